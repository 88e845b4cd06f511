"""Checking one task inside a student's kernel.

The kernel runs this file anew for each task, and it loads the package's checks anew under a name of
their own. So nothing that a notebook did to `check`, or to the modules behind it, takes part.
"""

from __future__ import annotations

import importlib
import importlib.util
import sys
import uuid
from pathlib import Path
from typing import Any

PASSED = "passed"


def verdict(module: str, call: str, names: dict[str, Any]) -> str:
    """`PASSED`, or the reason why a check's `call` fails on the notebook's `names`."""
    package = f"checks_{uuid.uuid4().hex}"
    spec = importlib.util.spec_from_file_location(
        package, Path(__file__).parent / "checks" / "__init__.py"
    )
    assert spec
    sys.modules[package] = importlib.util.module_from_spec(spec)
    check, common = (importlib.import_module(f"{package}.{name}") for name in (module, "common"))
    try:
        eval(call, names | {"check": check})
    except common.CheckFailed as failure:
        return str(failure)
    except BaseException as error:  # a student's function may even call `sys.exit`
        return f"{type(error).__name__}: {error}"
    return "the notebook has changed how numbers are compared" if common.close(0, 1) else PASSED
