"""The game, and the web application through Flask's test client."""

import io
import json
import re
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from functools import partial
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import es_gym
from es_gym import registry
from es_gym.envs.base import MarketEnv
from es_gym.markets.base import Market, Outcome
from es_gym.markets.params import Params
from es_gym.solving import Plan
from es_gym.training.play import classroom
from es_gym.training.play.classroom import Classroom
from es_gym.training.play.game import Game, Setup
from es_gym.training.play.screen import screen
from es_gym.training.play.views import PartitionView
from tests.helpers import with_frame
from tests.own_helpers import forgotten, series  # noqa: F401

pytest.importorskip("flask")
from es_gym.training.play.app import LARGEST_REQUEST, create_app

DATE = "2020-07-21"
PRICES = [450, 500, 0, 300]
SMALL = {
    "HybridLease-v0": {"days": 2, "tick": 0.5},
    "HybridPlanning-v0": {"tick": 0.5, "dataset": "rts-gmlc"},
    "Partition-v0": {"units": 3},
    "Contracts-v0": {"periods": 2, "period_days": 2},
    "Contracts-v1": {"period_days": 2},
    "Services-v0": {"days": 1, "hours": 4, "blocks": 4},
    "Services-v1": {"days": 2, "hours": 2, "blocks": 2},
    "ServicesPrivate-v0": {"days": 2, "hours": 2},
}


class Browser:
    """What one visitor's page sends."""

    def __init__(self, room, name=None, token="", app=None):
        self.client, self.token = (app or create_app(room)).test_client(), token
        if name:
            self.token = self.post("join", name=name).json["token"]

    def get(self, path):
        return self.client.get(f"/api/{path}", headers={"Authorization": f"Bearer {self.token}"})

    def post(self, path, **body):
        headers = {"Authorization": f"Bearer {self.token}"}
        return self.client.post(f"/api/{path}", json=body, headers=headers)

    def move(self, decision, **more):
        step = self.get("game").json["step"]
        return self.post("move", step=step, decision=np.ravel(decision).tolist(), **more)


@pytest.fixture(scope="module")
def wind():
    return Setup("WindLease-v0", {}, date=DATE)


@pytest.fixture
def room(wind):
    return Classroom(wind)


def assert_adds_up(table, gain):
    """The last column, as it is shown. No part of the gain is left unnamed."""
    *amounts, total = (Decimal(row[-1].replace(",", "")) for row in table["rows"])
    assert sum(amounts) == total
    assert float(total) == pytest.approx(gain, abs=0.5)
    assert "Other" not in [row[0] for row in table["rows"]]


def play_the_optimum(setup):
    """Through the sliders' ranges, step by step. Returns every state that the page was sent."""
    browser = Browser(Classroom(setup), "A")
    states = [browser.get("game").json]
    for decision in setup.optimum.decisions:
        sliders, flat = states[-1]["decision"], np.ravel(decision)
        places = [place for group in sliders["groups"] for place in group["places"]]
        assert places == list(range(len(flat)))
        assert (flat >= np.array(sliders["low"]) - 1e-6).all()
        assert (flat <= np.array(sliders["high"]) + 1e-6).all()
        assert browser.post("check", step=len(states) - 1, decision=sliders["start"]).json == {}
        assert states[-1]["known"]["charts"]
        assert "optim" not in json.dumps(states[-1])
        states.append(browser.move(decision).json)
        assert states[-1]["answer"]["charts"]
        assert_adds_up(states[-1]["answer"]["accounts"], states[-1]["answer"]["gain"])
    assert states[-1]["end"]["regret"] == pytest.approx(0, abs=0.02)
    assert_adds_up(states[-1]["end"]["tables"][0], 0)
    return states


