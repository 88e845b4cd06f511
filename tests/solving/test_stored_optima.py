"""The optima that ship with the package."""

import dataclasses
import gzip
from pathlib import Path

import numpy as np
import pytest

import es_gym
from es_gym import registry
from es_gym.envs import rental
from es_gym.markets.wind_lease import WindLease
from es_gym.markets.wind_lease.params import WindLeaseParams
from es_gym.solving import optima
from es_gym.solving.baseline import Baseline

IDS = sorted(path.name.removesuffix(".json.gz") for path in optima.FOLDER.glob("*.json.gz"))
AGREE = {"exact": 1e-6, "grid": 1e-3, "best-known": 1e-3}
"""A search that proves nothing takes another path where a processor rounds otherwise."""
pytestmark = pytest.mark.usefixtures("fresh_cache")


class Searched(Exception):
    pass


@pytest.fixture
def no_search(monkeypatch):
    def refuse(*_):
        raise Searched

    monkeypatch.setattr(Baseline, "plan", refuse)


def published_optima(env_id):
    return [job for job in es_gym.published(env_id).jobs if job["method"] == "optimal"]


@pytest.mark.parametrize("env_id", IDS)
def test_every_published_episode_is_stored_with_its_published_gain(env_id):
    shelves = optima.read(optima.path_of(env_id))
    for job in published_optima(env_id):
        env = es_gym.make(env_id, **job["arguments"]).unwrapped
        entries = optima.shelf_of(shelves, env.market)["episodes"]
        for days, row in zip(env.episodes, job["episodes"], strict=True):
            markets = [env.market_for(days, draw) for draw in range(job["draws"])]
            gains = [sum(entries[optima._name(market, days)]["gains"]) for market in markets]
            if env_id.startswith("Services"):  # there an action's rounding can lose a sale
                plans = [entries[optima._name(own, days)]["plan"]["decisions"] for own in markets]
                replays = map(env.replay_coded, markets, [days] * len(plans), plans)
                gains = [sum(step.gain for step in steps) for steps in replays]
            assert np.mean(gains) == pytest.approx(row["gain"], rel=AGREE[row["kind"]], abs=0.1)


@pytest.mark.parametrize("env_id", sorted({"WindLease-v0", "Partition-v0"} & {*IDS}))
def test_a_sample_solved_again_agrees(env_id, request):
    env = es_gym.make(env_id, split="test", fold=3)
    rows = published_optima(env_id)[3]["episodes"]
    quick = [number for number, row in enumerate(rows) if row["seconds"] < 1 and row["gain"] > 0]
    afresh = {number: es_gym.solve(env, episode=number, cache=False) for number in quick[:2]}
    request.getfixturevalue("no_search")
    assert len(afresh) == 2
    for number, found in afresh.items():
        stored = es_gym.solve(env, episode=number)
        assert stored.gain == pytest.approx(found.gain, rel=AGREE[found.kind])
        assert stored.kind == found.kind


@pytest.mark.usefixtures("no_search")
@pytest.mark.parametrize("env_id", IDS)
def test_the_market_confirms_them_under_any_coding(env_id):
    env = es_gym.make(env_id, split="test", hints=False)
    assert es_gym.solve(env, episode=0).gain > 0


@pytest.mark.usefixtures("no_search")
@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        ({}, {"cache": False}),
        ({}, {"levels": 5}),
        ({"case": 2}, {}),
        ({"engine": "cvxpy"}, {}),
        ({"dataset": "denmark-2021"}, {}),
    ],
)
def test_anything_else_is_solved_afresh(arguments, options):
    with pytest.raises(Searched):
        es_gym.solve(es_gym.make("WindLease-v0", **arguments), **options)


@pytest.mark.usefixtures("no_search")
@pytest.mark.parametrize("at_the_optimum", [True, False])
def test_a_market_that_pays_other_money_is_solved_afresh(at_the_optimum, monkeypatch):
    env, step = es_gym.make("WindLease-v0").unwrapped, WindLease.step
    best = optima.stored_plan(env.id, env.market, env.episodes[0])["decisions"]

    def changed(market, episode, past, decision):
        outcome = step(market, episode, past, decision)
        is_best = np.array_equal(decision, best[len(past)])
        return dataclasses.replace(outcome, gain=outcome.gain + (is_best == at_the_optimum))

    monkeypatch.setattr(WindLease, "step", changed)
    with pytest.raises(Searched):
        es_gym.solve(env)


@pytest.mark.usefixtures("no_search")
def test_a_users_market_under_the_same_id_gets_none():
    assert es_gym.solve(es_gym.make("Rental-v0"), episode=0).gain > 0
    copied = {"__name__": "__main__"}
    try:
        exec(Path(rental.__file__).read_text("utf-8").replace("(0, 120)", "(0, 240)"), copied)
        with pytest.raises(Searched):
            es_gym.solve(es_gym.make("Rental-v0"), episode=0)
    finally:
        registry.remove("Rental-v0")


def test_the_services_decisions_survive_the_action_coding_to_the_last_bit():
    env = es_gym.make("Services-v1", split="test").unwrapped
    for episode in range(4):
        for decision in es_gym.solve(env, episode=episode).decisions:
            assert np.array_equal(env.decode(env.encode(decision)), decision)


def test_a_new_parameter_at_its_default_keeps_them(monkeypatch):
    class Later(WindLeaseParams):
        added: float = 0.0

    monkeypatch.setattr(WindLease, "params_type", Later)
    for arguments, found in (({}, True), ({"added": 1.0}, False)):
        env = es_gym.make("WindLease-v0", **arguments).unwrapped
        assert bool(optima.stored_plan(env.id, env.market, env.episodes[0])) == found


@pytest.mark.parametrize(
    "content", [b"", b"[]", b'{"format": 2}', b'{"format": 1, "shelves": [1]}']
)
def test_a_damaged_file_holds_none(content, tmp_path, monkeypatch):
    monkeypatch.setattr(optima, "FOLDER", tmp_path)
    optima.path_of("WindLease-v0").write_bytes(gzip.compress(content) if content else b"\x1f\x8b")
    env = es_gym.make("WindLease-v0").unwrapped
    assert optima.stored_plan(env.id, env.market, env.episodes[0]) is None
