"""Running a baseline on an episode."""

from __future__ import annotations

import datetime as dt
import warnings
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np

from .. import registry
from ..errors import ScoreWarning
from ..interface import unwrap
from ..markets.base import money, monies
from ..support.cache import bypassed, cached, in_memory, is_bypassed
from ..support.code_hash import is_ours, package_code
from ..version import __version__
from .baseline import Baseline, has_option
from .case import Case
from .optima import stored_plan
from .solution import Solution, knowledge


def solve(
    env: Any,
    method: str = "optimal",
    *,
    date: str | dt.date | None = None,
    episode: int | None = None,
    cache: bool = True,
    draw: int | None = None,
    **options: Any,
) -> Solution:
    """Run a baseline on one episode. The environment's state is left alone.

    Args:
        env: an es_gym environment, wrapped or not.
        method: a baseline's name; `es-gym list` shows them.
        date: solve the episode that starts on this date.
        episode: solve this episode of the environment's split, counted from 0. With neither, the
            environment's current episode, or its split's first before any reset.
        cache: whether to reuse and keep results, on disk or in memory, and to use the optima that
            ship with the package.
        draw: where followers have private costs, which of the episode's numbered draws they have.
            By default it is 0, or in the current episode the draw under way.
        **options: the method's own options.
    """
    inner = unwrap(env)
    if draw is not None and has_option(inner.id, method, "draw"):  # a user's own baseline may
        options, draw = options | {"draw": draw}, None
    baseline = Baseline.of(inner.id, method, options)
    baseline.check(inner)
    case = Case.of(inner, date, episode, draw)

    # An optimum for costs that will not come again would only crowd the cache.
    use_cache = cache and (case.can_recur or not baseline.is_optimum)
    with nullcontext() if use_cache else bypassed():
        solution = Solution.from_dict(_solution(baseline, case))
    if not baseline.is_users:
        for message in solution.details.get("warnings", ()):
            warnings.warn(message, ScoreWarning, stacklevel=1)
    return solution


def _solution(baseline: Baseline, case: Case) -> Any:
    """The solution's fields. Without a sure key, optima and fits last as long as the market."""
    key = ["solution", case.env.cache_key(), _problem_key(baseline, case)]
    solved = partial(_solved, baseline, case)
    if _has_sure_key(case):
        return cached(key, solved)
    if baseline.reads_only_the_market:
        return solved()  # its plan is kept under the market's key
    with in_memory(case.market.instance_key, registry.entry(case.env.id).instance_key):
        return cached(key, solved) if baseline.is_optimum else solved()


def _has_sure_key(case: Case) -> bool:
    """Whether the package's code and the user's key cover the environment, market and methods."""
    row, env_type = registry.entry(case.env.id), type(case.env)
    covered = env_type is row.env or is_ours(env_type)
    return row.has_sure_key and covered and case.market.has_sure_key


def _problem_key(baseline: Baseline, case: Case) -> list[Any]:
    return [case.market.key(), package_code(case.market), case.days, baseline.key()]


def _solved(baseline: Baseline, case: Case) -> dict[str, Any]:
    plan = _planned(baseline, case)
    case.check_kept(baseline.name, plan["decisions"])
    return _replayed(baseline, case, plan).to_dict()


def _planned(baseline: Baseline, case: Case) -> dict[str, Any]:
    plan = partial(baseline.plan, case.task(knows_private_costs=baseline.is_optimum))
    if not baseline.reads_only_the_market:
        return plan()
    may_be_stored = baseline.has_default_options and case.market.has_sure_key and not is_bypassed()
    may_be_stored &= registry.entry(baseline.env_id) in registry.TABLE  # a user's may take an id
    if may_be_stored and (stored := stored_plan(baseline.env_id, case.market, case.days)):
        return stored
    with case.market.cache_scope():
        shared: dict[str, Any] = cached(["plan", _problem_key(baseline, case)], plan)
    return shared


def _replayed(baseline: Baseline, case: Case, plan: dict[str, Any]) -> Solution:
    """The money comes from the market, and never from the baseline."""
    env, market = case.env, case.market
    # Decisions pass through the action coding, so that an agent can repeat them to the last bit.
    outcomes = env.replay_coded(market, case.days, plan["decisions"])
    step_gains = monies(outcome.gain for outcome in outcomes)
    gain = money(step_gains.sum())
    bound = None if plan["bound"] is None else money(plan["bound"])
    if bound is not None and 0 < gain - bound <= 0.01 + 1e-6 * abs(gain):
        bound = gain  # they differ by the solver's tolerance alone
    return Solution(
        env=env.id,
        method=baseline.name,
        dates=[str(market.dataset.dates[day]) for day in case.days],
        gain=gain,
        bound=bound,
        profit=money(sum(outcome.profit for outcome in outcomes)),
        follower_profit=monies(np.sum([outcome.follower_profit for outcome in outcomes], axis=0)),
        currency=market.currency,
        decisions=np.array([outcome.decision for outcome in outcomes]),
        step_gains=step_gains,
        version=__version__,
        knows=knowledge(baseline.function, env.hints, market),
        **{key: plan[key] for key in ("kind", "seconds", "details", "queries", "fit_queries")},
    )
