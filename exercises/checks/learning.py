"""Exercise 6: training PPO and SAC, and reading their regret. No check asks for a good score."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

import es_gym
from es_gym import registry
from es_gym.interface import unwrap
from es_gym.scoring.evaluation import rollout

from .common import close, match, numbers, require, task, written


@task("6.1")
def play(function: Callable[..., Any]) -> None:
    """A policy that depends on the observation, on two days."""

    def policy(observation: Any) -> Any:
        return np.full(4, np.tanh(observation.sum()) / 2)

    env = es_gym.make("WindLease-v0")
    scale = unwrap(env).reward_scale
    for episode in (3, 8):
        wanted = rollout(policy, env, episode)[0]
        match(
            numbers(function(policy, env, episode), "the result of `play`"),
            wanted,
            "the gain is wrong. Start the given episode, pass on each new observation, and add up "
            "all 24 hours.",
            (wanted / scale, "that is the sum of the rewards, which are scaled. Return money."),
            tolerance=0.01,
        )


@task("6.2")
def score(function: Callable[..., Any]) -> None:
    """Two days, one of them far richer than the other."""
    result = function(np.array([90.0, 5.0]), np.array([100.0, 25.0]))
    regret, share = numbers(result, "the result of `score`", (2,))
    match(
        regret,
        15,
        "the regret is wrong. It is what the optimum gains beyond the policy.",
        (30, "that regret is a total. Give the mean for one day."),
    )
    match(
        share,
        0.76,
        "the share is wrong. It is a fraction of the optimum's money.",
        (0.55, "that share counts a poor day as much as a rich one. What if a day's optimum is 0?"),
        (76, "give the share as a fraction, not in percent."),
    )


@task("6.3")
def runs(found: Any, arguments: dict[str, Any], settings: dict[str, dict[str, Any]]) -> None:
    """Each algorithm was trained with several seeds, on the lab's data and budget."""
    kind = registry.load("training.agents.runs:Run")
    listed = isinstance(written(found, "`runs`"), list) and all(isinstance(r, kind) for r in found)
    require(listed, "`runs` should be a list of what `train` returns.")
    data = es_gym.load_dataset(arguments["dataset"]).hash
    same = all(run.record["data_hash"] == data for run in found)
    require(same, "a run used other data, which may hold our test days. Pass `arguments`.")
    require({"ppo", "sac"} <= set(settings), "`settings` should keep both algorithms.")
    for algorithm, wanted in settings.items():
        own = [run.record for run in found if run.record["algorithm"] == algorithm]
        seeds = [record["seed"] for record in own]
        require(len(seeds) >= 2, f"train {algorithm.upper()} at least twice.")
        require(len(set(seeds)) == len(seeds), "runs with one seed are copies of each other.")
        budget = all(record["settings"]["steps"] == wanted["steps"] for record in own)
        require(budget, f"a {algorithm.upper()} run has another budget. Pass its `settings`.")


@task("6.4")
def lead_interval(function: Callable[..., Any]) -> None:
    """Days that differ a lot, and a lead of 10 whose mean has a standard error of 1."""
    rng = np.random.default_rng(0)
    second, noise = rng.uniform(0, 2000, 100), rng.normal(size=100)
    first = second + 10 + 10 * (noise - noise.mean()) / noise.std()
    low, high = numbers(function(first, second, rng), "the result of `lead_interval`", (2,))
    require(low <= high, "give the lower end first.")
    require(high - low < 100, "the interval is far too wide. Draw the same days for both policies.")
    require(high - low < 20, "that is the spread of single days. We want that of their mean.")
    require(high - low > 0.1, "every resample has the same mean. Draw with replacement.")
    require(close((low + high) / 2, 10, 0.5), "the interval is not centred on first less second.")
    require(close(high - low, 3.92, 0.4), "the width is off. Check the sample size and the 95%.")


@task("6.5")
def returns(function: Callable[..., Any]) -> None:
    """Two plays of three hours."""
    rewards = np.array([[1.0, 2, 4], [8, 0, -4]])
    match(
        numbers(function(rewards, 0.5), "the result of `returns`", (2, 3)),
        [[3, 4, 4], [7, -2, -4]],
        "on a small table the returns are wrong. Start from the last hour, and work backwards.",
        ([[7, 6, 4], [4, -4, -4]], "later rewards count in full. Shrink them by `gamma`."),
        ([[2, 4, 4], [8, -2, -4]], "only the next hour's reward counts. All later ones should."),
        (
            [[1, 2.5, 5.25], [8.0, 4, -2]],
            "those add earlier rewards, which an action cannot change.",
        ),
    )
