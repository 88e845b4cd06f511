"""What a user wrote as CVXPY problems, or an error that names what is wrong with one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import MulExpression

from ...errors import InputError
from ...solvers.rewrite import with_constants, with_plain_variables
from .day import Day, call
from .definition import Builder, Follower, Limits, Operator, OperatorBuilder

PRICES, BOUGHT = "the operator's prices", "what is bought"
"""The names of the parameter and the variable that are added to the user's."""
MOST_PRICES = 10_000


@dataclass(frozen=True)
class Model:
    """A checked problem, in which `PRICES` multiplies `BOUGHT`.

    In the operator's problem and the shared limits, `BOUGHT` is the followers' total. In the price
    rules it is the prices. There `PRICES` only serves to find it in the compiled form.
    """

    who: str
    """Names the market and the follower, or the argument, in errors."""
    problem: cp.Problem
    shape: tuple[int, ...]
    convex_buys: bool
    """Whether `buys` is convex and not affine. Only a positive price then holds `BOUGHT` to it."""
    named: tuple[str, ...]
    """The variables to which the user gave a name of their own."""
    variables: Mapping[int, str]
    """The name of each variable that the user made, by its id."""

    @property
    def reads(self) -> set[str]:
        """The series and private costs that it depends on."""
        return {parameter.name() for parameter in self.problem.parameters()} - {PRICES}


def follower_model(builder: Builder, day: Day, who: str) -> Model:
    """Call a user's function, and add the operator's prices to what it returns."""
    follower = call(who, builder, day)
    if not isinstance(follower, Follower):
        raise InputError(f"{who} must return an es_gym.Follower, not {type(follower).__name__}")
    return _model(follower, day, who)


def operator_model(builder: OperatorBuilder, day: Day, shape: tuple[int, ...], who: str) -> Model:
    """The operator's problem, for any total that is bought in some shape."""
    total = cp.Variable(shape)
    operator = call(who, builder, day, total)
    if not isinstance(operator, Operator):
        raise InputError(f"{who} must return an es_gym.Operator, not {type(operator).__name__}")
    return _model(Follower(total, operator.cost, operator.constraints), day, who)


def limits_model(builder: Limits, day: Day, shape: tuple[int, ...], who: str) -> Model:
    """Constraints on the prices, or on the total that is bought, as a problem with no cost."""
    limited = cp.Variable(shape)
    return _model(Follower(limited, 0.0, call(who, builder, day, limited)), day, who)


def _model(follower: Follower, day: Day, who: str) -> Model:
    buys, cost = (_expression(getattr(follower, part), part, who) for part in ("buys", "cost"))
    constraints = _constraints(follower.constraints, who)
    if cost.size != 1:
        raise InputError(f"{who}: cost has shape {cost.shape}, but must be one number: use cp.sum")
    if buys.ndim > 2 or not 1 <= buys.size <= MOST_PRICES:
        raise InputError(
            f"{who}: buys has shape {buys.shape}, but must be a number, a vector or a matrix of "
            f"1 to {MOST_PRICES:,} entries"
        )
    prices, bought = cp.Parameter(buys.shape, name=PRICES), cp.Variable(buys.shape, name=BOUGHT)
    link = bought == buys if buys.is_affine() else bought >= buys
    objective = cp.Minimize(cp.sum(cost) + cp.sum(cp.multiply(prices, bought)))
    written = cp.Problem(objective, [*constraints, link])
    problem = _with_own_parameters_fixed(with_plain_variables(written), day, who)
    _check_numbers(problem, who)
    _check_convex(problem, who)
    named = [v.name() for v in problem.variables() if v.name() not in (BOUGHT, f"var{v.id}")]
    made = {variable.id: variable.name() for variable in written.variables()}
    return Model(who, problem, buys.shape, not buys.is_affine(), tuple(named), made)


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


def _with_own_parameters_fixed(problem: cp.Problem, day: Day, who: str) -> cp.Problem:
    """Parameters that the user made are constants, at the values that they have."""
    own = [p for p in problem.parameters() if p.name() != PRICES and day.get(p.name()) is not p]
    for parameter in own:
        if parameter.value is None:
            raise InputError(
                f"{who}: the parameter {parameter.name()} has no value. Read what varies from `day`"
            )
    return with_constants(problem, {p: p.value for p in own}) if own else problem


def _check_numbers(problem: cp.Problem, who: str) -> None:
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
                "day[name] without `.value`"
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
