"""Ways to bring a problem that is written freely into the form that `Compiled` takes.

CVXPY compiles a problem once for all parameter values only if it follows its DPP rules. Natural
models break them: `price @ (wind + x)` multiplies two parameters.
"""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Container, Iterator, Mapping
from itertools import count
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.lin_ops.lin_utils import get_id

from ..support.arrays import Floats
from .formulas import values_of
from .program import Values


class Rewritten:
    """An equivalent problem that follows the DPP rules in more cases.

    A function of parameters alone becomes a parameter of its own. Inside a factor that a parameter
    multiplies, a parameter becomes a variable that a constraint pins to it.
    """

    def __init__(self, problem: cp.Problem) -> None:
        self._derived: dict[str, cp.Expression] = {}
        self._pins: list[cp.Constraint] = []
        objective, *constraints = (
            part.copy([self._rewrite(side, pin=False) for side in part.args])
            for part in (problem.objective, *problem.constraints)
        )
        self.problem = cp.Problem(objective, [*constraints, *self._pins])
        self._inputs = {leaf.id: leaf for e in self._derived.values() for leaf in e.parameters()}

    def values(self, given: Values) -> Values:
        """The values of the original's parameters, with those that are derived from them."""
        if not self._derived:
            return given
        for parameter in self._inputs.values():
            parameter.save_value(np.asarray(given[parameter.name()], dtype=float))
        with np.errstate(all="ignore"):  # the caller refuses a value that is not finite
            return {**given, **{name: formula.value for name, formula in self._derived.items()}}

    def derived_values(self, given: Mapping[str, Floats], count: int) -> dict[str, Floats]:
        """Those that are derived from `count` sets of values, which lie along a first axis."""
        return {name: values_of(formula, given, count) for name, formula in self._derived.items()}

    def _rewrite(self, node: cp.Expression, pin: bool) -> cp.Expression:
        """A node that follows the rules. With `pin` it is a factor, so holds no parameter."""
        if not node.parameters():
            return node
        if not node.variables():
            linear = node if (node == 0).is_dcp(dpp=True) else self._derive(node)
            return self._pinned(linear) if pin else linear
        if isinstance(node, DivExpression) and _is_parametric(node.args[1]):
            return self._rewrite(cp.multiply(1 / node.args[1], node.args[0]), pin)
        if isinstance(node, MulExpression) and any(map(_is_parametric, node.args)):
            return node.copy([self._rewrite(arg, pin=bool(arg.variables())) for arg in node.args])
        return node.copy([self._rewrite(arg, pin) for arg in node.args])

    def _derive(self, formula: cp.Expression) -> cp.Parameter:
        name = f"derived {get_id()}"  # which no other problem has
        self._derived[name] = formula
        nonneg = formula.is_nonneg()
        nonpos = formula.is_nonpos() and not nonneg
        return cp.Parameter(formula.shape, name=name, nonneg=nonneg, nonpos=nonpos)

    def _pinned(self, value: cp.Expression) -> cp.Variable:
        variable = cp.Variable(value.shape)
        self._pins.append(variable == value)
        return variable


def _is_parametric(node: cp.Expression) -> bool:
    return bool(node.parameters()) and not node.variables()


def with_plain_variables(problem: cp.Problem, also: Container[str] = ()) -> cp.Problem:
    """A problem in which no two variables share a name, and no bound is a formula.

    CVXPY finds some variables again by name, and compiles only simple bounds. So names that repeat
    are numbered, and a bound such as `cp.pos(wind)` becomes a constraint, before the last. So does
    a bound that is a parameter named in `also`.
    """

    def is_formula(bound: Any) -> bool:
        return isinstance(bound, cp.Expression) and (bool(bound.args) or bound.name() in also)

    names = Counter(variable.name() for variable in problem.variables())
    taken, twins = set(names), {}
    limits: list[cp.Constraint] = []
    for variable in problem.variables():
        name, attributes = variable.name(), dict(variable.attributes)
        lower, upper = attributes["bounds"] or (None, None)
        if names[name] > 1:
            name = next(f"{name}_{n}" for n in count(1) if f"{name}_{n}" not in taken)
            taken.add(name)
        elif not is_formula(lower) and not is_formula(upper):
            continue
        if attributes["bounds"]:
            attributes["bounds"] = [None if is_formula(end) else end for end in (lower, upper)]
        twin = cp.Variable(
            variable.shape, None if name == f"var{variable.id}" else name, **attributes
        )
        twins[id(variable)] = twin
        limits += [twin >= lower] if is_formula(lower) else []
        limits += [twin <= upper] if is_formula(upper) else []
    if not twins:
        return problem
    *others, last = (constraint.tree_copy(twins) for constraint in problem.constraints)
    return cp.Problem(problem.objective.tree_copy(twins), [*others, *limits, last])


def with_constants(problem: cp.Problem, values: dict[cp.Parameter, Any]) -> cp.Problem:
    """A copy of a problem in which some parameters are constants, in variables' bounds too."""
    twins: dict[int, cp.Expression] = {id(p): cp.Constant(value) for p, value in values.items()}

    def fixed(end: Any) -> Any:
        if not isinstance(end, cp.Expression):
            return end
        twin = end.tree_copy(twins)
        return twin if twin.parameters() else twin.value

    conflicts = []
    for variable in problem.variables():
        if any(id(parameter) in twins for parameter in variable.parameters()):
            lower, upper = map(fixed, variable.attributes["bounds"])
            # CVXPY refuses bounds that cross. As constraints, they are reported as infeasible.
            numbers = all(isinstance(end, np.ndarray | float | int) for end in (lower, upper))
            crossed = numbers and np.any(lower > upper)
            attributes = variable.attributes | {"bounds": [lower, None if crossed else upper]}
            twin = cp.Variable(variable.shape, variable.name(), variable.id, **attributes)
            twins[id(variable)] = twin
            conflicts += [twin <= upper] if crossed else []
    constraints = [constraint.tree_copy(twins) for constraint in problem.constraints]
    return cp.Problem(problem.objective.tree_copy(twins), conflicts + constraints)


def digest_of(*things: Any) -> str:
    """A hash of problems, expressions, arrays and plain values that is the same in any process."""
    total = hashlib.sha256()
    for piece in _pieces(things, {}):
        total.update(len(piece).to_bytes(8) + piece)
    return total.hexdigest()


def _pieces(thing: Any, variables: dict[int, int]) -> Iterator[bytes]:
    """Variables go by the order in which they appear, since CVXPY's numbers for them vary."""
    parts: Any = ()
    if isinstance(thing, np.ndarray):
        yield f"{thing.dtype}{thing.shape}".encode() + thing.tobytes()
    elif sp.issparse(thing):
        entries = sp.coo_array(thing)
        parts = thing.shape, entries.coords, entries.data
    elif isinstance(thing, cp.Variable):
        parts = variables.setdefault(thing.id, len(variables)), thing.shape, thing.attributes
    elif isinstance(thing, cp.Parameter):
        parts = thing.name(), thing.shape
    elif isinstance(thing, cp.Constant):
        parts = [thing.value]
    elif isinstance(thing, cp.Constraint | cp.Problem | cp.Minimize | cp.Maximize):
        parts = thing.args
    elif isinstance(thing, cp.Expression):
        parts = thing.args, thing.get_data()
    elif isinstance(thing, dict | list | tuple):
        parts = list(thing.items()) if isinstance(thing, dict) else thing
    else:
        yield repr(thing).encode()
    yield f"{type(thing).__name__} {len(parts)}".encode()
    for part in parts:
        yield from _pieces(part, variables)
