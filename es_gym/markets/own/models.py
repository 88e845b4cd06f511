"""What a user wrote as CVXPY problems, or an error that names what is wrong with one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import MulExpression

from ...errors import InputError, unknown
from ...solvers.rewrite import with_constants, with_plain_variables
from .definition import Builder, Definition, Follower, Limits, Operator, OperatorBuilder
from .inputs import Now, call

PRICES = "the operator's prices"
"""The name of the parameter that is added to the user's."""
BOUGHT, USES, CONTROLS = "what is bought", "what is used", "the controls"
"""The names of variables that are added to the user's, as are `next_of` and `before` each state."""
MOST_PRICES, MOST_VARIABLES = 10_000, 1_000_000
Shape = tuple[int, ...]


def next_of(state: str) -> str:
    """The name of the variable that holds a state's next value."""
    return f"the next {state}"


def before(state: str) -> str:
    """The name of the variable that stands for a state when a whole episode is planned."""
    return f"the present {state}"


@dataclass(frozen=True)
class Model:
    """A checked problem, in which `PRICES` multiplies `BOUGHT`.

    In the operator's problem and the shared limits, `BOUGHT` and `USES` are the followers' totals.
    In the price rules `BOUGHT` is the prices. Those three pay nothing, and so have no `PRICES`.
    """

    who: str
    """Names the market and the follower, or the argument, in errors."""
    problem: cp.Problem
    convex_buys: bool
    """Whether `buys` is convex and not affine. Only a positive price then holds `BOUGHT` to it."""
    named: tuple[str, ...]
    """The variables to which the user gave a name of their own."""
    reported: Mapping[str, Shape]
    """Those and the added variables, whose values a step keeps."""
    variables: Mapping[int, str]
    """The name of each variable that the user made, by its id."""
    revenue_weight: float = 1.0

    @property
    def shape(self) -> Shape:
        """That of the prices."""
        return self.reported[BOUGHT]

    @property
    def reads(self) -> set[str]:
        """The series, states and private costs that it depends on."""
        return {parameter.name() for parameter in self.problem.parameters()} - {PRICES}


