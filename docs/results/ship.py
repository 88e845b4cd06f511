"""Trains the agents that ship as `pretrained`, and writes them into the package as plain arrays.

    python docs/results/ship.py ID [ID ...]

Each is PPO on fold 0 with seed 0. agents.json keeps what the torch model gained on the first test
episodes, and a test holds the arrays to that. `measure.py` then scores the new agents.
"""

from __future__ import annotations

import json
import sys
import tempfile
from typing import Any

import numpy as np
from published import HERE

import es_gym
from es_gym.baselines import pretrained
from es_gym.scoring.playing import play
from es_gym.training.agents.runs import Run
from es_gym.training.agents.train import train
from es_gym.training.agents.vector import EPSILON

DATASET = "rts-gmlc"
CHANGES: dict[str, dict[str, Any]] = {
    # The coarser tick makes the made-up days' response tables cheap. The agent plays any tick.
    "HybridLease-v0": {"remix": 1400, "steps": 400_000, "arguments": {"tick": 0.2}},
}
"""Where a shipped agent's training differs from the tuned one: arguments of `train`."""
CHECKED_EPISODES = 3


def as_arrays(run: Run) -> pretrained.Pretrained:
    """A run's PPO agent."""
    about = {"env": run.env_id, "dataset": DATASET, "steps": run.curve()[-1]["steps"]}
    about["interface"] = run.record["interface"]
    policy, size = run.policy(), len(about["interface"]["observation_names"])
    network = policy.model.policy
    linear = [*network.mlp_extractor.policy_net[::2], network.action_net]
    return pretrained.Pretrained(
        about,
        np.zeros(size) if policy.mean is None else policy.mean,
        np.ones(size) if policy.variance is None else np.sqrt(policy.variance + EPSILON),
        [(layer.weight.detach().numpy(), layer.bias.detach().numpy()) for layer in linear],
    ).with_ranges()


def ship(env_id: str) -> None:
    """Replace one agent, and its entry in agents.json."""
    with tempfile.TemporaryDirectory() as folder:
        run = train(env_id, folder=folder, progress=True, **CHANGES.get(env_id, {}))
        as_arrays(run).save(pretrained.path_of(env_id))
        policy, env = run.policy(), es_gym.make(env_id, split="test")
    # Through a function, since a run refuses a market whose arguments differ from its own.
    gains = [play(policy.__call__, env, n).gain for n in range(CHECKED_EPISODES)]
    path = HERE / "agents.json"
    stored = json.loads(path.read_text("utf-8"))
    stored["gains"][env_id] = gains
    path.write_text(json.dumps(stored, indent=1) + "\n", "utf-8")


if __name__ == "__main__":
    for env_id in sys.argv[1:]:
        ship(env_id)
