"""Hashes of the package's own code, for the keys under which results are kept.

The code behind a class or a function is its module, and every module that this one imports in turn.
Comments, docstrings and layout do not count. Users' code has no hash: it can read any variable or
file, so no hash of it could be sure.
"""

from __future__ import annotations

import ast
import hashlib
import inspect
import sys
import time
import uuid
import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, partial
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, NamedTuple

_PACKAGE = __name__.partition(".")[0]
_READER = f"{_PACKAGE}.data.reader"
"""It is left out, since a key holds the hash of the data that it has read."""
_IMPORTED_AT = time.time()
_DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)

_as_imported: dict[Path, str] = {}
"""The hash of each of the package's files, as it was when the package was imported."""


class _Source(NamedTuple):
    hash: str
    imports: frozenset[str]
    """Dotted names, each of which may be a module."""
    modified_at: float


def is_ours(*classes: type) -> bool:
    """Whether the package itself defines all these classes, so that `package_code` covers them."""
    return all(each.__module__.partition(".")[0] == _PACKAGE for each in classes)


def package_code(*things: Any) -> str:
    """A hash of the package's own code behind some objects, or behind modules given by name.

    A file that is edited while Python runs may or may not be the one in use. No two hashes that
    cover it are then alike, so that nothing is reused.
    """
    sources = _reached(_modules_of(things))
    for path, source in sources.items():
        if not _IMPORTED_AT < source.modified_at <= time.time():
            _as_imported.setdefault(path, source.hash)
        if _as_imported.get(path) != source.hash:
            warnings.warn(
                f"{path} was edited after es_gym was imported, so no result that depends on it "
                "is taken from the cache: restart Python",
                stacklevel=1,
            )
            return uuid.uuid4().hex
    hashes = sorted(source.hash for source in sources.values())
    return hashlib.sha256("".join(hashes).encode()).hexdigest()


def _modules_of(things: Iterable[Any]) -> set[str]:
    """The modules that define some things, their bases, and the functions that they hold."""
    modules, seen, waiting = set(), {}, list(things)
    while waiting:
        thing = waiting.pop()
        if id(thing) in seen:
            continue
        seen[id(thing)] = thing
        if isinstance(thing, str):
            modules.add(thing)
        elif inspect.isclass(thing):
            modules.update(base.__module__ for base in thing.__mro__)
        elif inspect.isfunction(thing):
            modules.add(thing.__module__)
            waiting += filter(callable, _enclosed(thing))
        elif inspect.ismethod(thing):
            waiting += [thing.__func__, thing.__self__]
        elif isinstance(thing, partial):
            waiting += filter(callable, [thing.func, *thing.args, *thing.keywords.values()])
        else:
            waiting.append(getattr(thing, "__wrapped__", type(thing)))
    return modules


def _enclosed(function: Any) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # the variable has no value yet
            yield cell.cell_contents


def _reached(modules: set[str]) -> dict[Path, _Source]:
    """The sources of the package's modules among these, and among all that they import."""
    sources, waiting, seen = {}, list(modules), set(modules)
    while waiting:
        module = waiting.pop()
        if path := _package_file(module):
            try:
                source = _read(module, path, path.stat().st_mtime)
            except (OSError, SyntaxError):  # it is being moved or edited
                source = _Source(uuid.uuid4().hex, frozenset(), time.time())
            sources[path] = source
            waiting += source.imports - seen
            seen |= source.imports
    return sources


@cache
def _package_file(module: str) -> Path | None:
    """The package's top module has none: it imports everything, and computes nothing."""
    top, *parts = module.split(".")
    if top != _PACKAGE or not parts or module.startswith(_READER):
        return None
    stems = [Path(root, *parts) for root in sys.modules[_PACKAGE].__path__]
    files = [file for stem in stems for file in (stem / "__init__.py", stem.with_suffix(".py"))]
    # A listing tells `Dataset` from `dataset.py`, even where the file system ignores case.
    return next((file for file in files if file.name in _names_in(file.parent)), None)


@cache
def _names_in(folder: Path) -> frozenset[str]:
    return frozenset(file.name for file in folder.glob("*.py"))


@cache
def _read(module: str, path: Path, modified_at: float) -> _Source:
    tree = ast.parse(path.read_bytes())
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    imports: set[str] = set()
    for statement in _statements(tree):
        if isinstance(statement, ast.Import):
            imports.update(alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom):
            origin = resolve_name("." * statement.level + (statement.module or ""), package)
            imports.update([origin, *(f"{origin}.{alias.name}" for alias in statement.names)])
        elif isinstance(statement, _DOCUMENTED):
            statement.body = [part for part in statement.body if not _is_docstring(part)]
    hashed = hashlib.sha256(ast.dump(tree).encode()).hexdigest()
    return _Source(hashed, frozenset(imports), modified_at)


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield from _statements(child)


def _is_docstring(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
