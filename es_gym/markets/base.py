"""What every market offers to its environment and its baselines."""

from __future__ import annotations

import datetime as dt
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from ..data import Dataset
from ..errors import InputError, unknown
from ..moved import OldMembers
from ..support.arrays import Floats, finite_array, hourly
from ..support.cache import in_memory
from ..support.code_hash import is_ours
from ..support.readonly import ReadOnly
from .params import Generator, Params, Record
from .sites import check_sites

ENGINES = ("fast", "cvxpy")
ROUNDING = 1e-9
"""How far a legal decision may stray past a limit."""

Episode = tuple[int, ...]
"""The indices of an episode's days in the data set."""

P = TypeVar("P", bound=Params)


def money(amount: float) -> float:
    """An amount rounded to 1e-4, so that a solver's last bits never show.

    The offset keeps amounts with few decimals, which are common, away from the rounding edge.
    """
    try:
        return round(float(amount) * 1e4 + 0.0031) / 1e4
    except (OverflowError, ValueError):
        raise InputError(f"money came to {amount}: a parameter is far too large or small") from None


def monies(amounts: Iterable[float]) -> Floats:
    """`money` for several amounts, or for an array of any shape."""
    if not isinstance(amounts, np.ndarray):  # for few numbers, faster than NumPy
        return np.array(list(map(money, amounts)))
    if not np.isfinite(rounded := np.rint(amounts * 1e4 + 0.0031) / 1e4 + 0.0).all():
        money(rounded[~np.isfinite(rounded)][0])
    return rounded


@dataclass(slots=True)
class Outcome:
    """What one decision brings about."""

    decision: Floats
    gain: float
    profit: float
    follower_profit: Floats
    info: dict[str, Any] = field(default_factory=dict)
    """More entries for the step's `info`: fresh objects, rounded, finite and repeatable."""
    detail: Any = None
    """What the market's next step, pictures and reports need. It must pickle."""


class Entry(NamedTuple):
    """One line of a step's accounts."""

    name: str
    """It is the same in every step, so that an episode's entries can be added up by name."""
    amount: float
    """What it adds to the gain, so a cost is negative."""
    note: str = ""
    """Where this step's amount comes from, such as a quantity and its price."""


class Request(NamedTuple):
    """The arguments of one `Market.step`, with the market that is to answer."""

    market: Any
    episode: Episode
    past: list[Outcome]
    decision: Floats


