import io
import json
import socket
import sys

import pandas as pd
import pytest
from matplotlib.text import Text

import es_gym
from es_gym.support import plotting
from es_gym.support.plotting import png
from es_gym.training.cli import main
from tests.helpers import IDS, with_frame


def test_list(cli):
    assert all(env_id in cli("list")[1] for env_id in IDS)
    rows = json.loads(cli("list --json")[1])
    assert [row["id"] for row in rows] == es_gym.ids()
    assert all({"optimal", "constant", "random"} <= set(row["methods"]) for row in rows)
    (row,) = json.loads(cli("list WindLease-v0 --json")[1])
    assert (row["knows"]["constant"], row["knows"]["optimal"]) == ("observation", "model")
    assert "observation: constant" in " ".join(cli("list WindLease-v0")[1].split())


def test_solve_prints_the_solutions_fields(cli, tmp_path, monkeypatch):
    line = "solve es_gym/WindLease-v0 --method iga --date 2020-03-10 --option generations=3"
    line += ' --set case=2 --set farms=[{"rating_mw":80}]'
    printed = json.loads(cli(line, "--json")[1])
    env = es_gym.make("WindLease-v0", case=2, farms=[{"rating_mw": 80}])
    assert printed == es_gym.solve(env, "iga", date="2020-03-10", generations=3).to_dict()
    figures = []
    monkeypatch.setattr(plotting, "png", lambda figure: figures.append(figure) or png(figure))
    text = cli(line, "--picture", "day.png")[1]
    assert f"gain {printed['gain']:,.2f} CNY" in text
    assert f"knows: {printed['knows']}; queries to the followers: {printed['queries']:,}" in text
    shown = " ".join(label.get_text() for label in figures[0].findobj(Text))
    assert ("iga" in shown, "agent" in shown) == (True, False)
    assert (tmp_path / "day.png").read_bytes().startswith(b"\x89PNG")


def test_train_then_evaluate(cli, ten_days_folder):
    line = "train WindLease-v0 --algo SAC --steps 64 --set case=3 --json --dataset"
    trained = json.loads(cli(line, ten_days_folder)[1])
    report = json.loads(cli("evaluate --json --split validation", trained["folder"])[1])
    assert report["gain"] == pytest.approx(trained["best"]["gain"])
    assert "test split" in cli("evaluate", trained["folder"])[1]
    status, output, errors = cli("evaluate --json --csv steps.csv --split train", trained["folder"])
    assert (status, errors.count("warning"), "trained on 6 of the days" in errors) == (0, 1, True)
    steps = pd.read_csv("steps.csv")
    assert (len(steps), steps["gain"].sum()) == (6 * 24, pytest.approx(json.loads(output)["gain"]))
    status, _, errors = cli("evaluate --set fold=1", trained["folder"])
    assert (status, "trained on 2 of the days in this test split" in errors) == (2, True)
    assert cli("train --resume", trained["folder"])[0] == 0
    status, _, errors = cli("evaluate", trained["folder"], "--set", 'farms=[{"rating_mw":9}]')
    assert (status, "trained on observations of shape" in errors) == (2, True)
    assert "is for WindLease-v0" in cli("evaluate Partition-v0 --policy", trained["folder"])[2]


