"""An LP or a convex QP as plain matrices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ..support.arrays import Floats


@dataclass(frozen=True)
class Matrices:
    """A problem in which every parameter has its value.

    minimise    x' hessian x / 2 + cost' x + offset
    subject to  matrix x >= floor,  with equality in the rows that `equality` marks
                lower <= x <= upper
    """

    hessian: sp.csc_array
    cost: Floats
    offset: float
    matrix: sp.csr_array
    equality: NDArray[np.bool_]
    floor: Floats
    lower: Floats
    upper: Floats


def side_by_side(problems: Sequence[Matrices]) -> Matrices:
    """Problems that share no variable, as one whose objective is the sum of theirs."""
    vectors = ("cost", "equality", "floor", "lower", "upper")
    return Matrices(
        hessian=sp.csc_array(sp.block_diag([problem.hessian for problem in problems])),
        matrix=sp.csr_array(sp.block_diag([problem.matrix for problem in problems])),
        offset=sum(problem.offset for problem in problems),
        **{name: np.concatenate([getattr(p, name) for p in problems]) for name in vectors},
    )
