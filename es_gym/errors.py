"""The package's exceptions and warnings."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class EsGymError(Exception):
    """Base of every error that es_gym raises on purpose."""


class InputError(EsGymError, ValueError):
    """An argument, action or name is wrong. The message names the cause."""


class DataError(InputError):
    """A file or data set cannot be used. The message names the cause."""


class ArgumentError(InputError, TypeError):
    """An environment does not take an argument. Some libraries probe for that `TypeError`."""


class ReadOnlyError(EsGymError, AttributeError):
    """An attribute that results depend on cannot be changed."""


class MissingExtraError(EsGymError, ImportError):
    """An optional dependency is not installed."""

    @classmethod
    def of(cls, feature: str, package: str, extra: str) -> MissingExtraError:
        """The error for a `feature` that needs `package`, which comes with `extra`."""
        return cls(
            f"{feature} needs {package}: run `pip install {package}`, "
            f"or install es-gym with its '{extra}' extra"
        )


class SolverError(EsGymError, RuntimeError):
    """A solver did not reach an optimum. The message names the market, day and status."""


class WorkerError(EsGymError, RuntimeError):
    """A worker process has died."""


class DataWarning(UserWarning):
    """A data set is usable, but something in it was left out or looks wrong."""


class ScoreWarning(UserWarning):
    """A score was computed, but the set-up suggests that it is not the one that was meant."""


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one as a hint."""
    return InputError(f"unknown {what} {name!r}: {_advice(name, known)}")


def unexpected(taker: str, name: str, known: Iterable[str]) -> ArgumentError:
    """As `unknown`, for an argument, in the words that Python uses."""
    advice = _advice(name, known)
    return ArgumentError(f"{taker} got an unexpected keyword argument {name!r}: {advice}")


def _advice(name: object, known: Iterable[str]) -> str:
    choices = list(known)
    near = difflib.get_close_matches(str(name), choices, n=1)
    hint = f"did you mean {near[0]!r}? " if near else ""
    return f"{hint}choose from {', '.join(choices)}"
