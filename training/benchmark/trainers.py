"""Training in a benchmark. Our agents and users' trainers are planned and run in one way."""

from __future__ import annotations

import inspect
import random
import sys
import traceback
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import es_gym
from es_gym.errors import DataWarning, EsGymError, InputError, unknown
from es_gym.interface import unwrap
from es_gym.scoring import seen
from es_gym.support.code_hash import package_code
from es_gym.support.files import locked, to_json
from es_gym.trainers import Trainer, Wrapper

from ..agents.job import TrainingJob
from ..agents.policies import load_named
from ..agents.settings import Budget, Settings, check_remix, tuned
from . import users_code

_TRAINING = f"{__name__.rsplit('.', 2)[0]}.agents.train"  # by name, since it imports torch
_as_loaded: dict[str, str] = {}
"""The hash of each trainer's code when this worker first loaded it."""


@dataclass(frozen=True)
class Learner:
    """A trainer with all that a benchmark has asked of it, but for the days and the seed."""

    trainer: Trainer | str
    """The trainer, or the `module:name` by which a worker loads it."""
    code: str
    """A hash of its code."""
    budget: Budget
    options: dict[str, Any]
    """Its function's keyword arguments."""

    @classmethod
    def ours(cls, env: str, algorithm: str, changes: dict[str, Any]) -> Learner:
        """One of the package's algorithms, with its tuned settings."""
        from ..agents.agent import model_class

        model_class(algorithm)  # its extra may be missing
        settings = tuned(env, algorithm, **changes)
        options = {"algorithm": algorithm, "settings": settings}
        return cls(Trainer(_our_agent), package_code(_TRAINING), settings, options)

    @classmethod
    def users(cls, env: str, given: Trainer | str, label: str, changes: dict[str, Any]) -> Learner:
        """A user's trainer. Of the `changes`, those that are no part of its budget are options."""
        trainer = load_named(given, "trainer") if isinstance(given, str) else given
        options = {name: own for name, own in changes.items() if name not in Budget.model_fields}
        _check_options(label, trainer, options)
        steps = tuned(env, "ppo").steps if trainer.steps is None else trainer.steps
        asked = {name: own for name, own in changes.items() if name not in options}
        budget = Budget.build(**{"steps": steps, "remix": trainer.remix} | asked)
        check_remix(budget)
        code = _code_of(given) if isinstance(given, str) else users_code.of_objects(given)
        return cls(given, code, budget, options)

    @property
    def is_users(self) -> bool:
        """Whether its function is not the package's."""
        return isinstance(self.trainer, str) or self.trainer.function is not _our_agent

    def loaded(self, home: str) -> Trainer:
        """The trainer in a worker. A cluster's may have imported it before an edit."""
        if not isinstance(self.trainer, str):
            return self.trainer
        trainer: Trainer = load_named(self.trainer, "trainer", home)
        if _as_loaded.setdefault(self.trainer, _code_of(self.trainer)) != self.code:
            raise InputError(
                f"this worker has another version of {self.trainer}: run the benchmark again, and "
                "restart a cluster's workers first"
            )
        return trainer


@dataclass(frozen=True)
class Training:
    """One run of a learner."""

    learner: Learner
    arguments: dict[str, Any]
    """Those of the environment that it trains in."""
    seed: int
    folder: Path

    def run(
        self, env_id: str, scored: Any, wrappers: tuple[Wrapper, ...], home: str, whole: bool
    ) -> tuple[Any, tuple[Wrapper, ...], dict[str, Any]]:
        """Train, and return the policy, all its wrappers, and what the results say of the run.

        Args:
            env_id: the environment's id.
            scored: the environment that the policy is to be scored in.
            wrappers: the benchmark's, which go inside the trainer's own.
            home: the benchmark's working directory.
            whole: whether to solve the validation days, so that the curve can be a share.
        """
        learner, trainer = self.learner, self.learner.loaded(home)
        about = self.arguments, self.seed, learner.budget, self.folder
        job = TrainingJob(env_id, *about, (*wrappers, *trainer.wrappers))
        _check_days(job, unwrap(scored))
        optimum = _optimal_gain(job.validation) if whole else None
        self.folder.mkdir(parents=True, exist_ok=True)
        # Jobs that score one of our agents in two ways share its run, and take turns.
        with locked(self.folder.parent.parent / "jobs" / f".{self.folder.name}.lock"):
            job.resume([])  # its clock starts here
            policy = (
                self._by_user(trainer, job) if learner.is_users else trainer(job, **learner.options)
            )
        result: dict[str, Any] = {
            "knows": trainer.knows,
            "curve": job.curve,
            "validation_optimum": optimum,
            "training_seconds": job.seconds,
            # With no step in the job's environments, what the trainer asked is unknown.
            "fit_queries": job.queries or None,
        }
        if learner.is_users:
            result |= {"options": learner.options, "remix": learner.budget.remix}
        return policy, job.wrappers, result

    def _by_user(self, trainer: Trainer, job: TrainingJob) -> Any:
        """Call a user's trainer, with the global generators seeded, and name its mistakes."""
        random.seed(job.seed)
        np.random.seed(job.seed)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            torch.manual_seed(job.seed)
            torch.set_num_threads(1)
        try:
            policy = trainer(job, **self.learner.options)
        except (Exception, SystemExit) as error:
            (trace := job.folder / "error.txt").write_text(traceback.format_exc(), "utf-8")
            kind = "" if isinstance(error, EsGymError) else f"{type(error).__name__}: "
            raise InputError(f"{kind}{error} (the traceback is in {trace})") from error
        (job.folder / "error.txt").unlink(missing_ok=True)
        if not (callable(policy) or hasattr(policy, "predict")):
            raise InputError(
                "a trainer must return its policy: a function of the observation, a torch module "
                f"or a model with a method predict, not {policy!r}"
            )
        return policy


def _our_agent(job: TrainingJob, algorithm: str, settings: Settings) -> Any:
    from ..agents.train import trained_in

    return trained_in(job, algorithm, settings)


def _code_of(name: str) -> str:
    return users_code.of_modules([name.partition(":")[0].removesuffix(".py")])


def _check_options(label: str, trainer: Trainer, options: dict[str, Any]) -> None:
    try:
        to_json(options)
    except TypeError as error:
        raise InputError(f"the settings of {label} must be plain values: {error}") from None
    signature = inspect.signature(trainer.function)
    try:
        signature.bind(None, **options)
    except TypeError as error:
        known = [*list(signature.parameters)[1:], *Budget.model_fields]
        for name in options.keys() - known if "unexpected" in str(error) else ():
            raise unknown(f"{label} setting", name, known) from None
        raise InputError(f"trainer {label} cannot be called with a job: {error}") from None


def _check_days(job: TrainingJob, scored: Any) -> None:
    """Refuse to score on days that the job will have met, or warn if the split announces them."""
    validation = unwrap(job.validation)
    if scored.split == validation.split == "train":
        return  # such an environment has nothing to generalise, and is always scored so
    days = {env.split: seen.days_of(env) for env in (job.real_days, validation)}
    same = scored.market.dataset.hash == validation.market.dataset.hash
    if met := seen.shared(days, scored, same):
        text = f"{seen.overlap('the agent', met, scored.split)}, so the score flatters it"
        warnings.warn(text, DataWarning, stacklevel=1)


def _optimal_gain(env: Any) -> float:
    episodes = range(len(unwrap(env).episodes))
    return sum(es_gym.solve(env, episode=episode).gain for episode in episodes)
