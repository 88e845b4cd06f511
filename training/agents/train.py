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
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from stable_baselines3 import SAC
from stable_baselines3.common.logger import Logger, make_output_format
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from tqdm.auto import tqdm

import es_gym
from es_gym import registry
from es_gym.errors import InputError
from es_gym.support.cache import digest
from es_gym.support.document import write_csv
from es_gym.support.files import remove_partial, sole_use, write_bytes
from es_gym.support.workers import worker_count

from . import checkpoints
from .agent import Agent
from .imitation import Lessons, imitate
from .repeatable import one_thread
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
        algorithm: "ppo", "sac", "linear-ppo", "recurrent-ppo" or "imitation-ppo".
        seed: the same seed gives the same agent, whatever other threads are doing.
        folder: an empty or new folder; by default a new one under runs/.
        arguments: the environment's arguments.
        progress: whether to show a progress bar.
        workers: the threads that solve followers in batches, and the processes that prepare
            response tables, or None for one a core. It changes no result.
        **settings: changes to the tuned settings, such as `steps`.
    """
    env_id, arguments = registry.entry(env_id).reference, storable(arguments or {})
    if arguments.pop("split", "train") != "train":
        raise InputError("an agent trains on the training split, so `split` cannot be set")
    if not isinstance(seed, int) or not 0 <= seed < 2**32:
        raise InputError(f"seed must be a whole number from 0 to 2**32 - 1, not {seed!r}")
    record = {
        "env": env_id,
        "arguments": arguments,
        "algorithm": algorithm,
        "seed": seed,
        "settings": tuned(env_id, algorithm, **settings).model_dump(mode="json"),
        "fold": arguments.get("fold", 0),
        "splits": arguments.get("splits"),
        "scored_on": scoring_split(env_id, "validation"),
    }
    with one_thread():
        trainer = _Trainer.of(record, workers, progress)
        run = Run.create(None if folder is None else Path(folder), **record | trainer.hashes)
        with _sole_use(run.folder):
            if (run.folder / "run.json").exists():
                raise InputError(f"another run has just taken {run.folder}")
            trainer.finish(run)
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
        if run.record["finished"]:
            return run
        trainer = _Trainer.of(run.record, workers, progress)
        if trainer.hashes["data_hash"] != run.record["data_hash"]:
            raise InputError(f"the data set has changed since run {folder} began")
        run.check_interface(trainer.training)
        if trainer.hashes["definition"] != run.record.get("definition"):
            warnings.warn(f"{run.env_id} has been edited since run {folder} began", stacklevel=2)
        remove_partial(run.folder)
        if last := checkpoints.last_whole(run.folder, isinstance(trainer.agent.model, SAC)):
            trainer.agent.restore(last)
        trainer.finish(run)
    return run


@dataclass
class _Trainer:
    """An agent, with an environment of its real training days, and the one that scores it."""

    agent: Agent
    settings: Settings
    training: Any
    scoring: Any
    workers: int
    progress: bool
    hashes: dict[str, str | None]
    """Of what may change between two sittings: the data, and the code of a user's own market."""

    @classmethod
    def of(cls, record: dict[str, Any], workers: int | None, progress: bool) -> _Trainer:
        """The untrained agent that a run's record describes."""
        env_id, arguments, algorithm = record["env"], record["arguments"], record["algorithm"]
        settings, workers = Settings.build(**record["settings"]), worker_count(workers)
        settings = settings.checked_for(algorithm)
        scoring: Any = es_gym.make(env_id, **arguments | {"split": record["scored_on"]}).unwrapped
        data = _training_data(scoring.market.dataset, settings, record["seed"])
        envs = es_gym.make_vec(env_id, settings.envs, "sb3", workers=workers, **arguments | data)
        agent = Agent(envs, algorithm, settings, record["seed"])
        training: Any = (es_gym.make(env_id, **arguments) if data else envs.envs[0]).unwrapped
        if data and len(training.episodes) == len(envs.envs[0].unwrapped.episodes):
            raise InputError(f"remix gives {training.id} no more episodes: it picks its own days")
        is_ours = registry.entry(env_id) in registry.TABLE
        definition = None if is_ours else digest(training.market.key())
        hashes = {"data_hash": training.market.dataset.hash, "definition": definition}
        return cls(agent, settings, training, scoring, workers, progress, hashes)

    def finish(self, run: Run) -> None:
        """Train the stretches that are left, and publish the best checkpoint."""
        run.note(self.training, self.scoring)
        model, curve, ends = self.agent.model, run.curve(), self._stretch_ends()
        done = model.num_timesteps
        self._prepare_tables([end - done for end in ends if end > done])
        model.set_logger(logger := _logger(run))
        bar = tqdm(total=ends[-1], initial=done, unit="step", disable=not self.progress)
        with bar, closing(logger):
            for number, end in enumerate(ends):
                if end <= model.num_timesteps:
                    continue  # it was done before a resume, or SAC's `train_freq` stepped past it
                seconds, gain = self._stretch(run, number, ends, bar)
                seconds += curve[-1]["seconds"] if curve else 0
                curve.append({"steps": model.num_timesteps, "seconds": seconds, "gain": gain})
                logger.record(f"{self.scoring.split}/gain", gain)
                logger.dump(model.num_timesteps)
                bar.set_postfix_str(f"{self.scoring.split} gain {gain:,.0f}")
                checkpoints.write(run.folder, curve, self.agent.save)
                write_csv(run.folder / "curve.csv", pd.DataFrame(curve))
        _publish_best(run)

    def _stretch(self, run: Run, number: int, ends: list[int], bar: Any) -> tuple[float, float]:
        """Train to the end of one stretch. Returns its CPU seconds, and the agent's score."""
        agent, settings, lessons = self.agent, self.settings, None
        if settings.imitation and not agent.model.num_timesteps:
            lessons = Lessons.of(self.training, settings.imitation_draws, self.progress)
            run.save(imitation_queries=lessons.queries)
        # The optima count at the time that they first took, though the cache may hold them.
        started = time.process_time() - (lessons.seconds if lessons else 0)
        seed = np.random.SeedSequence([run.record["seed"], number]).generate_state(1)[0] // 2
        rate = settings.learning_rate * (1 - settings.anneal * number / len(ends))
        agent.restart(int(seed), rate)
        with _divergence_reported(agent):
            if lessons:
                imitate(agent, lessons, settings.imitation)
            agent.learn(ends[number] - agent.model.num_timesteps, lambda: bar.update(settings.envs))
            gain = agent.score(self.scoring)
        return time.process_time() - started, gain

    def _stretch_ends(self) -> list[int]:
        """The step at which each stretch ends, in whole rollouts."""
        model, settings = self.agent.model, self.settings
        rollout = settings.envs * (model.n_steps if isinstance(model, OnPolicyAlgorithm) else 1)
        marks = np.linspace(0, math.ceil(settings.steps / rollout), settings.checkpoints + 1)
        return [rollout * int(mark) for mark in np.unique(np.ceil(marks))[1:]]

    def _prepare_tables(self, ends_left: list[int]) -> None:
        training_steps = max(ends_left, default=0)
        scoring_steps = len(ends_left) * len(self.scoring.episodes) * self.scoring.market.steps
        (stepped,) = self.agent.envs.get_attr("unwrapped", 0)
        for env, steps in ((stepped, training_steps), (self.scoring, scoring_steps)):
            prepare_if_it_pays(env, steps, self.workers, self.progress)


def _training_data(real: es_gym.Dataset, settings: Settings, seed: int) -> dict[str, Any]:
    """The argument that adds made-up days to an environment, if the settings ask for any."""
    if not settings.remix:
        return {}
    made_up = real.remix(settings.remix, seed, settings.price_level, settings.price_spread)
    return {"dataset": real.with_made_up_days(made_up)}


def _publish_best(run: Run) -> None:
    """Make the checkpoint that scored best the run's agent."""
    curve = run.curve()
    best = checkpoints.best(curve)
    for name in checkpoints.AGENT:
        write_bytes(run.folder / name, (checkpoints.at(run.folder, best) / name).read_bytes())
    write_csv(run.folder / "curve.csv", pd.DataFrame(curve))
    run.save(finished=True, best=best, seconds=curve[-1]["seconds"])
    checkpoints.drop_buffers(run.folder)


def _sole_use(folder: Path) -> AbstractContextManager[None]:
    return sole_use(folder, f"another process is training in {folder}", patience=2)


def _logger(run: Run) -> Logger:
    boards = ["tensorboard"] if importlib.util.find_spec("tensorboard") else []
    return Logger(None, [make_output_format(name, str(run.folder / name)) for name in boards])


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
