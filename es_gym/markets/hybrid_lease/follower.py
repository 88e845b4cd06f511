"""The CVXPY models of a station's day and of the operator's real stores."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import cvxpy as cp
import numpy as np

from ...data.days import QUARTERS
from ...solvers import CvxpyProgram, Program, Result
from ...solvers.program import Values
from ...support.arrays import Floats
from ..parts import Part
from .params import PHASES, HybridParams

STORES = ("d", "h")


def store(
    p: HybridParams, which: int, size_mwh: cp.Expression, cycle: int, days: int, big: float | None
) -> Part:
    """A store's `dis - ch` by quarter-hour. Its energy returns to a free start every `cycle`.

    With `big`, a bound on its size, it may not charge and discharge at once.
    """
    length, name = days * QUARTERS, STORES[which]
    ch, dis, energy = (cp.Variable(length, name=f"{x}_{name}") for x in ("ch", "dis", "energy"))
    before = np.roll(np.arange(length).reshape(-1, cycle), 1, axis=1).ravel()
    stored = (p.efficiency * ch - dis / p.efficiency) / 4
    constraints = [
        ch >= 0,
        dis >= 0,
        energy >= 0,
        energy == energy[before] + stored,  # (6)-(7), (13)-(14), (30)-(31), (34)-(35)
        ch + dis <= size_mwh / p.store_hours[which],  # (9)-(10), (16)-(17), (37)-(40)
        energy <= p.usable_share * size_mwh,  # (11)-(12), (32)-(33)
    ]
    if big is not None:  # (15), (36)
        charging = cp.Variable(length, boolean=True, name=f"charging_{name}")
        power = big / p.store_hours[which]
        constraints += [ch <= power * charging, dis <= power * (1 - charging)]
    return Part(dis - ch, constraints)


def settlement(output: cp.Expression, bid: cp.Expression, *, imports: bool) -> Part:
    """S(output, bid) of (3)-(5), with the parameters of `settlement_values`."""
    length = output.size
    over, under = cp.Variable(length, name="over"), cp.Variable(length, name="under")
    price, penalty = cp.Parameter(length, name="price"), cp.Parameter(length, name="penalty")
    constraints = [over >= 0, under >= 0, output == bid + over - under]
    if not imports:
        constraints.append(under <= bid)  # the output is never negative
    # The two are equal, and CVXPY's rules allow a price on the one that holds no parameter.
    sold = bid + over - under if output.parameters() else output
    return Part(price @ sold - penalty @ (over + under), constraints)


def settlement_values(p: HybridParams, price: Floats) -> dict[str, Floats]:
    """What a MW earns and a MW of deviation costs, in each quarter-hour."""
    return {"price": price / 4, "penalty": p.deviation_penalty * np.abs(price) / 4}


def free_bids(length: int) -> Part:
    """Hourly bids of one's own choice, by quarter-hour."""
    bid = cp.Variable(length // 4, name="bid")
    return Part(bid[np.arange(length) // 4], [bid >= 0])


def tie_weights(p: HybridParams) -> Floats:
    """Small irregular costs on ch_D, dis_D, ch_H and dis_H, which make a dispatch unique."""
    j = np.arange(1, 4 * QUARTERS + 1) + 4 * QUARTERS * p.tie_seed
    return p.tie_weight * (1 + 43758.5453 * np.sin(j) % 1)


def station_model(p: HybridParams, big: float | None = None) -> cp.Problem:
    """A station's day (1)-(18). `lease` is its D, then its H in each phase."""
    lease = cp.Variable(1 + PHASES, name="lease")
    generation = cp.Variable(QUARTERS, name="generation")
    phase = np.arange(QUARTERS) // (QUARTERS // PHASES)
    daily = store(p, 0, lease[0], QUARTERS, 1, big)
    phased = store(p, 1, lease[1 + phase], QUARTERS // PHASES, 1, big)
    bid = free_bids(QUARTERS) if p.rules == "paper" else Part(cp.Parameter(QUARTERS, "bid"), [])
    market = settlement(generation + daily.value + phased.value, bid.value, imports=False)  # (8)
    constraints = [
        lease >= 0,
        lease <= cp.Parameter(1 + PHASES, name="most"),  # (28)-(29)
        generation >= 0,
        generation <= cp.Parameter(QUARTERS, name="actual"),  # (18)
        *(rule for part in (daily, phased, bid, market) for rule in part.constraints),
    ]
    named = {x.name(): x for x in (daily.value + phased.value).variables()}
    flows = cp.hstack([named[f"{flow}_{name}"] for name in STORES for flow in ("ch", "dis")])
    rent = cp.Parameter(1 + PHASES, name="rent") @ lease  # (2)
    return cp.Problem(cp.Maximize(market.value - rent - tie_weights(p) @ flows), constraints)


def operator_model(
    p: HybridParams, days: int, *, planning: bool, big: float | None = None, imports: bool = True
) -> cp.Problem:
    """The operator's market result (24)-(40) over some days.

    `stations` is their total leased `dis - ch`, or under the paper's rules their total output.
    In planning the sizes are chosen too, and their cost for a day is taken off.
    """
    length = days * QUARTERS
    built = cp.Variable(2, name="built") if planning else cp.Parameter(2, name="built")
    parts = [store(p, which, built[which], QUARTERS, days, big) for which in range(2)]
    flow = parts[0].value + parts[1].value
    stations = cp.Parameter(length, name="stations")
    constraints = []
    if p.rules == "paper":
        generation, bid = cp.Variable(length, name="generation"), free_bids(length)
        constraints += [generation >= 0, generation <= stations, *bid.constraints]
        market = settlement(generation + flow, bid.value, imports=imports)  # (27)
    else:
        market = settlement(flow - stations, cp.Constant(np.zeros(length)), imports=True)
    constraints += [rule for part in (*parts, market) for rule in part.constraints]
    cost = 0.0
    if planning:
        least, most = cp.Parameter(2, name="least"), cp.Parameter(2, name="most")
        constraints += [built >= least, built <= most]  # (28)-(29)
        cost = p.annual_cost_per_mwh / 365 @ built  # (20)-(21)
    return cp.Problem(cp.Maximize(market.value - cost), constraints)


def net_flow(result: Result) -> Floats:
    """Both stores' `dis - ch`."""
    return result["dis_d"] - result["ch_d"] + result["dis_h"] - result["ch_h"]


class RelaxFirst:
    """A model with the binaries, which is solved only if the one without them breaks their rule."""

    def __init__(self, relaxed: Program, exact: cp.Problem) -> None:
        self._relaxed = relaxed
        self._exact = CvxpyProgram(exact)

    def solve(
        self, values: Values, where: str, *, key: Hashable = None, point: Sequence[float] = ()
    ) -> Result:
        """See `Program.solve`."""
        result = self._relaxed.solve(values, where, key=key, point=point)
        both = [np.minimum(result[f"ch_{name}"], result[f"dis_{name}"]) for name in STORES]
        return result if np.max(both) < 1e-9 else self._exact.solve(values, where)
