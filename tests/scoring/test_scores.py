"""A score is right or refused, whatever the policy and the wrappers."""

import copy
import pickle
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

import es_gym
from es_gym.scoring.evaluation import rollout
from es_gym.training.agents.runs import Run

pytestmark = pytest.mark.filterwarnings("error::es_gym.ScoreWarning")
ACTION = np.array([0.5, 0.6, -0.8, 0.1], dtype=np.float32)
SMALL = {"n_steps": 48, "batch_size": 48, "n_epochs": 1, "seed": 0}
SKIPPING = [partial(wrappers.MaxAndSkipObservation, skip=4)]
if hasattr(wrappers, "RepeatAction"):
    SKIPPING.append(partial(wrappers.RepeatAction, num_repeats=5))


def constant(observation):
    return ACTION


@pytest.fixture
def days(ten_days):
    return partial(es_gym.make, "WindLease-v0", dataset=ten_days, split="test")


def by_hand(env, fresh_policy):
    """The total gain of a plain loop over the split, with a new policy for each episode."""
    total = 0.0
    for episode in range(len(env.unwrapped.episodes)):
        (observation, _), act, ended = (
            env.reset(options={"episode": episode}),
            fresh_policy(),
            False,
        )
        while not ended:
            observation, _, ended, _, info = env.step(act(observation))
            total += info["gain"]
    return pytest.approx(total, abs=0.01)


def test_a_recurrent_model_keeps_its_state(days):
    model = RecurrentPPO("MlpLstmPolicy", days(), policy_kwargs={"lstm_hidden_size": 8}, **SMALL)
    model.policy.action_net.weight.data *= 300

    def remembering():
        state = [None]

        def act(observation):
            action, state[0] = model.predict(observation, state[0], deterministic=True)
            return action

        return act

    gain = es_gym.evaluate(model, days()).gain
    assert gain == by_hand(days(), remembering)
    assert gain != by_hand(days(), lambda: lambda o: model.predict(o, deterministic=True)[0])


def test_a_model_gets_only_the_keywords_that_it_takes(days):
    class Counting:
        def predict(self, observation, state=None, deterministic=False):
            return ACTION / (state or 1), (state or 1) + 1

    def fresh():
        hours = iter(range(1, 25))
        return lambda observation: ACTION / next(hours)

    assert es_gym.evaluate(Counting(), days()).gain == by_hand(days(), fresh)


def test_a_model_may_predict_for_a_batch(days):
    class Batched:
        def predict(self, x):
            assert x.ndim == 2
            return np.tile(ACTION, (len(x), 1))

    class Flat:
        def predict(self, x):
            return ACTION

    assert es_gym.evaluate(Batched(), days()).gain == es_gym.evaluate(constant, days()).gain
    with pytest.raises(es_gym.InputError, match="Wrap any other in a function"):
        es_gym.evaluate(Flat(), days())


def test_a_run_is_refused_behind_a_second_normaliser(days):
    policy = Run.open(Path(__file__).parents[1] / "release" / "0.1.0" / "ppo").policy()
    with pytest.raises(es_gym.InputError, match="scales its own"):
        es_gym.evaluate(policy, VecNormalize(DummyVecEnv([days])))


@pytest.mark.parametrize(
    ("env_id", "rule"), [("Partition-v0", "by-worth"), ("Services-v1", "break-even")]
)
def test_a_rule_that_reads_hints_needs_the_model_without_them(env_id, rule):
    known = [es_gym.solve(es_gym.make(env_id, hints=hints), rule).knows for hints in (True, False)]
    assert known == ["observation", "model"]


def test_a_stateful_function_is_reset_before_each_episode(days):
    class Fading:
        def reset(self):
            self.level = 1.0

        def __call__(self, observation):
            self.level *= 0.9
            return self.level * ACTION

    def fresh():
        policy = Fading()
        policy.reset()
        return policy

    assert es_gym.evaluate(Fading(), days()).gain == by_hand(days(), fresh)


@pytest.mark.parametrize("skipping", SKIPPING)
def test_every_step_of_the_market_counts(days, skipping):
    plain, skipped = es_gym.evaluate(constant, days()), es_gym.evaluate(constant, skipping(days()))
    assert skipped.gain == by_hand(days(), lambda: constant)
    assert skipped.steps.equals(plain.steps)


