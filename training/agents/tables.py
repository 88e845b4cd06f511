"""When it pays to fill a market's response tables before training."""

from __future__ import annotations

import warnings
from typing import Any

import es_gym
from es_gym.interface import unwrap
from es_gym.solving.preparing import UnkeptError


def prepare_if_it_pays(
    env: Any, steps: int, workers: int | None = None, progress: bool = False
) -> int:
    """Prepare the days of an environment's episodes, if `steps` steps would cost more without.

    Returns the number of days that were prepared. A disk cache that cannot be written only gives a
    warning, since steps need no tables.
    """
    inner = unwrap(env)
    days = inner.market.unprepared(sorted({day for episode in inner.episodes for day in episode}))
    if not days or steps <= inner.market.table_steps * len(days):
        return 0
    try:
        return es_gym.prepare(env, days=days, workers=workers, progress=progress)
    except UnkeptError as error:
        warnings.warn(f"{error}, so training goes on without them", stacklevel=2)
        return 0
