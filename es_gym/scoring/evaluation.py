"""Measuring a policy against the optimum on every episode of a split."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from tqdm.auto import tqdm

from ..errors import InputError
from ..interface import unwrap
from ..markets.base import Market, Outcome, money
from ..solving.running import solve
from ..version import __version__
from .playing import play
from .policies import warn_if_unscaled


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
        """Optimal gain minus gain. It is negative where a policy beats an unproven optimum."""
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
        names = ("version", "env", "dataset", "split", "fold", "currency", "gain")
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


def evaluate(policy: Any, env: Any, *, progress: bool = False, **options: Any) -> Report:
    """Run a policy on every episode of the environment's split, and compare it with the optimum.

    Args:
        policy: a Stable-Baselines3 model, a torch module, a function of the observation, or a
            baseline's name. If it has a method `reset`, that is called before each episode.
        env: an es_gym environment, or a vector of one. A policy acts through its wrappers.
        progress: whether to show a progress bar.
        **options: a baseline's own options.
    """
    inner = unwrap(env)
    if options and not isinstance(policy, str):
        raise InputError(f"only a baseline takes options, but got {', '.join(options)}")
    rows, kinds, seen = [], set(), []
    steps: list[dict[str, Any]] = []
    label = policy if isinstance(policy, str) else "policy"
    for episode in tqdm(range(len(inner.episodes)), label, disable=not progress, leave=False):
        if isinstance(policy, str):
            own = solve(inner, policy, episode=episode, **options)
            gain, profit, seconds = own.gain, own.profit, own.seconds
            days = inner.episodes[episode]
            outcomes = inner.market_for(days).replay(days, own.decisions)
        else:
            played = play(policy, env, episode)
            gain, profit, seconds, outcomes = (
                played.gain,
                played.profit,
                played.seconds,
                played.outcomes,
            )
            seen += played.observations
        best = solve(inner, episode=episode)
        steps += _step_rows(inner.market, best.dates[0], outcomes)
        kinds.add(best.kind)
        regret = money(best.gain - gain)
        rows.append((best.dates[0], gain, profit, best.gain, best.bound, regret, seconds))
    warn_if_unscaled(policy, env, seen)
    columns = ["date", "gain", "profit", "optimal_gain", "bound", "regret", "seconds"]
    return Report(
        env=inner.id,
        dataset=inner.market.dataset.name,
        split=inner.split,
        currency=inner.market.currency,
        optimal_kind="/".join(sorted(kinds)),
        episodes=pd.DataFrame(rows, columns=columns).astype({"bound": float}),
        steps=pd.DataFrame(steps),
        fold=inner.fold,
        may_decline=inner.market.may_decline,
    )


def rollout(policy: Any, env: Any, episode: int) -> tuple[float, float, float]:
    """A policy's gain and profit in one episode of the split, and its seconds spent deciding."""
    played = play(policy, env, episode)
    return played.gain, played.profit, played.seconds


def _step_rows(
    market: Market[Any], date: str, outcomes: Sequence[Outcome]
) -> Iterator[dict[str, Any]]:
    profits = [f"{name}_profit" for name in market.follower_names]
    taken = {"date", "step", "gain", "profit", *profits}
    decided = [f"decision_{name}" if name in taken else name for name in market.decision_names]
    for step, outcome in enumerate(outcomes):
        yield {
            "date": date,
            "step": step,
            **dict(zip(decided, outcome.decision.ravel().tolist(), strict=True)),
            "gain": money(outcome.gain),
            "profit": money(outcome.profit),
            **dict(zip(profits, map(money, outcome.follower_profit), strict=True)),
        }
