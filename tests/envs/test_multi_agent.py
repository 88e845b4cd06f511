import copy
import pickle
import re
import runpy
import subprocess
import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from matplotlib.figure import Figure
from pettingzoo.test import (
    api_test,
    parallel_api_test,
    parallel_seed_test,
    render_test,
    seed_test,
    state_test,
)

import es_gym
from es_gym.envs.wind_lease import WindLeaseEnv
from tests.helpers import random_actions

make = partial(es_gym.multi_agent, "WindLease-v0")
VARIANTS = [
    {},
    {"exact": ["wind_1"], "hints": False, "dataset": "denmark-2021", "case": 1},
    {"limits": "fined", "farms": [{"rating_mw": rating} for rating in (20, 500, 80)]},
]


def play_hour(game, prices, farm_action):
    game.step(prices)
    while game.agent_selection != "operator":
        game.step(farm_action())


# PettingZoo advises, but does not require, numbered names and the same spaces for all agents.
@pytest.mark.filterwarnings(
    "error",
    "ignore:We recommend agents to be named",
    "ignore:Agents have different",
    "ignore:Observations are different shapes",
)
@pytest.mark.parametrize("arguments", [*VARIANTS, {"exact": "all"}])
def test_pettingzoos_own_tests_pass(arguments):
    api_test(make(**arguments), num_cycles=30)
    seed_test(partial(make, **arguments), num_cycles=30)
    parallel_api_test(make(parallel=True, **arguments), num_cycles=60)
    parallel_seed_test(partial(make, parallel=True, **arguments), num_cycles=60)
    state_test(make(**arguments), make(parallel=True, **arguments), num_cycles=3)


def test_pettingzoos_render_test_passes(monkeypatch, capsys):
    monkeypatch.setattr(WindLeaseEnv, "figure", lambda _: Figure((1, 1)))  # drawn in other tests
    render_test(make)
    assert "wind_2 bids" in capsys.readouterr().out


@pytest.mark.parametrize("arguments", [*VARIANTS, {"exact": "all"}])
def test_the_parallel_form_is_the_same_game(arguments):
    turns, game = make(**arguments), make(parallel=True, **arguments)
    rng, farms = np.random.default_rng(0), game.possible_agents[1:]
    turns.reset(3)
    seen, _ = game.reset(3)
    for _ in range(24):
        for acting in filter(None, (["operator"], farms)):
            assert game.acting == acting
            assert np.array_equal(seen["operator"], game.state())
            actions = {a: rng.uniform(-1, 1, game.action_space(a).shape) for a in game.agents}
            for agent in acting:
                own = turns.observe(agent)
                assert np.array_equal(seen[agent][: len(own)], own)
                assert seen[agent][-1] == (-1 if agent == "operator" else 1)
                turns.step(actions[agent])
            seen, rewards, ended, _, infos = game.step(actions)
            assert (rewards, ended) == (turns.rewards, turns.terminations)
        assert data_equivalence(infos, turns.infos, exact=True)
    assert (game.agents, all(ended.values())) == ([], True)


def test_the_operator_sees_its_prices_in_the_step_that_pays_for_them():
    game = make(parallel=True)
    game.reset(0)
    seen, rewards, *_ = game.step({"operator": game.turns.encode([150, 600, 0, 1200])})
    state = dict(zip(game.observation_names["operator"], seen["operator"], strict=True))
    assert [state[name] for name in ("r_ch", "r_dis", "p_ch", "p_dis")] == [-0.5, 1, -1, 1]
    assert not any(rewards.values())
    for actions, message in [
        ({"wind_1": [0, 1, 1]}, "wind_2 must act"),
        ({"wind_1": [0, 1, 1], "wind_2": [0, 1]}, r"wind_2's action must have shape \(3,\)"),
        ({"wind": [0, 1, 1]}, "unknown agent 'wind'"),
        ([0, 1, 1], "must be a dict"),
    ]:
        with pytest.raises(es_gym.InputError, match=message):
            game.step(actions)
    for twin in (pickle.loads(pickle.dumps(game)), game):  # a refused step has changed nothing
        assert all(twin.step(dict.fromkeys(game.acting, (0, 1, 1)))[1].values())
    with pytest.raises(gym.error.ResetNeeded):
        make(parallel=True).step({})


