"""Training PPO and SAC into a run folder.

A run goes in stretches, one to each checkpoint. Every stretch starts from fresh episodes and a seed
of its own, so a run that is killed and resumed ends exactly as one that never stopped.
"""

from __future__ import annotations

import importlib.util
import math
import os
import shutil
import time
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger, make_output_format
from stable_baselines3.common.utils import ConstantSchedule
from tqdm.auto import tqdm

import es_gym
from es_gym import registry
from es_gym.document import write_csv
from es_gym.errors import InputError
from es_gym.evaluation import rollout
from es_gym.files import atomic, remove_partial, sole_use, to_json
from es_gym.interface import unwrap

from .agent import BUFFER, MODEL, NORMALISER, Agent, one_thread
from .runs import Run, storable
from .settings import Settings, scoring_split, tuned


def train(
    env_id: str,
    algorithm: str = "ppo",
    *,
    seed: int = 0,
    folder: str | os.PathLike[str] | None = None,
    arguments: dict[str, Any] | None = None,
    progress: bool = False,
    **settings: Any,
) -> Run:
    """Train an agent on the training split, and keep the checkpoint that validates best.

    Args:
        env_id: the environment, with or without `es_gym/`.
        algorithm: "ppo" or "sac".
        seed: the same seed gives the same agent.
        folder: an empty or new folder; by default a new one under runs/.
        arguments: the environment's arguments.
        progress: whether to show a progress bar.
        **settings: changes to the tuned settings, such as `steps`.
    """
    env_id, arguments = registry.entry(env_id).id, storable(arguments or {})
    if arguments.pop("split", "train") != "train":
        raise InputError("an agent trains on the training split, so `split` cannot be set")
    if not isinstance(seed, int) or not 0 <= seed < 2**32:
        raise InputError(f"seed must be a whole number from 0 to 2**32 - 1, not {seed!r}")
    chosen = tuned(env_id, algorithm, **settings)
    scoring = es_gym.make(env_id, **arguments, split=scoring_split(env_id, "validation"))
    with one_thread():
        agent = Agent(env_id, arguments, algorithm, chosen, seed)
        run = Run.create(
            None if folder is None else Path(folder),
            env=env_id,
            arguments=arguments,
            algorithm=algorithm,
            seed=seed,
            settings=chosen.model_dump(mode="json"),
            data_hash=unwrap(scoring).market.dataset.hash,
            scored_on=unwrap(scoring).split,
        )
        with _sole_use(run.folder):
            if (run.folder / "run.json").exists():
                raise InputError(f"another run has just taken {run.folder}")
            run.save()
            _finish(run, agent, scoring, progress)
    return run


def resume(folder: str | os.PathLike[str], *, progress: bool = False) -> Run:
    """Continue a run from its last checkpoint. A finished run is left as it is."""
    with _sole_use(Run.open(folder).folder), one_thread():
        run = Run.open(folder)
        record = run.record
        if record["finished"]:
            return run
        scoring = es_gym.make(record["env"], **record["arguments"], split=record["scored_on"])
        if unwrap(scoring).market.dataset.hash != record["data_hash"]:
            raise InputError(f"the data set has changed since run {folder} began")
        settings = Settings.build(**record["settings"])
        agent = Agent(
            record["env"], record["arguments"], record["algorithm"], settings, record["seed"]
        )
        remove_partial(run.folder)
        if done := run.checkpoints():
            agent.restore(done[-1])
        _finish(run, agent, scoring, progress)
    return run


def _sole_use(folder: Path) -> AbstractContextManager[None]:
    return sole_use(folder, f"another process is training in {folder}", patience=2)


def _finish(run: Run, agent: Agent, scoring: Any, progress: bool) -> None:
    """Train the stretches that are left, and publish the best checkpoint."""
    settings, model, curve = Settings.build(**run.record["settings"]), agent.model, run.curve()
    batch = settings.envs * (model.n_steps if isinstance(model, PPO) else 1)
    marks = np.linspace(0, math.ceil(settings.steps / batch), settings.checkpoints + 1)
    ends = batch * np.unique(np.ceil(marks).astype(int))[1:]
    boards = ["tensorboard"] if importlib.util.find_spec("tensorboard") else []
    logger = Logger(None, [make_output_format(name, str(run.folder / name)) for name in boards])
    model.set_logger(logger)
    bar = tqdm(total=int(ends[-1]), initial=model.num_timesteps, unit="step", disable=not progress)

    def advance(*_: Any) -> bool:
        bar.update(settings.envs)
        return True

    try:
        for stretch in range(len(curve), len(ends)):
            started = time.process_time()
            model.set_env(agent.envs, force_reset=True)
            sequence = np.random.SeedSequence([run.record["seed"], stretch])
            model.set_random_seed(int(sequence.generate_state(1)[0] // 2))
            rate = settings.learning_rate * (1 - settings.anneal * stretch / len(ends))
            model.lr_schedule = ConstantSchedule(rate)
            steps = int(ends[stretch]) - model.num_timesteps
            interval = 1 if isinstance(model, PPO) else 200
            model.learn(steps, advance, log_interval=interval, reset_num_timesteps=False)
            episodes = range(len(unwrap(scoring).episodes))
            gain = sum(rollout(agent.policy(), scoring, episode)[0] for episode in episodes)
            seconds = time.process_time() - started + (curve[-1]["seconds"] if curve else 0)
            curve.append({"steps": model.num_timesteps, "seconds": seconds, "gain": gain})
            logger.record(f"{run.record['scored_on']}/gain", gain)
            logger.dump(model.num_timesteps)
            bar.set_postfix_str(f"{run.record['scored_on']} gain {gain:,.0f}")
            _checkpoint(run, agent, curve)
    finally:
        bar.close()
        logger.close()
    best = max(curve, key=lambda row: row["gain"])
    for name in (MODEL, NORMALISER):
        with atomic(run.folder / name) as scratch:
            shutil.copyfile(run.folder / "checkpoints" / str(best["steps"]) / name, scratch)
    write_csv(run.folder / "curve.csv", pd.DataFrame(curve))
    run.save(finished=True, best=best, seconds=curve[-1]["seconds"])
    (run.checkpoints()[-1] / BUFFER).unlink(missing_ok=True)


def _checkpoint(run: Run, agent: Agent, curve: list[dict[str, float]]) -> None:
    with atomic(run.folder / "checkpoints" / str(agent.model.num_timesteps)) as scratch:
        scratch.mkdir()
        agent.save(scratch)
        (scratch / "curve.json").write_text(to_json(curve), "utf-8")
    for earlier in run.checkpoints()[:-1]:
        (earlier / BUFFER).unlink(missing_ok=True)
    write_csv(run.folder / "curve.csv", pd.DataFrame(curve))
