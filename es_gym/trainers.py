"""`es_gym.trainer`: a learning algorithm that a benchmark can run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, overload

from .errors import InputError, unknown
from .solving.solution import KNOWS, Knows

Wrapper = Callable[[Any], Any]
"""What takes an environment and returns it wrapped, such as a subclass of `gymnasium.Wrapper`."""


@dataclass(frozen=True, eq=False)
class Trainer:
    """A function from a job to a policy, with what it declares. `trainer` explains each field."""

    function: Callable[..., Any]
    name: str | None = None
    knows: Knows = "observation"
    wrappers: tuple[Wrapper, ...] = ()
    remix: int = 0
    steps: int | None = None

    def __call__(self, job: Any, **options: Any) -> Any:
        return self.function(job, **options)


@overload
def trainer(function: Callable[..., Any], /, **declared: Any) -> Trainer: ...


@overload
def trainer(**declared: Any) -> Callable[[Callable[..., Any]], Trainer]: ...


def trainer(  # type: ignore[misc]
    function: Callable[..., Any] | None = None,
    /,
    *,
    name: str | None = None,
    knows: Knows = "observation",
    wrappers: Sequence[Wrapper] = (),
    remix: int = 0,
    steps: int | None = None,
) -> Any:
    """A decorator that makes a function a method of the benchmark, run for each fold and seed.

    Args:
        function: takes a `TrainingJob`, and returns a policy: a function of the observation, a
            torch module, or a model with a method `predict`. `--option` sets its other arguments.
        name: its label in the tables; by default the name by which the benchmark is given it.
        knows: what it may use: the "observation", the followers' "model" too, or "hindsight".
        wrappers: applied in order to each of its environments, in training and in scoring.
        remix: how many made-up days it trains on, besides the real ones.
        steps: its `job.steps`, unless the benchmark sets them; by default those of the tuned PPO.
    """
    if knows not in KNOWS:
        raise unknown("value of knows", knows, KNOWS)
    if name is not None and not (isinstance(name, str) and name.strip()):
        raise InputError(f"a trainer's name must be some text, not {name!r}")
    wrappers = checked_wrappers(wrappers)
    if function is None:
        return partial(trainer, name=name, knows=knows, wrappers=wrappers, remix=remix, steps=steps)
    if not callable(function):
        raise InputError(f"a trainer is a function of a job, not {function!r}")
    return Trainer(function, name, knows, wrappers, remix, steps)


def checked_wrappers(wrappers: object) -> tuple[Wrapper, ...]:
    """A user's list of wrappers, or none for None."""
    if wrappers is None:
        return ()
    if not isinstance(wrappers, list | tuple) or not all(map(callable, wrappers)):
        raise InputError(
            "wrappers must be a list of classes or functions that each take an environment, "
            f"not {wrappers!r}"
        )
    return tuple(wrappers)
