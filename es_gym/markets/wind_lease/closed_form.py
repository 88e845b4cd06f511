"""A farm's best band in closed form, and an hour's accounts, compiled with Numba.

Compiled code is quickest to call with plain arrays. So farms come in as rows of one, and answers go
out as rows of another. In between, each row is a named tuple, which costs nothing once compiled.
A `decision` is the four prices (r_ch, r_dis, p_ch, p_dis).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats
from ...support.jit import jit
from .params import PRICE_GAP, WindLeaseParams

Prices = tuple[float, float, float, float]


class FarmHour(NamedTuple):
    """A farm in one hour. Its output P has a Weibull distribution, cut at the rating."""

    rating_mw: float
    shape: float
    scale_mw: float
    mean_mw: float
    """The mean output before the cut, which is the forecast."""
    share: float
    """Its share of the store."""


class Band(NamedTuple):
    """The paper's (a, b, c): a bid, and the outputs between which the store covers its error."""

    low_mw: float
    bid_mw: float
    high_mw: float


class Answer(NamedTuple):
    """A farm's band, the energy that it expects to move through the store, and its money."""

    low_mw: float
    bid_mw: float
    high_mw: float
    charge_mwh: float
    discharge_mwh: float
    paid: float
    profit: float


ANSWER = Answer._fields
"""The columns of `answers`, which has a row for each farm."""
BAND, PROFIT = slice(len(Band._fields)), ANSWER.index("profit")

# Compiled code takes the parameters as one array, in this order. From `COSTS` on, it holds each
# farm's shortfall cost and curtailment cost in turn.
POWER, CAPACITY, START, WEAR, END, FINE, RENT, LOW, HIGH, FINED, COSTS = range(11)


def terms_of(p: WindLeaseParams) -> Floats:
    """The parameters as compiled code takes them."""
    store = p.power_mw, p.capacity_mwh, p.start_mwh
    costs = p.wear_cost, p.end_cost, p.fine
    ranges = p.max_rent, p.lowest_discharge_price, p.max_discharge_price
    penalties = [p.shortfall_cost, p.curtailment_cost] * len(p.farms)
    return np.array([*store, *costs, *ranges, p.limits == "fined", *penalties])


@jit
def penalties_of(terms: Floats, i: int) -> tuple[float, float]:
    """What a MWh of shortfall and a MWh of curtailment cost farm `i`."""
    return terms[COSTS + 2 * i], terms[COSTS + 2 * i + 1]


@jit
def prices_at(terms: Floats, unit: Floats) -> Prices:
    """The legal decision at a point of the unit box. Each charging price is a share of its pair."""
    u_r_ch, u_r_dis, u_p_ch, u_p_dis = unit[0], unit[1], unit[2], unit[3]
    r_dis = u_r_dis * terms[RENT]
    p_dis = terms[LOW] + u_p_dis * (terms[HIGH] - terms[LOW])
    return u_r_ch * r_dis, r_dis, u_p_ch * (p_dis - PRICE_GAP), p_dis


@jit
def prices_for(terms: Floats, action: Floats) -> Floats:
    """`prices_at`, for a point of the box from -1 to 1."""
    prices = np.empty(4)
    for k in range(4):
        prices[k] = (action[k] + 1) / 2
    prices[0], prices[1], prices[2], prices[3] = prices_at(terms, prices)
    return prices


@jit
def many_prices_for(terms: Floats, actions: Floats) -> Floats:
    """`prices_for` each row."""
    prices = np.empty(actions.shape)
    for i in range(len(actions)):
        prices[i] = prices_for(terms, actions[i])
    return prices


@jit
def lease_limits(terms: Floats, share: float, energy: float) -> tuple[float, float]:
    """The most charging and discharging capacity that a farm may lease, (18)-(19)."""
    power = terms[POWER]
    if terms[FINED]:
        return power, power
    room = terms[CAPACITY] - energy
    return share * max(min(power, room), 0.0), share * max(min(power, energy), 0.0)


@jit
def _above(farm: FarmHour, x: float) -> float:
    """1 - F(x), for x below the rating."""
    return math.exp(-((x / farm.scale_mw) ** farm.shape))


@jit
def _capped_mean(farm: FarmHour, x: float) -> float:
    """E[min(P, x)], by the series of the lower incomplete gamma function."""
    z: float = (x / farm.scale_mw) ** farm.shape
    if z > 30:
        return farm.mean_mw
    term = total = 1.0
    n = 1 / farm.shape
    while term > 1e-14 * total:
        n += 1
        term *= z / n
        total += term
    return x * math.exp(-z) * total


