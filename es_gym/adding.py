"""Adding a market of one's own."""

from __future__ import annotations

import inspect
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from . import registry
from .data.loading import Source
from .errors import InputError
from .markets.base import Market
from .markets.own import arguments as checked
from .markets.own.definition import (
    Builder,
    Definition,
    EndCost,
    Limits,
    Names,
    OperatorBuilder,
    Series,
    State,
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
    steps: int | None = None,
    state: Mapping[str, State] | None = None,
    controls: tuple[ArrayLike | str, ArrayLike | str] | None = None,
    end_cost: EndCost | None = None,
    known_ahead: Sequence[str] | None = None,
    price_names: Names | None = None,
    control_names: Names | None = None,
) -> str:
    """Register a market in which an operator posts prices at each step, and followers answer.

    The operator's profit is `sum((prices - unit_cost) * buys)` over all followers, less the least
    cost of any problem of its own. With `steps`, that is also its gain. Without them a step is a
    day, and the gain is the profit less the profit when nothing is bought. The models are built and
    checked when an environment is made.

    Args:
        name: an id such as "MyLease-v0", which is registered as "es_gym/MyLease-v0".
        followers: functions, in a list or by name, that take `now` and return a `Follower`.
            `now[name]` is a CVXPY parameter that holds one step of a series, a state, or a private
            cost.
        prices: the lowest and the highest: numbers, arrays in the shape of `buys`, or the names of
            series that hold one or the other for each step.
        unit_cost: the operator's cost for each unit that is bought, in the same form.
        series: takes a `Dataset`, and returns arrays by name, each with a row for each day. With
            `steps`, each has the shape (days, steps, ...).
        observed: the series and states that the operator sees at each step. By default it sees all.
        private: the range of each cost that is drawn for an episode, and that no agent sees.
        days: an episode's default length: 1, or 7 if private costs must be learnt a day at a time.
        dataset: the default data set.
        currency: the label on amounts of money. Nothing is converted.
        summary: one line for `es-gym list`.
        operator: takes `now` and `bought`, the followers' total, and returns an `Operator`. Where
            followers have `uses`, it takes their total too.
        price_rules: takes `now` and `prices`, and returns linear constraints. An action stands for
            the nearest prices that keep them.
        shared_limits: takes what `operator` does, and returns linear constraints. The followers
            then give the answer with the least sum of their objectives.
        steps: the decisions in a day. The next four arguments need it. A decision is then flat:
            the prices, and then the controls.
        state: a `State` for each name. It carries from step to step, and past midnight. Exactly one
            follower, or the operator, gives its `next` value.
        controls: the lowest and the highest that the agent may ask of the `Operator`'s controls, in
            the same form as `prices`.
        end_cost: takes `now`, with the final state and the last step's series, and returns a cost
            that is convex in the state. It is paid in an episode's last step.
        known_ahead: the series whose whole day the operator sees from midnight.
        price_names: what pictures and the game call the prices: a name for each, a name for each
            row, or one name, which is numbered.
        control_names: likewise for the controls.

    Returns:
        The id in a form that also works in the processes that it is sent to.
    """
    low, high = checked.ends(prices, "prices", checked.numbers_or_name)
    ranges = checked.private_ranges({} if private is None else private)
    if not (series is None or callable(series)):
        raise InputError("series must be a function that takes a data set and returns a dict")
    if observed is not None:
        observed = checked.listed_names(observed, "observed", "the series' and states'")
    stepwise = {"state": state, "controls": controls, "end_cost": end_cost}
    steps = checked.step_count(steps, stepwise | {"known_ahead": known_ahead})
    if end_cost is not None and not state:
        raise InputError("end_cost is a cost of the final state, so it needs `state`")
    if control_names is not None and controls is None:
        raise InputError("control_names needs `controls`")
    now = "`now`" if steps else "`day`"
    definition = Definition(
        id=_checked_id(name),
        followers=checked.named_followers(followers),
        low=low,
        high=high,
        unit_cost=checked.numbers_or_name(unit_cost, "unit_cost"),
        series=series,
        observed=observed,
        private=ranges,
        days=(_PRIVATE_DAYS if ranges and (steps or 1) == 1 else 1) if days is None else days,
        dataset=dataset,
        currency=str(currency),
        summary=str(summary),
        module=_importing_module(),
        operator=checked.optional_function(operator, "operator", f"{now} and `bought`"),
        price_rules=checked.optional_function(price_rules, "price_rules", f"{now} and `prices`"),
        shared_limits=checked.optional_function(
            shared_limits, "shared_limits", f"{now} and `bought`"
        ),
        steps=steps,
        state=checked.checked_states({} if state is None else state, ranges),
        controls=None
        if controls is None
        else checked.ends(controls, "controls", checked.numbers_or_name),
        end_cost=checked.optional_function(end_cost, "end_cost", now),
        known_ahead=checked.listed_names(
            () if known_ahead is None else known_ahead, "known_ahead", "the series'"
        ),
        price_names=checked.optional_names(price_names, "price_names", "the prices'"),
        control_names=checked.optional_names(control_names, "control_names", "the controls'"),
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
    known = {row.id: row for row in registry.entries()}.get(definition.id)
    if known is None or (known in registry.TABLE and not registry.is_own(definition.module)):
        _add(definition)


def _add(definition: Definition) -> str:
    env, methods = _Maker(definition), partial(_methods, definition)
    row = registry.Entry(definition.id, env, methods, definition.summary, definition.module)
    return registry.add(row).reference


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
    def coupled(self) -> bool:
        return self.definition.coupled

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
