import json
import sys

import gymnasium as gym
import minari
import numpy as np
import pytest

import es_gym
from es_gym.training.export import export
from tests.training.small import small


@pytest.fixture(autouse=True)
def _private_datasets(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))


def replayed_gain(dataset):
    """The total gain, once every episode has been held to the environment that Minari recovers."""
    env = dataset.recover_environment()
    assert isinstance(env, gym.Env)
    assert dataset.total_episodes == len(env.unwrapped.episodes)
    metadata = dataset.storage.get_episode_metadata(range(dataset.total_episodes))
    for episode, about in zip(dataset, metadata, strict=True):
        observation, start = env.reset(options=about["options"])
        assert start["date"] == about["date"]
        assert np.array_equal(observation, episode.observations[0])
        for step, action in enumerate(episode.actions):
            assert action in dataset.action_space
            observation, reward, *ends, info = env.step(action)
            assert np.array_equal(observation, episode.observations[step + 1])
            assert (reward, info["gain"]) == (
                episode.rewards[step],
                episode.infos["gain"][step + 1],
            )
            assert ends == [episode.terminations[step], episode.truncations[step]]
        assert episode.terminations[-1]
    return sum(episode.infos["gain"].sum() for episode in dataset)


def test_the_optimum_loads_and_replays(cli, ten_days_folder):
    line = "export WindLease-v0 --method optimal --split test --set case=2 --json --dataset"
    written = json.loads(cli(line, ten_days_folder)[1])
    assert (written["name"], written["steps"]) == ("es_gym/WindLease-v0/optimal-test-v0", 48)
    assert list(minari.list_local_datasets()) == [written["name"]]
    dataset = minari.load_dataset(written["name"])
    assert dataset.storage.metadata["knows"] == "model"
    env = es_gym.make("WindLease-v0", dataset=ten_days_folder, split="test", case=2)
    assert replayed_gain(dataset) == pytest.approx(es_gym.evaluate("optimal", env).gain)
    status, _, errors = cli(line, ten_days_folder)
    assert (status, "exists" in errors) == (2, True)


@pytest.mark.filterwarnings("error::es_gym.DataWarning")
def test_a_run_keeps_its_arguments_and_memory(cli, tmp_path, ten_days_folder):
    changes = {"steps": 40, "arguments": {"case": 3, "fold": 2}}
    run = small("recurrent-ppo", tmp_path / "run", ten_days_folder, **changes)
    status, _, errors = cli("export run --split validation --name mine-v1 --out sets")
    assert (status, "warning" in errors) == (0, False)
    dataset = minari.MinariDataset(tmp_path / "sets" / "mine-v1" / "data")
    assert replayed_gain(dataset) == pytest.approx(run.record["best"]["gain"])


def test_a_baseline_takes_options(ten_days_folder):
    arguments = {"dataset": ten_days_folder, "days": 2}
    dataset = export("Services-v0", "random", arguments=arguments, options={"seed": 3})
    env = es_gym.make("Services-v0", **arguments)
    solutions = [es_gym.solve(env, "random", episode=number, seed=3) for number in range(3)]
    assert replayed_gain(dataset) == pytest.approx(sum(found.gain for found in solutions))


def test_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(es_gym.MissingExtraError, match=r"h5py.*'minari' extra"):
        export("WindLease-v0")
