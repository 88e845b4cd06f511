"""The Gymnasium side that every market shares."""

from __future__ import annotations

import copy
import datetime as dt
import importlib
import inspect
import math
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray

from es_gym.data import load_dataset
from es_gym.data.loading import Source
from es_gym.errors import EsGymError, InputError, unexpected, unknown
from es_gym.markets.base import Episode, Market, Outcome, Request, money, monies
from es_gym.markets.private import checked_draw
from es_gym.moved import OldMembers
from es_gym.solving.running import solve
from es_gym.solving.solution import Solution
from es_gym.support.arrays import Floats, finite_array, ratio
from es_gym.support.cache import digest
from es_gym.support.code_hash import is_ours, package_code
from es_gym.support.readonly import FrozenDict, FrozenList, refusal, set_once

if TYPE_CHECKING:
    from matplotlib.figure import Figure

M = TypeVar("M", bound=Market[Any])
Vector = NDArray[np.float32]

OBSERVATION_LIMIT = 10.0
_RESET_OPTIONS = ("date", "episode", "draw")
_NOT_IN_KEY = ("dataset", "engine", "render_mode")
"""The first two are in the market's key, and the last bears on no result."""


def squash(values: Floats, scale: float) -> Floats:
    """Values of either sign and any size, brought to order 1: linear below `scale`, then log."""
    return np.arcsinh(values / scale)


