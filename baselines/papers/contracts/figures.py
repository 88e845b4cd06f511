"""The report's picture."""

from __future__ import annotations

from typing import Any

from matplotlib.figure import Figure

import es_gym
from es_gym.interface import played


def week(env: Any, samples: int) -> Figure:
    """The first week of a split, under the two-stage programme's contracts and the best ones."""
    sampled = es_gym.solve(env, "saa", episode=0, samples=samples)
    inner = played(env, sampled.decisions[:1], episode=0)
    figure: Figure = inner.figure(optimum=True, label="saa")
    return figure
