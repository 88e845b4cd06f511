"""A benchmark's list of jobs. Every mistake that can be seen beforehand is raised here."""

from __future__ import annotations

import hashlib
import itertools
import uuid
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from es_gym import registry
from es_gym.data.splits import FOLDS
from es_gym.errors import InputError, ScoreWarning, unknown
from es_gym.interface import unwrap
from es_gym.markets.private import draws_in
from es_gym.solving.baseline import Baseline
from es_gym.support.files import to_json
from es_gym.trainers import Trainer, Wrapper

from ..agents.policies import is_run, load_named, load_policy
from ..agents.runs import Run, storable
from ..agents.settings import ALGORITHMS, USUAL_ALGORITHMS, ladder, scoring_split
from . import users_code
from .jobs import MOST_SEEDS, Job, file_name, identity
from .summary import fixed_policy
from .trainers import Learner, Training

HELD_OUT = "held-out days"


@dataclass(frozen=True)
class Request:
    """What a user asked of a benchmark. `benchmark` explains each field."""

    env_ids: Sequence[str]
    methods: Sequence[str | Trainer] | None
    seeds: int
    folds: int
    folder: Path
    arguments: dict[str, Any]
    train_dataset: str | None
    settings: dict[str, Any]
    draws: int = 1
    sample: int | None = None
    repeats: int = 1
    wrappers: tuple[Wrapper, ...] = ()

    def __post_init__(self) -> None:
        for name, most in {"seeds": MOST_SEEDS, "folds": FOLDS, "repeats": MOST_SEEDS}.items():
            if not isinstance(count := getattr(self, name), int) or not 1 <= count <= most:
                raise InputError(f"{name} must be at least 1 and at most {most:,}, not {count}")
        if self.sample is not None and (not isinstance(self.sample, int) or self.sample < 1):
            raise InputError(f"sample must be at least 1, not {self.sample}")
        if self.folds > 1 and (self.arguments.get("fold") or self.arguments.get("splits")):
            raise InputError("folds chooses each job's days, so fold and splits cannot be set")
        if self.folds > 1 and self.arguments.get("split", "test") not in ("test", "validation"):
            raise InputError("folds would score some days twice, unless on test or validation")

    def seeds_in(self, fold: int) -> range:
        """Seed k goes with fold k, wrapping round, and every fold gets as many."""
        return range(fold, -(-self.seeds // self.folds) * self.folds, self.folds)


@dataclass
class _Setting:
    """One market and split. Its methods share an optimum and a table."""

    name: str
    arguments: dict[str, Any]
    folds: int
    runs: list[tuple[str, Run, int]] = field(default_factory=list)
    """Each run's label, the run and its fold."""

    def in_fold(self, fold: int) -> dict[str, Any]:
        return self.arguments | ({"fold": fold} if fold else {})


def plan(*requests: Request) -> list[Job]:
    """The jobs of a benchmark. Several requests have the same methods, and other environments."""
    rows = {registry.entry(env).reference: own for own in requests for env in own.env_ids}
    trainers = _trainers(requests[0].methods or ())
    jobs = [job for env, request in rows.items() for job in _jobs(request, env, trainers)]
    others = {name for name in requests[0].methods or () if name not in trainers.values()}
    for method in map(str, others - {job.method for job in jobs}):
        if is_run(method):
            raise InputError(f"run {method} is for {Run.open(method).env_id}")
        known = [name for env in rows for name in (*registry.methods(env), *ladder(env))]
        raise unknown("method", method, dict.fromkeys([*known, *ALGORITHMS]))
    return jobs


def _trainers(methods: Sequence[str | Trainer]) -> dict[str, Trainer | str]:
    """The users' trainers among some methods, by label, each as it was given."""
    trainers: dict[str, Trainer | str] = {}
    for given in methods:
        if isinstance(given, Trainer):
            label = given.name or str(getattr(given.function, "__name__", "trainer"))
        elif not isinstance(given, str):
            raise InputError(
                f"a method is a name, or a function under @es_gym.trainer, not {given!r}"
            )
        elif ":" in given and not is_run(given):
            found = load_named(given, "method")
            if not isinstance(found, Trainer):
                continue
            label = found.name or given
        else:
            continue
        taken = label in (*ALGORITHMS, "optimal") or (label != given and label in methods)
        if taken or trainers.setdefault(label, given) != given:
            raise InputError(f"two methods are called {label!r}: give the trainer another `name`")
    return trainers


def _jobs(request: Request, env: str, trainers: dict[str, Trainer | str]) -> Iterator[Job]:
    rungs: dict[str, dict[str, Any]] = {name: {} for name in registry.methods(env)}
    rungs |= ladder(env)
    labels = {given: label for label, given in trainers.items()}
    asked = [*(request.methods or [*ladder(env), *USUAL_ALGORITHMS]), "optimal"]
    methods = list(dict.fromkeys(labels.get(given, str(given)) for given in asked))
    learners = {
        name: Learner.users(env, trainers[name], name, request.settings)
        if name in trainers
        else Learner.ours(env, name, request.settings)
        for name in methods
        if name in trainers or (name in ALGORITHMS and name not in rungs)
    }
    others = [name for name in methods if name not in rungs and name not in learners]
    functions = [name for name in others if ":" in name and not is_run(name)]
    for name in functions:
        load_policy(name)
        if request.folds > 1:
            warnings.warn(fixed_policy(name, request.folds), ScoreWarning, stacklevel=1)
    runs = {name: Run.open(name) for name in others if is_run(name)}
    runs = {name: run for name, run in runs.items() if run.env_id == registry.entry(env).id}
    only_runs = bool(runs) and not functions and not learners
    wrapping = users_code.of_objects(*request.wrappers) if request.wrappers else None
    for setting in _settings(request, env, runs, only_runs):
        for fold in range(setting.folds):
            arguments = setting.in_fold(fold)
            draws = len(draws_in(unwrap(registry.make(env, **arguments)).market, request.draws))
            market, home = identity(env, arguments), str(Path.cwd())
            bare = partial(Job, env, arguments, setting.name, market, home=home, draws=draws)
            bare = partial(bare, sample=request.sample)
            job = partial(bare, wrappers=request.wrappers)
            seeds = request.seeds_in(fold) if setting.folds > 1 else range(request.seeds)
            for name in methods:
                if name in learners:
                    yield from _agent_jobs(job, request, name, learners[name], wrapping, seeds)
                elif name in rungs:
                    yield from _baseline_jobs(bare, env, name, rungs[name], seeds, request.repeats)
                elif name in functions:
                    yield job(name, "policy", None, None, source=name)
            for name, run, _ in filter(lambda own: own[2] == fold, setting.runs):
                run.policy()
                files = (run.folder / "model.zip", run.folder / "normaliser.json")
                saved = [hashlib.sha256(f.read_bytes()).hexdigest() for f in files if f.exists()]
                own = users_code.of_objects(*run.wrappers())
                key = [saved, own, wrapping]
                yield job(name, "policy", None, key, source=str(run.folder.resolve()))


def _settings(request: Request, env: str, runs: dict[str, Run], only_runs: bool) -> list[_Setting]:
    """The market that was asked for, and each other one that a run was trained in."""
    given = storable(request.arguments)
    usual = {"split": scoring_split(env, "test")} | given
    settings = [_Setting("", usual, request.folds)]
    if usual["split"] == "train" and "split" not in given:
        settings = [_Setting("", usual, 1)]
        if given.get("typical_days") is None:
            settings.append(_Setting(HELD_OUT, usual | {"split": "test"}, request.folds))
    splits = [setting.arguments["split"] for setting in settings]
    for (name, run), split in itertools.product(runs.items(), splits):
        arguments = run.arguments_for(given | {"split": split})
        own = identity(env, arguments)
        places = [(setting, fold) for setting in settings for fold in range(setting.folds)]
        found = [(s, fold) for s, fold in places if identity(env, s.in_fold(fold)) == own]
        if not found:
            changes = [f"{k}={to_json(v)}" for k, v in arguments.items() if usual.get(k) != v]
            settings.append(_Setting(", ".join(changes), arguments, 1))
        setting, fold = found[0] if found else (settings[-1], 0)
        setting.runs.append((name, run, fold))
    return [setting for setting in settings if setting.runs or not only_runs]


def _baseline_jobs(
    job: partial[Job], env: str, label: str, rung: dict[str, Any], seeds: range, repeats: int
) -> Iterator[Job]:
    options = dict(rung)
    name, own_sample = options.pop("method", label), options.pop("sample", None)
    sample = job.keywords["sample"] or own_sample
    baseline = Baseline.of(env, name, options)
    drawn = "seed" in baseline.options and not baseline.is_optimum
    job = partial(job, sample=sample, repeats=repeats if drawn else 1)
    for seed in seeds if drawn else [None]:
        yield job(label, "baseline", seed, baseline.key(), options, name)


def _agent_jobs(
    job: partial[Job],
    request: Request,
    label: str,
    learner: Learner,
    wrapping: str | None,
    seeds: range,
) -> Iterator[Job]:
    env, scored, setting, _ = job.args
    arguments = {name: value for name, value in scored.items() if name != "split"}
    if request.train_dataset:
        arguments = storable(arguments | {"dataset": request.train_dataset})
    key: list[Any] = [identity(env, arguments), arguments, learner.code, wrapping]
    # Only a run folder can give its policy to a second table.
    key += [learner.budget, learner.options, setting if learner.is_users else ""]
    if not registry.entry(env).has_sure_key:
        key.append(uuid.uuid4().hex)  # no run folder is used again
    for seed in seeds:
        name = file_name(registry.entry(env).id, label, seed, key)
        training = Training(learner, arguments, seed, request.folder.resolve() / "runs" / name)
        yield job(label, "agent", seed, key, training=training)
