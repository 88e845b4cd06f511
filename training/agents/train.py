"""Training an agent into a run folder.

A run goes in stretches, one to each checkpoint. Every stretch starts from fresh episodes and a seed
of its own, so a run that is killed and resumed ends exactly as one that never stopped.
"""

from __future__ import annotations

import importlib.util
import math
import os
import time
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from stable_baselines3 import SAC
from stable_baselines3.common.logger import Logger, make_output_format
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.utils import ConstantSchedule
from tqdm.auto import tqdm

import es_gym
from es_gym import registry
from es_gym.errors import InputError
from es_gym.support.cache import digest
from es_gym.support.document import write_csv
from es_gym.support.files import remove_partial, sole_use, write_bytes
from es_gym.support.workers import worker_count

from . import checkpoints
from .agent import Agent, one_thread
from .crew import Crew, useful_processes
from .imitation import Lessons, imitate
from .runs import Run, storable
from .settings import Settings, scoring_split, tuned
from .tables import prepare_if_it_pays


def train(
    env_id: str,
    algorithm: str = "ppo",
    *,
    seed: int = 0,
    folder: str | os.PathLike[str] | None = None,
    arguments: dict[str, Any] | None = None,
    progress: bool = False,
    workers: int | None = 1,
    **settings: Any,
) -> Run:
    """Train an agent on the training split, and keep the checkpoint that validates best.

    Args:
        env_id: the environment, with or without `es_gym/`, or `module:ID` for a market of your own.
        algorithm: "ppo", "sac", "recurrent-ppo" or "imitation-ppo".
        seed: the same seed gives the same agent.
        folder: an empty or new folder; by default a new one under runs/.
        arguments: the environment's arguments.
        progress: whether to show a progress bar.
        workers: the processes that step and prepare the environments, this one included, or None
            for as many as pay. It changes no result. With more than one, a script must call this
            under `if __name__ == "__main__":`.
        **settings: changes to the tuned settings, such as `steps`.
    """
    env_id, arguments = registry.entry(env_id).reference, storable(arguments or {})
    if arguments.pop("split", "train") != "train":
        raise InputError("an agent trains on the training split, so `split` cannot be set")
    if not isinstance(seed, int) or not 0 <= seed < 2**32:
        raise InputError(f"seed must be a whole number from 0 to 2**32 - 1, not {seed!r}")
    worker_count(workers)
    chosen, scored_on = tuned(env_id, algorithm, **settings), scoring_split(env_id, "validation")
    crew = _crew(env_id, arguments, scored_on)
    training = crew.envs["training"]
    with one_thread():
        agent = Agent(crew, algorithm, chosen, seed)
        run = Run.create(
            None if folder is None else Path(folder),
            env=env_id,
            arguments=arguments,
            algorithm=algorithm,
            seed=seed,
            settings=chosen.model_dump(mode="json"),
            data_hash=training.market.dataset.hash,
            definition=_definition(env_id, training),
            fold=arguments.get("fold", 0),
            splits=arguments.get("splits"),
            scored_on=scored_on,
        )
        with _sole_use(run.folder):
            if (run.folder / "run.json").exists():
                raise InputError(f"another run has just taken {run.folder}")
            _finish(run, agent, chosen, workers, progress)
    return run


def resume(
    folder: str | os.PathLike[str], *, progress: bool = False, workers: int | None = 1
) -> Run:
    """Continue a run from its last whole checkpoint. A finished run is left as it is.

    `workers` is as for `train`, and need not be what the run began with.
    """
    worker_count(workers)
    with _sole_use(Run.open(folder).folder), one_thread():
        run = Run.open(folder)
        record = run.record
        if record["finished"]:
            return run
        crew = _crew(record["env"], record["arguments"], record["scored_on"])
        if crew.envs["training"].market.dataset.hash != record["data_hash"]:
            raise InputError(f"the data set has changed since run {folder} began")
        run.check_interface(crew.envs["training"])
        if record.get("definition") != _definition(record["env"], crew.envs["training"]):
            warnings.warn(f"{run.env_id} has been edited since run {folder} began", stacklevel=2)
        settings = Settings.build(**record["settings"]).checked_for(record["algorithm"])
        agent = Agent(crew, record["algorithm"], settings, record["seed"])
        remove_partial(run.folder)
        if last := checkpoints.last_whole(run.folder, with_buffer=isinstance(agent.model, SAC)):
            agent.restore(last)
        _finish(run, agent, settings, workers, progress)
    return run


def _sole_use(folder: Path) -> AbstractContextManager[None]:
    return sole_use(folder, f"another process is training in {folder}", patience=2)


def _definition(env_id: str, env: Any) -> str | None:
    """A hash of a user's own market, which may change between two sittings. Ours have None."""
    return None if registry.entry(env_id) in registry.TABLE else digest(env.market.key())


