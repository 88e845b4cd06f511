"""The best decisions for a whole episode, in a user's market with `steps`."""

from __future__ import annotations

from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from es_gym.markets.own.episode_problem import EpisodeProblem, episode_problem
from es_gym.markets.own.market import OwnMarket
from es_gym.markets.own.situation import Situation
from es_gym.solvers.accurate import AccurateSolver, UnsolvedError
from es_gym.solvers.bilevel import Candidate, best_prices
from es_gym.solvers.bilevel.optimum import Best
from es_gym.solvers.bilevel.response import Responses
from es_gym.solvers.scip import has_scip
from es_gym.solving.queries import count
from es_gym.solving.solution import Plan, Task, knows
from es_gym.support.arrays import Floats
from es_gym.support.code_hash import package_code

from ..common import Seed, fitted
from .beam import beam_search
from .evolution import episode_gains, evolved
from .optimum import GAP, Restarts, Seconds, plan_of, repeated
from .sampling import Effort, at_the_ends, best_places

_FIT_STEPS = 1500
"""`constant` takes as many training episodes as have this many steps."""
_GAIN = attrgetter("gain")


class _Path(NamedTuple):
    """Some steps' decisions as the market takes them from actions, and what they gain."""

    gain: float
    decisions: Floats
    places: Floats


@knows("model")
def optimal(
    task: Task[OwnMarket], *, seconds: Seconds = 1.0, restarts: Restarts = 0, seed: Seed = 0
) -> Plan:
    """The whole episode's best decisions. They are exact if a proven bound is close to their gain.

    There is a bound only where no follower has state. `seconds` is then SCIP's time for each day,
    or for each step of a market without state. `restarts` is how often a search starts again.
    """
    market, rng = task.market, np.random.default_rng(seed)
    steps = market.steps_of(task.episode)
    seconds *= len(task.episode) if market.coupled else 1
    runs = [steps] if market.coupled else [[step] for step in steps]
    found = [_best_for(market, run, seconds if has_scip() else 0.0, restarts, rng) for run in runs]
    return plan_of(found, np.concatenate([best.prices for best in found]))


def _reads_tomorrow(market: OwnMarket) -> bool:
    return market.coupled and bool(market.series) and market.episode_days > 1


vars(optimal).update(has_hindsight=_reads_tomorrow)


