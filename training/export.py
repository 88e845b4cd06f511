"""Writing a method's episodes as a Minari data set, for imitation and offline learning."""

from __future__ import annotations

import dataclasses
import importlib
import os
import re
from pathlib import Path
from typing import Any

from gymnasium.envs.registration import EnvSpec
from tqdm.auto import tqdm

import es_gym
from es_gym import registry
from es_gym.errors import InputError, MissingExtraError
from es_gym.interface import unwrap
from es_gym.scoring.policies import Act, actor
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
    label = re.sub(r"[^-\w]+", "-", run.folder.resolve().name if run else method)
    name = name or f"{registry.NAMESPACE}/{entry.id.replace('.', '-')}/{label}-{inner.split}-v0"
    if not _NAME.fullmatch(name):
        raise InputError(f"a Minari data set has a name such as mine/optimal-v0, not {name!r}")
    path = Path(folder or get_dataset_path()).expanduser().resolve() / name
    if path.exists():
        raise InputError(f"{path} exists: delete it, or give the data set another name")

    baseline = registry.methods(env_id).get(method)
    if options and not baseline:
        raise InputError(f"only a baseline takes options, but got {', '.join(options)}")
    policy = None if baseline else _policy(method, run)

    def player(number: int) -> Act:
        if policy is None:
            return following(es_gym.solve(env, method, episode=number, **options or {}), env)
        return actor(policy, env)

    numbers = tqdm(range(len(inner.episodes)), method, disable=not progress, leave=False)
    episodes = [EpisodeBuffer(**recorded(env, n, player(n))) for n in numbers]

    # The environment is made again through `es_gym.make`, which also finds a user's own market.
    spec = EnvSpec(
        f"{registry.NAMESPACE}/{entry.id}",
        "es_gym:make",
        order_enforce=False,
        disable_env_checker=True,
        kwargs={"env_id": entry.reference} | arguments,
    )
    data = inner.market.dataset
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
                "requirements": ["es-gym"],
                "es_gym_version": es_gym.__version__,
                "knows": knowledge(baseline, inner.hints) if baseline else "observation",
                "options": to_json(options or {}),
                "data_hash": data.hash,
            }
        )
    return minari.MinariDataset(path / "data")


def _policy(name: str, run: Run | None) -> Any:
    """Nothing is scored, so a run may play days that it has met."""
    if run:
        return dataclasses.replace(run.policy(), check=run.check_interface)
    return load_policy(name)