def test_a_stateful_function_is_reset(cli, tmp_path, ten_days_folder, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    (tmp_path / "counting.py").write_text(
        "starts = []\ndef act(observation): return [0] * 4\nact.reset = lambda: starts.append(1)\n"
    )
    assert cli("evaluate WindLease-v0 --policy counting:act --dataset", ten_days_folder)[0] == 0
    assert len(sys.modules.pop("counting").starts) == 2


def test_a_name_that_the_console_cannot_show(ten_days, tmp_path, monkeypatch):
    with_frame(ten_days, ten_days.frame, name="青海").save(tmp_path / "d")
    console = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", console)
    assert main(["evaluate", "WindLease-v0", "--policy=random", f"--dataset={tmp_path / 'd'}"]) == 0
    assert rb"\u9752\u6d77, test split" in console.buffer.getvalue()


def test_prepare(cli, ten_days_folder, fresh_cache):
    line = "prepare Contracts-v0 --workers 1 --json --dataset"
    assert [json.loads(cli(line, ten_days_folder)[1])["prepared"] for _ in range(2)] == [10, 0]
    assert "needs no preparing" in cli("prepare WindLease-v0")[1]


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("", "command"),
        ("fly", "fly"),
        ("solve Wind", "'Wind'"),
        ("solve WindLease-v0 --method best", "'best'"),
        ("solve WindLease-v0 --date 2020-02-30", "2020-02-30"),
        ("solve WindLease-v0 --set case", "name=value"),
        ("solve WindLease-v0 --set case=nine", "case"),
        ("solve WindLease-v0 --set max_episode_steps=x", "max_episode_steps"),
        ("solve WindLease-v0 --set split=[1]", "split"),
        ("solve WindLease-v0 --dataset nowhere", "nowhere"),
        ("solve WindLease-v0 --method random --picture a-file/x.png", "a-file"),
        ("train", "--resume"),
        ("train WindLease-v0 --steps few", "few"),
        ("train WindLease-v0 --option seed=1", "seed"),
        ("train WindLease-v0 --workers 0", "workers"),
        ("train WindLease-v0 --steps 1000000001", "1000000000"),
        ("prepare WindLease-v0 --workers 9999", "workers"),
        ("list nowhere:Mine-v0", "nowhere"),
        ("export WindLease-v0", "--method"),
        ("export WindLease-v0 --method optimal --name ../up-v0", "../up-v0"),
        ("export WindLease-v0 --method math:sin --option a=1 --out .", "only a baseline"),
        ("train --resume nowhere", "nowhere"),
        ("evaluate WindLease-v0", "--policy"),
        ("evaluate nowhere", "nowhere"),
        ("evaluate WindLease-v0 --policy no_such_module:f", "no_such_module"),
        ("evaluate WindLease-v0 --policy math:pi", "neither a function"),
        ("evaluate WindLease-v0 --policy builtins:int", "builtins:int"),
        ("benchmark WindLease-v0 --methods woa", "'woa'"),
        ("benchmark --seeds 0", "seeds"),
        ("benchmark WindLease-v0 --option gama=1", "gama"),
        ("benchmark Services-v0 --dataset denmark-2021", "no load"),
        ("reproduce wind", "'wind'"),
        ("speed --seconds 0", "seconds"),
        ("play WindLease-v0 --seed -1", "--seed"),
    ],
)
def test_a_mistake_is_one_line_and_status_2(cli, line, named, tmp_path):
    (tmp_path / "a-file").touch()
    status, output, errors = cli(line)
    last = errors.split("\r")[-1]  # a progress bar may have come and gone
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert last.startswith("es-gym: error:")
    assert named in last


def test_quotes_that_a_shell_removed_are_pointed_out(cli):
    line = "solve WindLease-v0 --method random --set"
    status, _, errors = cli(line, "farms=[{rating_mw: 80}]")
    assert (status, "the shell may have removed" in errors) == (2, True)
    assert cli(line, "farms=[{'rating_mw': 80}]")[::2] == (0, "")


def test_a_scheduler_that_is_not_there(cli, monkeypatch):
    monkeypatch.setattr("es_gym.training.benchmark.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        status, _, errors = cli("benchmark WindLease-v0 --methods random --scheduler", address)
    assert (status, "cannot reach a Dask scheduler" in errors) == (2, True)


def test_play_repeats_quits_and_notices_a_short_pipe(cli):
    line = "play WindLease-v0 --date 2020-07-21"
    result = json.loads(cli(line, "--json", typed="300 400 100 1000" + "\n" * 24)[1])
    assert result["regret"] == pytest.approx(result["optimal_gain"] - result["gain"], abs=0.01)
    assert 0 < result["share"] < 1
    assert cli(line, typed="q\n")[0] == 0
    status, _, errors = cli(line, typed="300 400 100 1000\n")
    assert (status, "after 1 of 24 steps" in errors) == (2, True)
