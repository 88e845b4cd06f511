"""Adding a market of one's own."""

from __future__ import annotations

import inspect
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from . import registry
from .data.loading import Source
from .errors import InputError
from .markets.base import Market
from .markets.own.definition import (
    Builder,
    Definition,
    Limits,
    OperatorBuilder,
    Series,
    ends,
    named_followers,
    numbers_or_name,
    optional_function,
    private_ranges,
)
from .solving.solution import Method
from .support.cache import digest
from .support.code_hash import is_ours

_PRIVATE_DAYS = 7


def add_market(
    name: str,
    followers: Sequence[Builder] | Mapping[str, Builder],
    prices: tuple[ArrayLike | str, ArrayLike | str],
    unit_cost: ArrayLike | str = 0.0,
    series: Series | None = None,
    observed: Sequence[str] | None = None,
    *,
    private: Mapping[str, tuple[float, float]] | None = None,
    days: int | None = None,
    dataset: Source = "rts-gmlc",
    currency: str = "EUR",
    summary: str = "a market of your own",
    operator: OperatorBuilder | None = None,
    price_rules: Limits | None = None,
    shared_limits: Limits | None = None,
) -> str:
    """Register a market in which an operator posts prices each day, and followers answer.

    The operator's profit is `sum((prices - unit_cost) * buys)` over all followers, less the least
    cost of any problem of its own. Its gain is that profit, less the profit when nothing is bought.
    The models are built and checked when an environment is made.

    Args:
        name: an id such as "MyLease-v0", which is registered as "es_gym/MyLease-v0".
        followers: functions, in a list or by name, that take `day` and return a `Follower`.
            `day[name]` is a CVXPY parameter that holds one day of a series, or a private cost.
        prices: the lowest and the highest: numbers, arrays in the shape of `buys`, or the names of
            series that hold one or the other for each day.
        unit_cost: the operator's cost for each unit that is bought, in the same form.
        series: takes a `Dataset`, and returns arrays by name, each with a row for each day.
        observed: the series that the operator sees. By default it sees all.
        private: the range of each cost that is drawn for an episode, and that no agent sees.
        days: an episode's default length: 1, or 7 if there are private costs to learn.
        dataset: the default data set.
        currency: the label on amounts of money. Nothing is converted.
        summary: one line for `es-gym list`.
        operator: takes `day` and `bought`, the followers' total, and returns an `Operator`.
        price_rules: takes `day` and `prices`, and returns linear constraints. An action stands for
            the nearest prices that keep them.
        shared_limits: takes `day` and `bought`, and returns linear constraints. The followers then
            give the answer with the least sum of their objectives.

    Returns:
        The id in a form that also works in the processes that it is sent to.
    """
    low, high = ends(prices, "prices", numbers_or_name)
    ranges = private_ranges({} if private is None else private)
    if not (series is None or callable(series)):
        raise InputError("series must be a function that takes a data set and returns a dict")
    if observed is not None:
        listed = isinstance(observed, Iterable) and not isinstance(observed, str)
        observed = list(observed) if listed else observed
        if not listed or not all(isinstance(each, str) for each in observed):
            raise InputError(f"observed must be a list of the series' names, not {observed!r}")
    definition = Definition(
        id=_checked_id(name),
        followers=named_followers(followers),
        low=low,
        high=high,
        unit_cost=numbers_or_name(unit_cost, "unit_cost"),
        series=series,
        observed=None if observed is None else tuple(dict.fromkeys(observed)),
        private=ranges,
        days=(_PRIVATE_DAYS if ranges else 1) if days is None else days,
        dataset=dataset,
        currency=str(currency),
        summary=str(summary),
        module=_importing_module(),
        operator=optional_function(operator, "operator", "bought"),
        price_rules=optional_function(price_rules, "price_rules", "prices"),
        shared_limits=optional_function(shared_limits, "shared_limits", "bought"),
    )
    return _add(definition)


