"""Guards on what results depend on. An edit to it would mislabel a score or poison the cache."""

from __future__ import annotations

from typing import Any, NoReturn, TypeVar

import numpy as np

from ..errors import ReadOnlyError

T = TypeVar("T")


def frozen(value: T) -> T:
    """The value, with every array in it made read-only, through tuples too."""
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, tuple):
        for part in value:
            frozen(part)
    return value


class ReadOnly:
    """Once it is sealed, an object's public attributes and their arrays cannot be changed.

    A cached property that holds an array returns it `frozen`.
    """

    _sealed = False
    _writable: tuple[str, ...] = ("_",)
    """How the names begin that can still be set, for caches and solvers."""

    def _seal(self) -> None:
        if not self._sealed:
            frozen(tuple(value for name, value in vars(self).items() if not name.startswith("_")))
            self._sealed = True

    def __setattr__(self, name: str, value: object) -> None:
        if self._sealed and not name.startswith(self._writable):
            raise refusal(self, name)
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        if self._sealed and not name.startswith(self._writable):
            raise refusal(self, name)
        super().__delattr__(name)


def refusal(owner: object, name: str) -> ReadOnlyError:
    """The error for setting an attribute that is read-only."""
    return ReadOnlyError(
        f"{type(owner).__name__}.{name} is read-only: make a new one with other arguments"
    )


def set_once(owner: type, *names: str) -> None:
    """Let these attributes be set once only. Unlike `ReadOnly`, this slows no other assignment."""
    for name in names:
        setattr(owner, name, _SetOnce(name))


class _SetOnce:
    """Without a `__get__`, reading goes straight to the instance's own dict."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __set__(self, instance: object, value: object) -> None:
        if self._name in vars(instance):
            raise refusal(instance, self._name)
        vars(instance)[self._name] = value


def _refuse(*_: Any, **__: Any) -> NoReturn:
    raise ReadOnlyError("this is read-only: edit a copy of it")


class FrozenList(list[T]):
    """A list that cannot be changed."""

    append = extend = insert = remove = pop = clear = sort = reverse = _refuse
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (list(self),)


class FrozenDict(dict[Any, T]):
    """A dict that cannot be changed."""

    pop = popitem = clear = update = setdefault = _refuse
    __setitem__ = __delitem__ = __ior__ = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)
