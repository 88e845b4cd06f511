"""`es-gym data download`, against a server on this machine that answers in SMARD's shape."""

import json
import re
import threading
from collections import Counter
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import es_gym
from es_gym import DataError, DataWarning, InputError
from es_gym.data.download import smard, web
from es_gym.support.files import sole_use
from es_gym.training.cli import main

MOST_REQUESTS = 600
STEPS = {"quarterhour": 900_000, "hour": 3_600_000}
# The published numbers, written out again so that a slip in the package's table shows.
KINDS = {4067: "on", 123: "on", 1225: "off", 3791: "off", 4068: "pv", 125: "pv"}
FORECASTS = (123, 3791, 125)
SIZES = {"50Hertz": 4000, "TenneT": 3000, "Amprion": 2000, "TransnetBW": 1000}


def ms(time):
    return round(pd.Timestamp(time, tz="Europe/Berlin").timestamp() * 1000)


def share(kind, region, times):
    hours = times / 3_600_000 + 1.125
    if kind == "pv":
        return np.maximum(-np.cos(hours * np.pi / 12), 0) / np.cos(np.pi / 96)
    return 0.5 + 0.5 * np.cos(
        (hours - 0.125) * np.pi / (9 if kind == "on" else 7) + SIZES[region] / 1000 * np.pi
    )