def _crew(env_id: str, arguments: dict[str, Any], scored_on: str) -> Crew:
    return Crew(
        training=es_gym.make(env_id, **arguments | {"split": "train"}).unwrapped,
        scoring=es_gym.make(env_id, **arguments | {"split": scored_on}).unwrapped,
    )


def _finish(
    run: Run, agent: Agent, settings: Settings, workers: int | None, progress: bool
) -> None:
    """Train the stretches that are left, and publish the best checkpoint."""
    training, scoring = agent.crew.envs["training"], agent.crew.envs["scoring"]
    run.note(training, scoring)
    ends, done = _ends(agent, settings), agent.model.num_timesteps
    if left := [end for end in ends if end > done]:
        steps = left[-1] - done
        scoring_steps = len(left) * len(scoring.episodes) * scoring.market.steps
        prepare_if_it_pays(training, steps, workers, progress)
        prepare_if_it_pays(scoring, scoring_steps, workers, progress)
        processes = workers or useful_processes(training, settings.envs, steps + scoring_steps)
        with agent.crew.spread(min(processes, settings.envs)):
            _learn(run, agent, settings, ends, progress)
    curve = run.curve()
    best = checkpoints.best(curve)
    for name in checkpoints.AGENT:
        write_bytes(run.folder / name, (checkpoints.at(run.folder, best) / name).read_bytes())
    write_csv(run.folder / "curve.csv", pd.DataFrame(curve))
    run.save(finished=True, best=best, seconds=curve[-1]["seconds"])
    checkpoints.drop_buffers(run.folder)


def _ends(agent: Agent, settings: Settings) -> list[int]:
    """The step at which each stretch ends, in whole rollouts."""
    model = agent.model
    batch = settings.envs * (model.n_steps if isinstance(model, OnPolicyAlgorithm) else 1)
    marks = np.linspace(0, math.ceil(settings.steps / batch), settings.checkpoints + 1)
    return [batch * int(mark) for mark in np.unique(np.ceil(marks))[1:]]


def _learn(run: Run, agent: Agent, settings: Settings, ends: list[int], progress: bool) -> None:
    """Train to each of `ends` in turn, and write a checkpoint there."""
    model, curve, split = agent.model, run.curve(), run.record["scored_on"]
    boards = ["tensorboard"] if importlib.util.find_spec("tensorboard") else []
    logger = Logger(None, [make_output_format(name, str(run.folder / name)) for name in boards])
    model.set_logger(logger)
    bar = tqdm(total=ends[-1], initial=model.num_timesteps, unit="step", disable=not progress)

    def advance(*_: Any) -> bool:
        bar.update(settings.envs)
        return True

    def clock() -> float:
        return time.process_time() + agent.crew.worker_seconds

    with bar, closing(logger):
        for stretch, end in enumerate(ends):
            # SAC takes `train_freq` steps at a time, so it may have passed several ends.
            if end <= model.num_timesteps:
                continue
            lessons = None
            if settings.imitation and not model.num_timesteps:
                lessons = Lessons.of(agent.crew.envs["training"], progress)
                run.save(imitation_queries=lessons.queries)
            # The optima count at the time that they first took, though the cache may hold them.
            started = clock() - (lessons.seconds if lessons else 0)
            model.set_env(agent.envs, force_reset=True)
            sequence = np.random.SeedSequence([run.record["seed"], stretch])
            model.set_random_seed(int(sequence.generate_state(1)[0] // 2))
            rate = settings.learning_rate * (1 - settings.anneal * stretch / len(ends))
            model.lr_schedule = ConstantSchedule(rate)
            steps, interval = end - model.num_timesteps, 200 if isinstance(model, SAC) else 1
            with _divergence_reported(agent):
                if lessons:
                    imitate(agent, lessons, settings.imitation)
                model.learn(steps, advance, log_interval=interval, reset_num_timesteps=False)
                gain = agent.score()
            seconds = clock() - started + (curve[-1]["seconds"] if curve else 0)
            curve.append({"steps": model.num_timesteps, "seconds": seconds, "gain": gain})
            logger.record(f"{split}/gain", gain)
            logger.dump(model.num_timesteps)
            bar.set_postfix_str(f"{split} gain {gain:,.0f}")
            checkpoints.write(run.folder, curve, agent.save)
            write_csv(run.folder / "curve.csv", pd.DataFrame(curve))


@contextmanager
def _divergence_reported(agent: Agent) -> Iterator[None]:
    """Turn the many ways in which torch meets an infinite number into one error."""
    cause = None
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            yield
    except (ValueError, RuntimeError) as error:
        if agent.is_finite() and "distribution Normal" not in str(error):
            raise
        cause = error
    if cause or not agent.is_finite():
        raise InputError(
            f"training has diverged by step {agent.model.num_timesteps:,}: the network gives "
            "numbers that are not finite. Train again with a lower learning_rate"
        ) from cause