def add_environment(
    env_type: type[Any],
    methods: Mapping[str, Method],
    *,
    summary: str = "a market of your own",
    cache_key: str | None = None,
) -> str:
    """Register a subclass of `es_gym.envs.base.MarketEnv` under its `id`.

    Args:
        env_type: the class, whose `market_type` is a subclass of `es_gym.markets.base.Market`.
        methods: its baselines by name. Regret needs `optimal`. `constant` and `random` are added
            unless they are given.
        summary: one line for `es-gym list`.
        cache_key: a text that you change whenever the two classes, the methods or anything that
            they read changes. Only with one are results kept on disk, and benchmarks continued.

    Returns:
        The id in a form that also works in the processes that it is sent to.
    """
    if registry.load(registry.BASE_ENV) not in getattr(env_type, "__mro__", ()):
        raise InputError(f"expected a subclass of es_gym.envs.base.MarketEnv, not {env_type!r}")
    _check_complete(env_type, "id", "market_type")
    market_type = env_type.market_type
    if not (inspect.isclass(market_type) and issubclass(market_type, Market)):
        raise InputError(f"market_type must be a subclass of Market, not {market_type!r}")
    _check_complete(market_type, "name", "currency", "params_type", "coupled")
    if not isinstance(methods, Mapping) or not all(map(callable, methods.values())):
        raise InputError(f"methods must be a dict of functions by name, not {methods!r}")
    if "optimal" not in methods:
        raise InputError("methods needs an entry 'optimal', against which policies are scored")
    if _checked_id(env_type.id) != env_type.id:
        raise InputError(f"give the id without {registry.NAMESPACE}/: {env_type.id!r}")
    if cache_key is not None and not (isinstance(cache_key, str) and cache_key):
        raise InputError(f"cache_key must be a text such as 'rules-2', not {cache_key!r}")
    source = digest([env_type.id, cache_key]) if cache_key else ""
    table = {**methods} | {
        name: method
        for name, method in registry.load(registry.PLAIN_METHODS).items()
        if name not in methods
    }
    row = registry.Entry(env_type.id, env_type, table, summary, _importing_module(), source)
    registry.add(row)
    if not is_ours(market_type):
        market_type.source = source
    if not hasattr(env_type, "pictures"):
        env_type.pictures = "plain"
    return row.reference


def ensure_added(definition: Definition) -> None:
    """Register a market that has come from another process, unless its id is known."""
    if definition.id not in [row.id for row in registry.entries()]:
        _add(definition)


def _add(definition: Definition) -> str:
    env, methods = _Maker(definition), partial(_methods, definition)
    row = registry.Entry(definition.id, env, methods, definition.summary, definition.module)
    registry.add(row)
    return row.reference


@dataclass(frozen=True)
class _Maker:
    """Stands in for a class that makes one definition's environments."""

    definition: Definition

    def __call__(self, **arguments: Any) -> Any:
        return self._env_type(self.definition, **arguments)

    @property
    def market_type(self) -> Any:
        return self._env_type.market_type

    @property
    def _env_type(self) -> Any:
        return registry.load(
            registry.OWN_PRIVATE_ENV if self.definition.private else registry.OWN_ENV
        )


def _methods(definition: Definition) -> Any:
    return registry.load(registry.OWN_METHODS)(definition)


def _checked_id(name: object) -> str:
    pattern = rf"(?:{registry.NAMESPACE}/)?([A-Za-z][\w-]{{0,99}}-v(?:0|[1-9]\d{{0,5}}))"
    if not isinstance(name, str) or not (match := re.fullmatch(pattern, name)):
        raise InputError(f"an id is a name and a version, such as 'MyLease-v0', not {name!r}")
    return match[1]


def _check_complete(owner: type[Any], *attributes: str) -> None:
    missing = [name for name in attributes if not hasattr(owner, name)]
    if missing := missing + sorted(owner.__abstractmethods__):
        raise InputError(f"{owner.__name__} must define {', '.join(missing)}")


def _importing_module() -> str | None:
    """The module whose import is running this call. A script or a notebook is none."""
    frame = inspect.currentframe()
    while frame and frame.f_code.co_name != "<module>":
        frame = frame.f_back
    name = frame.f_globals.get("__name__") if frame else None
    if name in ("__main__", "__mp_main__") or name not in sys.modules:
        return None
    return str(name) if getattr(sys.modules[name], "__spec__", None) else None