def test_numeric_infos_keep_their_keys_and_shapes():
    """TorchRL makes a tensor of each entry after a reset, and allows no others later."""

    def shapes(infos):
        return [{k: np.asarray(v, float).shape for k, v in i.items()} for i in infos.values()]

    game, released = make(numeric_info=True), make()
    game.reset(0)
    before = shapes(game.infos)
    assert shapes(make(parallel=True).reset(0)[1]) == before
    play_hour(game, np.zeros(4), lambda: np.zeros(3))
    assert shapes(game.infos) == before
    released.reset(options={"date": "2020-03-10"})
    assert released.infos["wind_1"] == {"date": "2020-03-10"}


def test_the_manuals_repair_gives_each_turn_of_tianshou_its_own_reward():
    page = (Path(__file__).parents[2] / "docs/reference" / "multi-agent.md").read_text("utf-8")
    exec(re.search(r"def credit_own_turns.*?(?=```)", page, re.DOTALL)[0], recipe := {})
    game, rows = make(), []
    game.reset(0)
    for turn in range(72):  # as Tianshou records a day, with a turn's number for its observation
        game.step(np.zeros(4 if turn % 3 == 0 else 3))
        rows.append((list(game.rewards.values()), game.last()[2], turn, turn + 1))
    rewards, ended, seen, seen_next = map(np.array, zip(*rows, strict=True))
    paid, own = rewards[2::3].copy(), (np.arange(72), np.arange(72) % 3)
    assert not rewards[own].reshape(24, 3)[:, :2].any()
    buffer = SimpleNamespace(rew=rewards, terminated=ended, done=ended.copy())
    buffer.obs, buffer.obs_next = SimpleNamespace(obs=seen), SimpleNamespace(obs=seen_next)
    buffer.sample_indices = lambda _: np.arange(72)
    recipe["credit_own_turns"](buffer)
    assert paid.any(axis=0).all()
    assert np.array_equal(rewards[own].reshape(24, 3), paid)
    assert np.flatnonzero(ended).tolist() == [69, 70, 71]
    assert np.array_equal(seen_next[:69], seen[3:])


@pytest.mark.parametrize("arguments", [{}, {"limits": "fined", "hints": False}])
def test_with_exact_farms_it_is_the_gymnasium_environment(arguments):
    game, env = make(exact="all", **arguments), es_gym.make("WindLease-v0", **arguments)
    assert game.possible_agents == ["operator"]
    for seed in (4, None):
        game.reset(seed)
        assert data_equivalence(game.last()[::4], env.reset(seed=seed), exact=True)
        for action in random_actions(env, 0):
            game.step(action)
            assert data_equivalence(game.last(), env.step(action), exact=True)
        game.step(None)
        assert game.agents == []


@pytest.mark.parametrize("arguments", VARIANTS)
def test_farms_that_play_the_exact_answer_have_no_regret(arguments):
    game = make(**arguments)
    env = es_gym.make("WindLease-v0", **{k: v for k, v in arguments.items() if k != "exact"})
    game.reset(1)
    env.reset(seed=1)
    for action in random_actions(env, 1):
        play_hour(game, action, game.exact_action)
        *_, info = env.step(action)
        assert game.infos["operator"]["gain"] == pytest.approx(info["gain"], rel=1e-5, abs=0.5)
        assert max(abs(game.infos[farm]["regret"]) for farm in game.agents[1:]) < 0.05


@pytest.mark.parametrize("arguments", VARIANTS)
def test_any_band_is_legal_and_its_regret_is_the_profit_lost(arguments):
    game, rng = make(**arguments), np.random.default_rng(0)
    inner = game.operator_env
    game.reset(2)
    for action in random_actions(inner, 2):
        exact = inner.market.step(inner.episode, inner.history, inner.decode(action))
        play_hour(game, action, lambda: rng.uniform(-1.3, 1.3, 3))
        for farm in game.agents[1:]:
            i, info = inner.market.follower_names.index(farm), game.infos[farm]
            rating = inner.market.params.farms[i].rating_mw
            assert (np.diff([0, *info["band_mw"], rating]) >= -1e-9).all()
            assert info["regret"] >= 0
            assert info["profit"] + info["regret"] == pytest.approx(
                exact.follower_profit[i], abs=1e-3
            )
            assert game.rewards[farm] == info["profit"] / inner.reward_scale
        if "limits" not in arguments:
            assert -1e-9 <= game.infos["operator"]["energy_mwh"] <= 70 + 1e-9
    assert all(game.terminations.values())