class Modeller:
    """Calls a user's functions with `now`, and checks what they return."""

    def __init__(self, definition: Definition, now: Now) -> None:
        self._definition, self._now = definition, now
        self._states = {
            name: cp.Variable(own.shape, before(name), nonneg=own.is_nonneg())
            for name, own in now.items()
            if name in definition.state
        }
        self._as_variables = {id(now[name]): each for name, each in self._states.items()}

    def follower(self, builder: Builder, who: str) -> Model:
        """A follower's problem, with the operator's prices added to it."""
        follower = call(who, builder, self._now)
        if not isinstance(follower, Follower):
            raise InputError(f"{who} must return an es_gym.Follower, not {type(follower).__name__}")
        return self._model(follower, who, pays=True)

    def operator(self, builder: OperatorBuilder, shapes: list[Shape], who: str) -> Model:
        """The operator's problem, for any totals that are bought and used, in some shapes."""
        totals = [cp.Variable(shape) for shape in shapes]
        operator = call(who, builder, self._now, *totals)
        if not isinstance(operator, Operator):
            raise InputError(f"{who} must return an es_gym.Operator, not {type(operator).__name__}")
        weight = operator.revenue_weight
        if not isinstance(weight, Real) or not 0 <= weight < np.inf:
            raise InputError(f"{who}: revenue_weight must be a number from 0, not {weight!r}")
        as_follower = _served(totals, operator.cost, operator.constraints, operator.next)
        model = self._model(as_follower, who, operator.controls)
        return replace(model, revenue_weight=float(weight))

    def limits(self, builder: Limits, shapes: list[Shape], who: str) -> Model:
        """Constraints on the prices, or on the followers' totals, as a problem with no cost."""
        limited = [cp.Variable(shape) for shape in shapes]
        return self._model(_served(limited, 0.0, call(who, builder, self._now, *limited), {}), who)

    def end_cost(self) -> cp.Expression | None:
        """The cost of the final state, as a formula of `now`."""
        if self._definition.end_cost is None:
            return None
        who = f"{self._definition.id}: end_cost"
        cost = _expression(call(who, self._definition.end_cost, self._now), "its result", who)
        if cost.size != 1:
            raise InputError(f"{who} has shape {cost.shape}, but must be one number: use cp.sum")
        if cost.variables():
            raise InputError(f"{who} may read the state and the series, but holds a variable")
        own = self._own_parameters(cost, who)
        cost = cost.tree_copy({id(each): cp.Constant(value) for each, value in own.items()})
        if not self._with_state_variables(cost).is_convex():
            raise InputError(f"{who} is not convex in the state by CVXPY's rules (DCP)")
        return cp.sum(cost)

    def planned(self, model: Model) -> Model | None:
        """A model in which every state is a variable. None if it is then no longer convex."""
        problem = model.problem
        limits = [self._with_state_variables(each) for each in problem.constraints]
        for name, state in self._definition.state.items():
            limits += [self._states[name] >= state.low, self._states[name] <= state.high]
        problem = cp.Problem(self._with_state_variables(problem.objective), limits)
        return replace(model, problem=problem) if problem.is_dcp() else None

    def as_model(self, cost: cp.Expression, who: str) -> Model:
        """A formula as the cost of a problem with nothing to decide."""
        return self._model(Follower(cp.Constant(0.0), cost), who)

    def _with_state_variables(self, part: Any) -> Any:
        return part.tree_copy(self._as_variables)

    def _model(
        self, follower: Follower, who: str, controls: Any = None, pays: bool = False
    ) -> Model:
        buys, cost = (_expression(getattr(follower, part), part, who) for part in ("buys", "cost"))
        constraints = _constraints(follower.constraints, who)
        if cost.size != 1:
            raise InputError(
                f"{who}: cost has shape {cost.shape}, but must be one number: use cp.sum"
            )
        _check_shape(buys, "buys", who)
        given = {USES: ("uses", follower.uses), CONTROLS: ("controls", controls)}
        outputs = {name: _affine(*own, who) for name, own in given.items() if own[1] is not None}
        outputs |= self._next_values(follower.next, who)
        prices = cp.Parameter(buys.shape, name=PRICES) if pays else np.zeros(buys.shape)
        bought = cp.Variable(buys.shape, name=BOUGHT)
        constraints += [cp.Variable(own.shape, name=name) == own for name, own in outputs.items()]
        link = bought == buys if buys.is_affine() else bought >= buys
        objective = cp.Minimize(cp.sum(cost) + cp.sum(cp.multiply(prices, bought)))
        written = cp.Problem(objective, [*constraints, link])
        _check_size(written, who)
        problem = with_plain_variables(written, also=self._states)
        if own := self._own_parameters(problem, who):
            problem = with_constants(problem, own)
        _check_numbers(problem, who, self._definition.now)
        _check_convex(problem, who)
        added = {BOUGHT: buys.shape} | {name: own.shape for name, own in outputs.items()}
        shapes = {v.name(): v.shape for v in problem.variables() if v.name() != f"var{v.id}"}
        named = tuple(name for name in shapes if name not in added)
        made = {variable.id: variable.name() for variable in written.variables()}
        return Model(who, problem, not buys.is_affine(), named, added | shapes, made)

    def _next_values(self, given: Any, who: str) -> dict[str, cp.Expression]:
        if not isinstance(given, Mapping):
            raise InputError(
                f"{who}: next must be a dict of expressions by state, not {type(given).__name__}"
            )
        values = {}
        for name, value in given.items():
            if not self._states:
                raise InputError(f"{who} sets {name!r}, but add_market was given no `state`")
            if name not in self._states:
                raise InputError(f"{who}: next has an {unknown('state', name, self._states)}")
            part, shape = f"next[{name!r}]", self._states[name].shape
            value = _expression(value, part, who)
            if value.shape != shape and not value.size == self._states[name].size == 1:
                raise InputError(f"{who}: {part} has shape {value.shape}, but the state {shape}")
            if not self._with_state_variables(value).is_affine():
                raise InputError(
                    f"{who}: {part} is not affine in the variables and the state. For a function "
                    "such as cp.maximum, use a variable that constraints hold above each argument"
                )
            values[next_of(name)] = value
        return values

    def _own_parameters(self, part: Any, who: str) -> dict[cp.Parameter, Any]:
        """Parameters that the user made count as constants, at the values that they have."""
        own = [p for p in part.parameters() if p.name() != PRICES]
        own = [parameter for parameter in own if self._now.get(parameter.name()) is not parameter]
        for parameter in own:
            if parameter.value is None:
                raise InputError(
                    f"{who}: the parameter {parameter.name()} has no value. Read what varies from "
                    f"`{self._definition.now}`"
                )
        return {parameter: parameter.value for parameter in own}


