"""A pricing problem's best prices, by a search and then a proof."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from ...errors import SolverError
from ...support.arrays import Floats
from ..accurate import AccurateSolver, size_of_terms
from ..matrices import Matrices
from ..qp import Optimum
from ..scaling import typical, without_far_limits
from ..scip import has_scip
from .bounds import gain_bound
from .kkt import Conditions
from .padm import Search
from .problem import Candidate, PricingProblem, best_of
from .response import Responses
from .single import Bisection
from .units import Rescaled, rescaled, without_unrelated

_FLATS = np.linspace(0, 1, 21)
_SHADES = (1.0, 1 - 1e-5, 1 - 1e-4, 1 - 5e-4)
_CLIMBS = 20
_MONEY_ROUNDING = 1e-4
"""A gain that exceeds a bound by less than markets round their money to is not reported."""
_TERMS_ERROR, _VALUE_ERROR = 1e-8, 1e-6
"""What a solver that shows no duals may be off by: these parts of the terms, and of its result."""


class Best(NamedTuple):
    """The best prices found, and how far they are proven."""

    gain: float
    prices: Floats
    bound: float
    """No prices gain more. It is the least bound found, and infinite if nothing is proven."""
    hit_time_limit: bool
    queries: int
    """How often the search asked its own copy of the followers."""
    solver_failures: Sequence[str] = ()
    """A sentence for each step that a solver could not finish."""
    exceeded_bounds: Sequence[str] = ()
    """A sentence for each bound that was dropped, because the market paid more than it allows."""


class _Searched(Protocol):
    @property
    def solver_failures(self) -> Sequence[str]: ...
    @property
    def exceeded_bounds(self) -> Sequence[str]: ...


def setbacks(results: Sequence[_Searched]) -> dict[str, list[str]]:
    """What went wrong in some searches, for a plan's `details`. `solve` raises its "warnings"."""
    exceeded = [sentence for best in results for sentence in best.exceeded_bounds]
    details = {
        "solver_failures": [sentence for best in results for sentence in best.solver_failures],
        "exceeded_bounds": exceeded,
    }
    if exceeded:
        details["warnings"] = [
            f"{exceeded[0]}. That bound is dropped, but the solvers and the market disagree, so "
            "doubt any other too. Narrow the prices' ranges, or choose units that bring the "
            "model's numbers closer together. details['exceeded_bounds'] lists every case"
        ]
    return details


def best_prices(
    game: PricingProblem,
    offer: Callable[[Floats], Candidate],
    *,
    restarts: int,
    rng: np.random.Generator,
    seconds: float,
    gap: float,
    guesses: Sequence[Floats] = (),
) -> Best:
    """The best of flat prices, of a search and of SCIP. Each is tried only if a gap remains.

    The solvers see the problem in the least box that holds its legal prices, and in units of its
    own. Every bound allows for their errors. Pass the result to `setbacks` to report what failed.

    Args:
        game: the followers, and the limits on prices.
        offer: puts prices to the market itself, which has the last word on rounding and on ties.
        restarts: how often the search starts again from near its best point.
        rng: where the restarts come from.
        seconds: SCIP's time. With 0, or without the extra, it is left out.
        gap: the relative gap between gain and bound that is small enough.
        guesses: prices that the caller expects to do well, for the search to try.
    """
    progress = _Progress(game, offer, gap)
    if game.is_plain and game.low.size == 1:
        with progress.attempt("the bisection"):
            progress.bisect()
    if progress.is_open():
        with progress.attempt("the relaxation"):
            progress.relax()
    if progress.is_open():
        with progress.attempt("the search"):
            (progress.alternate if game.is_plain else progress.climb)(restarts, rng, guesses)
    if progress.is_open() and seconds and has_scip():
        with progress.attempt("the proof"):
            progress.prove(seconds)
    return progress.result()


