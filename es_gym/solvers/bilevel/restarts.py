"""Random changes to good prices, from which a search climbs again.

The prices are given as places, from 0 (the lowest) to 1 (the highest). Each row is a product, and
neighbouring columns are taken to be alike, as hours are. Most changes touch only a few columns,
since one that touches all mends some and spoils others.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ...support.arrays import Floats

_CHANCES = {
    "neighbours": 0.3,
    "one column": 0.1,
    "an end": 0.2,
    "the other's": 0.1,
    "scaled run": 0.1,
    "scaled rows": 0.1,
    "none": 0.1,
}


def changed(places: Floats, other: Floats, rng: np.random.Generator) -> Floats:
    """`places`, of shape (rows, columns), with one random change. `other` are good places too."""
    rows, columns = places.shape

    def run(longest: int) -> NDArray[np.bool_]:
        """Which columns lie in a random run of neighbours, which may wrap round."""
        after_start = (np.arange(columns) - rng.integers(columns)) % columns
        return np.asarray(after_start <= rng.integers(longest))

    match rng.choice(list(_CHANCES), p=list(_CHANCES.values())):
        case "neighbours":
            return np.where(run(3), np.roll(places, rng.choice([-2, -1, 1, 2]), axis=1), places)
        case "one column":
            return np.where(run(4), places[:, [rng.integers(columns)]], places)
        case "an end":
            one_row = np.arange(rows)[:, None] == rng.integers(rows)
            return np.where(run(3) & (one_row | (rng.random() < 0.3)), rng.integers(2), places)
        case "the other's":
            return np.where(run(max(2 * columns // 3, 1)), other, places)
        case "scaled run":
            factors = rng.uniform(0, 1.3, (rows, 1))
            return np.where(run(max(columns // 3, 1)), factors * places, places)
        case "scaled rows":
            return rng.uniform(0.5, 1.2, (rows, 1)) * places
    return places
