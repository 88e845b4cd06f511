"""Runs that are small enough to train in a test."""

import contextlib

import pytest
import torch

from es_gym.training.agents import checkpoints
from es_gym.training.agents.train import train

SMALL = {
    "ppo": {"steps": 768, "envs": 2, "n_steps": 64, "batch_size": 64, "n_epochs": 2},
    "sac": {"steps": 240, "envs": 2, "learning_starts": 40, "batch_size": 16},
    "recurrent-ppo": {"steps": 240, "envs": 2, "n_steps": 20, "batch_size": 40, "n_epochs": 2},
}
SMALL["linear-ppo"] = SMALL["ppo"]
SMALL["imitation-ppo"] = SMALL["ppo"] | {"imitation": 20}
_SPANS = ("2020-03-08:2020-03-08", "2020-03-14:2020-03-15", "2020-03-16:2020-03-17")
FEW_DAYS = {"splits": dict(zip(("train", "validation", "test"), _SPANS, strict=True))}
"""One training day among the ten, so that imitation has one optimum to find."""


def small(algorithm, folder, data, env_id="WindLease-v0", **changes):
    settings = SMALL[algorithm] | {"checkpoints": 3, "normalise_observations": True} | changes
    settings["arguments"] = {"dataset": data} | changes.get("arguments", {})
    return train(env_id, algorithm, folder=folder, **settings)


def weights(run):
    return torch.nn.utils.parameters_to_vector(run.policy().model.policy.parameters())


def gains(run):
    return [row["gain"] for row in run.curve()]


@contextlib.contextmanager
def interrupted_at(checkpoint):
    """A block in which Ctrl-C ends a run just before it writes that checkpoint, counted from 1."""
    write = checkpoints.write

    def write_or_stop(run, curve, save):
        if len(curve) == checkpoint:
            raise KeyboardInterrupt
        write(run, curve, save)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(checkpoints, "write", write_or_stop)
        with pytest.raises(KeyboardInterrupt):
            yield
