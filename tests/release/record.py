"""Records what a release offers and writes, for `test_release.py` to hold later versions to.

Run it once, with the released version installed: `python record.py FOLDER`. First bring
`DOCUMENTED` up to date with that release's manual.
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
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd

import es_gym
from es_gym import registry
from es_gym.exercises.notebooks import exercises
from es_gym.support.document import write_csv
from es_gym.training.agents.runs import Run
from es_gym.training.cli import build_parser, main
from es_gym.training.play.classroom import Classroom
from es_gym.training.play.game import Setup

ROOT = Path(__file__).resolve().parents[2]
DOCUMENTED = {
    "es_gym.adding": ["add_environment", "add_market"],
    "es_gym.baselines.own.proof_time": ["measure"],
    "es_gym.baselines.papers.services.model.mowoa": ["mowoa"],
    "es_gym.baselines.partition.admm": ["bargain_by_admm", "parties"],
    "es_gym.baselines.pretrained.agent": ["load"],
    "es_gym.baselines.wind_lease.iga": ["TABLE_4"],
    "es_gym.data.dataset": ["Dataset"],
    "es_gym.data.download.smard": ["download"],
    "es_gym.data.loading": ["load_dataset"],
    "es_gym.data.reader.series": ["read_series"],
    "es_gym.envs.base": ["MarketEnv"],
    "es_gym.envs.contracts": ["ContractsEnv"],
    "es_gym.envs.hybrid_lease": ["HybridLeaseEnv", "HybridPlanningEnv"],
    "es_gym.envs.partition": ["PartitionEnv"],
    "es_gym.envs.private": ["ServicesPrivateEnv", "WindLeasePrivateEnv"],
    "es_gym.envs.services": ["ServicesEnv"],
    "es_gym.envs.wind_lease": ["WindLeaseEnv"],
    "es_gym.errors": ["ReadOnlyError", "WorkerError"],
    "es_gym.exercises.widgets": ["sliders"],
    "es_gym.interface": ["unwrap"],
    "es_gym.markets.base": ["Market", "Outcome"],
    "es_gym.markets.params": ["Params"],
    "es_gym.registry": ["ids", "make", "make_vec", "multi_agent"],
    "es_gym.scoring.evaluation": ["Report", "evaluate"],
    "es_gym.scoring.regret": ["WithRegret"],
    "es_gym.solving.preparing": ["prepare"],
    "es_gym.solving.running": ["solve"],
    "es_gym.solving.solution": ["Plan", "Solution", "Task", "knows"],
    "es_gym.support.arrays": ["Floats", "hourly"],
    "es_gym.training.agents.runs": ["Run"],
    "es_gym.training.agents.settings": ["ladder"],
    "es_gym.training.agents.train": ["train"],
    "es_gym.training.benchmark.results": ["Results"],
    "es_gym.training.benchmark.running": ["benchmark"],
    "es_gym.training.benchmark.summary": ["summarise"],
    "es_gym.training.export": ["export"],
} | {
    f"es_gym.exercises.checks.{each.checks}": [
        call.removeprefix("check.").partition("(")[0] for call in each.tasks.values()
    ]
    for each in exercises()
}
"""What the manual and the exercises import, beside the names in an `__all__`."""
WITH_MEMBERS = ("Dataset", "Market", "MarketEnv", "Report", "Results", "Run", "Solution", "Task")
"""The classes whose public members the manual's reference lists."""
EXAMPLES = {
    "storage_lease": "StorageLease-v0",
    "time_of_use": "TimeOfUse-v0",
    "shared_battery": "SharedBattery-v0",
}
"""Users' markets in `examples`. Their files are kept as the release had them."""
ALGORITHMS = {
    "ppo": "n_steps=96",
    "sac": "learning_starts=48",
    "recurrent-ppo": "n_steps=96",
    "linear-ppo": "n_steps=96",
}
TINY = ["--option", "envs=2", "--option", "checkpoints=2"]


def defaults(function):
    """A function's parameters in order, each with its default if that is a plain value."""
    plain = (int, float, str, type(None))
    return {
        name: [p.kind.name, repr(p.default) if isinstance(p.default, plain) else "..."]
        for name, p in inspect.signature(function).parameters.items()
    }


