"""What a benchmark may take from an earlier one, and a setting that would do nothing."""

import pytest

import es_gym
from es_gym.envs.wind_lease import WindLeaseEnv
from es_gym.solving import Plan
from es_gym.training.agents.settings import tuned
from es_gym.training.benchmark import benchmark
from tests.own_helpers import forgotten  # noqa: F401
from tests.training.small import SMALL


@pytest.mark.usefixtures("jobs_in_process")
@pytest.mark.parametrize(("key", "times"), [(None, 2), ("1", 1)])
def test_a_users_environment_is_continued_only_under_a_key(key, times, ten_days_folder, tmp_path):
    class Own(WindLeaseEnv):
        id = "Own-v0"

    calls, counts = [], []

    def optimal(task):
        calls.append(task.episode)
        return Plan([[300, 400, 100, 900]] * 24)

    es_gym.add_environment(Own, {"optimal": optimal}, cache_key=key)
    given = {"arguments": {"dataset": ten_days_folder}, "settings": SMALL["ppo"]}
    for _ in range(2):
        benchmark(["Own-v0"], ["ppo"], seeds=1, folder=tmp_path, workers=1, **given)
        counts.append(len(calls))
    assert (counts[1] / counts[0], len(list((tmp_path / "runs").iterdir()))) == (times, times)


@pytest.mark.parametrize("name", ["price_level", "price_spread"])
def test_a_factor_on_made_up_prices_needs_made_up_days(name):
    assert tuned("WindLease-v0", "ppo", remix=5, **{name: [1, 2]}).remix == 5
    with pytest.raises(es_gym.InputError, match=f"{name} changes only made-up days"):
        tuned("WindLease-v0", "ppo", **{name: [1, 2]})
