"""The dynamic programme for one store, against the same problem as a linear programme."""

import doctest

import numpy as np
import pytest
from scipy.optimize import linprog

from es_gym.solvers import piecewise
from es_gym.solvers.piecewise import best_run


def random_store(rng):
    """Arguments for `best_run`. Every other store has round numbers, which make many ties."""
    steps, bands, digits = rng.integers(1, 13), rng.integers(1, 5), rng.choice([0, 12])

    def draw(low, high, *shape):
        return rng.uniform(low, high, shape).round(digits) + 0.0

    edges = np.sort(draw(-6, 6, steps, bands + 1))
    edges[:, 0] = np.minimum(edges[:, 0], rng.choice([0, -np.inf], steps))
    edges[:, -1] = np.maximum(edges[:, -1], rng.choice([0, np.inf], steps))
    prices = -np.sort(-draw(-6, 9, steps, bands) * (rng.random((steps, bands)) < 0.8))
    wear = draw(0, 1, steps) * rng.choice([0, 0.1, 1])
    power = draw(0, 8, steps) * (rng.random(steps) < 0.8)
    low, high = draw(-6, 0, steps + 1), draw(0, 6, steps + 1)
    for place in (0, steps, rng.integers(steps + 1)):
        if rng.random() < 0.5:
            low[place] = high[place] = rng.choice([0, 0, 0, 2])
    return edges, prices, wear, power, low, high, *rng.choice([1, 1 - 1e-13, 0.95, 0.5], 2)


def tangents(edges, prices):
    """For each step and band, the value at zero flow of the line that the earnings follow there."""
    start, stop = edges[:, :-1], edges[:, 1:]
    inside = np.clip(0, start, stop)
    sold = np.clip(inside[:, :, None], start[:, None], stop[:, None]) - inside[:, None]
    return (sold * prices[:, None]).sum(axis=2) - prices * inside


def by_linear_programme(edges, prices, wear, power, low, high, eta_in, eta_out):
    steps = len(power)
    charge, discharge, sales, level = np.split(np.eye(4 * steps + 1), steps * np.arange(1, 4))
    flow = discharge - charge
    rows = [charge + discharge, flow, -flow, *(sales - p[:, None] * flow for p in prices.T)]
    limits = [power, *np.minimum([edges[:, -1], -edges[:, 0]], power), *tangents(edges, prices).T]
    result = linprog(
        wear @ (charge + discharge) - sales.sum(axis=0),
        np.vstack(rows),
        np.concatenate(limits),
        level[1:] - level[:-1] - eta_in * charge + discharge / eta_out,
        np.zeros(steps),
        [(0, None)] * 2 * steps + [(None, None)] * steps + list(zip(low, high, strict=True)),
    )
    assert result.status in (0, 2)
    return -result.fun if result.status == 0 else -np.inf


def test_random_stores_earn_the_linear_programmes_optimum_with_a_legal_run():
    rng, impossible, wasteful = np.random.default_rng(0), 0, 0
    for _ in range(800):
        edges, prices, wear, power, low, high, eta_in, eta_out = store = random_store(rng)
        earned, charge, discharge, level = best_run(*store)
        assert earned == pytest.approx(by_linear_programme(*store), abs=1e-7)
        if earned == -np.inf:
            impossible += 1
            continue
        flow = discharge - charge
        assert min(charge.min(), discharge.min()) >= 0
        assert (charge + discharge <= power + 1e-9).all()
        assert ((edges[:, 0] - 1e-9 <= flow) & (flow <= edges[:, -1] + 1e-9)).all()
        assert ((low <= level) & (level <= high)).all()
        assert np.diff(level) == pytest.approx(eta_in * charge - discharge / eta_out, abs=1e-9)
        sales = (tangents(edges, prices) + prices * flow[:, None]).min(axis=1)
        assert sales.sum() - wear @ (charge + discharge) == pytest.approx(earned, abs=1e-9)
        wasteful += np.minimum(charge, discharge).max() > 1e-6
    assert min(impossible, wasteful) >= 20


def test_the_example():
    assert doctest.testmod(piecewise) == (0, 3)
