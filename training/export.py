"""Writing a method's episodes as a Minari data set, for imitation and offline learning."""

from __future__ import annotations

import dataclasses
import importlib
import os
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from statistics import fmean
from typing import Any

from gymnasium.envs.registration import EnvSpec
from tqdm.auto import tqdm

import es_gym
from es_gym import registry
from es_gym.errors import EsGymError, InputError, MissingExtraError, ScoreWarning
from es_gym.interface import unwrap
from es_gym.scoring.policies import Act, actor
from es_gym.solving.baseline import has_option
from es_gym.solving.solution import knowledge
from es_gym.support.files import atomic, to_json

from .agents.policies import load_policy, run_named
from .agents.recording import following, recorded
from .agents.runs import Run, storable

_NAME = re.compile(r"([-\w]{2,}/)*[-\w]+-v\d+")


def export(
    env_id: str,
    method: str = "optimal",
    *,
    arguments: dict[str, Any] | None = None,
    options: dict[str, Any] | None = None,
    name: str | None = None,
    folder: str | os.PathLike[str] | None = None,
    progress: bool = False,
    draw: int = 0,
    references: bool = True,
) -> Any:
    """Play every episode of a split, and return them as a `minari.MinariDataset` on the disk.

    Args:
        env_id: the environment.
        method: a baseline's name, a run folder or `module:function`.
        arguments: the environment's arguments, such as `split`. They change a run's own.
        options: a baseline's options.
        name: the data set's id in Minari; by default `es_gym/ID/METHOD-SPLIT-v0`.
        folder: where Minari keeps its data sets; by default where it looks for them.
        progress: whether to show a progress bar.
        draw: where followers have private costs, the seed of each episode's draw of them.
        references: whether to store the mean returns of `random` and of the optimum, for Minari's
            `get_normalized_score`. That solves every episode.
    """
    try:
        importlib.import_module("h5py")  # Minari writes with it, and does not install it
        import minari
        from minari.data_collector import EpisodeBuffer
        from minari.dataset.minari_storage import MinariStorage
        from minari.storage import get_dataset_path
    except ImportError as error:
        package = str(error.name).partition(".")[0]
        raise MissingExtraError.of("export", package, "minari") from None

    entry, run = registry.entry(env_id), run_named(env_id, method)
    arguments = storable(run.arguments_with(arguments or {}) if run else arguments or {})
    env = es_gym.make(env_id, **arguments)
    inner = unwrap(env)
    env.reset(options={"episode": 0, "draw": draw})  # refuses a wrong draw before any work
    label = re.sub(r"[^-\w]+", "-", run.folder.resolve().name if run else method)
    label += f"-{inner.split}-draw{draw}" if draw else f"-{inner.split}"
    name = name or f"{registry.NAMESPACE}/{entry.id.replace('.', '-')}/{label}-v0"
    if not _NAME.fullmatch(name):
        raise InputError(f"a Minari data set has a name such as mine/optimal-v0, not {name!r}")
    path = Path(folder or get_dataset_path()).expanduser().resolve() / name
    if path.exists():
        raise InputError(f"{path} exists: delete it, or give the data set another name")

    baseline = registry.methods(env_id).get(method)
    if options and not baseline:
        raise InputError(f"only a baseline takes options, but got {', '.join(options)}")
    if "draw" in (options or {}) and not has_option(env_id, method, "draw"):
        raise InputError(f"draw is no option of {method}: give it to the export itself")
    policy = None if baseline else _policy(method, run)
    of_draw: dict[str, Any] = {"draw": draw} if draw else {}

    def each_episode(what: str) -> Iterable[int]:
        return tqdm(range(len(inner.episodes)), what, disable=not progress, leave=False)

    def player(number: int) -> Act:
        if policy is not None:
            return actor(policy, env)
        return following(
            es_gym.solve(env, method, episode=number, **of_draw | (options or {})), env
        )

    def mean_return(reference: str) -> float:
        found = (
            es_gym.solve(env, reference, episode=n, **of_draw) for n in each_episode(reference)
        )
        return fmean(solution.gain for solution in found) / inner.reward_scale

    episodes = [EpisodeBuffer(**recorded(env, n, player(n), draw)) for n in each_episode(method)]
    scores = {}
    try:
        if references:
            scores = {
                "ref_min_score": mean_return("random"),
                "ref_max_score": mean_return("optimal"),
            }
    except EsGymError as error:
        warnings.warn(
            f"the data set gets no reference returns: {error}", ScoreWarning, stacklevel=2
        )

    # The environment is made again through `es_gym.make`, which also finds a user's own market.
    # With a `max_episode_steps`, d3rlpy 2.8.1 would load the data set, and misalign its episodes.
    spec = EnvSpec(
        f"{registry.NAMESPACE}/{entry.id}",
        "es_gym:make",
        order_enforce=False,
        disable_env_checker=True,
        kwargs={"env_id": entry.reference} | arguments,
    )
    data = inner.market.dataset
    knows = knowledge(baseline, inner.hints, inner.market) if baseline else "observation"
    # No `requirements`: Minari would advise `pip install es-gym`, a name that is not ours.
    with atomic(path) as scratch:
        scratch.mkdir()
        storage = MinariStorage.new(scratch / "data", env.observation_space, env.action_space, spec)
        storage.update_episodes(episodes)
        storage.update_episode_metadata({"date": str(data.dates[e[0]])} for e in inner.episodes)
        storage.update_metadata(
            {
                "dataset_id": name,
                "algorithm_name": method,
                "description": f"{method} in {entry.id}, on the {inner.split} split of {data.name}",
                "minari_version": minari.__version__,
                "es_gym_version": es_gym.__version__,
                "knows": knows,
                "options": to_json(options or {}),
                "data_hash": data.hash,
                "draw": int(draw),
                **scores,
            }
        )
    return minari.MinariDataset(path / "data")


def _policy(name: str, run: Run | None) -> Any:
    """Nothing is scored, so a run may play days that it has met."""
    if run:
        return dataclasses.replace(run.policy(), check=run.check_interface)
    return load_policy(name)