def test_the_farms_bands_make_the_operators_money():
    game = make()
    game.reset(options={"date": "2020-03-10"})
    prices = game.encode([300, 450, 0, 600])
    play_hour(game, prices, lambda: [0, -1, -1])
    forecast = game.operator_env.market.farms[game.operator_env.episode[0], 0, 0, 3]
    assert game.infos["wind_1"]["band_mw"] == pytest.approx([forecast] * 3)
    assert (game.rewards["operator"], game.infos["operator"]["energy_mwh"]) == (0, 35)
    play_hour(game, prices, lambda: game.encode([50, 60, 65]))
    assert game.infos["wind_2"]["band_mw"] == pytest.approx([50, 60, 65], abs=1e-4)
    assert game.infos["operator"]["gain"] > 2 * (300 * 5 + 450 * 10) - 2 * 50 * 5


def test_a_farm_sees_the_prices_but_no_other_farms_choice():
    games = make(), make()
    for game, band in zip(games, ([0, 1, 1], [1, -1, -1]), strict=True):
        game.reset(0)
        before = game.observe("operator")
        game.step(game.encode([150, 600, 0, 1200]))
        game.step(band)
        assert (game.observe("operator") == before).all()
    assert data_equivalence(games[0].last(), games[1].last(), exact=True)
    seen = dict(zip(game.observation_names["wind_2"], game.observe("wind_2"), strict=True))
    assert [seen[name] for name in ("r_ch", "r_dis", "p_ch", "p_dis")] == [-0.5, 1, -1, 1]
    assert seen["charge_limit"] == pytest.approx(2 * 150 / 350 - 1)


def test_copying_in_mid_hour_and_rendering():
    game = make(render_mode="ansi")
    game.reset(0)
    game.step(np.zeros(4))
    game.step(np.zeros(3))
    games = game, pickle.loads(pickle.dumps(game)), copy.deepcopy(game)
    for twin in games:
        twin.step(np.ones(3))
        assert data_equivalence(twin.infos, game.infos, exact=True)
    assert "wind_2 bids 150.0 MW" in game.render()


def test_bad_input_gets_an_error_that_names_it():
    game = make()
    for call in (game.last, lambda: game.step(np.zeros(4)), lambda: game.observe("wind_1")):
        with pytest.raises(gym.error.ResetNeeded, match="reset"):
            call()
    game.reset(0)
    with pytest.raises(es_gym.InputError, match="only a farm"):
        game.exact_action()
    game.step(np.zeros(4))
    for call, message in [
        (lambda: es_gym.multi_agent("Partition-v0"), "supported ids are WindLease-v0"),
        (lambda: make(exact=["wind_3"]), "unknown farm 'wind_3'"),
        (lambda: make(exact=True), "exact must be"),
        (lambda: make(parallel="yes"), "parallel must be"),
        (lambda: make(render_mode="film"), "unknown render_mode.*human"),
        (lambda: make(colour=1), "argument 'colour'"),
        (lambda: game.reset(options={"day": 1}), "option 'day'"),
        (lambda: game.observe("wind"), "unknown agent 'wind'"),
        (lambda: game.step(np.zeros(4)), r"farm's action must have shape \(3,\)"),
        (lambda: game.step([0, np.nan, 0]), "NaN"),
        (lambda: game.step(None), "wind_1 must act"),
        (lambda: game.encode([0, 50, 50]), "not legal"),
        (lambda: game.encode([201, 201, 201]), "not legal"),
    ]:
        with pytest.raises(es_gym.InputError, match=message):
            call()
    while not game.terminations["operator"]:
        game.step(game.action_space(game.agent_selection).sample())
    assert len(game.operator_env.history) == 24
    with pytest.raises(es_gym.InputError, match="must be None"):
        game.step(np.zeros(4))


def test_without_the_extra_only_the_call_fails():
    code = (
        "import sys; sys.modules['pettingzoo'] = None; import es_gym\n"
        "try: es_gym.multi_agent('es_gym/WindLease-v0')\n"
        "except es_gym.MissingExtraError as error: print(error)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install pettingzoo" in done.stdout, done.stderr


def test_the_example_trains_a_farm_until_its_regret_is_small():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "learning_farm.py"))
    alone, learned = example["main"]()
    assert 0 <= learned < 0.1 * alone
