"""What a user says about a market."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any

import cloudpickle  # type: ignore[import-untyped]
from numpy.typing import ArrayLike

from ...data import Dataset
from ...data.loading import Source
from ...errors import InputError
from ...support.arrays import Floats
from ...support.readonly import frozen

if TYPE_CHECKING:
    import cvxpy as cp


@dataclass(frozen=True, eq=False)
class Follower:
    """One step's problem of a follower, who minimises `cost + sum(prices * buys)`.

    Args:
        buys: what it buys from the operator, in the shape of the prices. A negative amount is sold.
        cost: all its other costs, less its revenue, as one number.
        constraints: its limits. They must be linear, and the cost linear or convex quadratic, once
            CVXPY has expanded functions such as `cp.abs` and `cp.pos`.
        uses: flows that carry no price, affine in its variables. `operator` and `shared_limits`
            then take the followers' total as a third argument.
        next: the next value of each state that it sets, affine in its variables and the state.
    """

    buys: cp.Expression
    cost: cp.Expression | float = 0.0
    constraints: Sequence[cp.Constraint] = ()
    _: KW_ONLY
    uses: cp.Expression | None = None
    next: Mapping[str, cp.Expression] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Operator:
    """One step's problem of the operator, who minimises `cost` once the followers have answered.

    Args:
        cost: what it costs to serve the followers, less any other revenue, as one number. Leave
            out what they pay.
        constraints: its limits. They and the cost must form an LP or a convex QP.
        controls: an affine expression of its variables, which the agent sets. The operator comes as
            near to that as its constraints allow, and then minimises its cost.
        next: the next value of each state that it sets, affine in its variables and the state.
        revenue_weight: how much the followers' payments, less unit costs, count in the gain. With 0
            the operator only minimises its cost. The profit always counts them in full.
    """

    cost: cp.Expression | float = 0.0
    constraints: Sequence[cp.Constraint] = ()
    _: KW_ONLY
    controls: cp.Expression | None = None
    next: Mapping[str, cp.Expression] = field(default_factory=dict)
    revenue_weight: float = 1.0


@dataclass(frozen=True, eq=False)
class State:
    """A number or a vector that one step hands on to the next.

    Args:
        start: its value when an episode starts.
        low: the least that it can be. A step that takes it lower is an error.
        high: the most that it can be.
    """

    start: ArrayLike
    low: ArrayLike
    high: ArrayLike


Builder = Callable[[Mapping[str, Any]], Follower]
"""A function of `now`, which holds a CVXPY parameter for each series, state and private cost."""
OperatorBuilder = Callable[..., Operator]
"""A function of `now`, of the total that the followers buy, and of any total that they use."""
Limits = Callable[..., Sequence[Any]]
"""A function of `now`, and of the prices or those totals, that returns linear constraints."""
EndCost = Callable[[Mapping[str, Any]], Any]
Series = Callable[[Dataset], Mapping[str, ArrayLike]]
Names = str | Sequence[str]


@dataclass(frozen=True, eq=False)
class Definition:
    """The arguments of `es_gym.add_market`, which explains them."""

    id: str
    followers: Mapping[str, Builder]
    low: Floats | str
    high: Floats | str
    unit_cost: Floats | str
    series: Series | None
    observed: tuple[str, ...] | None
    private: Mapping[str, tuple[float, float]]
    days: int
    dataset: Source
    currency: str
    summary: str
    module: str | None
    """The module whose import adds the market."""
    operator: OperatorBuilder | None = None
    price_rules: Limits | None = None
    shared_limits: Limits | None = None
    steps: int | None = None
    state: Mapping[str, State] = field(default_factory=dict)
    controls: tuple[Floats | str, Floats | str] | None = None
    end_cost: EndCost | None = None
    known_ahead: tuple[str, ...] = ()
    price_names: Names | None = None
    control_names: Names | None = None

    @property
    def coupled(self) -> bool:
        """Whether a decision changes what later steps can earn."""
        return bool(self.state)

    @property
    def now(self) -> str:
        """What errors call the first argument of the user's functions."""
        return "now" if self.steps else "day"

    def __reduce__(self) -> tuple[Any, ...]:
        """Lambdas, and the functions of a script or a notebook, travel as code."""
        return _revived, (carried(vars(self), self.id),)

    def __deepcopy__(self, memo: object) -> Definition:
        return self


def _revived(fields: bytes) -> Definition:
    return Definition(**{name: frozen(value) for name, value in pickle.loads(fields).items()})


def carried(thing: object, env_id: str) -> bytes:
    """A user's objects as bytes that another process can load."""
    try:
        return bytes(cloudpickle.dumps(thing))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"{env_id} cannot be sent to another process ({error}): "
            "move it to a file of its own, and import that"
        ) from error
