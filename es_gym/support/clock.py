"""CPU time that stays meaningful where the CPU clock is coarse: on Windows it ticks every 16 ms."""

from __future__ import annotations

import time
from functools import cache


class Stopwatch:
    """The process's CPU seconds since this was made."""

    def __init__(self) -> None:
        self._tick = _tick()
        self._cpu, self._wall = time.process_time(), time.perf_counter()

    @property
    def seconds(self) -> float:
        """The CPU clock is right to within a tick, and there the wall clock decides."""
        cpu, wall = time.process_time() - self._cpu, time.perf_counter() - self._wall
        return min(max(wall, cpu - self._tick), cpu + self._tick)


@cache
def _tick() -> float:
    """The CPU clock's step. It is measured, since Windows states a far finer one."""
    first = time.process_time()
    while (second := time.process_time()) == first:
        pass
    return second - first