def price(times):
    sold = np.where(times < ms("2025-10-01"), times // 3_600_000 * 3_600_000, times)
    return (40 + 60 * np.sin(sold / 7e6)).round(2)


def load(times):
    return (50_000 + 9000 * np.sin(times / 1.4e7)).round()


@cache
def values(number, region, resolution, week):
    end = pd.Timestamp(week, unit="ms", tz="Europe/Berlin") + pd.DateOffset(days=7)
    times = np.arange(week, round(end.timestamp() * 1000), STEPS[resolution])
    if number == 4169:
        # Quarter-hours before the auction sold any must not be taken for its prices.
        found = np.where((resolution == "hour") == (times < ms("2025-10-01")), price(times), 999)
    elif number == 410:
        found = load(times) / 4
    else:
        mw = share(KINDS[number], region, times) * SIZES[region] * (1 + (times >= ms("2025-01-01")))
        found = (mw * (0.9 if number in FORECASTS else 1) / 4).round(4)
    return [list(pair) for pair in zip(times.tolist(), found.tolist(), strict=True)]


class Smard(ThreadingHTTPServer):
    """Serves `weeks`. `faults` maps a pattern of paths to the wrong replies that come first."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.address = f"http://127.0.0.1:{self.server_port}/chart_data"
        self.asked, self.faults, self.waits, self.over = Counter(), {}, [], threading.Event()
        self.hold("2024-03-25", 1)

    def hold(self, monday, count):
        self.weeks = [ms(day) for day in pd.date_range(monday, periods=count, freq="7D")]

    def content(self, path):
        found = re.fullmatch(
            r"/chart_data/(\d+)/([\w-]+)/(?:index|\1_\2)_([a-z]+)_?(\d*)\.json", path
        )
        number, region, resolution, week = int(found[1]), *found.groups()[1:]
        regions = {4169: ["DE-LU"], 410: ["DE"]}.get(number, list(SIZES))
        if region not in regions[: 2 if KINDS.get(number) == "off" else 4]:
            return None
        if not week:
            return {"timestamps": [ms("2018-10-01"), *self.weeks]}
        return {
            "meta_data": {"version": 1},
            "series": values(number, region, resolution, int(week)),
        }


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.asked[self.path] += 1
        content, status = server.content(self.path), 200
        due = [f for pattern, f in server.faults.items() if f and re.search(pattern, self.path)]
        fault = due[0].pop(0) if due else None
        if server.asked.total() > MOST_REQUESTS:
            fault = 403
        if fault == "silence":
            server.over.wait(30)
        if fault in ("silence", "hang up"):
            return
        if isinstance(fault, int) or content is None:
            status = fault if isinstance(fault, int) else 404
        body = (
            fault
            if isinstance(fault, bytes)
            else json.dumps(fault(content) if callable(fault) else content).encode()
        )
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        if status == 429:
            self.send_header("Retry-After", "86400")
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault == "cut" else body)

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    """Every request of every test here goes to this server, be it to the default address."""
    with Smard() as server:
        monkeypatch.setattr(smard, "ADDRESS", server.address)
        monkeypatch.setattr(web, "sleep", server.waits.append)
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.chdir(tmp_path)
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.over.set()
        server.shutdown()
    assert server.asked.total() <= MOST_REQUESTS


def download(*years, **options):
    return smard.download("de", years or [2024], progress=False, **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("monday", "weeks", "first", "days"),
    [("2024-03-25", 2, "2024-03-25", 13), ("2025-09-29", 4, "2025-09-29", 28)],
    ids=["spring", "autumn, and the turn to quarter-hourly prices"],
)
def test_the_data_set_holds_what_was_served(server, monday, weeks, first, days):
    server.hold(monday, weeks)
    download(int(monday[:4]))
    data = es_gym.load_dataset("de")
    assert (str(data.dates[0]), len(data), data.filled, data.persistence) == (first, days, 0, ())
    times = pd.Timestamp(first, tz="Etc/GMT-1").timestamp() * 1000 + 900_000 * np.arange(96 * days)
    np.testing.assert_allclose(data.price().ravel(), price(times))
    np.testing.assert_allclose(data.load_mw.ravel(), load(times))
    names = {"on": "wind_onshore", "off": "wind_offshore", "pv": "pv"}
    sites = [(k, r) for k in names for r in list(SIZES)[: 2 if k == "off" else 4]]
    assert list(data.sites) == [f"{names[kind]}_{region.lower()}" for kind, region in sites]
    for site, (kind, region) in zip(data.sites, sites, strict=True):
        assert data.sites[site] == ("pv" if kind == "pv" else "wind")
        expected = share(kind, region, times)
        np.testing.assert_allclose(data.actual(site).ravel(), expected, atol=2e-6)
        np.testing.assert_allclose(data.forecast(site).ravel(), 0.9 * expected, atol=2e-6)
    assert set(server.asked.values()) == {1}
    assert server.waits == [0] + [0.2] * (server.asked.total() - 1)


def test_the_command_credits_checks_and_tidies_up(server, capsys):
    server.hold("2024-12-23", 3)
    server.faults["125_TenneT"] = [lambda c: {"series": [[t, v / 9] for t, v in c["series"]]}] * 3
    line = [
        "data",
        "download",
        "smard",
        "de",
        "--years",
        "2024",
        "2025",
        "--address",
        server.address,
    ]
    assert main(line) == 0
    out, err = capsys.readouterr()
    assert "21 kept" in out
    assert err.count("the forecast of pv_tennet is far off") == 1
    for text in (
        out,
        *(Path("de", name).read_text("utf-8") for name in ("SOURCE.md", "dataset.toml")),
    ):
        assert "Bundesnetzagentur | SMARD.de, under CC BY 4.0" in text
    assert {p.name for p in Path("de").iterdir()} - {".lock"} == {
        "SOURCE.md",
        "dataset.toml",
        "series.csv.gz",
    }
    # The fleet doubles at New Year, and each year has its own capacity.
    np.testing.assert_allclose(
        es_gym.load_dataset("de").actual("pv_amprion").max(axis=1), 1, atol=1e-6
    )
    asked = server.asked.total()
    assert main(line) == 2
    assert "give --overwrite" in capsys.readouterr().err
    assert server.asked.total() == asked


def test_only_the_year_is_kept_of_a_week_across_new_year(server):
    server.hold("2024-12-23", 3)
    data = download(2025)
    assert (str(data.dates[0]), len(data)) == ("2025-01-01", 12)
    assert not any(str(server.weeks[0]) in path for path in server.asked)


def nulls(first, last):
    return lambda c: {
        "series": [[t, None if first <= i < last else v] for i, (t, v) in enumerate(c["series"])]
    }


def test_nulls_and_empty_weeks_are_gaps(server):
    server.hold("2024-01-01", 7)
    server.faults = {
        f"4169_.*{server.weeks[0]}": [nulls(30, 32)],
        f"410_.*{server.weeks[1]}": [b'{"series": []}'],
        f"4068_TenneT.*{server.weeks[1]}": [404],
        f"4067_Amprion.*{server.weeks[2]}": [nulls(100, 109)],
        "123_TransnetBW": [nulls(0, 999)] * 3,
        "1225/50Hertz/index": [b'{"timestamps": []}'],
    }
    with pytest.warns(DataWarning) as caught:
        data = download()
    assert [date.day for date in data.dropped] == [*range(8, 15), 16]
    assert data.filled == 8
    assert data.persistence == ("wind_onshore_transnetbw",)
    assert "wind_offshore_50hertz" not in data.sites
    assert "values 57% of the time" in str(caught[0].message)


PASSING = {
    "HTTP status 503": 503,
    "HTTP status 429": 429,
    "damaged: (Expecting|Unterminated)": "cut",
    "closed connection": "hang up",
    "damaged: Expecting value": b"<html>Maintenance</html>",
    "no series of times": b'{"series": [[1, 2, 3]]}',
    "another week": lambda c: {"series": [[t - 10**9, v] for t, v in c["series"]]},
    "not 60 minutes apart": lambda c: {"series": c["series"][::2]},
    "recursion": b"[" * 100_000,
    "size limit": b" " * 200_001,
    "timed out": "silence",
}


@pytest.mark.parametrize("cause", PASSING)
def test_tries_are_bounded_and_spaced(server, cause, monkeypatch):
    monkeypatch.setattr(web, "MOST_REPLY_BYTES", 200_000)
    server.faults["4169_"] = [PASSING[cause]] * 9
    client = web.Server(server.address, 0, 0.05 if cause == "timed out" else 30)
    series = smard._Series(4169, "DE-LU", "hour", 0, 0)
    with pytest.raises(DataError, match=f"failed 5 times.*{cause}"):
        smard._week(client, series, server.weeks[0], Path())
    assert client.requests == 5
    assert server.waits == ([0, 60, 60, 60, 60] if "429" in cause else [0, 1, 2, 4, 8])
    assert list(Path().iterdir()) == []


def test_a_download_goes_on_where_it_stopped(server):
    server.faults = {"4169_": [500, "cut", "hang up"], "410_": [nulls(660, 999)], "1225_": [403]}
    with pytest.raises(DataError, match=r"refused with HTTP status 403; run this again"):
        download()
    assert not Path("de/dataset.toml").exists()
    next(Path("de").rglob("4067_TenneT*")).write_text('{"series": [[17')
    before = set(server.asked)
    server.asked.clear()
    resumed = download()
    again = {path.split("/")[-1].split("_q")[0] for path in before & set(server.asked)}
    assert again == {"index", "index_hour.json", "410_DE", "4067_TenneT", "1225_50Hertz"}
    assert resumed.hash == download(overwrite=True).hash


def test_no_prices_or_a_second_download(server):
    with pytest.raises(DataError, match="lists no prices"):
        download(2020)
    with sole_use(Path("de/.download"), ""), pytest.raises(InputError, match="another download"):
        download()
    assert server.asked.total() == 1


@pytest.mark.parametrize(
    ("years", "options", "cause"),
    [
        ([2018], {}, "years must be from 2019"),
        ([9999], {}, "years must be from 2019"),
        (["2024"], {}, "years must be from 2019"),
        ([2022, 2024], {}, "as 2022 2023 2024 do"),
        ([2024], {"address": "a folder"}, "must be a URL"),
        ([2024], {"pause": float("nan")}, "pause must be"),
        ([2024], {"timeout": 0}, "timeout must be"),
    ],
)
def test_a_mistake_is_refused_before_any_request(server, years, options, cause):
    with pytest.raises(InputError, match=cause):
        download(*years, **options)
    assert not server.asked
    assert not Path("de").exists()


def test_no_other_module_can_make_a_request():
    root = Path(__file__).parents[2]
    clients = re.compile(
        r"^\s*(import|from) (urllib\.request|urllib3|http\b|requests|httpx|ftplib)", re.M
    )
    sources = [
        p for top in ("es_gym", "envs", "baselines", "training") for p in (root / top).rglob("*.py")
    ]
    assert [path.name for path in sources if clients.search(path.read_text("utf-8"))] == ["web.py"]
