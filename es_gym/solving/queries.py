"""Counting how often a baseline asks the followers.

One query is the followers' answer to one step's decision, which is what an agent gets from one
training step. An answer counts whether it is solved or read from a table. A method that opens the
followers' models and solves them inside a programme of its own asks nothing.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass
class Tally:
    """Queries for the episode at hand, and those spent once on the training split."""

    queries: int = 0
    fit_queries: int = 0


_open: ContextVar[Tally | None] = ContextVar("tally", default=None)


def count(queries: int = 1, *, fit_queries: int = 0) -> None:
    """Add to the tally of the baseline that is running, if any is."""
    if (current := _open.get()) is not None:
        current.queries += int(queries)
        current.fit_queries += int(fit_queries)


@contextmanager
def tally() -> Iterator[Tally]:
    """A block whose queries go to a tally of its own."""
    token = _open.set(own := Tally())
    try:
        yield own
    finally:
        _open.reset(token)
