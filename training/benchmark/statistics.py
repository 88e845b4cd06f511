"""The interquartile mean over seeds, with a bootstrap interval."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.stats import trim_mean

from es_gym.arrays import Floats

RESAMPLES = 2000
Estimate = tuple[float | None, float | None, float | None]
"""A value, and the ends of its 95% interval. None where there is no such number."""


def iqm(values: Floats) -> Floats:
    """The mean of the middle half along the last axis. Up to three values, that is their mean."""
    return np.asarray(trim_mean(values, 0.25, axis=-1))


def share(gains: Floats, optimal: Floats) -> Estimate:
    """Total gain over total optimal gain. `gains` has a row a seed and a column an episode."""
    return _estimate(gains, optimal, lambda own, best: own / np.where(best > 0, best, np.nan))


def regret(gains: Floats, optimal: Floats) -> Estimate:
    """The mean regret of an episode, in money."""
    return _estimate(gains, optimal, lambda own, best: best - own)


def _estimate(
    gains: Floats, optimal: Floats, measure: Callable[[Floats, Floats], Floats]
) -> Estimate:
    """Seeds and episodes are both resampled, and each episode keeps its own optimum."""
    seeds, episodes = gains.shape
    rng = np.random.default_rng(0)
    weights = rng.multinomial(episodes, np.full(episodes, 1 / episodes), RESAMPLES) / episodes
    drawn = np.take_along_axis(weights @ gains.T, rng.integers(seeds, size=(RESAMPLES, seeds)), 1)
    resampled = measure(iqm(drawn), weights @ optimal)
    value = float(measure(iqm(gains.mean(axis=1)), np.asarray(optimal.mean())))
    if np.isnan(value):
        return None, None, None
    if gains.size == 1:
        return value, None, None
    low, high = np.nanpercentile(resampled, [2.5, 97.5])
    return value, float(low), float(high)
