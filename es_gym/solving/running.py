"""Running a baseline on an episode."""

from __future__ import annotations

import dataclasses
import datetime as dt
import inspect
import time
import typing
from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import create_model

from .. import registry
from ..errors import InputError, unknown
from ..interface import StorageEnv, unwrap
from ..markets.base import Episode, Market, Outcome, money, monies
from ..markets.params import Record
from ..markets.private import FinalSales, PrivateMarket
from ..support.cache import bypassed, cached
from ..version import __version__
from .queries import tally
from .solution import Knows, Method, Solution, Task, knowledge


def solve(
    env: Any,
    method: str = "optimal",
    *,
    date: str | dt.date | None = None,
    episode: int | None = None,
    cache: bool = True,
    **options: Any,
) -> Solution:
    """Run a baseline on one episode. The environment's state is left alone.

    Args:
        env: an es_gym environment, wrapped or not.
        method: a baseline's name; `es-gym list` shows them.
        date: solve the episode that starts on this date.
        episode: solve this episode of the environment's split, counted from 0. With neither, the
            environment's current episode, or its split's first before any reset.
        cache: whether to use the disk cache.
        **options: the method's own options.
    """
    inner = unwrap(env)
    named = inner.pick_episode(date, episode)
    days = named or inner.episode or inner.episodes[0]
    market = inner.market_for(days if named or not inner.episode else None)
    function = baseline(inner.id, method)
    options = checked_options(method, function, options)
    if check := getattr(function, "check", None):
        check(inner)
    optimal, source = method == "optimal", registry.entry(inner.id).source
    taken: list[Outcome] = []
    sell = FinalSales(market, days, taken) if isinstance(market, PrivateMarket) else None
    known, play = (
        market if optimal else inner.market,
        partial(inner.play_on_copy, days, market, taken),
    )
    task = Task(known, days, inner.decode, len(inner.action_names), sell, play)
    problem = [market.key(), days, method, options, source]
    setting = [inner.id, inner.hints, dataclasses.astuple(market.dataset.splitting)]

    def compute() -> dict[str, Any]:
        run = partial(_planned, function, task, options)
        # The package's own optima depend on neither the action coding nor the training days.
        plan = cached(["plan", problem], run) if optimal and not source else run()
        _check_kept(method, plan["decisions"], taken)
        knows = knowledge(function, inner.hints)
        return _replayed(inner, market, days, method, knows, plan).to_dict()

    met_once = optimal and sell is not None and market.key() != inner.market_for(days).key()
    with nullcontext() if cache and not met_once else bypassed():
        return Solution.from_dict(cached([problem, setting], compute))


def baseline(env_id: str, name: str) -> Method:
    """An environment's baseline by name."""
    methods = registry.methods(env_id)
    if name not in methods:
        raise unknown(f"{env_id} method", name, methods)
    return methods[name]


def checked_options(name: str, function: Method, given: dict[str, Any]) -> dict[str, Any]:
    """All of a method's options, with those given checked against its annotations."""
    hints = typing.get_type_hints(function, include_extras=True)
    fields: dict[str, Any] = {
        option: (hints[option], parameter.default)
        for option, parameter in inspect.signature(function).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY
    }
    for option in given.keys() - fields.keys():
        if not fields:
            raise InputError(f"method {name!r} takes no options, but got {option!r}")
        raise unknown(f"{name} option", option, fields)
    return dict(create_model(name, __base__=Record, **fields).build(**given))


def _planned(function: Method, task: Task[Any], options: dict[str, Any]) -> dict[str, Any]:
    """The fields of a method's plan, and what it spent on it."""
    started = time.process_time()
    with tally() as spent:
        plan = function(task, **options)
    return vars(plan) | vars(spent) | {"seconds": time.process_time() - started}


def _check_kept(name: str, decisions: Sequence[ArrayLike], taken: list[Outcome]) -> None:
    """A method that could take a decision back could probe private costs for nothing."""
    for step, (decision, outcome) in enumerate(zip(decisions, taken, strict=False), 1):
        if not np.allclose(decision, outcome.decision):
            raise InputError(
                f"method {name!r} took one decision at step {step} and planned another: "
                "what goes through task.sell or task.play is final"
            )


def _replayed(
    env: StorageEnv,
    market: Market[Any],
    days: Episode,
    name: str,
    known: Knows,
    plan: dict[str, Any],
) -> Solution:
    # Decisions pass through the action coding, so that an agent can repeat them to the last bit.
    decisions = np.array([env.decode(env.encode(decision)) for decision in plan["decisions"]])
    outcomes = market.replay(days, decisions)
    step_gains = monies(outcome.gain for outcome in outcomes)
    gain = money(step_gains.sum())
    bound = None if plan["bound"] is None else money(plan["bound"])
    if bound is not None and 0 < gain - bound <= 0.01 + 1e-6 * abs(gain):
        bound = gain  # they differ by the solver's tolerance alone
    return Solution(
        env=env.id,
        method=name,
        dates=[str(market.dataset.dates[day]) for day in days],
        gain=gain,
        bound=bound,
        profit=money(sum(outcome.profit for outcome in outcomes)),
        follower_profit=monies(np.sum([outcome.follower_profit for outcome in outcomes], axis=0)),
        currency=market.currency,
        decisions=decisions,
        step_gains=step_gains,
        version=__version__,
        knows=known,
        **{key: plan[key] for key in ("kind", "seconds", "details", "queries", "fit_queries")},
    )