@pytest.mark.parametrize("row", registry.TABLE, ids=lambda row: row.id)
def test_every_id_can_be_played_to_no_regret_in_a_browser_and_from_a_pipe(row, cli):
    arguments, private = SMALL.get(row.id, {}), "Private" in row.id
    setup = Setup(row.id, arguments, date=DATE)
    states = play_the_optimum(setup)
    assert all("Followers earn" in state["answer"]["text"] for state in states[1:]) != private

    decisions = setup.optimum.decisions
    lines = [" ".join(map(str, np.ravel(decision))) for decision in decisions]
    typed = "\n".join(["", "one two", "1 " * 5, "-7 " * np.size(decisions[0]), *lines]) + "\n"
    flags = [f"--set={name}={value}" for name, value in arguments.items()]
    status, output, _ = cli(f"play {row.id} --date {DATE}", *flags, typed=typed)
    assert status == 0
    assert output.count("Try again") == 4
    assert output.count("Followers earn") == (1 if private else len(lines))
    assert output.count("Their costs were") == private
    assert "Your regret: 0 " in output
    assert output.count("The accounts of step") == len(lines)
    assert setup.market.stated_rates in " ".join(output.partition("Step 1 of")[0].split())
    assert ("private costs are drawn" in output) == private
    shown = output + json.dumps([state.get("answer") for state in states])
    assert row.id == "Rental-v0" or not re.search(r"_cost|_mw\b|sold_", shown)  # it names its own

    first = states[0]["decision"]
    raised = np.array(first["start"]) + np.diag(first["tick"])
    assert all(Game(setup).is_legal(row.reshape(decisions[0].shape)) for row in raised)


def buyer(day, value=None):
    x = cp.Variable(4, nonneg=True)
    worth = day["value"] if value is None else value
    return es_gym.Follower(x, cp.sum_squares(x) / 2 - worth * cp.sum(x) - day["wind"] @ x)


@pytest.mark.parametrize("private", [False, True])
def test_a_users_market_shows_only_what_is_observed(private, ten_days):
    secret = {"private": {"value": (20, 60)}} if private else {}
    follower = buyer if private else partial(buyer, value=40)
    shared = {"series": series, "observed": ["price"], "days": 2, "dataset": ten_days}
    name = es_gym.add_market("Own-v0", [follower], (0, [50, 60, 70, 80]), **shared, **secret)
    first, second, last = play_the_optimum(Setup(name, {}, seed=0))
    assert first["decision"]["high"] == [50, 60, 70, 80]
    assert [chart["title"] for chart in first["known"]["charts"]] == ["price"]
    assert "value" not in second["answer"]["text"]
    assert ("Their costs were: value" in last["answer"]["text"]) == private
    assert last["end"]["agent_gain"] is None


def test_limits_that_vary_by_day_and_price_rules_are_kept_while_holding(ten_days):
    def rules(day, prices):
        """The prices add up to 100."""
        return [cp.sum(prices) == 100]

    def capped(data):
        return series(data) | {"cap": np.where(np.arange(len(data)) % 2, 30.0, 60.0)}

    shared = {"series": capped, "price_rules": rules, "days": 2, "dataset": ten_days}
    name = es_gym.add_market("Own-v0", [partial(buyer, value=40)], (0, "cap"), **shared)
    setup = Setup(name, {}, date="2020-03-08")
    first, second, _ = play_the_optimum(setup)
    assert [state["decision"]["high"] for state in (first, second)] == [[60] * 4, [30] * 4]
    browser = Browser(room := Classroom(setup), "A")
    assert browser.get("about").json["rule"].endswith("The prices add up to 100.")
    mended = browser.post("check", step=0, decision=[60, 30, 30, 20]).json["mended"]
    assert mended == pytest.approx([50, 20, 20, 10], abs=1e-4)
    assert browser.move(mended, hold=True).json["end"]
    held = room.players[browser.token].game.history[1].decision
    assert held == pytest.approx([30, 80 / 3, 80 / 3, 50 / 3], abs=1e-3)


class Crates(Market):
    """Whole crates, out of a stock of five for both steps."""

    name, currency, params_type, coupled = "crates", "EUR", Params, True
    steps, decision_names, follower_names = 2, ("crates",), ("buyer",)
    legal_decisions = "whole crates, up to the stock"

    def is_legal(self, decision):
        return decision[0] in range(6)

    def step(self, episode, past, decision):
        gain = decision[0] * (len(past) + 1)
        return Outcome(decision, gain, gain, np.zeros(1))