@jit
def _quantile(farm: FarmHour, above: float) -> float:
    """The output that is exceeded with chance `above`, at most the rating."""
    if above >= 1:
        return 0.0
    if above <= 0:
        return farm.rating_mw
    x: float = farm.scale_mw * (-math.log(above)) ** (1 / farm.shape)
    return min(x, farm.rating_mw)


@jit
def best_band(
    penalties: tuple[float, float],
    farm: FarmHour,
    price: float,
    decision: Prices,
    max_ch: float,
    max_dis: float,
) -> Band:
    """The band that maximises a farm's profit (5)-(23), (36)-(37).

    For a given bid b, the best a and c are their unconstrained optima clipped round b. What is
    left is concave in b, and the root of its slope is found by regula falsi (Illinois).
    """
    r_ch, r_dis, p_ch, p_dis = decision
    rating = farm.rating_mw
    shortfall, curtailment = penalties
    saved_short, saved_spill = shortfall - p_dis, curtailment + p_ch
    free_a = _quantile(farm, 1 - r_dis / saved_short)
    free_c = _quantile(farm, r_ch / saved_spill)
    kink = rating - max_ch  # from here on c stays at the rating, where P has a mass

    def slope(b: float, c_can_rise: bool) -> float:
        above = _above(farm, b)
        total = price + r_ch - r_dis - p_dis * (1 - above) - p_ch * above
        if b < free_a or free_a == rating:
            total += r_dis - saved_short * (1 - above)
        elif b - max_dis > free_a:
            total += r_dis - saved_short * (1 - _above(farm, b - max_dis))
        if b > free_c or free_c == 0:
            total += saved_spill * above - r_ch
        elif c_can_rise and b + max_ch <= free_c + 1e-9:
            total += saved_spill * _above(farm, b + max_ch) - r_ch
        return total

    low, high, rising = max(kink, 0.0), rating, False
    at_low = slope(low, False)
    if at_low <= 0 and kink > 0:
        low, high, rising = 0.0, kink, True
        at_low = slope(low, True)
    at_high = slope(high, rising)
    b = low if at_low <= 0 else high
    if at_low > 0 > at_high:
        side = 0
        for turn in range(200):
            b = (low * at_high - high * at_low) / (at_high - at_low)
            if turn % 8 == 7:  # where the slope is nearly flat, the secant alone would crawl
                b = (low + high) / 2
            at_b = slope(b, rising)
            if abs(at_b) < 1e-9 or high - low < 1e-9:
                break
            if at_b > 0:
                low, at_low, at_high, side = b, at_b, at_high / (2 if side > 0 else 1), 1
            else:
                high, at_high, at_low, side = b, at_b, at_low / (2 if side < 0 else 1), -1
    return Band(min(max(free_a, b - max_dis), b), b, max(min(free_c, b + max_ch), b))


@jit
def _farm_in(farms: Floats, i: int) -> FarmHour:
    return FarmHour(farms[i, 0], farms[i, 1], farms[i, 2], farms[i, 3], farms[i, 4])


@jit
def answer_in(answers: Floats, i: int) -> Answer:
    """Farm `i`'s row of `answers`."""
    row = answers[i]
    return Answer(row[0], row[1], row[2], row[3], row[4], row[5], row[6])


@jit
def _write(answers: Floats, i: int, values: Band | Answer) -> None:
    for k in range(len(values)):
        answers[i, k] = values[k]


@jit
def payments(
    band: Band, charge_mwh: float, discharge_mwh: float, decision: Prices
) -> tuple[float, float, float, float]:
    """What a farm pays at each of the four prices. It is paid for the energy that it stores."""
    a, b, c = band
    r_ch, r_dis, p_ch, p_dis = decision
    return r_ch * (c - b), r_dis * (b - a), -p_ch * charge_mwh, p_dis * discharge_mwh


@jit
def wear(terms: Floats, moved_mwh: float) -> float:
    """What it costs the store to take in or give out some energy (24)."""
    cost: float = terms[WEAR] * moved_mwh
    return cost


@jit
def end_charge(terms: Floats, energy: float) -> float:
    """What the store pays for ending the day with some energy (44)."""
    charge: float = terms[END] * abs(energy - terms[START])
    return charge


