"""A hash of a user's trainer or wrappers, so that a kept job runs again when they change.

It covers the module that defines them, and whatever that imports in turn from outside Python's own
library and the installed packages. Comments and layout do not count. Other files are not seen.
"""

from __future__ import annotations

import ast
import hashlib
import importlib.util
import site
import sys
import uuid
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from es_gym.trainers import Trainer

from ..agents.wrappers import pickled

_INSTALLED = [Path(place) for place in (*site.getsitepackages(), site.getusersitepackages())]


def of_objects(*things: Any) -> str:
    """A hash of some objects' code and of the values that they hold.

    In a notebook nothing shows what they import, so the hash is new each time.
    """
    modules = {module for thing in things for module in _modules(thing)}
    held = hashlib.sha256(pickled(things, "a trainer or wrapper")).hexdigest()
    return held + of_modules(modules)


def of_modules(modules: Iterable[str]) -> str:
    """A hash of the code behind some modules. Of a package, every file counts."""
    named = {module.partition(".")[0] for module in modules}
    seen, waiting, trees = set(named), list(named), []
    while waiting:
        top = waiting.pop()
        if top == "__main__" and not _files(top):
            return uuid.uuid4().hex
        for path in _files(top, even_installed=top in named):
            tree = _parsed(path)
            trees.append(ast.dump(tree))
            waiting += (imported := set(_imports(tree)) - seen)
            seen |= imported
    return hashlib.sha256("".join(sorted(trees)).encode()).hexdigest()


def _modules(thing: Any) -> set[str]:
    if isinstance(thing, Trainer):
        parts = [thing.function, *thing.wrappers]
    elif isinstance(thing, partial):
        parts = [thing.func, *filter(callable, [*thing.args, *thing.keywords.values()])]
    else:
        return {getattr(thing, "__module__", None) or type(thing).__module__}
    return {module for part in parts for module in _modules(part)}


def _files(top: str, even_installed: bool = False) -> list[Path]:
    """The source of a top-level module or package, which is found without importing it."""
    if top in ("es_gym", "gymnasium") or top in sys.stdlib_module_names:
        return []
    if top == "__main__":
        script = Path(getattr(sys.modules[top], "__file__", None) or "")
        return [script] if script.is_file() else []
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return []
    places = (
        [Path(own) for own in spec.submodule_search_locations or [spec.origin or ""]]
        if spec
        else []
    )
    if not even_installed:
        places = [own for own in places if not any(map(own.is_relative_to, _INSTALLED))]
    files = [file for own in places if own.name for file in (own, *own.rglob("*.py"))]
    return [file for file in files if file.suffix == ".py" and file.is_file()]


def _parsed(path: Path) -> ast.AST:
    source = path.read_bytes()
    try:
        return ast.parse(source)
    except (SyntaxError, ValueError):  # a package may hold a file that is never imported
        return ast.Constant(source)


def _imports(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]
