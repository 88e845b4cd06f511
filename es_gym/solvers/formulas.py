"""The value of a CVXPY expression of parameters, for many values of them at once."""

from __future__ import annotations

from collections.abc import Mapping

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from ..support.arrays import Floats

_ENTRY_BY_ENTRY = {
    *("AddExpression", "NegExpression", "DivExpression", "multiply"),
    *("abs", "exp", "log", "maximum", "minimum", "power", "Power", "PowerApprox"),
}
"""The kinds of node whose `numeric` takes arrays of any shape. Others go a row at a time."""


def values_of(formula: cp.Expression, given: Mapping[str, Floats], count: int) -> Floats:
    """A formula's values, where `given` holds `count` values of each parameter along a first axis.

    The result has that first axis too. It may hold NaN or infinity.
    """
    shape = count, *formula.shape
    if isinstance(formula, cp.Parameter) and formula.name() in given:
        return given[formula.name()]
    if not formula.args:
        value = formula.value
        return np.broadcast_to(value.toarray() if sp.issparse(value) else value, shape)
    arguments = [values_of(argument, given, count) for argument in formula.args]
    with np.errstate(all="ignore"):
        if type(formula).__name__ in _ENTRY_BY_ENTRY:
            aligned = [
                np.expand_dims(a, tuple(range(1, 1 + len(shape) - a.ndim))) for a in arguments
            ]
            return np.broadcast_to(formula.numeric(aligned), shape)
        rows = [formula.numeric(list(map(np.asarray, row))) for row in zip(*arguments, strict=True)]
    return np.array(rows, dtype=float).reshape(shape)
