"""The same problems on both engines."""

import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest

from es_gym import SolverError
from es_gym.solvers import FastLP, linear_program, solve_milp

ENGINES = pytest.mark.parametrize("engine", ["fast", "cvxpy"])


def transport():
    """Has a matrix variable, equalities, overlapping bounds, an atom and a constant term."""
    flow = cp.Variable((3, 4), name="flow")
    price, supply = cp.Parameter((3, 4), name="price"), cp.Parameter(3, name="supply")
    limit = cp.Parameter(name="limit")
    rules = [flow >= 0, 2 * flow <= limit, flow <= 1.7, cp.sum(flow, axis=1) == supply]
    value = cp.sum(cp.multiply(price, flow)) - cp.sum(cp.abs(cp.sum(flow, axis=0) - 2)) + limit
    return cp.Problem(cp.Maximize(value), [*rules, flow[0, 0] == 0.1])


def draw(seed):
    rng = np.random.default_rng(seed)
    return {
        "price": rng.normal(size=(3, 4)),
        "supply": rng.uniform(1, 3, 3),
        "limit": rng.uniform(2.2, 4),
    }


@pytest.mark.parametrize("bases", [0, 3])
def test_the_fast_engine_matches_cvxpy_from_any_start(bases):
    fast, slow = FastLP(transport(), keys=2, bases=bases), linear_program(transport(), "cvxpy")
    for seed in range(30):
        values = draw(seed) | ({"supply": np.ones(3), "limit": 3} if seed % 4 else {})
        got = fast.solve(values, "test", key=seed % 3, point=[values["limit"]])
        wanted = slow.solve(values, "test")
        assert got.value == pytest.approx(wanted.value, abs=1e-8)
        assert got["flow"] == pytest.approx(wanted["flow"], abs=1e-7)
    assert len(fast._kept) <= 2
    assert all(len(kept) <= bases for kept in fast._kept.values())


@pytest.mark.parametrize("seed", range(5))
def test_slopes_match_differences(seed):
    program, values, nudge = FastLP(transport()), draw(seed), draw(seed + 100)
    value = program.solve(values, "test").value
    rise = sum(np.sum(program.slope(name) * nudge[name]) for name in values)
    moved = program.solve({name: values[name] + 1e-6 * nudge[name] for name in values}, "test")
    assert (moved.value - value) / 1e-6 == pytest.approx(rise, abs=1e-4)


@ENGINES
def test_a_failure_is_raised_and_leaves_the_engine_usable(engine):
    program = linear_program(transport(), engine)
    before = program.solve(draw(0), "test").value
    with pytest.raises(SolverError, match=r"some market on some day: HIGHS .*nfeasible"):
        program.solve(draw(0) | {"supply": np.full(3, 99)}, "some market on some day")
    assert program.solve(draw(0), "test").value == pytest.approx(before)


def test_the_fast_engine_refuses_nan():
    program = FastLP(transport())
    with pytest.raises(SolverError, match="not finite"):
        program.solve(draw(0) | {"limit": np.nan}, "test")
    assert program.solve(draw(0), "test").value == pytest.approx(
        FastLP(transport()).solve(draw(0), "test").value
    )


def test_what_cannot_be_compiled_is_refused():
    x, a = cp.Variable(2, name="x"), cp.Parameter(name="a")
    for problem, message in [
        (cp.Problem(cp.Minimize(cp.sum(x)), [a * x >= 1]), "multiplies a variable"),
        (cp.Problem(cp.Minimize(cp.norm(x - a))), "only linear constraints"),
        (cp.Problem(cp.Minimize(cp.sum_squares(x) + a * x[0]), [x >= 0]), "not linear"),
    ]:
        with pytest.raises(ValueError, match=message):
            FastLP(problem)


def test_the_engine_works_after_highs_ran_with_other_threads():
    script = """
import highspy, es_gym
other = highspy.Highs()
other.silent()
other.setOptionValue("threads", 3)
other.minimize(other.addVariable(1, 2))
env = es_gym.make("HybridLease-v0")
env.reset(options={"date": "2020-07-21"})
print(round(env.step(env.unwrapped.encode([0.75, 0.3]))[-1]["gain"]))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "931"


def test_a_milp_says_whether_it_is_proven():
    rng = np.random.default_rng(0)
    weights, x = rng.integers(50, 100, (30, 200)), cp.Variable(200, boolean=True, name="x")
    hard = cp.Problem(cp.Maximize(weights.sum(0) @ x + 7), [weights @ x <= weights.sum(1) / 2])
    cut_short = solve_milp(hard, "test", seconds=0.05)
    assert not cut_short.proven
    assert (
        cut_short.best is None or cut_short.bound is None or cut_short.bound > cut_short.best.value
    )
    easy = solve_milp(
        cp.Problem(cp.Maximize(cp.sum(x) + 7), [cp.sum(x) <= 2.5]), "test", seconds=60
    )
    assert (easy.proven, easy.best.value, easy.bound) == (True, pytest.approx(9), pytest.approx(9))