@pytest.mark.parametrize("skipping", SKIPPING)
@pytest.mark.parametrize("name", ["WindLease-v0", "Contracts-v0"])
def test_regret_outside_a_skipping_wrapper(ten_days, skipping, name):
    arguments = {"periods": 5, "period_days": 1} if name == "Contracts-v0" else {}
    env = es_gym.WithRegret(skipping(es_gym.make(name, dataset=ten_days, **arguments)))
    for date in ("2020-03-12", "2020-03-17"):
        env.reset(options={"date": date})
        regret, ended = 0.0, False
        while not ended:
            *_, ended, _, info = env.step(ACTION)
            regret += info["regret"]
        gain = sum(outcome.gain for outcome in env.unwrapped.history)
        assert regret == pytest.approx(es_gym.solve(env, date=date).gain - gain, abs=0.01)


def test_an_episode_that_is_cut_short_is_refused(days):
    def limited(steps=12):
        return wrappers.TimeLimit(days(), steps)

    for env in (limited(), DummyVecEnv([limited])):
        with pytest.raises(es_gym.InputError, match="after 12 of its 24 steps"):
            es_gym.evaluate(constant, env)
    env = es_gym.WithRegret(limited(1))
    env.reset()
    with pytest.raises(es_gym.InputError, match="after 1 of its 24 steps"):
        env.step(ACTION)
    assert es_gym.evaluate(constant, limited(24)).gain == by_hand(days(), lambda: constant)


def test_a_wrapper_that_drops_the_options_is_refused(days):
    class Careless(gym.Wrapper):
        def reset(self, **_):
            return self.env.reset(seed=0)

    with pytest.raises(es_gym.InputError, match="options"):
        es_gym.evaluate(constant, Careless(days()))


@pytest.mark.parametrize(
    "wrap",
    [
        partial(wrappers.RescaleAction, min_action=np.float32(0), max_action=np.float32(1)),
        wrappers.NormalizeObservation,
        partial(wrappers.FrameStackObservation, stack_size=2),
    ],
)
def test_a_model_of_other_spaces_is_refused(days, wrap):
    model = PPO("MlpPolicy", wrap(days()), **SMALL)
    with pytest.raises(es_gym.InputError, match="was trained on"):
        es_gym.evaluate(model, days())
    assert np.isfinite(es_gym.evaluate(model, wrap(days())).gain)


def test_a_model_whose_actions_mean_other_things_is_refused(days, monkeypatch):
    model, other = PPO("MlpPolicy", days(), **SMALL), days()
    monkeypatch.setattr(other.unwrapped, "action_names", list("abcd"))
    with pytest.raises(es_gym.InputError, match="mean other things"):
        es_gym.evaluate(model, other)


@pytest.mark.parametrize("algorithm", [partial(PPO, **SMALL), partial(SAC, buffer_size=99, seed=0)])
def test_a_saved_model_needs_its_normaliser(days, algorithm, tmp_path):
    envs = VecNormalize(DummyVecEnv([partial(days, split="train")]))
    model = algorithm("MlpPolicy", envs).learn(96)
    model.save(tmp_path / "model")
    envs.save(tmp_path / "moments")
    wanted = by_hand(
        days(), lambda: lambda o: model.predict(envs.normalize_obs(o), deterministic=True)[0]
    )
    loaded = type(model).load(tmp_path / "model")
    restored = VecNormalize.load(tmp_path / "moments", DummyVecEnv([days]))
    assert es_gym.evaluate(model, days()).gain == wanted
    assert es_gym.evaluate(model, restored).gain == wanted
    assert es_gym.evaluate(loaded, restored).gain == wanted
    assert restored.training
    assert restored.obs_rms.count == envs.obs_rms.count
    with pytest.warns(es_gym.ScoreWarning, match="VecNormalize"):
        es_gym.evaluate(loaded, days())
    with pytest.warns(es_gym.ScoreWarning, match="VecNormalize"):
        es_gym.evaluate(type(model).load(tmp_path / "model", days()), days())
    fresh = VecNormalize(DummyVecEnv([days]))
    with pytest.raises(es_gym.InputError, match="seen no observation"):
        es_gym.evaluate(type(model).load(tmp_path / "model", fresh), days())
    for policy in (model, loaded):
        with pytest.raises(es_gym.InputError, match="VecNormalize"):
            es_gym.evaluate(policy, VecNormalize(DummyVecEnv([days])))

    algorithm("MlpPolicy", days(split="train")).learn(96).save(tmp_path / "plain")
    assert np.isfinite(es_gym.evaluate(type(model).load(tmp_path / "plain"), days()).gain)


