"""The benchmark's estimates, and how often their intervals hold the truth."""

import numpy as np
import pytest

from es_gym.training.benchmark import statistics
from es_gym.training.benchmark.statistics import Sample

TRUTH = 0.8


def own_weeks(optimal):
    return Sample(np.zeros(len(optimal), dtype=int), np.arange(len(optimal)), optimal)


def test_the_interquartile_mean_and_its_interval():
    optimal = np.array([10.0, 0.0, 30.0, 60.0, 20.0])
    sample, shares = own_weeks(optimal), np.array([0.0, 0.5, 0.7, 5.0])
    value, low, high = statistics.share(shares[:, None] * optimal, sample)
    assert low < value == pytest.approx(0.6)
    assert value < high
    assert statistics.share(0.5 * optimal[None], sample) == pytest.approx((0.5, 0.5, 0.5))
    assert statistics.regret(optimal[None] - 3, sample) == pytest.approx((3, 3, 3))
    assert statistics.share(np.ones((2, 3)), own_weeks(np.zeros(3))) == (None, None, None)


def test_too_few_weeks_give_no_interval():
    assert statistics.share(np.arange(8.0).reshape(2, 4), own_weeks(np.ones(4))) == (
        3.5,
        None,
        None,
    )
    week = Sample(np.zeros(7, dtype=int), np.zeros(7, dtype=int), np.ones(7))
    assert statistics.share(np.arange(7.0)[None], week) == (3, None, None)


def simulated(rng, folds, seeds, seed_spread):
    """Ten weeks a fold. A week's days share a level of gain and of skill, and a run has a skill."""
    weeks = np.repeat(np.arange(10 * folds), 7)
    fold = weeks % folds
    optimal = rng.lognormal(0, 0.4, 10 * folds)[weeks] * rng.lognormal(0, 0.3, len(weeks))
    shares = (
        TRUTH + rng.normal(0, 0.04, 10 * folds)[weeks] + rng.normal(0, 0.03, (seeds, len(weeks)))
    )
    shares += rng.normal(0, seed_spread, (seeds, folds))[:, fold]
    return shares * optimal, Sample(fold, weeks, optimal, seeded=seed_spread > 0)


def coverage(folds, seeds, seed_spread, by_day=False, trials=400):
    rng, held = np.random.default_rng(0), 0
    for _ in range(trials):
        gains, sample = simulated(rng, folds, seeds, seed_spread)
        _, low, high = statistics.share(gains, own_weeks(sample.optimal) if by_day else sample)
        held += low <= TRUTH <= high
    return held / trials


@pytest.mark.parametrize(
    ("folds", "seeds", "seed_spread"),
    [(1, 1, 0), (1, 3, 0.01), (1, 3, 0.04), (5, 1, 0), (5, 1, 0.01), (5, 1, 0.04)],
)
def test_a_95_percent_interval_covers_about_95_percent(folds, seeds, seed_spread, monkeypatch):
    monkeypatch.setattr(statistics, "RESAMPLES", 400)
    assert coverage(folds, seeds, seed_spread) == pytest.approx(0.95, abs=0.035)


def test_resampling_single_days_would_cover_too_seldom(monkeypatch):
    monkeypatch.setattr(statistics, "RESAMPLES", 400)
    assert coverage(1, 1, 0, by_day=True, trials=100) < 0.75
