"""`prepare` and its workers."""

import datetime as dt
import os
import signal
import subprocess
import sys
from concurrent.futures import Future

import pytest

import es_gym
from es_gym.errors import WorkerError
from es_gym.markets.hybrid_lease import HybridLease

SMALL = {"days": 1, "tick": 1.0}


@pytest.fixture
def lease(ten_days, fresh_cache):
    return es_gym.make("HybridLease-v0", dataset=ten_days, **SMALL)


def test_days_are_dates_or_indices(lease):
    assert es_gym.prepare(lease, days=["2020-03-09", dt.date(2020, 3, 10), 1], workers=1) == 2
    assert es_gym.prepare(lease, days="2020-03-08", workers=1) == 1
    assert lease.unwrapped.market.unprepared(range(4)) == [3]


@pytest.mark.parametrize("env_id", ["HybridLease-v0", "WindLease-v0"])
@pytest.mark.parametrize(
    ("days", "cause"),
    [
        ([999], "day 999 is not in ten days.*from 0 to 9"),
        ([-1], "day -1 is not in"),
        ([1.5], "day 1.5 is not in"),
        (["2021-01-01"], "2021-01-01"),
        (3, "a list of dates or of indices"),
    ],
)
def test_a_wrong_day_is_named(env_id, days, cause, ten_days):
    with pytest.raises(es_gym.InputError, match=cause):
        es_gym.prepare(es_gym.make(env_id, dataset=ten_days), days=days)


def test_a_plain_script_prepares_in_workers(lease, ten_days_folder, tmp_path):
    script = tmp_path / "plain.py"
    script.write_text(
        "import es_gym\n"
        f"env = es_gym.make('HybridLease-v0', dataset={str(ten_days_folder)!r}, **{SMALL})\n"
        "print(es_gym.prepare(env, days=range(5), workers=2))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "5\n", "")
    assert lease.unwrapped.market.unprepared(range(6)) == [5]


class Fatal(HybridLease):
    """Kills the process that prepares day 0, for as long as files called `death*` are left."""

    source = "fatal"  # as `add_environment` sets it from a `cache_key`

    def prepare(self, day):
        deaths = sorted(es_gym.support.cache.folder().parent.glob("death*"))
        if day == 0 and deaths:
            deaths[0].unlink()
            os.kill(os.getpid(), signal.SIGTERM)
        super().prepare(day)


def test_a_killed_workers_days_go_to_another(lease, tmp_path, monkeypatch):
    monkeypatch.setattr(type(lease.unwrapped), "market_type", Fatal)
    env = es_gym.make("HybridLease-v0", dataset=lease.unwrapped.market.dataset, **SMALL)
    (tmp_path / "death").touch()
    assert es_gym.prepare(env, days=range(5), workers=2) == 5
    assert env.unwrapped.market.unprepared(range(5)) == list(tmp_path.glob("death*")) == []


def test_workers_that_keep_dying_are_reported(lease, monkeypatch):
    def all_die(function, jobs, workers):
        for job in jobs:
            future = Future()
            future.set_exception(WorkerError("a worker process died"))
            yield job, future

    monkeypatch.setattr("es_gym.solving.preparing.run_locally", all_die)
    with pytest.raises(es_gym.EsGymError, match=r"died, 3 times\. The tables so far are kept"):
        es_gym.prepare(lease, workers=2)
