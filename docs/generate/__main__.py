"""Replaces each generated part of each page."""

from __future__ import annotations

import argparse
import importlib
import re
import sys
from pathlib import Path

from . import __doc__ as usage
from . import chart

ROOT = Path(__file__).resolve().parents[2]
_PART = re.compile(r"(<!-- (\w+)\.(\w+)([^>]*) -->)(\n?).*?<!-- end -->", re.DOTALL)


def _written(part: re.Match[str]) -> str:
    mark, module, function, arguments, is_block = part.groups()
    text = getattr(importlib.import_module(f".{module}", __package__), function)(*arguments.split())
    return f"{mark}\n\n{text.strip()}\n\n<!-- end -->" if is_block else f"{mark}{text}<!-- end -->"


def main() -> None:
    """Write the pages that are stale and the chart, or with --check only name those pages."""
    parser = argparse.ArgumentParser(
        description=usage, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--check", action="store_true", help="fail if a page is stale")
    checking, stale = parser.parse_args().check, {}
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))):
        text = page.read_text("utf-8")
        if (fresh := _PART.sub(_written, text)) != text:
            stale[page] = fresh
    if checking and stale:
        names = ", ".join(page.relative_to(ROOT).as_posix() for page in stale)
        sys.exit(f"stale: {names}. Run: python -m docs.generate")
    if not checking:
        for page, text in stale.items():
            page.write_text(text, "utf-8", newline="\n")
        chart.draw(ROOT / "docs" / "pictures" / "results.png")


if __name__ == "__main__":
    main()