def described(thing):
    """A function's parameters, a dataclass's fields, and a documented class's members."""
    found = {"parameters": defaults(thing)} if inspect.isfunction(thing) else {}
    if dataclasses.is_dataclass(thing):
        found["fields"] = [field.name for field in dataclasses.fields(thing)]
    if inspect.isclass(thing) and thing.__name__ in WITH_MEMBERS:
        public = [name for name in vars(thing) if not name.startswith("_")]
        found["members"] = {name: described(getattr(thing, name)) for name in public}
    return found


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
    packages = ["es_gym", "es_gym.baselines", "es_gym.envs", "es_gym.training"]
    modules = packages + [
        module.name
        for name in packages
        for module in pkgutil.walk_packages(importlib.import_module(name).__path__[:1], f"{name}.")
        if module.ispkg
    ]
    offered = {name: getattr(importlib.import_module(name), "__all__", []) for name in modules}
    offered = {name: own for name, own in offered.items() if own}
    return {
        "modules": {
            module: {n: described(getattr(importlib.import_module(module), n)) for n in own}
            for module, own in (offered | DOCUMENTED).items()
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


def board():
    """The table of a class in which one player has finished, and one has only joined."""
    room = Classroom(Setup("Contracts-v1", {}, date="2020-03-10", seed=0))
    room.players[room.join("Zoë")].first.move([5, 5, 5, 5])
    room.join("late")
    return room.table().astype({"rank": "string"})


def paper_report(folder):
    """A quick report on one paper, as it is saved."""
    main(["reproduce", "partition", "--quick", "--out", str(folder)])
    return json.loads((Path(folder) / "report.json").read_text("utf-8"))


def write(folder):
    def dump(name, value):
        (folder / name).write_text(json.dumps(value, separators=(",", ":")) + "\n")

    dump("names.json", names())
    (folder / "examples").mkdir()
    for module in EXAMPLES:
        shutil.copy(ROOT / "examples" / f"{module}.py", folder / "examples")
    sys.path.insert(0, str(folder / "examples"))
    ids = [*es_gym.ids(), *(f"{module}:{env_id}" for module, env_id in EXAMPLES.items())]
    cases = [({}, 0), ({"split": "test", "fold": 2, "hints": False}, 1)]
    dump("episodes.json", [episode(i, *case) for i in ids for case in cases])

    data = es_gym.load_dataset(made_up_days().save(folder / "dataset"))
    env = es_gym.make("WindLease-v0", dataset=data, split="test")
    dump("solution.json", es_gym.solve(env, "iga", generations=5).to_dict())
    dump("report.json", es_gym.evaluate("constant", env).to_dict())

    gains = {}
    for algorithm, own in ALGORITHMS.items():
        run = ["--algo", algorithm, "--steps", "384", "--out", folder / algorithm]
        layers = [] if algorithm == "linear-ppo" else ["--option", "layers=[4]"]
        main(list(map(str, ["train", "WindLease-v0", *run, *TINY, *layers, "--option", own])))
        shutil.rmtree(folder / algorithm / "tensorboard", ignore_errors=True)
        gains[algorithm] = es_gym.evaluate(Run.open(folder / algorithm).policy(), env).gain
    dump("facts.json", {"hash": data.hash, "price": data.price().sum(), "gains": gains})

    with tempfile.TemporaryDirectory() as scratch:
        methods = ["--methods", "constant", "random", "--seeds", "2", "--out", scratch]
        main(["benchmark", "Contracts-v0", *methods])
        shutil.copy(Path(scratch, "results.json"), folder)
    with (folder / "speed.json").open("w") as file, redirect_stdout(file):
        main(["speed", "WindLease-v0", "--seconds", "0.1", "--json"])
    write_csv(folder / "board.csv", board())
    with tempfile.TemporaryDirectory() as scratch:
        dump("paper_report.json", paper_report(scratch))
    with tempfile.TemporaryDirectory() as scratch:
        main(["exercises", scratch, "--solutions"])
        shutil.copytree(Path(scratch, "solutions"), folder / "notebooks")
    for lock in folder.rglob(".lock"):
        lock.unlink()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        os.environ["ES_GYM_CACHE"] = cache
        write(Path(sys.argv[1]))