def _served(totals: list[cp.Variable], cost: Any, constraints: Any, sets: Any) -> Follower:
    bought, *used = totals
    return Follower(bought, cost, constraints, uses=used[0] if used else None, next=sets)


def _affine(part: str, value: Any, who: str) -> cp.Expression:
    expression = _expression(value, part, who)
    _check_shape(expression, part, who)
    if not expression.is_affine():
        raise InputError(f"{who}: {part} is not affine in the variables")
    return expression


def _check_shape(expression: cp.Expression, part: str, who: str) -> None:
    if expression.ndim > 2 or not 1 <= expression.size <= MOST_PRICES:
        raise InputError(
            f"{who}: {part} has shape {expression.shape}, but must be a number, a vector or a "
            f"matrix of 1 to {MOST_PRICES:,} entries"
        )


def _check_size(problem: cp.Problem, who: str) -> None:
    """CVXPY's compiler ends the process if it runs out of memory."""
    for kind, parts in (("variables", problem.variables()), ("constraints", problem.constraints)):
        if (size := sum(part.size for part in parts)) > MOST_VARIABLES:
            raise InputError(f"{who} has {size:,} {kind}, but may have {MOST_VARIABLES:,} at most")


def _expression(value: Any, part: str, who: str) -> cp.Expression:
    if isinstance(value, cp.Expression):
        return value
    if (
        isinstance(value, int | float | np.ndarray | np.number)
        and np.asarray(value).dtype != object
    ):
        return cp.Constant(value)
    advice = ": join the parts with cp.hstack" if isinstance(value, list | tuple) else ""
    raise InputError(
        f"{who}: {part} must be a CVXPY expression, not {type(value).__name__}{advice}"
    )


def _constraints(given: Any, who: str) -> list[cp.Constraint]:
    constraints = list(given) if isinstance(given, Iterable) else [given]
    for place, constraint in enumerate(constraints):
        if not isinstance(constraint, cp.Constraint):
            raise InputError(
                f"{who}: constraints[{place}] must be a CVXPY constraint, such as x <= 1, "
                f"not {type(constraint).__name__}"
            )
    return constraints


def _check_numbers(problem: cp.Problem, who: str, now: str) -> None:
    for variable in problem.variables():
        if variable.attributes["boolean"] or variable.attributes["integer"]:
            raise InputError(
                f"{who} has integers in {variable.name()}, but its variables must be continuous"
            )
        if variable.is_complex():
            raise InputError(f"{who} has complex numbers in {variable.name()}")
    for constant in problem.constants():
        values = constant.value if isinstance(constant.value, np.ndarray) else constant.value.data
        if not np.isfinite(values).all():
            raise InputError(
                f"{who} holds NaN or infinity: leave out a limit that does not apply, and write "
                f"{now}[name] without `.value`"
            )


def _check_convex(problem: cp.Problem, who: str) -> None:
    *constraints, link = problem.constraints
    parts = {"cost": problem.objective, "buys": link}
    parts |= {f"constraints[{place}]": each for place, each in enumerate(constraints)}
    for name, part in parts.items():
        if not part.is_dcp():
            signed = [
                repr(parameter.name())
                for parameter in part.parameters()
                if parameter.name() != PRICES and parameter.sign == "UNKNOWN"
            ]
            hint = f". Note that {', '.join(signed)} can be of either sign" if signed else ""
            if any(map(_multiplies_variables, part.args)):
                hint = ". It multiplies variables: write a square as cp.square or cp.sum_squares"
            hint = (
                hint
                or ". A function such as cp.abs may only add to the cost, or have an upper limit"
            )
            raise InputError(f"{who}: {name} is not convex by CVXPY's rules (DCP){hint}")


def _multiplies_variables(node: cp.Expression) -> bool:
    if isinstance(node, MulExpression) and all(factor.variables() for factor in node.args):
        return True
    return any(map(_multiplies_variables, node.args))