class Market(OldMembers, ReadOnly, ABC, Generic[P]):
    """A market's rules on one data set.

    A market keeps no episode state: an outcome is a function of the episode, the outcomes so far
    and the decision. What it caches must never change an answer, and is dropped on pickling.
    Once an environment has it, its public attributes and their arrays are read-only.
    """

    name: str
    currency: str
    params_type: ClassVar[type[Params]]
    coupled: bool
    """Whether a decision changes what later steps can earn."""
    may_decline: ClassVar[bool] = False
    """Whether an episode that loses money is no deal, which its paper counts as a gain of zero."""
    table_steps: float = 0
    """What `prepare` costs for one day, as a number of steps that are taken without a table."""
    source: ClassVar[str] = ""
    """Stands for a user's code in the cache's keys. `add_environment` sets it from `cache_key`."""

    def __init__(self, dataset: Dataset, params: P, engine: str = "fast") -> None:
        if engine not in ENGINES:
            raise unknown("engine", engine, ENGINES)
        self.dataset = dataset
        self.params = params
        self.engine = engine
        self.price = dataset.price(self.currency, params.exchange_rate)
        self.hourly_price = hourly(self.price)
        self.instance_key = uuid.uuid4().hex
        """Tells this market's results in memory from any other's. Its draws share it."""

    @classmethod
    def for_split(cls, dataset: Dataset, params: dict[str, Any], engine: str, split: str) -> Self:
        """The market from unchecked parameters. Some markets take defaults from the split."""
        return cls(dataset, cast(P, cls.params_type.build(**params)), engine)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.dataset, self.params, self.engine)

    @property
    @abstractmethod
    def steps(self) -> int:
        """Decisions in an episode."""

    @property
    def episode_days(self) -> int:
        """Days in an episode."""
        return 1

    @property
    @abstractmethod
    def decision_names(self) -> Sequence[str]:
        """A name for each number of a decision, in row-major order."""

    @property
    def decision_shape(self) -> tuple[int, ...]:
        """The shape of one step's decision."""
        return (len(self.decision_names),)

    @property
    @abstractmethod
    def follower_names(self) -> Sequence[str]:
        """A name for each entry of `follower_profit`."""

    @property
    @abstractmethod
    def legal_decisions(self) -> str:
        """One sentence that says which decisions are legal."""

    @abstractmethod
    def is_legal(self, decision: Floats) -> bool:
        """Whether a finite array of `decision_shape` keeps to `legal_decisions`."""

    def broken_rule(self, decision: Floats) -> str | None:
        """The first rule that a decision breaks, in words, or None if the market names none."""
        return None

    def _broken_limit(
        self, decision: Floats, low: Floats | float, high: Floats | float
    ) -> str | None:
        """`broken_rule` for the least and the most that each number can be."""
        inside = np.minimum(decision - low, high - decision) >= -ROUNDING
        if inside.all():
            return None
        i = int(inside.argmin())
        least, most, given = (each.flat[i] for each in np.broadcast_arrays(low, high, decision))
        return f"{self.decision_names[i]} must be from {least:g} to {most:g}, not {given:.12g}"

    @abstractmethod
    def step(self, episode: Episode, past: Sequence[Outcome], decision: Floats) -> Outcome:
        """The outcome of a legal decision at step `len(past)`."""

    def accounts(self, episode: Episode, past: Sequence[Outcome], outcome: Outcome) -> list[Entry]:
        """Lines for a person to read, which add up to a step's gain.

        They show only what the operator knows, so the public market gives them for any draw of
        private costs. `step` never calls this.

        Args:
            episode: the episode's days.
            past: the outcomes before the step.
            outcome: what `step` returned.
        """
        return [Entry("Income less costs", outcome.gain)]

    @property
    def stated_rates(self) -> str:
        """Sentences for a player, with the fixed prices and costs behind `accounts`."""
        return ""

    @property
    def batches(self) -> bool:
        """Whether `step_many` solves its requests together, and so is quicker than `step`."""
        return False

    def step_many(self, requests: Sequence[Request]) -> list[Outcome]:
        """The outcomes of independent steps, in this market or in its draws of private costs.

        Each depends on its own request alone. Where the market `batches`, it equals `step`'s only
        to the solvers' tolerance, so a score never comes from here.
        """
        return [one.market.step(one.episode, one.past, one.decision) for one in requests]

    def unprepared(self, days: Iterable[int]) -> list[int]:
        """Those of `days` whose response table is not in the disk cache. Most markets need none."""
        return []

    def prepare(self, day: int) -> None:
        """Put a day's response table in the disk cache, so that its steps need no solver."""

    def check(self, decision: ArrayLike) -> Floats:
        """A decision as an array, or an error that says why it is not legal."""
        array = finite_array(decision, self.decision_shape, "a decision")
        if not self.is_legal(array):
            shown = f" {array.tolist()}" if array.size <= 8 else ""
            rule = self.broken_rule(array) or self.legal_decisions
            raise InputError(f"the decision{shown} is not legal: {rule}")
        return array

    def replay(self, episode: Episode, decisions: Iterable[ArrayLike]) -> list[Outcome]:
        """The outcomes of decisions taken in turn from the start of an episode."""
        past: list[Outcome] = []
        for decision in decisions:
            past.append(self.step(episode, past, self.check(decision)))
        return past

    def episodes(self, split: str) -> list[Episode]:
        """A split cut into episodes that do not overlap. A split too short for one wraps round.

        Any made-up days of the data set give more episodes for training.
        """
        real = self._episodes_of(self.dataset.split(split))
        made_up = self.dataset.made_up_days
        if not made_up or split != "train":
            return real
        self.dataset.check_made_up_days()
        return real + self._episodes_of(made_up)

    def _episodes_of(self, days: Sequence[int]) -> list[Episode]:
        length = self.episode_days
        starts = range(0, max(len(days) - length, 0) + 1, length)
        return [tuple(days[(start + i) % len(days)] for i in range(length)) for start in starts]

    def episode_from(self, date: str | dt.date) -> Episode:
        """The episode that starts on a date and follows the calendar, wrapping round."""
        first = self.dataset.day(date)
        return tuple((first + i) % len(self.dataset) for i in range(self.episode_days))

    def output_mw(self, generators: Sequence[Generator]) -> tuple[Floats, Floats]:
        """Generators' actual and forecast output, each of shape (days, generators, 96)."""
        check_sites(self.dataset, self.params, generators)
        sites = self.dataset.assign_sites([generator.kind for generator in generators])
        ratings = np.array([generator.rating_mw for generator in generators])[:, None]
        actual = np.stack([self.dataset.actual(site) for site in sites], axis=1)
        forecast = np.stack([self.dataset.forecast(site) for site in sites], axis=1)
        return actual * ratings, forecast * ratings

    def where(self, *days: int) -> str:
        """The market and day, for a solver's error message."""
        return f"{self.name} on {', '.join(str(self.dataset.dates[day]) for day in days)}"

    def key(self) -> list[Any]:
        """Everything that the market's answers depend on, for the disk cache."""
        return [
            self.name,
            self.params,
            self.dataset.hash,
            self.engine,
            *filter(None, [self.source]),
        ]

    @property
    def has_sure_key(self) -> bool:
        """Whether the package's code, and any key that the user gave, cover all its rules.

        A key holds for the very class that it was given for, and not for a subclass.
        """
        keyed = bool(vars(type(self)).get("source"))
        rules = keyed or is_ours(type(self), *_record_types(self.params))
        return rules and is_ours(type(self.dataset))

    def cache_scope(self) -> AbstractContextManager[None]:
        """A block in which `cached` uses the disk only if the market's key is sure."""
        return nullcontext() if self.has_sure_key else in_memory(self.instance_key)


def _record_types(value: object) -> Iterator[type]:
    """The classes of some parameters, and of the records within them."""
    if isinstance(value, Record):
        yield type(value)
        value = list(vars(value).values())
    if isinstance(value, tuple | list):
        for part in value:
            yield from _record_types(part)


class DailyMarket(Market[P]):
    """A market that takes one decision on each of `params.days` independent days."""

    coupled = False

    @property
    def steps(self) -> int:
        days: int = vars(self.params)["days"]
        return days

    @property
    def episode_days(self) -> int:
        return self.steps


def generator_names(generators: Sequence[Generator]) -> list[str]:
    """Names such as "wind_1", "wind_2", "pv_1"."""
    kinds = [generator.kind for generator in generators]
    return [f"{kind}_{kinds[: i + 1].count(kind)}" for i, kind in enumerate(kinds)]
