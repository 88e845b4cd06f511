"""Exercise 6: training PPO and SAC, and reading their regret. No check asks for a good score."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

import es_gym
from es_gym import registry
from es_gym.interface import unwrap
from es_gym.scoring.evaluation import rollout
from es_gym.support.arrays import Floats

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
    """Days of unlike worth. The policy loses money on one, and beats the optimum on one."""
    gains, optimal = np.array([[90.0, 5, -15, 42], [100, 25, 35, 40]])
    regret, share = numbers(function(gains.copy(), optimal.copy()), "the result of `score`", (2,))
    match(
        regret,
        19.5,
        "the regret is wrong. It is what the optimum gains beyond the policy, even if negative.",
        (78, "that regret is a total. Give the mean for one day."),
        (15, "that regret is the median, which hides the worst days. Give the mean."),
    )
    match(
        share,
        0.61,
        "the share is wrong. It is a fraction of all the optimum's money.",
        (
            np.mean(gains / optimal),
            "that share counts a poor day as much as a rich one. What if a day's optimum is 0?",
        ),
        (61, "give the share as a fraction, not in percent."),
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
        used = [record["settings"] | record["settings"]["algorithm"] for record in own]
        budget = all(np.array_equal(one.get(k, v), v) for one in used for k, v in wanted.items())
        require(budget, f"a {algorithm.upper()} run has another budget. Pass all its `settings`.")


@task("6.4")
def lead_interval(function: Callable[..., Any]) -> None:
    """A lead of 10 whose mean has a standard error of 1, and then one that a single day makes."""

    def interval(leads: Floats, seed: int) -> Floats:
        second = np.random.default_rng(0).uniform(0, 2000, len(leads))
        result = function(second + leads, second, np.random.default_rng(seed))
        return numbers(result, "the result of `lead_interval`", (2,))

    noise = np.random.default_rng(1).normal(size=50)
    noise = np.concatenate([noise, -noise])
    leads = 10 + 10 * noise / noise.std()
    low, high = interval(leads, 0)
    require(low <= high, "give the lower end first.")
    require(high - low < 100, "the interval is far too wide. Draw the same days for both policies.")
    require(high - low < 20, "that is the spread of single days. We want that of their mean.")
    require(high - low > 0.1, "every resample has the same mean. Draw with replacement.")
    require(close((low + high) / 2, 10, 0.5), "the interval is not centred on first less second.")
    require(close(high - low, 3.92, 0.4), "the width is off. Check the sample size and the 95%.")
    # A resample of these 12 days holds the good one at most twice with a chance of 92.8%, and at
    # most three times with one of 98.6%.
    match(
        interval(np.r_[120.0, np.zeros(11)], 0),
        [0, 30],
        "where one day makes the whole lead, the interval is wrong. Use no formula: take the "
        "middle 95% of the resamples' means.",
        tolerance=0.01,
    )
    ends = np.array([interval(leads, seed) for seed in range(6)])
    seeded = close(ends[0], [low, high]) and not close(ends, ends[0])
    require(seeded, "the draws should come from `rng`, so that its seed decides them.")
    # With 5,000 resamples, an end has a standard deviation of 0.04.
    require(close(ends, [8.04, 11.96], 0.18), "the ends are unsteady. Take 5,000 resamples.")


@task("6.5")
def returns(function: Callable[..., Any]) -> None:
    """Two plays of four hours."""
    rewards = np.array([[1.0, 2, 4, 64], [8, 0, -8, 16]])
    match(
        numbers(function(rewards, 0.25), "the result of `returns`", (2, 4)),
        [[2.75, 7, 20, 64], [7.75, -1, -4, 16]],
        "on a small table the returns are wrong. Start from the last hour, and work backwards.",
        (
            [[71, 70, 68, 64], [16, 8, 8, 16]],
            "later rewards count in full. Shrink them by `gamma`.",
        ),
        (
            [[1.5, 3, 20, 64], [8.0, -2, -4, 16]],
            "only the next hour's reward counts. All later ones should.",
        ),
        (
            [[1, 2.25, 4.5625, 65.140625], [8, 2, -7.5, 14.125]],
            "those add earlier rewards, which an action cannot change.",
        ),
        (
            [[2.75, 1.75, 1.25, 1], [7.75, -0.25, -0.25, 0.25]],
            "rewards shrink from the day's start. Count the hours from the action.",
        ),
    )
