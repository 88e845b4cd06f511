"""Measuring a policy against the optimum on every episode of a split."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from ..errors import InputError
from ..interface import StorageEnv, unwrap
from ..markets.base import Market, Outcome, money
from ..markets.private import draws_in
from ..solving import Solution, solve
from ..solving.baseline import Baseline, has_option
from ..version import __version__
from .playing import play
from .policies import warn_if_unscaled
from .wrapped import policy_for


@dataclass(frozen=True, eq=False)
class Report:
    """A policy's money over a split, beside the optimum's."""

    env: str
    dataset: str
    split: str
    currency: str
    optimal_kind: str
    """The kind of the optimum; several are joined by "/" if episodes differ."""
    episodes: pd.DataFrame
    """A row an episode: date, gain, profit, optimal_gain, bound, regret, seconds."""
    version: str = __version__
    steps: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row a step: its episode's date, its number, the decision, the gain, the profit, and
    `<follower>_profit` for each follower."""
    fold: int = 0
    may_decline: bool = False
    """Whether the market's paper counts an episode that loses money as no deal."""
    draws: int = 1
    """With how many draws of private costs each episode was played. With several, `episodes` has
    their means, and `steps` a column `draw`."""

    @property
    def gain(self) -> float:
        """The policy's total gain."""
        return money(self.episodes["gain"].sum())

    @property
    def optimal_gain(self) -> float:
        """The optimum's total gain."""
        return money(self.episodes["optimal_gain"].sum())

    @property
    def regret(self) -> float:
        """Total optimal gain minus total gain. It is negative if an unproven optimum is beaten."""
        return money(self.optimal_gain - self.gain)

    @property
    def share(self) -> float:
        """Total gain over total optimal gain; NaN unless the optimum gains something."""
        return self.gain / self.optimal_gain if self.optimal_gain > 0 else float("nan")

    @property
    def share_no_deal(self) -> float | None:
        """The share with every losing episode as no deal, worth zero; None if there is no such."""
        if not self.may_decline or self.optimal_gain <= 0:
            return None
        return money(self.episodes["gain"].clip(lower=0).sum()) / self.optimal_gain

    @property
    def bound(self) -> float | None:
        """A proven upper bound on the total gain, or None."""
        bounds = self.episodes["bound"]
        return None if bounds.isna().any() else money(bounds.sum())

    def to_dict(self) -> dict[str, Any]:
        """The report as plain JSON values, with None for NaN."""
        names = ("version", "env", "dataset", "split", "fold", "draws", "currency", "gain")
        against = ("optimal_gain", "regret", "bound", "optimal_kind", "share_no_deal")
        rows = self.episodes.astype(object).where(self.episodes.notna(), None)
        return {
            "format": 1,
            **{name: getattr(self, name) for name in (*names, *against)},
            "share": self.share if self.optimal_gain > 0 else None,
            "episodes": rows.to_dict("records"),
        }

    def __repr__(self) -> str:
        return (
            f"<Report {self.env} on {self.dataset}/{self.split}: gain {self.gain:,.0f} of "
            f"{self.optimal_gain:,.0f} {self.currency} ({self.share:.1%}), "
            f"{len(self.episodes)} episodes>"
        )


class _Score(NamedTuple):
    """A policy's result in one episode."""

    gain: float
    profit: float
    seconds: float
    outcomes: Sequence[Outcome]
    observations: Sequence[Any]


