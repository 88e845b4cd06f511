"""Right answers on which two separately written programs agree."""

import json
from pathlib import Path

import numpy as np
import pytest

import es_gym
from tests.helpers import replay, total

CASES = json.loads(Path(__file__).with_name("cases.json").read_text())


@pytest.mark.parametrize("engine", ["fast", "cvxpy"])
@pytest.mark.parametrize(
    "case", CASES, ids=[f"{c['env']}-{i}-{c.get('method', 'replay')}" for i, c in enumerate(CASES)]
)
def test_case(case, engine):
    env = es_gym.make(case["env"], engine=engine, **case["kwargs"])
    expect = dict(case["expect"])
    decisions = case.get("decisions")
    if decisions is None:
        decisions = es_gym.solve(env, case["method"], date=case["date"]).decisions
    infos = replay(env, decisions, date=case["date"])
    assert total(infos, "gain") == pytest.approx(expect.pop("gain"), abs=case["gain_tolerance"])
    for key, wanted in expect.items():
        if key == "bound":  # the cases hold the simplest one
            best = es_gym.solve(env, date=case["date"])
            assert best.gain <= best.bound <= (got := best.details["uncapped_bound"])
        else:
            got = total(infos, key)
        # The wind lease's CVXPY model is discretised; every other model is exact.
        slack = 1 if (case["env"], engine) == ("WindLease-v0", "cvxpy") else 0.05
        assert np.all(abs(got - wanted) <= slack + 1e-6 * np.abs(wanted)), (key, got, wanted)