class CratesEnv(MarketEnv):
    id, market_type, reward_scale = "Crates-v0", Crates, 1

    def stock(self):
        return 5 - sum(outcome.decision[0] for outcome in self.history)

    def _observation_names(self):
        return ["stock"]

    def _observe(self, episode):
        return np.array([self.stock()], dtype=float)

    def _decode(self, action):
        return np.minimum(np.rint(2.5 * (action + 1)), self.stock())

    def _encode(self, decision):
        return decision / 2.5 - 1

    def _describe_next(self, episode):
        return []

    _describe_outcome = _describe_next


def test_a_users_environment_gets_sliders_for_each_step():
    name = es_gym.add_environment(CratesEnv, {"optimal": lambda task: Plan([[0], [5]], "exact")})
    setup = Setup(name, {})
    play_the_optimum(setup)
    state = Browser(Classroom(setup), "A").move([2]).json
    assert [state["decision"][part] for part in ("low", "high", "tick")] == [[0], [3], [1]]
    assert state["known"]["charts"][0]["series"][0]["values"] == [3]


@pytest.mark.parametrize(
    ("env_id", "arguments", "wanted", "mended", "rule"),
    [
        ("WindLease-v0", {}, [500, 400, 900, 300], [400, 400, 299, 300], "not exceed r_dis"),
        ("WindLease-v0", {}, [0, 400, 300, 300], [0, 400, 299, 300], "1 below p_dis"),
        ("WindLease-v0", {}, [0, 700, 0, 300], [0, 600, 0, 300], "r_dis must be from 0 to 600"),
        ("Partition-v0", {}, [20, 10, 10], [10, 5, 5], "40 units in all, but there are 20"),
        ("Partition-v0", {}, [3, 1.2, 0], [3, 1, 0], "wind_2 must get a whole number"),
        ("Contracts-v0", {"max_total_mwh": 30}, [20, 20, 10, 10], [10, 10, 5, 5], "limit is 30"),
        ("Contracts-v0", {"max_total_mwh": 10}, [-1, 3, 3, 0], [0, 3, 3, 0], "wind_1_mwh must"),
        (
            "HybridLease-v0",
            {"tick": 0.25},
            [9, 0.5],
            [3, 0.5],
            "rho_d must be from 0.1 to 3, not 9",
        ),
        ("HybridLease-v0", {"tick": 0.25}, [0.1, 9], [0.1, 2], "rho_h must be"),
        (
            "ServicesPrivate-v0",
            {},
            [5, 600, -1],
            [5, 500, 0],
            "regulation_00 must be from 0 to 500",
        ),
    ],
)
def test_an_illegal_decision_is_explained_and_mended(env_id, arguments, wanted, mended, rule):
    setup = Setup(env_id, arguments, date=DATE)
    browser = Browser(Classroom(setup), "A")
    reply = browser.post("check", step=0, decision=wanted).json
    assert rule in reply["problem"]
    assert reply["mended"] == pytest.approx(mended)
    assert browser.move(wanted, hold=True).status_code == 400
    assert browser.get("game").json["step"] == 0


def test_seventy_two_markups_are_three_rows():
    groups = screen(Game(Setup("Services-v1", {}, date=DATE)))["decision"]["groups"]
    assert [(g["label"].split()[0], len(g["places"])) for g in groups] == [
        ("Peak-shaving", 24),
        ("Regulation", 24),
        ("Reserve", 24),
    ]


