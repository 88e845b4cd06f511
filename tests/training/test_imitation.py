import numpy as np
import pytest

import es_gym
from es_gym.training.agents import train as training
from es_gym.training.benchmark.jobs import run_job
from es_gym.training.benchmark.planning import Request, plan
from tests.training.small import SMALL, gains, small


@pytest.mark.parametrize("algorithm", ["ppo", "sac"])
def test_imitation_alone_brings_an_agent_near_the_optimum(algorithm, tmp_path, ten_days_folder):
    idle = {"steps": 2, "n_steps": 1, "batch_size": 2, "checkpoints": 1, "learning_rate": 1e-9}
    idle["layers"] = [64, 64, 64]  # two layers fit these days to about 90%, and three to 92%
    plain = small(algorithm, tmp_path / "plain", ten_days_folder, **idle)
    taught = small(algorithm, tmp_path / "taught", ten_days_folder, **idle, imitation=1000)
    env = es_gym.make("WindLease-v0", dataset=ten_days_folder)
    with pytest.warns(es_gym.DataWarning, match="flatters"):
        before, after = (es_gym.evaluate(run.policy(), env).share for run in (plain, taught))
    assert before < 0.7 < 0.9 < after
    assert gains(taught) > gains(plain)


def test_it_solves_training_days_alone_and_is_charged_for_them(tmp_path, ten_days_folder):
    env = es_gym.make("WindLease-v0", dataset=ten_days_folder)
    optima = [es_gym.solve(env, episode=n) for n in range(len(env.episodes))]
    asked = {"dataset": ten_days_folder}, None, SMALL["imitation-ppo"]
    job, _ = plan(Request(["WindLease-v0"], ["imitation-ppo"], 1, 1, tmp_path, *asked))
    result = run_job(job)
    assert result["fit_queries"] == SMALL["ppo"]["steps"] + sum(best.queries for best in optima)
    assert result["training_seconds"] > sum(best.seconds for best in optima)


def test_private_followers_are_imitated_under_each_draw_that_is_asked_for(
    tmp_path, ten_days_folder, monkeypatch
):
    solve, lessons = es_gym.solve, []
    monkeypatch.setattr(es_gym, "solve", lambda env, **case: solve(env, "random", **case))
    monkeypatch.setattr(training, "imitate", lambda agent, given, updates: lessons.append(given))
    cases = [("WindLeasePrivate-v0", {}), ("WindLeasePrivate-v0", {"imitation_draws": [0, 3]})]
    cases += [("WindLease-v0", {"imitation_draws": [0, 3]})]
    for number, (env_id, more) in enumerate(cases):
        small("imitation-ppo", tmp_path / str(number), ten_days_folder, env_id, steps=1, **more)
    usual, varied, public = (own.observations for own in lessons)
    assert len(varied) == 2 * len(usual) == 2 * len(public)
    assert np.array_equal(varied[: len(usual)], usual)
    env = es_gym.make("WindLeasePrivate-v0", dataset=ten_days_folder)
    env.reset(options={"episode": 0, "draw": 3})
    second = env.step(lessons[1].actions[len(usual)])[0]
    assert np.array_equal(second, varied[len(usual) + 1])
    assert not np.array_equal(varied[len(usual) :], usual)


def test_a_recurrent_agent_cannot_start_from_single_steps(tmp_path, ten_days_folder):
    with pytest.raises(es_gym.InputError, match="recurrent-ppo cannot start"):
        small("recurrent-ppo", tmp_path, ten_days_folder, imitation=10)