def from_box(action: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """The linear map from the action box to the decisions between `low` and `high`."""
    return low + (action + 1) / 2 * (high - low)


def to_box(decision: Floats, low: Floats | float, high: Floats | float) -> Floats:
    """The inverse of `from_box`."""
    return 2 * ratio(decision - low, np.broadcast_to(high - low, decision.shape)) - 1


def limited(values: Floats) -> Vector:
    """Values as an observation: a float32 copy, clipped to the limit each way."""
    if values.ndim == 1 and values.dot(values) <= OBSERVATION_LIMIT**2:  # quicker than clipping
        return values.astype(np.float32)
    return np.maximum(np.minimum(values, OBSERVATION_LIMIT), -OBSERVATION_LIMIT).astype(np.float32)


def info_of(outcome: Outcome, gain: float, profit: float, followers: Floats) -> dict[str, Any]:
    """A step's `info`, from its outcome and its rounded money."""
    return {"gain": gain, "profit": profit, "follower_profit": followers, **outcome.info}


class SolvedAhead(NamedTuple):
    """An outcome that a vector environment has solved, for an action after some steps."""

    outcome: Outcome
    action: ArrayLike
    history: list[Outcome]
    steps: int

    def fits(self, action: ArrayLike, history: list[Outcome]) -> bool:
        """A wrapper may change the action, take more steps, or reset."""
        same_point = history is self.history and len(history) == self.steps
        return same_point and np.array_equal(action, self.action)


class EpisodeError(EsGymError, gym.error.ResetNeeded):
    """The environment has no episode under way."""


class MarketEnv(OldMembers, gym.Env[Vector, Vector], ABC, Generic[M]):
    """A market as a Gymnasium environment.

    Args:
        dataset: a bundled name, a folder or a `Dataset`.
        split: "train", "validation", "test" or "all".
        engine: "fast", or "cvxpy" for the reference that solves every step through CVXPY.
        render_mode: None, "rgb_array" or "ansi".
        fold: 0 to 4. It moves the splits by that many weeks, so five folds test every week once.
        splits: dates for a hold-out in time, such as `{"train": "2023-01-01:2023-10-31", ...}`.
        hints: with False, the observation is the raw series and state that the operator knows, and
            the action is linear in the decision. Neither then draws on the followers' costs.
        **params: any field of the market's parameters.

    Attributes:
        market: the rules, with `market.params` and `market.dataset`.
        episodes: the split's episodes, each a tuple of day indices.
        episode: the one under way, or None before the first reset.
        draw_number: which draw of any private costs it has, or None if that was left to chance.
        history: the outcomes of its steps so far.
        previous: the history that the last reset ended, which a vector environment would lose.
        resets: how many episodes have started.
        reward_scale: the gain that makes a reward of 1.
        observation_names: a name for each number of an observation.
        action_names: a name for each number of an action.
    """

    metadata: dict[str, Any] = {  # noqa: RUF012 (Gymnasium declares it so)
        "render_modes": ["rgb_array", "ansi"],
        "render_fps": 2,
    }
    id: ClassVar[str]
    market_type: type[M]
    reward_scale: float
    pictures: ClassVar[str]
    """The market's module in `pictures`."""
    default_dataset: ClassVar[str] = "rts-gmlc"
    default_hints: ClassVar[bool] = True
    defaults: ClassVar[dict[str, Any]] = {}
    """The parameters whose defaults differ under this id from the market's own."""

    _given: dict[str, Any]
    """The arguments as they were given. Once it is built, only those that a subclass has added."""
    _solved_ahead: SolvedAhead | None = None
    _read_once: frozenset[str] = frozenset()
    """The arguments that only the constructor reads, so that setting one would change nothing."""

    def __new__(cls, /, *positional: Any, **arguments: Any) -> Self:
        env, inherited = super().__new__(cls), cls.__init__.__module__.startswith("es_gym.")
        env._given = arguments if inherited else arguments | {"positional": positional}
        return env

    def __init__(
        self,
        dataset: Source | None = None,
        split: str = "train",
        engine: str = "fast",
        render_mode: str | None = None,
        *,
        fold: int = 0,
        splits: Mapping[str, str] | None = None,
        hints: bool | None = None,
        **params: Any,
    ) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise unknown("render_mode", render_mode, self.metadata["render_modes"])
        known = [*_SHARED_ARGUMENTS, *self.market_type.params_type.model_fields]
        for name in params.keys() - known:
            raise unexpected(self.id, name, known)
        hints = self.default_hints if hints is None else hints
        if not isinstance(hints, bool | np.bool_):
            raise InputError(f"hints must be True or False, not {hints!r}")
        self._given = {name: _as_key(self._given[name]) for name in self._given.keys() - known}
        self.render_mode = render_mode
        self.split = split
        self.hints = bool(hints)
        data = load_dataset(self.default_dataset if dataset is None else dataset)
        self.market = self.market_type.for_split(
            data.with_splits(fold, splits), self.defaults | params, engine, split
        )
        self.market._seal()
        self.fold = fold
        self.splits = None if splits is None else FrozenDict(splits)
        self.episodes: list[Episode] = FrozenList(self.market.episodes(split))
        self.episode: Episode | None = None
        self.draw_number: int | None = 0
        self.history: list[Outcome] = []
        self.previous: list[Outcome] = []
        self.resets = 0
        self._episode_market = self.market
        self._steps = self.market.steps
        self.action_names = self._action_names()
        self.observation_names = self._observation_names()
        self.action_space = gym.spaces.Box(-1, 1, (len(self.action_names),), np.float32)
        self.observation_space = gym.spaces.Box(
            -OBSERVATION_LIMIT, OBSERVATION_LIMIT, (len(self.observation_names),), np.float32
        )
        self._read_once = frozenset([*known, "params"]) - {"render_mode"}

    def __setattr__(self, name: str, value: Any) -> None:
        # A user's subclass may keep attributes of its own under these names.
        if name in self._read_once and is_ours(type(self)):
            raise refusal(self, name)
        super().__setattr__(name, value)

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        """As in Gymnasium, whose `set_attr` calls it, but an argument cannot be set."""
        if name in self._read_once and not hasattr(self, name):
            raise refusal(self, name)
        return super().set_wrapper_attr(name, value, force=force)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.market._seal()  # a market pickles as its arguments, and so is built anew

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        """Start a random episode of the split, or the one that `options` names.

        `{"date": "2020-03-10"}` starts on any day of the data set and follows the calendar.
        `{"episode": 3}` takes an episode of the split by number. Where followers have private
        costs, such an episode has its draw 0 of them, or with `{"draw": 2}` that one.
        """
        chosen, draw = self._named_by(options) if options else (None, 0)
        super().reset(seed=seed)
        info = self._start(chosen, draw)
        return self._observation(self._started()), info

    def step(self, action: ArrayLike) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """Take one decision. An action outside the box is clipped."""
        episode, history = self._under_way(), self.history
        if self._solved_ahead and self._solved_ahead.fits(action, history):
            outcome = self._solved_ahead.outcome
        else:
            outcome = self._episode_market.step(episode, history, self.decode(action))
        history.append(outcome)
        gain = money(outcome.gain)
        profit = gain if outcome.profit == outcome.gain else money(outcome.profit)
        info = info_of(outcome, gain, profit, monies(outcome.follower_profit.tolist()))
        terminated = len(history) == self._steps
        return self._observation(episode), gain / self.reward_scale, terminated, False, info

    def request(self, action: ArrayLike) -> Request:
        """What `step` would ask of the market for an action."""
        return Request(self._episode_market, self._under_way(), self.history, self.decode(action))

    @classmethod
    def requests(cls, envs: Sequence[Self], actions: Floats) -> list[Request]:
        """`request` for environments that share a market, with a row of finite `actions` each."""
        if cls.decode is not MarketEnv.decode:
            return [env.request(action) for env, action in zip(envs, actions, strict=True)]
        decisions = cls._decisions(envs, np.clip(actions, -1, 1, dtype=float, order="C"))
        return [
            Request(env._episode_market, env._under_way(), env.history, decision)
            for env, decision in zip(envs, decisions, strict=True)
        ]

    @classmethod
    def _decisions(cls, envs: Sequence[Self], actions: Floats) -> Iterable[Floats]:
        """`_decode` for a row of actions in each environment."""
        return map(cls._decode, envs, actions)

    @classmethod
    def observations(cls, envs: Sequence[Self]) -> Vector:
        """A row for each of some environments that share a market, after a step or a reset."""
        return np.array([env._observation(env._started()) for env in envs])

    def decode(self, action: ArrayLike) -> Floats:
        """The legal decision that an action stands for."""
        shape = (len(self.action_names),)
        if type(action) is np.ndarray and action.shape == shape and action.dtype.kind == "f":
            values = action.tolist()  # for few numbers, faster than NumPy
            if min(values) >= -1 and max(values) <= 1 and not math.isnan(sum(values)):
                return self._decode(action.astype(np.float64))
        return self._decode(np.maximum(np.minimum(finite_array(action, shape, "an action"), 1), -1))

    def encode(self, decision: ArrayLike) -> Vector:
        """The action that stands for a legal decision."""
        return np.clip(self._encode(self.market.check(decision)), -1, 1).astype(np.float32)

    def as_coded(self, episode: Episode, step: int, decision: ArrayLike) -> Floats:
        """A decision as it comes back from its action, at a step of an episode."""
        return self.decode(self.encode(decision))

    def replay_coded(
        self, rules: M, episode: Episode, decisions: Iterable[ArrayLike]
    ) -> list[Outcome]:
        """The outcomes under some `rules` of an episode's decisions, each taken `as_coded`."""
        return rules.replay(
            episode, [self.as_coded(episode, *step) for step in enumerate(decisions)]
        )

    def pick_episode(self, date: str | dt.date | None, episode: int | None) -> Episode | None:
        """The episode that a date or a number names, or None if neither is given."""
        if date is not None and episode is not None:
            raise InputError("give a date or an episode number, not both")
        if date is not None:
            return self.market.episode_from(date)
        if episode is None:
            return None
        if not isinstance(episode, int | np.integer) or not 0 <= episode < len(self.episodes):
            raise InputError(
                f"episode {episode!r} is not in the {self.split} split, "
                f"whose episodes are 0 to {len(self.episodes) - 1}"
            )
        return self.episodes[episode]

    def _start(self, chosen: Episode | None, draw: int) -> dict[str, Any]:
        """Begin an episode, by default a random one. Returns the reset's `info`."""
        self.episode = chosen or self.episodes[self.np_random.integers(len(self.episodes))]
        self.previous, self.history = self.history, []
        self.resets += 1
        self._episode_market = self.market_for(chosen, draw) if chosen else self._drawn_market()
        self.draw_number = draw if chosen or self._episode_market is self.market else None
        return {"date": self.market.dataset.dates[self.episode[0]].isoformat()}

    def _named_by(self, options: dict[str, Any]) -> tuple[Episode | None, int]:
        """The episode and the draw that a reset's options name."""
        for name in options.keys() - _RESET_OPTIONS:
            raise unknown("reset option", name, _RESET_OPTIONS)
        episode = self.pick_episode(options.get("date"), options.get("episode"))
        if episode is None and options.get("draw") is not None:
            raise InputError("a draw belongs to an episode: give a date or an episode number too")
        return episode, checked_draw(options.get("draw"))

    def cache_key(self) -> list[Any]:
        """All that a result in this environment depends on, for the disk cache.

        It is built from the constructor's signature, so that no argument can be left out.
        """
        shared = [getattr(self, name) for name in _SHARED_ARGUMENTS if name not in _NOT_IN_KEY]
        return [self.id, self.market.key(), shared, self._given, package_code(self, self.market)]

    def market_for(self, episode: Episode | None, draw: int = 0) -> M:
        """The market that answers in a named episode, or with None in the one under way.

        It is `market` itself, unless the followers have private costs.
        """
        return self.market

    def _drawn_market(self) -> M:
        """The market that answers in a random episode."""
        return self.market

    def play_on_copy(
        self, episode: Episode, rules: M, past: list[Outcome], act: Callable[[Vector], ArrayLike]
    ) -> Floats:
        """The decisions that `act` takes in a whole episode under some rules.

        The outcomes go into `past`, which must be empty. The environment's state is left alone.
        """
        if past:
            raise InputError("the episode has begun, and a method plays it only once")
        twin = copy.copy(self)
        twin.episode, twin.history, twin._episode_market = episode, past, rules
        observation = twin._observation(episode)
        for _ in range(self._steps):
            observation = twin.step(act(observation))[0]
        return np.array([outcome.decision for outcome in twin.history])

    def render(self) -> Any:
        """The episode so far: text for "ansi", or pixels for "rgb_array"."""
        if self.render_mode is None:
            gym.logger.warn("render() does nothing without a render_mode")
            return None
        if self.render_mode == "ansi":
            return self.describe()
        from es_gym.support.plotting import pixels

        return pixels(self.figure())

    def figure(self, optimum: bool = False, label: str = "agent") -> Figure:
        """A Matplotlib figure of the episode so far, if asked with the optimum beside it.

        `label` names who took the decisions.
        """
        from es_gym.support.plotting import literal, new_figure

        episode, figure = self._started(), new_figure()
        self._draw(figure, episode, solve(self) if optimum else None, literal(label))
        return figure

    def _draw(self, figure: Figure, episode: Episode, best: Solution | None, label: str) -> None:
        pictures = importlib.import_module(f".pictures.{self.pictures}", __package__)
        pictures.draw(figure, self.market, episode, self.history, best, label)

    def describe(self) -> str:
        """The last step's answers and money, and what the operator knows about the next."""
        episode, market = self._started(), self.market
        lines = []
        if self.history:
            last = self.history[-1]
            lines += self._describe_outcome(last)
            lines += self._describe_followers(last)
            total = sum(outcome.gain for outcome in self.history)
            lines.append(
                f"Operator: gain {last.gain:z,.0f}, profit {last.profit:z,.0f}, "
                f"gain so far {total:z,.0f} {market.currency}"
            )
        if len(self.history) < self._steps:
            lines += [""] * bool(lines) + [f"Step {len(self.history) + 1} of {self._steps}"]
            lines += self._describe_next(episode)
        return "\n".join(lines)

    def _describe_followers(self, outcome: Outcome) -> list[str]:
        profits = zip(self.market.follower_names, outcome.follower_profit, strict=True)
        return ["Followers earn: " + ", ".join(f"{n} {p:z,.0f}" for n, p in profits)]

    def _started(self) -> Episode:
        if self.episode is None:
            raise EpisodeError("no episode has started: call reset() first")
        return self.episode

    def _under_way(self) -> Episode:
        if len(self.history) == self._steps:
            raise EpisodeError("the episode has ended: call reset() before step()")
        return self.episode or self._started()

    def _observation(self, episode: Episode) -> Vector:
        return limited(self._observe(episode))

    def _action_names(self) -> list[str]:
        return list(self.market.decision_names)

    @abstractmethod
    def _observation_names(self) -> list[str]:
        """A name for each number of `_observe`."""

    @abstractmethod
    def _observe(self, episode: Episode) -> Floats:
        """What the operator knows before step `len(self.history)`, also after the last step."""

    @abstractmethod
    def _decode(self, action: Floats) -> Floats:
        """A legal decision for an action in the box."""

    @abstractmethod
    def _encode(self, decision: Floats) -> Floats:
        """The inverse of `_decode`, for a legal decision."""

    @abstractmethod
    def _describe_next(self, episode: Episode) -> list[str]:
        """Lines that tell a person what the operator knows about the coming step."""

    @abstractmethod
    def _describe_outcome(self, outcome: Outcome) -> list[str]:
        """Lines that tell a person the decision and how the followers answered."""


_SHARED_ARGUMENTS = inspect.getfullargspec(MarketEnv.__init__).args[1:]
_SHARED_ARGUMENTS += inspect.getfullargspec(MarketEnv.__init__).kwonlyargs


def _as_key(argument: Any) -> str:
    """What cannot be written down as JSON never matches an earlier key."""
    try:
        return digest(argument)
    except (TypeError, ValueError):
        return uuid.uuid4().hex


set_once(MarketEnv, "split", "fold", "splits", "hints", "market", "episodes")
