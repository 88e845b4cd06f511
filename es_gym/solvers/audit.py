"""A check of a compiled form against the data that CVXPY would hand to a solver.

`Compiled` reads fields that CVXPY does not promise to keep. What `get_problem_data` returns is
public, so a version that stores a constraint elsewhere gives an error here, and loses nothing.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from ..errors import SolverError
from .matrices import Matrices

_READ = ("param_prob", "dims", "P", "c", "A", "b")


def mismatch(what: str) -> SolverError:
    """The error for a CVXPY whose compiled form is not the one that is expected."""
    return SolverError(
        f"es_gym cannot read how CVXPY {cp.__version__} compiles a model ({what}): "
        "install CVXPY 1.9, or upgrade es-gym"
    )


def refuse_unread(data: Mapping[str, Any]) -> None:
    """Raise if the data holds anything beside the objective and the rows, such as bounds."""
    others = {name: value for name, value in data.items() if name not in _READ}
    for name in ("lower_bounds", "upper_bounds", "lb_tensor", "ub_tensor", "dir_cones"):
        others[f"param_prob.{name}"] = getattr(data["param_prob"], name, None)
    for name, value in others.items():
        if value is not None and not (isinstance(value, list | tuple | dict) and not value):
            raise mismatch(f"it has {name}")


def audit(ours: Matrices, data: Mapping[str, Any], offset: float) -> None:
    """Raise unless `ours` is the problem that the data states for Clarabel.

    That is to minimise x' P x / 2 + c' x + offset subject to A x <= b, with equality in the first
    `dims.zero` rows.
    """
    rows, floor, size = -sp.csr_array(data["A"]), -data["b"], len(data["c"])
    rows.eliminate_zeros()
    equality = np.arange(len(floor)) < data["dims"].zero
    single = np.diff(rows.indptr) == 1
    bounds, equal = rows[single], equality[single]
    levels = floor[single] / bounds.data
    lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
    np.maximum.at(lower, bounds.indices, np.where(equal | (bounds.data > 0), levels, -np.inf))
    np.minimum.at(upper, bounds.indices, np.where(equal | (bounds.data < 0), levels, np.inf))
    public = Matrices(
        hessian=sp.csc_array(data.get("P", (size, size))),
        cost=data["c"],
        offset=offset,
        matrix=rows[~single],
        equality=equality[~single],
        floor=floor[~single],
        lower=lower,
        upper=upper,
    )
    for name, wanted in vars(public).items():
        if not _same(getattr(ours, name), wanted):
            raise mismatch(f"the {name} differs from its public problem data")


def _same(ours: Any, wanted: Any) -> bool:
    if np.shape(ours) != np.shape(wanted):
        return False
    if sp.issparse(wanted):
        return bool(np.all((abs(ours - wanted) - 1e-9 * abs(wanted)).data <= 0))
    return bool(np.allclose(ours, wanted, rtol=1e-9, atol=1e-9))
