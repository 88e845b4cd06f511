"""Solving one small LP for thousands of values of one parameter."""

from __future__ import annotations

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from ..support.arrays import Floats
from .compiled import Compiled
from .highs import FastLP
from .pivoting import State, follow
from .program import Layout, Result, Values


@dataclass(frozen=True, slots=True)
class Optima:
    """Several optima of one LP: their `values`, and `optima[name]` with a flat row for each."""

    values: Floats
    x: Floats
    layout: Layout

    def __getitem__(self, name: str) -> Floats:
        return self.x[:, self.layout[name][0]]

    def result(self, row: int) -> Result:
        """One of them."""
        return Result(float(self.values[row]), self.x[row], self.layout)


class SweepLP:
    """An LP that is solved for a series of values, each time from the basis before.

    Neighbouring values are a few pivots apart, and a call to HiGHS costs far more than those. So
    the pivots are taken in compiled code, which proves each answer optimal. HiGHS solves whatever
    that cannot prove. The tableau is dense, so this suits up to about a thousand constraints.

    Args:
        problem: a DPP problem in which every variable has a lower bound.
        name: the vector that varies. It may enter costs, and constraints on several variables.
    """

    def __init__(self, problem: cp.Problem, name: str) -> None:
        self._highs = FastLP(problem, bases=0)
        self._form = form = self._highs.form
        self._name = name
        self._values: Values = {key: np.zeros(shape) for key, (_, shape) in form.parameters.items()}
        self._zero = np.zeros(form.parameters[name][1])
        self._where = "a sweep"
        self._state: State | None = None
        self._reduced = _Reduced(form)

        # The LP's data are affine in the parameter, so one probe for each entry gives their slopes.
        probes, bounds = [], set()
        for value in (self._zero, *np.eye(len(self._zero))):
            self._update(value)
            probes.append(np.concatenate([form.cost, form.floor, [form.offset]]))
            bounds.add(form.lower.tobytes() + form.upper.tobytes())
        if len(bounds) > 1 or np.isinf(form.lower).any():
            raise ValueError(f"every variable needs a lower bound, and {name} may move no bound")
        slopes = np.array(probes[1:]) - probes[0]
        self._d_cost, d_floor, self._d_offset = np.split(slopes, [form.size, -1], axis=1)
        self._d_x = d_floor @ self._reduced.shift.T
        d_cost, d_bound = self._d_cost @ self._reduced.lift, d_floor @ self._reduced.to_bounds.T
        self._priced, self._bounded = (np.flatnonzero(d.any(axis=0)) for d in (d_cost, d_bound))
        self._cost_slopes, self._bound_slopes = d_cost[:, self._priced], d_bound[:, self._bounded]
        self.unproven = 0
        """How many LPs were left to HiGHS."""

    def start(self, values: Values, where: str) -> None:
        """Take the other parameters' values. `where` names the market and day in errors."""
        self._values, self._where, self._state = values, where, None
        self._update(self._zero)
        form = self._form
        self._cost, self._offset, self._x = form.cost, form.offset, self._reduced.shift @ form.floor
        cost, lower, upper = self._reduced.data()
        self._base_cost = cost[self._priced]
        self._base_lower, self._base_upper = lower[self._bounded], upper[self._bounded]

    def solve(self, series: Floats) -> Optima:
        """Solve for each row of `series`, which is quickest if neighbouring rows are alike."""
        costs, moves = series @ self._cost_slopes + self._base_cost, series @ self._bound_slopes
        lowers, uppers = moves + self._base_lower, moves + self._base_upper
        x, done = self._x + series @ self._d_x, 0
        while done < len(series):
            fresh = self._state is None
            state = self._state or self._first_basis(series[done])
            found = follow(
                state, self._priced, costs[done:], self._bounded, lowers[done:], uppers[done:]
            )
            x[done : done + len(found)] += (self._reduced.lift @ found.T).T
            done += len(found)
            # Where a proof fails, rounding has usually built up, and a new tableau mends that.
            self._state = state if done == len(series) else None
            if fresh and not len(found):
                values = {**self._values, self._name: series[done]}
                x[done] = self._highs.solve(values, self._where).x
                self.unproven += 1
                done += 1
        varying = (series * (x @ self._d_cost.T + self._d_offset.T)).sum(axis=1)
        objective = x @ self._cost + self._offset + varying
        return Optima(self._form.sign * objective, x, self._form.variables)

    def _update(self, value: Floats) -> None:
        self._form.update({**self._values, self._name: value}, self._where, "the simplex method")

    def _first_basis(self, value: Floats) -> State:
        """The state after a solve from scratch.

        With all variables at their lower bounds, any positive costs are at their least. From there
        the dual method meets the constraints, and the primal method then takes the true costs.
        """
        self._update(value)
        matrix, (cost, lower, upper) = self._reduced.matrix, self._reduced.data()
        rows, size = matrix.shape
        positive = 2 + np.sin(np.arange(size))  # unequal, so that the dual method does not stall
        variables = np.arange(size + rows)
        state = State(
            starts=matrix.indptr.astype(np.uint32),
            columns=matrix.indices.astype(np.uint32),
            entries=matrix.data,
            cost=np.append(positive, np.zeros(rows)),
            lower=lower,
            upper=upper,
            x=np.append(lower[:size], matrix @ lower[:size]),
            tableau=sp.vstack([matrix, positive[None]]).toarray(order="C"),
            basic=variables[size:].astype(np.uint32),
            resting=variables[:size].astype(np.uint32),
        )
        follow(state, variables[:size], cost[None], variables, lower[None], upper[None])
        return state


