import sys
import threading
import tomllib
from importlib.resources import files

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import es_gym
from es_gym import registry
from es_gym.baselines.wind_lease import iga, schedules
from es_gym.baselines.wind_lease.iga import TABLE_4, Breeding, adaptive_ga
from es_gym.markets.wind_lease.closed_form import play_days
from es_gym.solving.solution import knowledge
from tests.helpers import random_actions, with_frame

DATE = "2020-03-10"
SMALL = TABLE_4 | {"population": 64, "generations": 6, "elites": 3}
QUICK = {"optimal": {"levels": 3}, "iga": SMALL, "greedy": {}, "constant": {}, "random": {}}


def make(**arguments):
    return es_gym.make("WindLease-v0", split="all", **arguments)


def altered(data, rows, columns):
    """The data set with some of its values halved."""
    frame = data.frame.copy()
    frame.loc[frame.index[rows], columns] *= 0.5
    return with_frame(data, frame)


def test_each_baseline_says_what_it_knows():
    stated = {name: knowledge(method) for name, method in registry.methods("WindLease-v0").items()}
    assert {name for name in stated if stated[name] == "model"} >= {
        "optimal",
        "greedy",
        "iga",
        "ipm",
    }
    assert stated["constant"] == stated["random"] == "observation"
    assert "hindsight" not in stated.values()


@pytest.mark.parametrize("method", QUICK)
def test_no_baseline_sees_actual_output_or_a_later_day(method, ten_days):
    day = ten_days.split("test")[0]
    later = [row for d in range(day + 1, 10) for row in range(96 * d, 96 * d + 96)]
    later = [row for row in later if row // 96 not in ten_days.split("train")]
    future = altered(ten_days, later, list(ten_days.frame.columns))
    future = altered(future, slice(None), [f"{site}.actual" for site in ten_days.sites])
    assert later
    assert all((future.actual(site) <= ten_days.actual(site) / 2).all() for site in future.sites)
    one, other = (
        es_gym.solve(make(dataset=data), method, date=ten_days.dates[day], **QUICK[method])
        for data in (ten_days, future)
    )
    assert (one.decisions == other.decisions).all()


def test_greedy_ignores_later_hours_and_no_prices_beat_it_within_an_hour(ten_days):
    env = make(dataset=ten_days).unwrapped
    day = ten_days.day(DATE)
    found = es_gym.solve(env, "greedy", date=DATE)
    afternoon = altered(ten_days, slice(96 * day + 48, 96 * day + 96), list(ten_days.frame.columns))
    other = es_gym.solve(make(dataset=afternoon), "greedy", date=DATE)
    assert (found.decisions[:12] == other.decisions[:12]).all()
    assert (found.decisions[12:] != other.decisions[12:]).any()
    outcomes = env.market.replay((day,), found.decisions)
    rivals = [env.decode(action) for action in random_actions(env, 0, count=200)]
    for hour, outcome in enumerate(outcomes):
        best = max(env.market.step((day,), outcomes[:hour], rival).gain for rival in rivals)
        assert outcome.gain >= best - 1e-4 * abs(best)
    assert found.gain < es_gym.solve(env, date=DATE).gain


def test_constant_follows_the_fold_and_counts_its_fit(ten_days):
    one, other = (es_gym.solve(make(dataset=ten_days, fold=fold), "constant") for fold in (0, 2))
    assert (one.decisions != other.decisions).any()
    trials, rest = divmod(one.fit_queries, 24 * len(ten_days.split("train")))
    assert (one.queries, rest) == (0, 0)
    assert 64 < trials <= 264


def test_queries_are_counted(ten_days):
    env = make(dataset=ten_days)
    queries = {name: es_gym.solve(env, name, date=DATE, **QUICK[name]).queries for name in QUICK}
    assert queries["iga"] == 24 * 64 * 7
    assert queries["random"] == 0
    starts, climbs = 200, 7  # in each hour; a climb takes from 6 to about 250 trials
    assert 24 * (starts + 6 * climbs) <= queries["greedy"] <= 24 * (starts + 260 * climbs)
    assert queries["optimal"] > 24 * starts + 23 * 3 * 24


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("optimal", {"levels": 1001}, "levels.*1000"),
        ("optimal", {"levels": 1000, "effort": 21}, "levels times effort.*20,000"),
        ("greedy", {"effort": 101}, "effort.*100"),
        ("iga", {"generations": 100_001}, "generations.*100000"),
        ("iga", {"generations": 1001, "population": 100_000}, "population times generations"),
        ("iga", {"tournament": 101}, "tournament.*100"),
        ("iga", {"elites": 40}, "elites must be fewer"),
        ("iga", {"crossover_points": 224}, "at most 95.*bits is not given"),
        ("iga", {"pressure": 0}, "pressure"),
        ("ipm", {"bits": 33}, "bits.*32"),
    ],
)
def test_options_beyond_their_limits_are_refused(method, options, message):
    with pytest.raises(es_gym.InputError, match=message):
        es_gym.solve(make(), method, **options)


