"""A farm's best band in closed form, and an hour's accounts, compiled with Numba.

A `farm` is the row (rating, Weibull shape, Weibull scale, mean before the cut at the rating,
share of the store). A `decision` is (r_ch, r_dis, p_ch, p_dis), and a band is (a, b, c).
"""

from __future__ import annotations

import math

import numpy as np

from ...support.arrays import Floats
from ...support.jit import jit
from .params import PRICE_GAP, WindLeaseParams

Farm = tuple[float, float, float, float, float]
Prices = tuple[float, float, float, float]
Band = tuple[float, float, float]

# Compiled code takes the parameters as one array, in this order. From `COSTS` on, it holds each
# farm's shortfall cost and curtailment cost in turn.
POWER, CAPACITY, START, WEAR, END, FINE, RENT, LOW, HIGH, FINED, COSTS = range(11)
ANSWER = ("a", "b", "c", "charge", "discharge", "paid", "profit")
"""The columns of `answers`, which has a row for each farm."""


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
    r_dis = unit[1] * terms[RENT]
    p_dis = terms[LOW] + unit[3] * (terms[HIGH] - terms[LOW])
    return unit[0] * r_dis, r_dis, unit[2] * (p_dis - PRICE_GAP), p_dis


@jit
def prices_for(terms: Floats, action: Floats) -> Floats:
    """`prices_at`, for a point of the box from -1 to 1."""
    prices = np.empty(4)
    for k in range(4):
        prices[k] = (action[k] + 1) / 2
    prices[0], prices[1], prices[2], prices[3] = prices_at(terms, prices)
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
def _above(farm: Farm, x: float) -> float:
    """1 - F(x), for x below the rating."""
    return math.exp(-((x / farm[2]) ** farm[1]))


@jit
def _capped_mean(farm: Farm, x: float) -> float:
    """E[min(P, x)], by the series of the lower incomplete gamma function."""
    z: float = (x / farm[2]) ** farm[1]
    if z > 30:
        return farm[3]
    term = total = 1.0
    n = 1 / farm[1]
    while term > 1e-14 * total:
        n += 1
        term *= z / n
        total += term
    return x * math.exp(-z) * total


@jit
def _quantile(farm: Farm, above: float) -> float:
    """The output that is exceeded with chance `above`, at most the rating."""
    if above >= 1:
        return 0.0
    if above <= 0:
        return farm[0]
    x: float = farm[2] * (-math.log(above)) ** (1 / farm[1])
    return min(x, farm[0])


@jit
def best_band(
    penalties: tuple[float, float],
    farm: Farm,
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
    rating = farm[0]
    saved_short, saved_spill = penalties[0] - p_dis, penalties[1] + p_ch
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
    return min(max(free_a, b - max_dis), b), b, max(min(free_c, b + max_ch), b)


@jit
def _row(farms: Floats, i: int) -> Farm:
    return farms[i, 0], farms[i, 1], farms[i, 2], farms[i, 3], farms[i, 4]


@jit
def respond(
    terms: Floats, farms: Floats, price: float, decision: Prices, energy: float, answers: Floats
) -> None:
    """Write each farm's best band into `answers`."""
    for i in range(len(farms)):
        max_ch, max_dis = lease_limits(terms, farms[i, 4], energy)
        band = best_band(penalties_of(terms, i), _row(farms, i), price, decision, max_ch, max_dis)
        answers[i, 0], answers[i, 1], answers[i, 2] = band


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
    r_ch, r_dis, p_ch, p_dis = decision
    gain = leased_ch = leased_dis = 0.0
    for i in range(len(farms)):
        farm, a, b, c = _row(farms, i), answers[i, 0], answers[i, 1], answers[i, 2]
        up_to_a, up_to_b = _capped_mean(farm, a), _capped_mean(farm, b)
        up_to_c, mean = _capped_mean(farm, c), _capped_mean(farm, farm[0])
        discharge = (b - up_to_b) - (a - up_to_a)  # L(b) - L(a)
        charge = up_to_c - up_to_b  # U(b) - U(c)
        paid = r_ch * (c - b) + r_dis * (b - a) + p_dis * discharge - p_ch * charge
        shortfall, curtailment = penalties_of(terms, i)
        penalty = shortfall * (a - up_to_a) + curtailment * (mean - up_to_c)
        answers[i, 3], answers[i, 4], answers[i, 5] = charge, discharge, paid
        answers[i, 6] = price * b - paid - penalty
        gain += paid - terms[WEAR] * (charge + discharge)  # (24)
        energy += charge - discharge  # (39)
        leased_ch += c - b
        leased_dis += b - a
    leased += leased_ch - leased_dis  # (38)
    fine = 0.0
    if terms[FINED]:  # (40)-(43), (45)
        over = max(leased_ch - terms[POWER], 0.0) + max(leased_dis - terms[POWER], 0.0)
        for state in (energy, leased):
            over += max(-state, state - terms[CAPACITY], 0.0)
        fine = terms[FINE] * over
    if last:
        gain -= terms[END] * abs(energy - terms[START])  # (44)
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
    answers = np.empty((farms.shape[2], 7))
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