@knows("observation")
def constant(task: Task[OwnMarket]) -> Plan:
    """The action that gains most over some training episodes, each with a draw of any costs."""
    market = task.market

    def fit() -> Floats:
        rng, train = np.random.default_rng(0), np.array(market.episodes("train"))
        most = max(_FIT_STEPS // market.steps // (1 if market.answering.can_batch else 16), 2)
        episodes, ranges = rng.permutation(train)[:most], market.cost_ranges()
        episodes = np.resize(episodes, (most, train.shape[1])) if ranges else episodes
        costs = {name: rng.uniform(*ends, len(episodes)) for name, ends in ranges.items()}

        def gains(trials: Floats) -> Floats:
            places, times = np.repeat(trials[0], len(episodes), axis=0), trials.shape[1]
            count(len(places) * market.steps)
            played = market.played(
                np.tile(episodes, (times, 1)),
                lambda done, now: market.decisions.many_at(now, places),
                {name: np.tile(own, times) for name, own in costs.items()},
                "rough",
            )
            totals = np.sum([step.gain for step in played], axis=0)
            return np.array([totals.reshape(times, -1).sum(axis=1)])

        effort = Effort.of(market, trials=12, rounds=8, finest=0.005)
        return at_the_ends(best_places(gains, (1, market.low.size), effort, rng)[0][0])

    return repeated(
        task,
        np.tile(
            2 * fitted(market, ["constant", package_code(constant)], fit) - 1, (market.steps, 1)
        ),
    )


def _best_for(
    market: OwnMarket,
    steps: Sequence[Situation],
    seconds: float,
    restarts: int,
    rng: np.random.Generator,
) -> Best:
    """The best found for some steps. Its `prices` are their whole decisions."""
    coarse = Effort.of(market, trials=600, rounds=3, finest=0.05)
    best = _played(market, steps, beam_search(market, steps, coarse, rng))
    proof = Best(np.inf, np.zeros(0), np.inf, False, 0)
    if whole := episode_problem(market, steps):
        proof, planned = _planned(market, steps, whole, best, seconds, restarts, rng)
        best = max([best, *planned], key=_GAIN)
    # The search goes on unless the market pays what the problem has promised.
    for attempt in range(1 + restarts):
        if best.gain < proof.gain - GAP * abs(best.gain):
            start = None if attempt else best.places
            found = _searched(market, steps, start, rng, widely=bool(attempt) or not whole)
            best = max([best, *found], key=_GAIN)
    if best.gain > proof.bound + 1e-5 * abs(best.gain) + 1e-4:
        above = (
            f"{market.name} from {steps[0].when}: decisions gain {best.gain:.8g}, above the bound "
            f"of {proof.bound:.8g} for all steps as one problem"
        )
        proof = proof._replace(bound=np.inf, exceeded_bounds=[*proof.exceeded_bounds, above])
    return proof._replace(gain=best.gain, prices=best.decisions)


def _searched(
    market: OwnMarket,
    steps: Sequence[Situation],
    start: Floats | None,
    rng: np.random.Generator,
    widely: bool,
) -> list[_Path]:
    """The beam search's result, and if it is to search `widely` the evolution strategy's too.

    Each finds what the other misses, so the better result is passed on.
    """
    fine = Effort.of(market, trials=600, rounds=14, finest=3e-4)
    found = [beam_search(market, steps, fine, rng, start)]
    if widely and market.coupled and market.answering.can_batch:
        found.append(evolved(market, steps, rng))
        if episode_gains(market, steps, np.array(found)).argmax():
            found.append(beam_search(market, steps, fine, rng, found[1]))
        else:
            found.append(evolved(market, steps, rng, found[0]))
    return [
        _played(market, steps, own) for places in found for own in (places, at_the_ends(places))
    ]


def _planned(
    market: OwnMarket,
    steps: Sequence[Situation],
    whole: EpisodeProblem,
    known: _Path,
    seconds: float,
    restarts: int,
    rng: np.random.Generator,
) -> tuple[Best, list[_Path]]:
    """The best of the steps' one pricing problem, and what the market makes of it."""
    problem, solver = whole.problem, AccurateSolver()
    responses = Responses(problem)

    def offer(prices: Floats) -> Candidate:
        count(len(steps))
        prices = problem.legal(prices)
        try:
            x, _, cost = responses.at(prices, solver)
        except UnsolvedError:  # the state would leave its range
            return Candidate(-np.inf, prices)
        return Candidate(problem.gain(prices, x, cost), prices)

    guess = known.decisions[:, : market.decisions.prices].ravel()
    best = best_prices(
        problem, offer, restarts=restarts, rng=rng, seconds=seconds, gap=GAP, guesses=[guess]
    )
    count(len(steps) * best.queries)
    response, paths = responses.at(best.prices, solver), []
    for shade in (1.0, 1 - 1e-5):  # an action's rounding may lose a tie
        prices = problem.shaded(best.prices, shade).reshape(len(steps), -1)
        decisions = np.hstack([prices, response.y[whole.controls]])
        places = np.array(list(map(market.decisions.places, steps, decisions)))
        paths.append(_played(market, steps, places))
    allowance = problem.legal_prices.allowance(problem.bought(response.x))
    return best._replace(bound=best.bound + allowance), paths


def _played(market: OwnMarket, steps: Sequence[Situation], places: Floats) -> _Path:
    coded = ((2 * places - 1).astype(np.float32).astype(float) + 1) / 2
    state, gain, decisions = market.states.start[None], 0.0, []
    count(len(steps))
    for done, (step, own) in enumerate(zip(steps, coded, strict=True), 1):
        now = market.situations_at(np.array([step.day]), step.step, state)
        decisions.append(market.decisions.at(now.one(0), own))
        result = market.advance(now, decisions[-1][None], done == len(steps), market.fast_solving)
        state, gain = market.states.checked(result.state, now), gain + result.gain.item()
    return _Path(gain, np.array(decisions), coded)
