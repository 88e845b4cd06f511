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
    assert "requirements" not in dataset.storage.metadata  # Minari would have pip fetch them
    env = es_gym.make("WindLease-v0", dataset=ten_days_folder, split="test", case=2)
    assert replayed_gain(dataset) == pytest.approx(es_gym.evaluate("optimal", env).gain)
    mean_return = np.mean([episode.rewards.sum() for episode in dataset])
    by_chance = es_gym.evaluate("random", env).gain / 2 / env.unwrapped.reward_scale
    scores = minari.get_normalized_score(dataset, np.array([mean_return, by_chance]))
    assert scores == pytest.approx([1, 0], abs=1e-6)
    # With a limit, d3rlpy's get_minari would join episodes that each have an observation too many.
    assert dataset.recover_environment().spec.max_episode_steps is None
    assert len(dataset[0].observations) == len(dataset[0].actions) + 1
    status, _, errors = cli(line, ten_days_folder)
    assert (status, "exists" in errors) == (2, True)


@pytest.mark.filterwarnings("error::es_gym.DataWarning")
def test_a_run_keeps_its_arguments_and_memory(cli, tmp_path, ten_days_folder):
    changes = {"steps": 40, "arguments": {"case": 3, "fold": 2}}
    run = small("recurrent-ppo", tmp_path / "run", ten_days_folder, **changes)
    status, _, errors = cli(
        "export run --split validation --name mine-v1 --out sets --no-references"
    )
    assert (status, "warning" in errors) == (0, False)
    dataset = minari.MinariDataset(tmp_path / "sets" / "mine-v1" / "data")
    assert replayed_gain(dataset) == pytest.approx(run.record["best"]["gain"])
    assert "ref_max_score" not in dataset.storage.metadata


def test_a_baseline_takes_options(ten_days_folder):
    arguments = {"dataset": ten_days_folder, "days": 2}
    dataset = export(
        "Services-v0", "random", arguments=arguments, options={"seed": 3}, references=False
    )
    env = es_gym.make("Services-v0", **arguments)
    solutions = [es_gym.solve(env, "random", episode=number, seed=3) for number in range(3)]
    assert replayed_gain(dataset) == pytest.approx(sum(found.gain for found in solutions))


def test_a_seed_varies_the_private_costs(cli, ten_days_folder):
    line = "export WindLeasePrivate-v0 --method random --split test --json {} --dataset"
    env = es_gym.make("WindLeasePrivate-v0", dataset=ten_days_folder, split="test")

    def total(method, draw):
        return sum(es_gym.solve(env, method, episode=n, draw=draw).gain for n in range(2))

    gains = []
    for flag, draw, name in (("--no-references", 0, "test-v0"), ("--draw 2", 2, "test-draw2-v0")):
        written = json.loads(cli(line.format(flag), ten_days_folder)[1])
        assert written["name"] == f"es_gym/WindLeasePrivate-v0/random-{name}"
        dataset = minari.load_dataset(written["name"])
        gains.append(replayed_gain(dataset))
        assert gains[-1] == pytest.approx(total("random", draw=draw or None))
    assert gains[0] != gains[1]
    stored = [dataset.storage.metadata[f"ref_{end}_score"] * 2e4 for end in ("min", "max")]
    assert stored == pytest.approx([gains[1], total("optimal", draw=2)])
    for flag in ("--draw -1", "--name mine-v0 --option draw=1"):
        status, _, errors = cli(line.format(flag), ten_days_folder)
        assert (status, "draw" in errors) == (2, True)


def test_an_optimum_that_fails_costs_only_the_references(ten_days_folder, monkeypatch):
    def solve(env, method, *, real=es_gym.solve, **options):
        if method == "optimal":
            raise es_gym.SolverError("no optimum")
        return real(env, method, **options)

    monkeypatch.setattr(es_gym, "solve", solve)
    with pytest.warns(es_gym.ScoreWarning, match="no reference returns: no optimum"):
        dataset = export("WindLease-v0", "random", arguments={"dataset": ten_days_folder})
    assert (dataset.total_episodes, "ref_min_score" in dataset.storage.metadata) == (6, False)


def test_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(es_gym.MissingExtraError, match=r"h5py.*'minari' extra"):
        export("WindLease-v0")
