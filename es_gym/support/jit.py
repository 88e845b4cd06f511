"""Numba compilation, with a disk cache that can neither go stale nor break a call."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "nogil": True}


def jit(function: F) -> F:
    """Compile on first call, and keep the machine code on disk where there is a place for it.

    The compiled function releases the interpreter's lock, so threads can run it side by side.
    """
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # neither the package's folder nor the user's cache can be written
        compiled._cache = _Cache(function)
    return cast(F, compiled)


def declare_type(example: tuple[Any, ...]) -> None:
    """Promise that every named tuple of this class has the example's types, with C-ordered arrays.

    Numba otherwise works that out in Python at each call, which takes longer than a small solve.
    """
    type(example)._numba_type_ = numba.typeof(example)  # type: ignore[attr-defined]


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's own cache watches only the function's file, and raises when the disk fails it."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            self._cache_file._source_stamp = _fingerprint(self._py_func)
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            try:
                self.flush()
            except OSError:
                self.disable()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        try:
            super().save_overload(signature, data)
        except Exception:
            # Numba writes the index first. It must not point at an older version's code.
            with suppress(OSError):
                self._cache_file.flush()


def _fingerprint(function: Any) -> str:
    """A hash of all that Numba builds into a function: its code, its constants and its callees."""
    seen: set[Any] = set()

    def described(value: Any, scope: dict[str, Any]) -> Any:
        if isinstance(value, CodeType):
            used = [scope[name] for name in value.co_names if name in scope]
            modules = [vars(module) for module in used if isinstance(module, ModuleType)]
            used += [own[name] for own in modules for name in value.co_names if name in own]
            return value.co_code, value.co_names, described((*value.co_consts, *used), scope)
        if (value is function or hasattr(value, "py_func")) and value not in seen:
            seen.add(value)
            source = getattr(value, "py_func", value)
            return described((source.__code__, source.__defaults__), source.__globals__)
        if isinstance(value, tuple):
            return [described(part, scope) for part in value]
        if isinstance(value, np.ndarray | np.generic):
            return value.dtype.str, value.tolist()
        return value if isinstance(value, int | float | complex | str) else None

    # The file of an intrinsic also defines types and operators, which no code names.
    intrinsics = [value._defn for value in function.__globals__.values() if _is_intrinsic(value)]
    files = [Path(own.__code__.co_filename).read_bytes() for own in intrinsics]
    return hashlib.sha256(repr((_OPTIONS, files, described(function, {}))).encode()).hexdigest()


def _is_intrinsic(value: Any) -> bool:
    return type(value).__name__ == "_Intrinsic"