@pytest.mark.parametrize(
    ("env_id", "arguments", "hidden"),
    [
        ("WindLease-v0", {}, "actual"),
        ("HybridLease-v0", {"days": 2}, "actual"),
        ("Services-v1", {"days": 2}, "actual"),
        ("Contracts-v1", {"period_days": 2}, "actual|price"),
    ],
)
def test_the_page_is_the_same_whatever_is_not_yet_known(env_id, arguments, hidden, ten_days):
    """The first day's hidden series are halved, and so are all the later days' series."""
    frame, day = ten_days.frame.copy(), 96 * ten_days.day("2020-03-12")
    frame.loc[frame.index[day : day + 96], frame.filter(regex=hidden).columns] *= 0.5
    frame.loc[frame.index[day + 96 :], frame.filter(regex="actual|forecast|price").columns] *= 0.5
    shown = [
        screen(Game(Setup(env_id, arguments | {"dataset": data}, date="2020-03-12")))
        for data in (ten_days, with_frame(ten_days, frame, name="changed"))
    ]
    assert shown[0] == shown[1]


def test_the_partitions_page_shows_the_prediction_and_not_the_output():
    game = Game(Setup("Partition-v0", {"prediction_error": 0.1}, date="2020-03-12"))
    exact = Game(Setup("Partition-v0", {}, date="2020-03-12"))
    assert PartitionView(game).known()[1] != PartitionView(exact).known()[1]


def test_a_class_shares_one_draw_of_private_costs_and_sees_it_at_the_end():
    room = Classroom(Setup("WindLeasePrivate-v0", {}))
    one, other = Browser(room, "A"), Browser(room, "B")
    during = one.move(PRICES).text
    assert not any(word in during for word in ("_cost", "Followers earn", "bids"))
    ends = [browser.move(PRICES, hold=True).json for browser in (other, one)]
    assert ends[0]["end"] == ends[1]["end"]
    assert "Their costs were" in ends[0]["answer"]["text"]


def test_holding_equals_repeating_in_the_browser_and_the_terminal(room, cli):
    end = Browser(room, "A").move(PRICES, hold=True).json["end"]
    line = "450 500 0 300"
    for typed in (line + "\n" * 24, f"{line} hold\n", f"hold\n{line}\nHOLD\n"):
        result = json.loads(cli(f"play WindLease-v0 --date {DATE} --json", typed=typed)[1])
        for name in ("gain", "optimal_gain", "regret", "share", "agent_gain", "kind"):
            assert result[name] == end[name]
    assert end["agent_gain"] == es_gym.solve(room.setup.env, "pretrained", date=DATE).gain


def test_an_agent_that_refuses_the_setup_is_left_out():
    assert Setup("WindLease-v0", {"hints": False}, date=DATE).agent is None


def test_the_board_ranks_first_tries_and_keeps_the_optimum_from_those_who_play(room):
    a, b, c, d = (Browser(room, name) for name in "ABCD")
    a.move([100, 100, 0, 300], hold=True)
    b.move(PRICES, hold=True)
    c.move(PRICES, hold=True)
    d.move(PRICES)
    assert d.post("again").status_code == 400
    rows = a.get("board").json["rows"]
    assert [(row["rank"], row["name"]) for row in rows] == [
        (1, "B"),
        (1, "C"),
        (3, "A"),
        (None, "D"),
    ]
    assert rows[0]["gain"] + rows[0]["regret"] == pytest.approx(room.setup.optimum.gain, abs=0.02)
    assert {(row["regret"], row["share"]) for row in d.get("board").json["rows"]} == {(None, None)}
    assert a.post("again").json["counts"] is False
    assert a.move(PRICES, hold=True).json["gain"] > rows[2]["gain"]
    assert a.get("board").json["rows"] == rows


def test_a_game_belongs_to_its_token_and_a_step_is_played_once(room):
    a, b = Browser(room, "A"), Browser(room, "B")
    moved = a.move(PRICES).json
    assert Browser(room, token=a.token).get("game").json == moved
    assert a.post("move", step=0, decision=PRICES).status_code == 409
    for token in ("", "A", "é", room.key):
        refused = Browser(room, token=token).post("move", step=0, decision=PRICES, name="B")
        assert refused.status_code == 401
    assert Browser(room).get("board").status_code == 401
    assert a.token not in b.get("board").text
    assert [browser.get("game").json["step"] for browser in (a, b)] == [1, 0]


