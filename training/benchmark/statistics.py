"""Estimates over seeds, folds and weeks, with 95% intervals.

A run is one seed in one fold. Two things make a score uncertain: which weeks were scored, and which
seeds were drawn. Neighbouring days are alike, so the first is measured by a bootstrap over whole
weeks. The second is the spread between runs, less what their weeks explain. There are few weeks and
fewer seeds, so each part is widened by Student's t before the two are added in quadrature.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.stats import norm, t, trim_mean

from es_gym.support.arrays import Floats

RESAMPLES = 2000
_LEAST_FREEDOM = 4
"""With fewer weeks than this beyond one a fold, no resample strays far enough for 95%."""
Estimate = tuple[float | None, float | None, float | None]
"""A value, and the ends of its 95% interval. None where there is no such number."""


@dataclass(frozen=True)
class Sample:
    """The episodes that were scored, each with its fold, its week and its optimal gain."""

    folds: NDArray[np.int64]
    weeks: NDArray[np.int64]
    optimal: Floats
    seeded: bool = True
    """Whether runs drew random numbers. If not, folds differ only by their weeks."""


def iqm(values: Floats) -> Floats:
    """The mean of the middle half along the last axis. Up to three values, that is their mean."""
    return np.asarray(trim_mean(values, 0.25, axis=-1))


def share(gains: Floats, sample: Sample) -> Estimate:
    """Total gain over total optimal gain.

    `gains` has a column an episode, and a row for each seed that an episode was played with.
    """
    return _estimate(gains, sample.optimal, sample)


def regret(gains: Floats, sample: Sample) -> Estimate:
    """The mean regret of an episode, in money."""
    return _estimate(sample.optimal - gains, np.ones(len(sample.optimal)), sample)


def _estimate(parts: Floats, wholes: Floats, sample: Sample) -> Estimate:
    """The ratio of total `parts` to total `wholes`."""

    def ratios(weights: Floats, episodes: Any = slice(None)) -> Floats:
        weights = weights[..., episodes]
        total = (weights @ wholes[episodes])[..., None]
        own: Floats = weights @ parts[:, episodes].T / np.where(total > 0, total, np.nan)
        return own

    value = float(iqm(ratios(np.ones(len(wholes)))))
    if np.isnan(value):
        return None, None, None
    weights, weeks = _resampled_weeks(tuple(sample.folds), tuple(sample.weeks), RESAMPLES)
    freedom = weeks - len(np.unique(sample.folds))
    if weeks > 1 and freedom < _LEAST_FREEDOM:
        return value, None, None
    stretch = np.sqrt(weeks / freedom) if freedom else 0.0  # a bootstrap's spread is too small
    below = above = 0.0
    if freedom:
        tail = 100 * norm.cdf(-stretch * t.ppf(0.975, freedom))
        low, high = np.nanpercentile(iqm(ratios(weights)), [tail, 100 - tail])
        below, above = max(value - low, 0), max(high - value, 0)
    seeds = _from_seeds(ratios, weights, stretch, sample)
    if not freedom and seeds is None:
        return value, None, None
    below, above = np.hypot([below, above], seeds or 0.0).tolist()
    return value, value - below, value + above


@lru_cache(maxsize=4)  # a table's estimates all have the same weeks
def _resampled_weeks(
    folds: tuple[int, ...], weeks: tuple[int, ...], resamples: int
) -> tuple[Floats, int]:
    """How often each resample holds each episode, and the number of weeks. It draws by fold."""
    rng = np.random.default_rng(0)
    weights, count = np.zeros((resamples, len(weeks))), 0
    for fold in np.unique(folds):
        in_fold = np.equal(folds, fold)
        own, week = np.unique(np.compress(in_fold, weeks), return_inverse=True)
        drawn = rng.multinomial(len(own), np.full(len(own), 1 / len(own)), resamples)
        weights[:, in_fold] = drawn[:, week]
        count += len(own)
    return weights, count


def _from_seeds(
    ratios: Callable[[Floats, Any], Floats], weights: Floats, stretch: float, sample: Sample
) -> float | None:
    """Half the width of the interval that the draw of seeds alone gives, or None with one run."""
    in_fold = [sample.folds == fold for fold in np.unique(sample.folds)]
    runs = np.concatenate([ratios(np.ones(len(mask)), mask) for mask in in_fold])
    again = np.hstack([ratios(weights, mask) for mask in in_fold])
    known = np.isfinite(runs)
    if not sample.seeded or known.sum() < 2:
        return None
    runs, again = runs[known], again[:, known]
    from_weeks = stretch**2 * np.nanmean(np.var(again - runs, axis=1, ddof=1))
    variance = max(np.var(runs, ddof=1) - from_weeks, 0) / len(runs)
    return float(t.ppf(0.975, len(runs) - 1) * np.sqrt(variance))
