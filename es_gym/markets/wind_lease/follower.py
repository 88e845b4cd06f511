"""A farm's problem as a solver sees it: the CVXPY model, and the paper's interior-point solve.

Neither shares any arithmetic with the closed form, so each is a check on it.
"""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy.special import gammainc

from ...solvers import CvxpyProgram
from ...solvers.interior import interior_point
from ...solvers.program import Values
from ...support.arrays import Floats
from .closed_form import FarmHour

CUTS = 64


@dataclass(frozen=True)
class FarmProblem:
    """One farm in one hour.

    With L(x) = E[(x - P)+] and U(x) = L(x) - x + E[P], its profit is, up to a constant,
    `linear @ band - weights @ L(band)` for band = (a, b, c), with positive weights.
    """

    farm: FarmHour
    linear: Floats
    weights: Floats
    max_ch: float
    max_dis: float

    @classmethod
    def of(
        cls,
        farm: FarmHour,
        price: float,
        decision: Floats,
        costs: tuple[float, float],
        limits: tuple[float, float],
    ) -> FarmProblem:
        """Collect the terms of (5)-(17). `costs` are those of shortfall and curtailment."""
        return cls(farm, *profit_terms(price, decision, costs), *limits)


def profit_terms(
    price: float | Floats, decision: Floats, costs: tuple[float, float]
) -> tuple[Floats, Floats]:
    """`linear` and `weights` of a `FarmProblem`. Each of the four prices may be an array."""
    r_ch, r_dis, p_ch, p_dis = decision
    shortfall, curtailment = costs
    linear = [r_dis, price + r_ch - r_dis - p_ch, p_ch + curtailment - r_ch]
    weights = [shortfall - p_dis, p_dis - p_ch, p_ch + curtailment]
    return np.array(linear), np.array(weights)


def chance_and_loss(farm: FarmHour, x: Floats) -> tuple[Floats, Floats]:
    """F(x) and L(x)."""
    _, shape, scale, mean, _ = farm
    z = (np.maximum(x, 0) / scale) ** shape
    return -np.expm1(-z), x - mean * gammainc(1 / shape, z)


def density(farm: FarmHour, x: Floats) -> Floats:
    """The slope of F(x)."""
    _, shape, scale, *_ = farm
    relative = np.maximum(x, 1e-9) / scale
    slope: Floats = shape / scale * relative ** (shape - 1) * np.exp(-(relative**shape))
    return slope


def band_model() -> cp.Problem:
    """The farm's problem with P made discrete: one atom between each pair of quantiles.

    L is then the highest of its tangents at those quantiles, and the problem is linear.
    """
    band, loss = cp.Variable(3, name="band"), cp.Variable(3, name="loss")
    leased = cp.diff(band)  # b - a and c - b
    linear, weights = cp.Parameter(3, name="linear"), cp.Parameter(3, name="weights")
    chance, offset = cp.Parameter((3, CUTS), name="chance"), cp.Parameter((3, CUTS), name="offset")
    constraints = [
        band >= cp.Parameter(3, name="lowest"),
        band <= cp.Parameter(3, name="highest"),
        leased >= cp.Parameter(2, name="least"),
        leased <= cp.Parameter(2, name="most"),  # (18)-(19)
        *(loss[i] >= chance[i] * band[i] + offset[i] for i in range(3)),
    ]
    return cp.Problem(cp.Maximize(linear @ band - weights @ loss), constraints)


def band_by_cvxpy(program: CvxpyProgram, problem: FarmProblem, where: str) -> Floats:
    """Solve `band_model` with quantiles over all outputs, then with ever finer ones round it.

    Each round measures the band from the last answer, in units of its own reach, and L from its
    tangent there. Otherwise the fine tangents would be too nearly parallel for the solver.
    """
    rating = problem.farm.rating_mw
    band: Floats = np.full(3, rating / 2)
    for reach in rating / 2 * (4 / CUTS) ** np.arange(4):
        origin = band[:, None]
        cuts = np.clip(origin + np.linspace(-reach, reach, CUTS), 0, rating)
        moves = (cuts - origin) / reach
        chance, loss = chance_and_loss(problem.farm, cuts)
        slope, level = chance_and_loss(problem.farm, origin)
        values: Values = {
            "linear": problem.linear - problem.weights * slope[:, 0],
            "weights": problem.weights,
            "chance": chance - slope,
            "offset": (loss - level) / reach - chance * moves,
            "lowest": moves[:, 0],
            "highest": moves[:, -1],
            "least": -np.diff(band) / reach,
            "most": ([problem.max_dis, problem.max_ch] - np.diff(band)) / reach,
        }
        band = np.clip(band + reach * program.solve(values, where)["band"], 0, rating)
    return band


def band_by_interior_point(problem: FarmProblem, where: str) -> Floats:
    """Solve the smooth problem with an interior-point method, as the paper does."""
    rating, mean = problem.farm.rating_mw, problem.farm.mean_mw
    size = problem.weights.sum()

    def cost(band: Floats) -> tuple[float, Floats]:
        chance, loss = chance_and_loss(problem.farm, band)
        value = problem.weights @ loss - problem.linear @ band
        return float(value / size), (problem.weights * chance - problem.linear) / size

    def hessian(band: Floats) -> Floats:
        return np.diag(problem.weights * density(problem.farm, band) / size)

    rows = np.array([[1.0, 0, 0], [-1, 1, 0], [0, -1, 1], [0, 0, 1]])  # a, b - a, c - b, c
    upper = np.array([np.inf, problem.max_dis, problem.max_ch, rating])
    start = mean + np.array([-problem.max_dis, 0, problem.max_ch]) / 2
    band = interior_point(cost, hessian, start, (rows, np.zeros(4), upper), where)
    return np.clip(band, 0, rating)