def test_joining_again_with_a_token_changes_nothing(room):
    browser, token = Browser(room), "a" * 32
    for name in ("A", "A", "B"):
        assert browser.post("join", name=name, token=token).json == {"token": token}
    assert "taken" in browser.post("join", name="A", token="b" * 32).json["error"]
    for bad in ("short", "\xe9" * 32, [], None):
        assert "a token must" in browser.post("join", name="C", token=bad).json["error"]
    assert [player.name for player in room.players.values()] == ["A"]


def test_players_who_move_at_once_get_their_own_answers():
    setup = Setup("Services-v1", {"days": 3, "hours": 4, "blocks": 1}, date=DATE)
    room = Classroom(setup)
    app = create_app(room)

    def play(markup):
        browser = Browser(room, str(markup), app=app)
        return [browser.move([markup] * 3).json["gain"] for _ in range(2)][-1]

    markups = range(50, 450, 50)
    with ThreadPoolExecutor(8) as pool:
        gains = list(pool.map(play, markups))
    alone = [setup.market.replay(setup.env.episode, np.full((2, 3, 1), m)) for m in markups]
    assert gains == pytest.approx([sum(o.gain for o in each) for each in alone], abs=0.05)


def test_only_the_lecturer_saves_the_board_and_names_stay_text(room):
    names = ["=1+1", '<b>"a",b</b>', "李 Zoë"]
    browsers = [Browser(room, name) for name in names]
    gain = browsers[0].move(PRICES, hold=True).json["gain"]
    assert browsers[0].get("board.csv").status_code == 403
    assert Browser(room).get("board.csv").status_code == 403
    file = Browser(room, token=room.key).get("board.csv").data
    assert file.splitlines()[1].startswith(b"1,'=1+1,24,")
    saved = pd.read_csv(io.BytesIO(file))
    assert saved["name"].tolist() == ["'=1+1", *names[1:]]
    first = saved.loc[0, ["rank", "gain", "env", "date", "format"]].tolist()
    assert first == [1, round(gain, 2), "WindLease-v0", DATE, 1]
    assert saved["steps"].tolist() == [24, 0, 0]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        (" ", "1 to 40"),
        ("\u200d", "1 to 40"),
        ("x" * 41, "1 to 40"),
        (["B"], "1 to 40"),
        ("B\x1b[2J", "printable"),
        ("\ud800", "printable"),
        (" player  ONE", "taken"),
    ],
)
def test_a_bad_name_is_refused(name, message, room):
    reply = Browser(room, "Player One").post("join", name=name)
    assert (reply.status_code, message in reply.json["error"]) == (400, True)
    assert len(room.players) == 1


@pytest.mark.parametrize(
    "decision", [None, "1", [1, 2], [[1, 2], [3, 4]], [{}] * 4, [float("nan")] * 4, [10**400] * 4]
)
def test_a_bad_decision_is_refused(decision, room):
    browser = Browser(room, "A")
    for path in ("check", "move"):
        reply = browser.post(path, step=0, decision=decision)
        assert (reply.status_code, "decision" in reply.json["error"]) == (400, True)
    assert browser.get("game").json["step"] == 0


def test_the_limits_hold_and_are_those_of_the_manual(room):
    browser = Browser(room)
    for body in ("{", "[]", "[" * 50_000):
        reply = browser.client.post("/api/join", data=body, content_type="application/json")
        assert reply.status_code == 400
    assert browser.post("join", name="A", more="x" * LARGEST_REQUEST).status_code == 413
    for number in range(classroom.MOST_PLAYERS):
        room.join(str(number))
    assert "full" in browser.post("join", name="late").json["error"]
    page = (Path(__file__).parents[2] / "docs/reference" / "play.md").read_text("utf-8")
    assert f"{classroom.MOST_PLAYERS} players" in page
    assert f"{classroom.LONGEST_NAME} characters" in page
    assert f"{LARGEST_REQUEST // 1024} KiB" in page
