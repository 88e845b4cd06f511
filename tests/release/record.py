"""Records what a release offers and writes, for `test_release.py` to hold later versions to.

Run it once, with the released version installed: `python record.py FOLDER`.
"""

import argparse
import dataclasses
import importlib
import inspect
import json
import os
import pkgutil
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import es_gym
from es_gym import registry
from es_gym.training.cli import build_parser, main

DOCUMENTED = {
    "es_gym.arrays": ["Floats"],
    "es_gym.baselines.partition_admm": ["bargain_by_admm", "parties"],
    "es_gym.evaluation": ["rollout"],
    "es_gym.interface": ["unwrap"],
    "es_gym.training.runs": ["Run"],
    "es_gym.training.train": ["train"],
}
"""What the manual and the exercises import, beside the names in an `__all__`."""
TINY = ["--option", "envs=2", "--option", "layers=[4]", "--option", "checkpoints=2"]


def defaults(function):
    """A function's parameters in order, each with its default if that is a plain value."""
    plain = (int, float, str, type(None))
    return {
        name: [p.kind.name, repr(p.default) if isinstance(p.default, plain) else "..."]
        for name, p in inspect.signature(function).parameters.items()
    }


def described(thing):
    """A function's parameters, or a dataclass's fields."""
    if dataclasses.is_dataclass(thing):
        return {"fields": [field.name for field in dataclasses.fields(thing)]}
    return {"parameters": defaults(thing)} if inspect.isfunction(thing) else {}


def flags(parser, command="es-gym"):
    """Every command's flags and positional arguments, with their defaults."""
    found = {command: {}}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, child in action.choices.items():
                found |= flags(child, f"{command} {name}")
        else:
            default = action.default
            shown = default.as_posix() if isinstance(default, Path) else repr(default)
            found[command] |= dict.fromkeys(action.option_strings or [action.dest], shown)
    return found


def names():
    modules = ["es_gym", *(m.name for m in pkgutil.walk_packages(es_gym.__path__[:1], "es_gym."))]
    offered = {name: getattr(importlib.import_module(name), "__all__", []) for name in modules}
    return {
        "modules": {
            module: {n: described(getattr(importlib.import_module(module), n)) for n in own}
            for module, own in (offered | DOCUMENTED).items()
            if own
        },
        "commands": flags(build_parser()),
        "methods": {
            env_id: {name: defaults(method) for name, method in registry.methods(env_id).items()}
            for env_id in es_gym.ids()
        },
    }


def episode(env_id, arguments, seed):
    """An environment's set-up, and up to 24 steps of seeded actions from a seeded reset."""
    env = es_gym.make(env_id, **arguments)
    inner = env.unwrapped
    observation, start = env.reset(seed=seed)
    rng, steps = np.random.default_rng(seed), []
    for _ in range(min(inner.market.steps, 24 if inner.market.coupled else 2)):
        action = rng.uniform(-1.1, 1.1, env.action_space.shape).round(3)
        after, reward, terminated, _, info = env.step(action)
        steps.append(
            {
                "action": action.tolist(),
                "observation": after.astype(float).round(6).tolist(),
                "reward": reward,
                "terminated": terminated,
                "profit": info["profit"],
                "follower_profit": info["follower_profit"].tolist(),
                "info": sorted(info),
            }
        )
    return {
        "env": env_id,
        "arguments": arguments,
        "seed": seed,
        "params": inner.market.params.model_dump(mode="json"),
        "observation_names": inner.observation_names,
        "action_names": inner.action_names,
        "episodes": len(inner.episodes),
        "date": start["date"],
        "observation": observation.astype(float).round(6).tolist(),
        "steps": steps,
    }


def made_up_days():
    times = pd.date_range("2024-03-01", periods=5 * 24, freq="h", tz="UTC")
    wave = np.sin(np.arange(len(times)) / 5)
    columns = {"price": 60 + 40 * wave, "load": 900 + 200 * wave, "wind": 0.5 - 0.4 * wave}
    columns |= {"wind.forecast": 0.5 - 0.3 * wave, "pv": wave.clip(0), "pv.forecast": wave.clip(0)}
    frame = pd.DataFrame(columns, times).round(3)
    return es_gym.Dataset.from_frame(
        frame, name="made up", currency="EUR", utc_offset_hours=0, notes=["Made-up values."]
    )


def write(folder):
    def dump(name, value):
        (folder / name).write_text(json.dumps(value, separators=(",", ":")) + "\n")

    dump("names.json", names())
    cases = [({}, 0), ({"split": "test"}, 1)]
    dump("episodes.json", [episode(i, *case) for i in es_gym.ids() for case in cases])

    data = es_gym.load_dataset(made_up_days().save(folder / "dataset"))
    env = es_gym.make("WindLease-v0", dataset=data, split="test")
    dump("solution.json", es_gym.solve(env, "iga", generations=5).to_dict())
    dump("report.json", es_gym.evaluate("constant", env).to_dict())

    gains = {}
    for algorithm, own in (("ppo", "n_steps=96"), ("sac", "learning_starts=48")):
        run = ["--algo", algorithm, "--steps", "384", "--out", folder / algorithm]
        main(list(map(str, ["train", "WindLease-v0", *run, *TINY, "--option", own])))
        shutil.rmtree(folder / algorithm / "tensorboard", ignore_errors=True)
        policy = importlib.import_module("es_gym.training.runs").Run.open(folder / algorithm)
        gains[algorithm] = es_gym.evaluate(policy.policy(), env).gain
    dump("facts.json", {"hash": data.hash, "price": data.price().sum(), "gains": gains})

    with tempfile.TemporaryDirectory() as scratch:
        methods = ["--methods", "constant", "random", "--seeds", "2", "--out", scratch]
        main(["benchmark", "Contracts-v0", *methods])
        shutil.copy(Path(scratch, "results.json"), folder)
    for lock in folder.rglob(".lock"):
        lock.unlink()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        os.environ["ES_GYM_CACHE"] = cache
        write(Path(sys.argv[1]))