def test_stacked_frames(days):
    def stacked():
        return VecFrameStack(DummyVecEnv([days]), 3)

    model = PPO("MlpPolicy", stacked(), **SMALL)
    model.policy.action_net.weight.data *= 100
    same = wrappers.FlattenObservation(
        wrappers.FrameStackObservation(days(), 3, padding_type="zero")
    )
    wanted = by_hand(same, lambda: lambda o: model.predict(o, deterministic=True)[0])
    assert es_gym.evaluate(model, stacked()).gain == wanted


def test_vector_environments_of_one(days):
    wanted = by_hand(days(), lambda: constant)
    same_step = {"autoreset_mode": gym.vector.AutoresetMode.SAME_STEP}
    for vector in (
        gym.vector.SyncVectorEnv([days]),
        wrappers.vector.ClipReward(gym.vector.SyncVectorEnv([days], **same_step), 0, 1),
        SubprocVecEnv([days], "spawn"),
    ):
        assert es_gym.evaluate(constant, vector).gain == wanted
        vector.close()
    with pytest.raises(es_gym.InputError, match="one environment, not 2"):
        es_gym.evaluate(constant, DummyVecEnv([days, days]))


def test_scoring_teaches_no_normaliser(days):
    env = wrappers.NormalizeObservation(days())
    env.reset()
    before = copy.deepcopy(env.obs_rms)
    for scored in (env, DummyVecEnv([lambda: env])):
        es_gym.evaluate(constant, scored)
        assert (env.obs_rms.count, env.update_running_mean) == (before.count, True)


def test_a_torch_module_is_a_policy(days):
    torch.manual_seed(0)
    parts = torch.nn.Linear(13, 4), torch.nn.BatchNorm1d(4), torch.nn.Dropout(0.5), torch.nn.Tanh()
    module = torch.nn.Sequential(*parts).double()
    gain = es_gym.evaluate(module, days()).gain
    assert module.training
    assert parts[1].num_batches_tracked == 0

    def act(observation):
        return module.eval()(torch.tensor(observation).double()[None])[0]

    assert gain == by_hand(days(), lambda: lambda o: act(o).detach().numpy())
    assert es_gym.evaluate(act, days()).gain == gain
    with pytest.raises(es_gym.InputError, match="one tensor"):
        rollout(torch.nn.LSTM(13, 4), days(), 0)


def test_an_unknown_argument_is_a_type_error_in_pythons_words():
    for make in (es_gym.make, gym.make):
        with pytest.raises(
            TypeError, match="got an unexpected keyword argument 'from_pixels'"
        ) as error:
            make("es_gym/WindLease-v0", from_pixels=False)
        assert isinstance(error.value, es_gym.InputError)


@pytest.mark.parametrize("env_id", es_gym.ids())
def test_what_results_depend_on_is_read_only(env_id):
    env = pickle.loads(pickle.dumps(es_gym.make(env_id).unwrapped))
    env.reset(seed=0)
    market = env.market
    for owner, names in (
        (env, "split fold hints episodes market"),
        (market, "price params dataset"),
    ):
        for name in names.split():
            with pytest.raises(AttributeError, match="read-only"):
                setattr(owner, name, getattr(owner, name))
    with pytest.raises(es_gym.EsGymError, match="read-only"):
        env.episodes.pop()
    with pytest.raises(ValueError, match="read-only"):
        market.price *= 2
    arrays = {n: v for n, v in vars(market).items() if isinstance(v, np.ndarray) and n[0] != "_"}
    assert [name for name, array in arrays.items() if array.flags.writeable] == []


@pytest.mark.parametrize("policy", [constant, "constant"])
def test_a_report_has_a_row_for_each_step(days, policy):
    report = es_gym.evaluate(policy, env := days())
    steps = report.steps
    assert list(steps) == [
        *("date", "step", "r_ch", "r_dis", "p_ch", "p_dis"),
        *("gain", "profit", "wind_1_profit", "wind_2_profit"),
    ]
    assert steps.groupby("date")["gain"].sum().tolist() == pytest.approx(report.episodes["gain"])
    env.reset(options={"date": steps["date"][24]})
    info = env.step(env.unwrapped.encode(steps.iloc[24, 2:6].tolist()))[-1]
    assert steps.iloc[24, 6:].tolist() == [info["gain"], info["profit"], *info["follower_profit"]]
