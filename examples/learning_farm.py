"""Train a wind farm with PPO until it answers the store's prices almost exactly.

The farm is rewarded with its own profit, and never sees the exact answer. Its regret is the profit
that it loses against that answer. Run this file with Python; it needs the `pettingzoo` extra.
"""

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import es_gym

FARM = "wind_1"


class FarmEnv(gym.Env):
    """The game from one farm's seat. The operator names random prices, and wind_2 is exact."""

    def __init__(self, split="train"):
        self.game = es_gym.multi_agent("WindLease-v0", exact=["wind_2"], split=split)
        self.observation_space = self.game.observation_space(FARM)
        self.action_space = self.game.action_space(FARM)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.game.reset(seed, options)
        observation, *_, info = self._next_turn()
        return observation, info

    def step(self, action):
        self.game.step(action)
        return self._next_turn()

    def _next_turn(self):
        over = self.game.terminations["operator"]
        self.game.step(None if over else self.np_random.uniform(-1, 1, 4))
        return self.game.last()


def mean_regret(policy):
    """A policy's regret in CNY an hour over the test days, always against the same prices."""
    env, regrets = FarmEnv("test"), []
    for day in range(len(env.game.operator_env.episodes)):
        observation, _ = env.reset(seed=day, options={"episode": day})
        for _ in range(24):
            observation, *_, info = env.step(policy(observation))
            regrets.append(info["regret"])
    return float(np.mean(regrets))


def train(steps=40_000, seed=0):
    """PPO for the farm. Its exact answer looks at one hour alone, so gamma is 0."""
    torch.set_num_threads(1)
    return PPO(
        "MlpPolicy",
        make_vec_env(FarmEnv, 16, seed),
        learning_rate=lambda left: 5e-3 * left,
        n_steps=64,
        batch_size=256,
        n_epochs=5,
        gamma=0,
        policy_kwargs={"log_std_init": -1},
        seed=seed,
    ).learn(steps)


def main():
    model = train()
    alone = mean_regret(lambda _: [0, -1, -1])
    learned = mean_regret(lambda observation: model.predict(observation, deterministic=True)[0])
    print(f"A farm that bids its forecast and leases nothing regrets {alone:,.0f} CNY an hour.")
    print(f"The trained farm regrets {learned:,.0f} CNY an hour.")
    return alone, learned


if __name__ == "__main__":
    main()