def test_the_limit_on_levels_counts_both_states_under_fines():
    with pytest.raises(es_gym.InputError, match="levels squared"):
        es_gym.solve(make(limits="fined"), levels=142)


def test_the_default_genetic_algorithm_keeps_its_released_result():
    assert es_gym.solve(make(), "iga", date="2020-07-21").gain == pytest.approx(
        217_013.95, abs=0.01
    )


def test_the_benchmark_runs_table_4():
    text = (files("es_gym.training.agents") / "tuned" / "wind_lease.toml").read_text("utf-8")
    listed = tomllib.loads(text)["WindLease-v0"]["baselines"]["iga-paper"]
    assert {name: listed[name] for name in TABLE_4} == TABLE_4


@pytest.mark.parametrize("bits", [None, 20])
@pytest.mark.parametrize("points", [None, 3])
def test_the_genetic_algorithm_never_loses_its_best_and_finds_a_peak(bits, points):
    def closeness(genes, _):
        assert ((genes >= 0) & (genes <= 1)).all()
        if bits:
            assert np.abs(genes * how.top - np.rint(genes * how.top)).max() < 1e-6
        return -np.abs(genes - 0.3).sum(axis=1)

    changes = {"population": 100, "generations": 150, "bits": bits, "crossover_points": points}
    how = Breeding(genes=5, **SMALL | changes)
    champions, progress = adaptive_ga(closeness, how, np.random.default_rng(0))
    assert (np.diff(progress) >= 0).all()
    if bits is None:
        assert champions[-1] == pytest.approx(0.3, abs=0.02)
    else:  # near numbers can differ in many bits, so a peak is a point that no flip improves
        flipped = (how.coded(champions[-1]) ^ (1 << np.arange(bits))[:, None]) / how.top
        assert (np.abs(flipped - 0.3) > np.abs(champions[-1] - 0.3) - 1e-3).all()
        assert progress[-1] > progress[0]


def test_the_operators_do_what_table_4_says():
    how, rng = Breeding(genes=96, **TABLE_4), np.random.default_rng(0)
    zeros, ones = np.zeros((50, 96)), np.ones((50, 96))

    def digits(genes):
        return (how.coded(genes)[..., None] >> np.arange(19, -1, -1)) & 1

    children = iga._cross(zeros, ones, np.ones(50, dtype=bool), how, rng)
    switches = np.diff(digits(children).reshape(50, -1)) != 0
    assert (switches.sum(axis=1) == 224).all()
    assert switches[:, :960].sum() == pytest.approx(switches[:, 960:].sum(), rel=0.1)
    mutated = rng.random(ones.shape) < 0.3
    assert ((digits(iga._mutate(ones, mutated, how, rng)) == 0).sum(axis=-1) == mutated).all()
    # The k-th best of ten uniform draws has a mean of 1 - k / 11, and k has a mean of nearly 2.
    fitness = np.linspace(0, 1, 2000)
    assert fitness[iga._select(fitness, how, rng)].mean() == pytest.approx(1 - 2 / 11, abs=0.01)


def test_elites_survive_unchanged():
    seen = []

    def first_gene(genes, _):
        seen.append(genes.copy())
        return genes[:, 0].copy()

    adaptive_ga(first_gene, Breeding(genes=96, **SMALL), np.random.default_rng(0))
    assert (seen[1][:3] == seen[0][np.argsort(-seen[0][:, 0])[:3]]).all()


@pytest.mark.parametrize("limits", ["shared", "fined"])
@pytest.mark.parametrize("threads", [1, 3])
def test_neither_threads_nor_reused_hours_change_a_bit(limits, threads, monkeypatch):
    monkeypatch.setattr(schedules, "thread_count", lambda: threads)
    env, before = make(limits=limits), threading.active_count()
    market = env.unwrapped.market
    day = market.dataset.day(DATE)

    def plainly(genes, _):
        units = genes.reshape(-1, 24, 4)
        return play_days(market.terms, market.farms[[day]], market.hourly_price[[day]], units)

    _, progress = adaptive_ga(plainly, Breeding(genes=96, **SMALL), np.random.default_rng([0, day]))
    found = es_gym.solve(env, "iga", date=DATE, cache=False, **SMALL)
    assert found.details["best_by_generation"] == progress
    farms = found.details["farms_by_generation"][-1]
    assert farms == pytest.approx(found.follower_profit.sum(), rel=1e-5)
    assert threading.active_count() == before


def test_threads_keep_to_every_limit(monkeypatch):
    monkeypatch.setattr("es_gym.support.threads.cores", lambda: 2)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    if sys.platform != "darwin":  # Apple's BLAS shows no pool
        for limit in (1, 2):
            with threadpool_limits(limit):
                assert schedules.thread_count() == limit
    pools = [{"num_threads": 8}, {"num_threads": 1, "threading_layer": "disabled"}]
    monkeypatch.setattr("threadpoolctl.ThreadpoolController.info", lambda _: pools)
    assert schedules.thread_count() == 2
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert schedules.thread_count() == 1