class _Progress:
    """The best prices and the bounds so far, in the caller's units, and the steps that add to them.

    It starts from flat prices, and takes its own units from the best of those.
    """

    def __init__(
        self, problem: PricingProblem, offer: Callable[[Floats], Candidate], gap: float
    ) -> None:
        self._given, self._offer, self._gap = problem, offer, gap
        problem = problem.tightened()
        self.best = best_of(offer(problem.flat(place)) for place in _FLATS)
        self.queries, self.timed_out = 0, False
        self._bounds: dict[str, float] = {}
        self._failures: list[str] = []
        problem = without_unrelated(problem)
        # With no measure of the solvers' errors, no allowance covers them.
        self._units, self._terms = rescaled(problem, self.best.prices), np.inf
        with self.attempt("the choice of units"):
            self._units, self._terms = _fitted(problem, self._units, self.best.prices)
        self._problem = self._units.problem
        self._conditions = Conditions(self._problem)

    @contextmanager
    def attempt(self, step: str) -> Iterator[None]:
        """A step that fails is recorded, and leaves what the others have found."""
        try:
            yield
        except SolverError as error:
            self._failures.append(f"{error}, in {step}")

    def result(self) -> Best:
        """All that is known so far."""
        gain, prices = self.best
        exceeded = [
            f"{self._given.where}: prices gain {gain:.8g}, above the bound of {bound:.8g} by {step}"
            for step, bound in self._bounds.items()
            if gain - bound > _MONEY_ROUNDING and self._exceeds(bound)
        ]
        bound = self.bound()
        failures = list(dict.fromkeys(self._failures))
        return Best(gain, prices, bound, self.timed_out, self.queries, failures, exceeded)

    def bound(self) -> float:
        """The least bound that known prices do not exceed."""
        valid = [bound for bound in self._bounds.values() if not self._exceeds(bound)]
        return max(self.best.gain, min(valid, default=np.inf))

    def is_open(self) -> bool:
        """Whether more than the gap lies between the best gain and the bound."""
        return self.bound() - self.best.gain > self._gap * abs(self.best.gain) + self._noise

    def bisect(self) -> None:
        """Find and prove the best single price."""
        bisection = Bisection(self._problem)
        try:
            self._settle(bisection.best(self._gap / 2).prices)
            self._bounds["bisection"] = self._units.money * bisection.bound(self._gap / 4)
        finally:
            self.queries += bisection.queries

    def relax(self) -> None:
        """Take the bounds that cost only a few convex solves."""
        problem = self._problem
        if relaxed := self._conditions.relaxed():
            self._bounds["relaxation"] = self._units.money * relaxed.gain
            self._settle(relaxed.prices)
        else:
            self._failures.append(f"{problem.where}: no optimum was found, in the relaxation")
        if problem.operator is None and without_far_limits(problem.followers) is problem.followers:
            self._add_with_allowance("duality", gain_bound(replace(problem, rules=None)))

    def alternate(self, restarts: int, rng: np.random.Generator, guesses: Sequence[Floats]) -> None:
        """Search a plain problem with the penalty alternating direction method."""
        problem = self._problem
        search = Search(replace(problem, followers=without_far_limits(problem.followers)))
        starts = [prices / self._units.prices for prices in (self.best.prices, *guesses)]
        try:
            self._settle(search.best(restarts, rng, starts).prices)
        finally:
            self.queries += search.queries

    def climb(self, restarts: int, rng: np.random.Generator, guesses: Sequence[Floats]) -> None:
        """Search by the KKT programme alone, which knows the operator's problem and the rules."""
        problem = self._problem

        def climb_from(prices: Floats) -> None:
            self.queries += 1
            if found := self._conditions.climbed(problem.legal(prices), _CLIMBS):
                self._try([found.prices])

        for prices in (self.best.prices, *guesses):
            climb_from(prices / self._units.prices)
        for _ in range(restarts):
            if self.is_open():
                jump = rng.normal(0, rng.uniform(0.02, 0.3), problem.low.shape)
                climb_from(
                    self.best.prices / self._units.prices + jump * (problem.high - problem.low)
                )

    def prove(self, seconds: float) -> None:
        """Give SCIP some time."""
        known, started = self.best.gain / self._units.money, time.process_time()
        try:
            proof = self._conditions.prove(seconds, known, self._gap / 2)
        except (
            SolverError
        ) as error:  # if nothing reaches `known`, only a bound can show by how much
            self._failures.append(f"{error}, in the proof from the best known gain")
            left = max(seconds - (time.process_time() - started), 0.0)
            proof = self._conditions.prove(left, None, self._gap / 2)
        self.timed_out = not proof.finished
        self._add_with_allowance("SCIP", proof.bound)
        if proof.prices is not None:
            self._settle(proof.prices)

    @property
    def _noise(self) -> float:
        """An amount of money too small to tell from nothing."""
        return min(1e-5, 1e-6 * self._units.money)

    def _exceeds(self, bound: float) -> bool:
        """Whether the best gain lies above a bound by more than the market's rounding explains."""
        (gain, prices), problem = self.best, self._given
        excess = gain - 1e-5 * abs(gain) - self._noise - bound
        if excess > 0:
            with self.attempt("the check of a bound"):
                bought = problem.bought(Responses(problem).at(prices, AccurateSolver()).x)
                excess -= problem.legal_prices.allowance(bought)
        return excess > 0

    def _add_with_allowance(self, step: str, bound: float) -> None:
        allowance = _TERMS_ERROR * self._terms + _VALUE_ERROR * abs(bound)
        self._bounds[step] = self._units.money * (bound + allowance)

    def _settle(self, prices: Floats) -> None:
        """Try some scaled prices, and their polished twin."""
        points = [prices]
        with self.attempt("the polishing of prices"):
            if twin := self._conditions.polished(prices):
                points.append(twin.prices)
        self._try(points)

    def _try(self, points: Sequence[Floats]) -> None:
        """Offer scaled prices. Shading them ever more makes sure that a tie is won."""
        problem = self._problem
        shaded = [problem.shaded(point, shade) for point in points for shade in _SHADES]
        offers = (self._offer(self._units.prices * prices) for prices in shaded)
        self.best = best_of([self.best, *offers])


def _fitted(problem: PricingProblem, units: Rescaled, prices: Floats) -> tuple[Rescaled, float]:
    """Units that also fit the answer to good prices, and the size of the problem's terms there."""

    def answered(units: Rescaled) -> tuple[Matrices, Optimum]:
        followers = units.problem.at(prices / units.prices)
        return followers, AccurateSolver().solve(followers, problem.where)

    followers, optimum = answered(units)
    largest = typical([optimum.x[units.problem.sold.indices]], quantile=1.0)
    if largest > 16:
        units = rescaled(problem, prices, largest / 4)
        followers, optimum = answered(units)
    return units, size_of_terms(followers, optimum)