def evaluate(
    policy: Any,
    env: Any,
    *,
    progress: bool = False,
    draws: int | None = None,
    seed: int | None = None,
    **options: Any,
) -> Report:
    """Run a policy on every episode of the environment's split, and compare it with the optimum.

    Args:
        policy: a baseline's name, a function of the observation, a torch module, or a model with
            a method `predict`. If it has a method `reset`, that is called before each episode.
        env: an es_gym environment, or a vector of one. A policy acts through its wrappers, and of
            the baselines only `pretrained` does.
        progress: whether to show a progress bar.
        draws: where followers have private costs, with how many draws of them each episode is
            played; by default one. An episode's figures are the means over its draws.
        seed: seeds each reset, so that wrappers that draw random numbers repeat. A baseline that
            has an option `seed` gets it.
        **options: a baseline's own options.
    """
    inner, is_baseline = unwrap(env), isinstance(policy, str)
    if options and not is_baseline:
        raise InputError(f"only a baseline takes options, but got {', '.join(options)}")
    if draws is not None and is_baseline and has_option(inner.id, policy, "draws"):
        options, draws = options | {"draws": draws}, None  # a user's own baseline may have one
    if seed is not None and is_baseline and has_option(inner.id, policy, "seed"):
        options, seed = options | {"seed": seed}, None
    if seed is not None and not (isinstance(seed, int | np.integer) and seed >= 0):
        raise InputError(f"seed must be a whole number from 0, not {seed!r}")
    numbers = draws_in(inner.market, 1 if draws is None else draws)
    label = policy if is_baseline else "policy"
    if is_baseline:
        policy = policy_for(Baseline.of(inner.id, policy, options), env)

    rows, kinds = [], set()
    steps: list[dict[str, Any]] = []
    observations: list[Any] = []
    for episode in tqdm(range(len(inner.episodes)), label, disable=not progress, leave=False):
        if isinstance(policy, str):
            scores = [_solved(policy, inner, episode, draw, options) for draw in numbers]
        else:
            scores = [_played(policy, env, episode, draw, seed) for draw in numbers]
        optima = [solve(inner, episode=episode, draw=draw or None) for draw in numbers]
        rows.append(_episode_row(scores, optima))
        steps += _step_rows(inner.market, optima[0].dates[0], scores)
        kinds |= {best.kind for best in optima}
        observations += [seen for score in scores for seen in score.observations]
    warn_if_unscaled(policy, env, observations)

    return Report(
        env=inner.id,
        dataset=inner.market.dataset.name,
        split=inner.split,
        currency=inner.market.currency,
        optimal_kind="/".join(sorted(kinds)),
        episodes=pd.DataFrame(rows).astype({"bound": float}),
        steps=pd.DataFrame(steps),
        fold=inner.fold,
        may_decline=inner.market.may_decline,
        draws=len(numbers),
    )


def rollout(policy: Any, env: Any, episode: int) -> tuple[float, float, float]:
    """A policy's gain and profit in one episode of the split, and its seconds spent deciding."""
    played = play(policy, env, episode)
    return played.gain, played.profit, played.seconds


def _played(policy: Any, env: Any, episode: int, draw: int, seed: int | None) -> _Score:
    own = play(policy, env, episode, draw, seed)
    return _Score(own.gain, own.profit, own.seconds, own.outcomes, own.observations)


def _solved(
    name: str, inner: StorageEnv, episode: int, draw: int, options: dict[str, Any]
) -> _Score:
    given = options | {"draw": draw} if draw else options
    found = solve(inner, name, episode=episode, **given)
    days = inner.episodes[episode]
    outcomes = inner.market_for(days, draw).replay(days, found.decisions)
    return _Score(found.gain, found.profit, found.seconds, outcomes, [])


def _episode_row(scores: Sequence[_Score], optima: Sequence[Solution]) -> dict[str, Any]:
    """The means over an episode's draws."""
    gain = money(fmean(score.gain for score in scores))
    optimal_gain = money(fmean(best.gain for best in optima))
    bounds = [best.bound for best in optima if best.bound is not None]
    return {
        "date": optima[0].dates[0],
        "gain": gain,
        "profit": money(fmean(score.profit for score in scores)),
        "optimal_gain": optimal_gain,
        "bound": money(fmean(bounds)) if len(bounds) == len(optima) else None,
        "regret": money(optimal_gain - gain),
        "seconds": fmean(score.seconds for score in scores),
    }


def _step_rows(
    market: Market[Any], date: str, scores: Sequence[_Score]
) -> Iterator[dict[str, Any]]:
    several = len(scores) > 1
    profits = [f"{name}_profit" for name in market.follower_names]
    taken = {"date", "step", "gain", "profit", *profits, *["draw"] * several}
    decided = [f"decision_{name}" if name in taken else name for name in market.decision_names]
    for draw, score in enumerate(scores):
        for step, outcome in enumerate(score.outcomes):
            yield {
                "date": date,
                **({"draw": draw} if several else {}),
                "step": step,
                **dict(zip(decided, outcome.decision.ravel().tolist(), strict=True)),
                "gain": money(outcome.gain),
                "profit": money(outcome.profit),
                **dict(zip(profits, map(money, outcome.follower_profit), strict=True)),
            }
