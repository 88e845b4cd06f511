"""Many steps of a user's market at once, as far as the batch method can settle them.

All followers, with any shared limits, are one problem. Where what they buy, use and leave is
unique, no tie is left to break, and the operator solves its own problem for those totals.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ...solvers import BatchQP
from ...solvers.bilevel.legal import RESOLUTION
from ...solvers.compiled import Compiled
from ...solvers.family import Family
from ...solvers.scaling import balanced_units
from ...support.arrays import Floats
from .answers import Answers, Columns
from .models import CONTROLS, PRICES
from .parties import Parties
from .responder import BATCH_SOLVER, NOISE, Responder, columns_of, picker
from .situation import Situations

_NEAR_A_TIE = 50 * RESOLUTION
"""Prices within this part of their range of a tie are left to the solves that break ties."""
_SHORT_BY = 3e-5
_SERVING_SOLVER = BatchQP(1e-10, noise=NOISE)
"""The totals and controls that it is given may miss a limit by the earlier solves' tolerance."""


class Batch:
    """For parties that all have a `shared_form`.

    Args:
        parties: the market's problems.
        columns: how answers are laid out.
        price_range: the widest range of any price.
    """

    def __init__(self, parties: Parties, columns: Columns, price_range: float) -> None:
        self._parties, self._columns = parties, columns
        self._first = [*parties.followers, *filter(None, [parties.shared_limits])]
        forms = _forms(self._first)
        links = [picker(form.variables, form.size, parties.flows) for form in forms]
        rows = sp.hstack([*links[:-1], -links[-1]]) if parties.shared_limits else None
        self._followers = Family(forms, rows)
        self._reported = np.concatenate(
            [
                start + columns_of(form.variables, each.model.reported)
                for each, form, start in zip(
                    parties.followers, forms, self._followers.starts, strict=False
                )
            ]
        )
        # Sums with unrelated weights differ wherever any of their terms do.
        weights = np.zeros(columns.width)
        decisive = np.concatenate([columns.bought, columns.uses, columns.next], axis=None)
        weights[decisive] = np.random.default_rng(0).uniform(0.5, 1.5, len(decisive))
        self._watched = np.zeros(self._followers.starts[-1])
        self._watched[self._reported] = weights[: len(self._reported)]
        self._least_dual = _NEAR_A_TIE * price_range * max(map(_most_per_unit, forms, links))
        if parties.operator:
            (form,) = _forms([parties.operator])
            reported = parties.operator.model.reported
            self._own = columns_of(form.variables, reported)
            self._own_watched = np.zeros(form.size)
            self._own_watched[self._own] = weights[len(self._reported) :]
            self._controls = columns_of(form.variables, {CONTROLS} & reported.keys()).tolist()
            fixed = parties.flows | {name: reported[name] for name in {CONTROLS} & reported.keys()}
            self._for_totals, self._for_controls = (
                Family([form], picker(form.variables, form.size, own))
                for own in (parties.flows, fixed)
            )

    def attempt(
        self, now: Situations, prices: Floats, controls: Floats, rough: bool
    ) -> tuple[Answers, NDArray[np.bool_]]:
        """Answers, and which of them are settled. The others' rows mean nothing.

        A `rough` answer counts as settled even if it ties with another.
        """
        count, columns, followers = len(prices), self._columns, len(self._parties.followers)
        given = {**now.values, PRICES: prices.reshape(count, *columns.price_shape)}
        problems, offsets = self._followers.at(_derived(self._first, given, count), count)
        watched = None if rough else self._watched
        optima, settled = BATCH_SOLVER.attempt(problems, watched, self._least_dual)
        x = np.zeros((count, columns.width))
        x[:, : len(self._reported)] = optima.x[:, self._reported]
        x[~settled] = optima.x[~settled] = 0
        bought = x.take(columns.bought, axis=1)
        costs = np.add.reduceat(problems.terms(optima.x), self._followers.starts[:-1], axis=1)
        costs = (costs + offsets)[:, :followers] - (bought * prices[:, None]).sum(axis=2)
        if not self._parties.operator:
            return Answers(x, costs, np.zeros(count)), settled

        values = _derived([self._parties.operator], given, count)
        fixed = [bought.sum(axis=1)]
        if len(columns.uses):
            fixed.append(x.take(columns.uses, axis=1).sum(axis=1))
        if self._controls:
            problems, _ = self._for_totals.at(values, count, np.hstack(fixed))
            optima, reached = BATCH_SOLVER.attempt(problems.nearest(self._controls, controls))
            nearest = optima.x[:, self._controls]
            # The method stops just short of a control that lies on a limit.
            on_a_limit = np.abs(nearest - controls) <= _SHORT_BY * np.maximum(np.abs(controls), 1)
            fixed.append(nearest if rough else np.where(on_a_limit, controls, nearest))
            settled &= reached
        problems, _ = self._for_controls.at(values, count, np.hstack(fixed))
        watched = self._own_watched if self._own_watched.any() and not rough else None
        optima, served = _SERVING_SOLVER.attempt(problems, watched)
        x[:, len(self._reported) :] = optima.x[:, self._own]
        return Answers(x, costs, optima.value), settled & served


def _forms(responders: Sequence[Responder]) -> list[Compiled]:
    return [form for each in responders if (form := each.shared_form)]


def _derived(
    responders: Sequence[Responder], given: dict[str, Floats], count: int
) -> dict[str, Floats]:
    values = dict(given)
    for each in responders:
        values |= each.rewritten.derived_values(given, count)
    return values


def _most_per_unit(form: Compiled, link: sp.csr_array) -> float:
    """About how much is bought, at most, for each unit of a variable. Its dual grows with that."""
    units, amounts = balanced_units(form.matrices(), link)
    return float(max(amounts.max() / units.variables.min(), 1.0))