@jit
def _answer_with(
    band: Band, penalties: tuple[float, float], farm: FarmHour, price: float, decision: Prices
) -> Answer:
    """What a band brings a farm."""
    a, b, c = band
    shortfall, curtailment = penalties
    up_to_a, up_to_b = _capped_mean(farm, a), _capped_mean(farm, b)
    up_to_c, mean = _capped_mean(farm, c), _capped_mean(farm, farm.rating_mw)
    discharge = (b - up_to_b) - (a - up_to_a)  # L(b) - L(a)
    charge = up_to_c - up_to_b  # U(b) - U(c)
    rent_ch, rent_dis, for_charge, for_discharge = payments(band, charge, discharge, decision)
    paid = rent_ch + rent_dis + for_discharge + for_charge
    penalty = shortfall * (a - up_to_a) + curtailment * (mean - up_to_c)
    return Answer(a, b, c, charge, discharge, paid, price * b - paid - penalty)


@jit
def respond(
    terms: Floats, farms: Floats, price: float, decision: Prices, energy: float, answers: Floats
) -> None:
    """Write each farm's best band into `answers`."""
    for i in range(len(farms)):
        farm = _farm_in(farms, i)
        max_ch, max_dis = lease_limits(terms, farm.share, energy)
        _write(
            answers, i, best_band(penalties_of(terms, i), farm, price, decision, max_ch, max_dis)
        )


@jit
def settle(
    terms: Floats,
    farms: Floats,
    price: float,
    decision: Prices,
    energy: float,
    leased: float,
    last: bool,
    answers: Floats,
) -> tuple[float, float, float, float]:
    """Fill in `answers` from its bands. Returns the gain, the new energy and PRC, and the fine."""
    gain = leased_ch = leased_dis = 0.0
    for i in range(len(farms)):
        band = Band(*answer_in(answers, i)[:3])
        answer = _answer_with(band, penalties_of(terms, i), _farm_in(farms, i), price, decision)
        _write(answers, i, answer)
        gain += answer.paid - wear(terms, answer.charge_mwh + answer.discharge_mwh)
        energy += answer.charge_mwh - answer.discharge_mwh  # (39)
        leased_ch += band.high_mw - band.bid_mw
        leased_dis += band.bid_mw - band.low_mw
    leased += leased_ch - leased_dis  # (38)
    fine = 0.0
    if terms[FINED]:  # (40)-(43), (45)
        over = max(leased_ch - terms[POWER], 0.0) + max(leased_dis - terms[POWER], 0.0)
        for state in (energy, leased):
            over += max(-state, state - terms[CAPACITY], 0.0)
        fine = terms[FINE] * over
    if last:
        gain -= end_charge(terms, energy)
    return gain - fine, energy, leased, fine


@jit
def play_hour(
    terms: Floats,
    farms: Floats,
    price: float,
    decision: Prices,
    energy: float,
    leased: float,
    last: bool,
    answers: Floats,
) -> tuple[float, float, float, float]:
    """`respond`, then `settle`."""
    respond(terms, farms, price, decision, energy, answers)
    return settle(terms, farms, price, decision, energy, leased, last, answers)


@jit
def play_step(
    terms: Floats,
    farms: Floats,
    prices: Floats,
    day: int,
    hour: int,
    decision: Floats,
    energy: float,
    leased: float,
    answers: Floats,
) -> tuple[float, float, float, float]:
    """`play_hour`, given every day's farms and prices. Picking one out is slower in Python."""
    four = decision[0], decision[1], decision[2], decision[3]
    now = farms[day, hour]
    return play_hour(terms, now, prices[day, hour], four, energy, leased, hour == 23, answers)


@jit
def play_days(terms: Floats, farms: Floats, prices: Floats, units: Floats) -> Floats:
    """The total gain over some days of each schedule in `units`, of shape (schedules, 24, 4)."""
    totals = np.zeros(len(units))
    answers = np.empty((farms.shape[2], len(ANSWER)))
    for i in range(len(units)):
        for day in range(len(prices)):
            energy = leased = terms[START]
            for hour in range(24):
                decision = prices_at(terms, units[i, hour])
                gain, energy, leased, _ = play_hour(
                    terms,
                    farms[day, hour],
                    prices[day, hour],
                    decision,
                    energy,
                    leased,
                    hour == 23,
                    answers,
                )
                totals[i] += gain
    return totals


@jit
def play_steps(
    terms: Floats, farms: Floats, prices: Floats, starts: Floats, decisions: Floats, answers: Floats
) -> Floats:
    """A row of `play_step`'s results for each row of `terms`, `starts`, `decisions` and `answers`.

    A row of `starts` holds the day, the hour, the stored energy and the PRC.
    """
    results = np.empty((len(starts), 4))
    for i in range(len(starts)):
        day, hour, energy, leased = int(starts[i, 0]), int(starts[i, 1]), starts[i, 2], starts[i, 3]
        results[i] = play_step(
            terms[i], farms, prices, day, hour, decisions[i], energy, leased, answers[i]
        )
    return results
