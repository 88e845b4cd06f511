"""Training an agent into a run folder.

A run goes in stretches, one to each checkpoint. Every stretch starts from fresh episodes and a seed
of its own, so a run that is killed and resumed ends exactly as one that never stopped.
"""

from __future__ import annotations

import importlib.util
import math
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3 import SAC
from stable_baselines3.common.logger import Logger, make_output_format
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from tqdm.auto import tqdm

from es_gym import __version__, registry
from es_gym.errors import InputError
from es_gym.interface import unwrap
from es_gym.support.cache import digest
from es_gym.support.files import remove_partial, sole_use, write_bytes
from es_gym.support.workers import worker_count
from es_gym.trainers import Wrapper, checked_wrappers

from . import checkpoints
from .agent import Agent, Policy
from .imitation import Lessons, imitate
from .job import TrainingJob
from .repeatable import one_thread
from .runs import WRAPPERS, Run, storable
from .settings import Settings, tuned
from .tables import prepare_if_it_pays
from .wrappers import class_names, pickled

Callback = Callable[[dict[str, float]], object]
EARLY = (256, 64, 16, 4)
"""Before its first checkpoint, an agent is validated after that checkpoint's steps over these."""


def train(
    env_id: str,
    algorithm: str = "ppo",
    *,
    seed: int = 0,
    folder: str | os.PathLike[str] | None = None,
    arguments: dict[str, Any] | None = None,
    progress: bool = False,
    workers: int | None = 1,
    wrappers: Sequence[Wrapper] | None = None,
    callback: Callback | None = None,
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
        wrappers: classes or functions that each take an environment and return it wrapped. They
            are applied in order. The run keeps them, and is not scored without them.
        callback: called after each checkpoint with its `steps`, `seconds` and validation `gain`.
            If it returns False, the run finishes there. What it raises, as Optuna does to prune a
            trial, is passed on, and leaves a run that can be resumed.
        **settings: changes to the tuned settings, such as `steps`.
    """
    env_id, arguments = registry.entry(env_id).reference, storable(arguments or {})
    if arguments.pop("split", "train") != "train":
        raise InputError("an agent trains on the training split, so `split` cannot be set")
    if not isinstance(seed, int) or not 0 <= seed < 2**32:
        raise InputError(f"seed must be a whole number from 0 to 2**32 - 1, not {seed!r}")
    chosen, place = tuned(env_id, algorithm, **settings), None if folder is None else Path(folder)
    given = checked_wrappers(wrappers), worker_count(workers)
    job = TrainingJob(env_id, arguments, seed, chosen, place or Path(), *given)
    with one_thread():
        return _Training(job, algorithm, chosen, progress, callback).start(place)


def resume(
    folder: str | os.PathLike[str],
    *,
    progress: bool = False,
    workers: int | None = 1,
    callback: Callback | None = None,
) -> Run:
    """Continue a run from its last whole checkpoint. A finished run is left as it is.

    Args:
        folder: the run's.
        progress: whether to show a progress bar.
        workers: as for `train`. It need not be what the run began with.
        callback: as for `train`.
    """
    workers = worker_count(workers)
    with _sole_use(Run.open(folder).folder), one_thread():
        run = Run.open(folder)
        if not run.record["finished"]:
            record, algorithm = run.record, run.record["algorithm"]
            settings = Settings.build(**record["settings"]).checked_for(algorithm)
            about = record["env"], record["arguments"], record["seed"], settings, run.folder
            job = TrainingJob(*about, run.wrappers(), workers)
            _Training(job, algorithm, settings, progress, callback).go_on(run)
    return run


def trained_in(job: TrainingJob, algorithm: str, settings: Settings) -> Policy:
    """Our agents as a benchmark's trainer. The job's folder is a run folder, and is resumed."""
    with one_thread():
        if not (job.folder / "run.json").exists():
            return _Training(job, algorithm, settings).start(job.folder).policy()
        with _sole_use(job.folder):
            run = Run.open(job.folder)
            if run.record["finished"]:
                _take_up(job, run)
            else:
                _Training(job, algorithm, settings).go_on(run)
        return run.policy()


class _Training:
    """An agent that learns in a job's environments."""

    def __init__(
        self,
        job: TrainingJob,
        algorithm: str,
        settings: Settings,
        progress: bool = False,
        callback: Callback | None = None,
    ) -> None:
        if callback is not None and not callable(callback):
            raise InputError(f"callback must be a function of a checkpoint, not {callback!r}")
        if settings.imitation and job.wrappers:
            raise InputError("imitation fits the optimum's own actions, so it takes no wrappers")
        self.job, self.algorithm, self.settings = job, algorithm, settings
        self.progress, self.callback = progress, callback
        self.scored_on = unwrap(job.validation).split
        self.agent = Agent(job.make_vec(settings.envs, "sb3"), algorithm, settings, job.seed)
        market, is_ours = job.real_days.market, registry.entry(job.env_id) in registry.TABLE
        definition = None if is_ours else digest(market.key())
        self.hashes = {"data_hash": market.dataset.hash, "definition": definition}
        """Of what may change between two sittings: the data, and the code of a user's market."""

    def start(self, folder: Path | None) -> Run:
        """Train a new run."""
        job = self.job
        record = {
            "env": job.env_id,
            "arguments": job.arguments,
            "algorithm": self.algorithm,
            "seed": job.seed,
            "settings": self.settings.model_dump(mode="json"),
            "fold": job.arguments.get("fold", 0),
            "splits": job.arguments.get("splits"),
            "scored_on": self.scored_on,
        }
        wrappers = pickled(job.wrappers, "the wrappers")
        if job.wrappers:
            record["wrappers"] = class_names(job.validation)
        run = Run.create(folder, **record | self.hashes)
        with _sole_use(run.folder):
            if (run.folder / "run.json").exists():
                raise InputError(f"another run has just taken {run.folder}")
            if job.wrappers:
                write_bytes(run.folder / WRAPPERS, wrappers)
            self._finish(run)
        return run

    def go_on(self, run: Run) -> None:
        """Continue a run whose folder is locked."""
        if self.hashes["data_hash"] != run.record["data_hash"]:
            raise InputError(f"the data set has changed since run {run.folder} began")
        run.check_interface(self.job.validation)
        comparable = run.record["versions"]["es-gym"] == __version__  # each hashes its way
        if comparable and self.hashes["definition"] != run.record.get("definition"):
            edited = f"{run.env_id} has been edited since run {run.folder} began"
            warnings.warn(edited, stacklevel=3)
        remove_partial(run.folder)
        if last := checkpoints.last_whole(run.folder, isinstance(self.agent.model, SAC)):
            self.agent.restore(last)
        self._finish(run)

    def _finish(self, run: Run) -> None:
        """Train the stretches that are left, and publish the best checkpoint."""
        job, model = self.job, self.agent.model
        run.note(job.real_days, job.validation)
        curve, ends, done = run.curve(), self._stretch_ends(), model.num_timesteps
        self._prepare_tables([end - done for end in ends if end > done])
        lessons = None
        if self.settings.imitation and not done:
            lessons = Lessons.of(job.real_days, self.settings.imitation_draws, self.progress)
            run.save(imitation_queries=lessons.queries)
        _take_up(job, run)
        # The optima count at the time that they first took, though the cache may hold them.
        job.add_cost(seconds=lessons.seconds if lessons else 0)
        model.set_logger(logger := _logger(run))
        bar = tqdm(total=ends[-1], initial=done, unit="step", disable=not self.progress)
        with bar, closing(logger):
            for number, end in enumerate(ends):
                if end <= model.num_timesteps:
                    continue  # it was done before a resume, or SAC's `train_freq` stepped past it
                gain = self._stretch(number, ends, bar, None if curve else lessons)
                if not curve:
                    run.save(early=job.curve[:-1])
                curve.append(job.curve[-1])
                logger.record(f"{self.scored_on}/gain", gain)
                logger.dump(model.num_timesteps)
                bar.set_postfix_str(f"{self.scored_on} gain {gain:,.0f}")
                checkpoints.write(run.folder, curve, self.agent.save)
                checkpoints.write_table(run.folder, curve)
                if self.callback and _is_false(self.callback(dict(curve[-1]))):
                    break
        _publish_best(run)

    def _stretch(self, number: int, ends: list[int], bar: Any, lessons: Lessons | None) -> float:
        """Train to the end of one stretch, and return the agent's validation gain."""
        job, agent, settings = self.job, self.agent, self.settings
        seed = np.random.SeedSequence([job.seed, number]).generate_state(1)[0] // 2
        rate = settings.learning_rate * (1 - settings.anneal * number / len(ends))
        agent.restart(int(seed), rate)
        early = [] if number else sorted({ends[0] // part // self._rollout for part in EARLY} - {0})

        def after_step() -> None:
            bar.update(settings.envs)
            # Validating draws no random number, so these points leave the training as it is.
            if early and job.steps_taken > early[0] * self._rollout:
                early.pop(0)
                job.checkpoint(agent.policy())

        with _divergence_reported(agent):
            if lessons:
                imitate(agent, lessons, settings.imitation)
            agent.learn(ends[number] - agent.model.num_timesteps, after_step)
            return job.checkpoint(agent.policy())

    @property
    def _rollout(self) -> int:
        """The steps between two updates."""
        model = self.agent.model
        return self.settings.envs * (model.n_steps if isinstance(model, OnPolicyAlgorithm) else 1)

    def _stretch_ends(self) -> list[int]:
        """The step at which each stretch ends, in whole rollouts."""
        rollouts = math.ceil(self.settings.steps / self._rollout)
        marks = np.linspace(0, rollouts, self.settings.checkpoints + 1)
        return [self._rollout * int(mark) for mark in np.unique(np.ceil(marks))[1:]]

    def _prepare_tables(self, ends_left: list[int]) -> None:
        job, scoring = self.job, unwrap(self.job.validation)
        training_steps = max(ends_left, default=0)
        scoring_steps = len(ends_left) * len(scoring.episodes) * scoring.market.steps
        for env, steps in ((job.all_days, training_steps), (scoring, scoring_steps)):
            prepare_if_it_pays(env, steps, job.workers, self.progress)


def _is_false(answer: object) -> bool:
    return isinstance(answer, bool | np.bool_) and not answer


def _take_up(job: TrainingJob, run: Run) -> None:
    """Give a job what a run has spent up to its last checkpoint."""
    curve = run.curve()
    job.resume(curve and run.record.get("early", []) + curve)
    job.add_cost(queries=run.record.get("imitation_queries", 0))


def _publish_best(run: Run) -> None:
    """Make the checkpoint that scored best the run's agent."""
    curve = run.curve()
    best = checkpoints.best(curve)
    for name in checkpoints.AGENT:
        write_bytes(run.folder / name, (checkpoints.at(run.folder, best) / name).read_bytes())
    checkpoints.write_table(run.folder, curve)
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