class _Reduced:
    """An LP with a variable taken out by each equation that allows it, which thins the tableau.

    With `z` for the variables that stay, `x = lift @ z + shift @ floor`. The bounds of a variable
    that goes become those of a row, and all bounds move by `to_bounds @ floor`.
    """

    def __init__(self, form: Compiled) -> None:
        self._form = form
        matrix = form.matrix.toarray()
        # A variable that is in one remaining equation only can be solved for without any fill-in.
        used, gone = [], []
        pattern = (matrix != 0) & form.equality[:, None]
        while len(single := np.flatnonzero(pattern.sum(axis=0) == 1)):
            rows, firsts = np.unique(pattern[:, single].argmax(axis=0), return_index=True)
            used += rows.tolist()
            gone += single[firsts].tolist()
            pattern[rows] = False
        height, size = matrix.shape
        stay, self._rows = np.setdiff1d(range(size), gone), np.setdiff1d(range(height), used)
        shift = np.zeros((size, height))
        shift[np.ix_(gone, used)] = np.linalg.inv(matrix[np.ix_(used, gone)])
        self.shift = sp.csr_array(shift)
        unit = sp.eye_array(size, format="csr")
        self.lift = sp.csr_array((unit - self.shift @ form.matrix)[:, stay])
        self._order = np.append(stay, gone).astype(int)
        bounded = sp.vstack([unit[self._order], form.matrix[self._rows]], format="csr")
        self.matrix = sp.csr_array(bounded[len(stay) :] @ self.lift)
        floors = sp.vstack(
            [sp.csr_array((size, height)), sp.eye_array(height, format="csr")[self._rows]]
        )
        self.to_bounds = sp.csr_array(floors - bounded @ self.shift)

    def data(self) -> tuple[Floats, Floats, Floats]:
        """The costs of `z`, and the lower and upper bounds of `z` and then of the rows."""
        form, moved = self._form, self.to_bounds @ self._form.floor
        headroom = np.where(form.equality[self._rows], 0, np.inf)
        lower = np.append(form.lower[self._order], np.zeros(len(headroom)))
        upper = np.append(form.upper[self._order], headroom)
        return form.cost @ self.lift, lower + moved, upper + moved
