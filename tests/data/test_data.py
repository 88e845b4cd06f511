"""Format 1, days, gaps, splits and currencies."""

import copy
import datetime as dt
import gzip
import os
import pickle
import shutil
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import es_gym
from es_gym import DataError, Dataset, DataWarning, InputError, load_dataset
from es_gym.data import BUNDLED, limits, store
from es_gym.data.check import summary
from es_gym.errors import ReadOnlyError
from tests.helpers import IDS, random_actions


def table(days=5):
    index = pd.date_range("2023-12-31 23:00", periods=96 * days, freq="15min", tz="UTC")
    columns = {"price": np.arange(96.0 * days), "w.actual": 0.5, "w.forecast": 0.25}
    return pd.DataFrame(columns, index)


def small(frame=None, **changes):
    settings = {"name": "small", "currency": "EUR", "utc_offset_hours": 1, "sites": {"w": "wind"}}
    return Dataset(table() if frame is None else frame, **settings | changes)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "days", "first", "price", "load"),
    [("rts-gmlc", 363, "2020-01-02", 21.2, True), ("denmark-2021", 365, "2021-01-01", 88.2, False)],
)
def test_the_bundled_sets(name, days, first, price, load):
    data = load_dataset(name)
    assert (len(data), str(data.dates[0]), data.has_load, data.dropped) == (days, first, load, {})
    assert data.price().mean() == pytest.approx(price, abs=0.05)
    assert summary(data)["warnings"] == []
    assert (store.BUNDLE / name / "SOURCE.md").is_file()


def test_days_start_at_local_midnight():
    data = small()
    assert (data.dates[0], data.price()[1, 0]) == (dt.date(2024, 1, 1), 96)
    shifted = small(utc_offset_hours=5.75)
    assert list(shifted.dropped) == [dt.date(2024, 1, 1), dt.date(2024, 1, 6)]
    assert shifted.price()[0, 0] == 96 - 19


def test_two_hours_are_interpolated_and_more_drops_the_day():
    frame = table()
    frame.iloc[92:100, 0] = np.nan
    frame.iloc[200:209, 1] = np.nan
    frame.iloc[250, 0] = np.nan
    data = small(frame.drop(frame.index[300]))
    np.testing.assert_allclose(data.price()[:2].ravel(), np.arange(192))
    assert data.dropped == {dt.date(2024, 1, 3): "a gap of over two hours in w.actual"}
    assert data.filled == 8 + 3
    with pytest.raises(InputError, match=r"left out.*gap"):
        data.day("2024-01-03")


def test_each_dropped_day_has_its_own_reason():
    frame = table()
    frame.iloc[:120, 0] = np.nan
    frame.iloc[20:40, 1] = np.nan
    assert list(small(frame).dropped.values()) == [
        "a gap of over two hours in w.actual; no data for all or part of the day in price",
        "no data for all or part of the day in price",
    ]


@pytest.mark.parametrize(("days", "block"), [(34, 1), (35, 7), (80, 7)])
def test_splits_go_by_the_calendar(days, block):
    frame = table(days)
    data = small(frame.drop(frame.index[96:192]))
    for split, turns in {"train": (0, 1, 3), "validation": (2,), "test": (4,)}.items():
        since = [(data.dates[day] - data.dates[0]).days for day in data.split(split)]
        assert since == [d for d in range(days) if d // block % 5 in turns and d != 1]
    assert len(data.split("all")) == days - 1


def test_currencies():
    euros = small().price()
    np.testing.assert_allclose(small().price("CNY"), euros * 7.8)
    np.testing.assert_allclose(small(currency="USD").price("CNY"), euros * 7.8 / 1.1)
    kroner = small(currency="DKK", exchange_rate=0.134)
    np.testing.assert_allclose(kroner.price("USD"), euros * 0.134 * 1.1)
    np.testing.assert_allclose(kroner.price("USD", exchange_rate=2), euros * 2)
    np.testing.assert_array_equal(kroner.price(), euros)


def test_sites_are_assigned_by_kind_and_wrap_round():
    assigned = load_dataset().assign_sites(["pv", *["wind"] * 5])
    assert assigned == ["pv_310", "wind_309", "wind_317", "wind_122", "wind_303", "wind_309"]


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: small().load_mw, "no load.*rts-gmlc"),
        (lambda: small().assign_sites(["pv"]), "no PV site"),
        (lambda: small().actual("x"), "unknown site"),
        (lambda: small().price("GBP"), "unknown currency"),
        (lambda: small(currency="DKK").price("CNY"), "exchange_rate, in CNY per DKK"),
        (lambda: small().split("tests"), "did you mean 'test'"),
        (lambda: small(table(3)).split("test"), "no test day"),
        (lambda: small().day("1 May"), "YYYY-MM-DD"),
        (lambda: small().day("2025-01-01"), "runs from 2024-01-01 to 2024-01-05"),
        (lambda: small(table()[:50]), "no whole day"),
        (lambda: small(table().tz_localize(None)), "time zone"),
        (lambda: small(table().shift(freq="5min")), "not the start of a quarter-hour"),
        (lambda: small(pd.concat([table(), table()])), "is repeated"),
        (lambda: small(pd.concat([table(), table().shift(freq="50000D")])), "100 years"),
        (lambda: small(table().assign(price=np.inf)), "finite"),
        (lambda: small(table() * 3), "per unit"),
        (lambda: small(sites={"w": "hydro"}), "kind 'hydro'"),
        (lambda: small(utc_offset_hours="1"), "UTC offset"),
        (lambda: small(currency="DKK", exchange_rate=0), "positive"),
        (lambda: small(exchange_rate=7.8), "euros per unit"),
        (lambda: load_dataset("rts"), "neither bundled"),
        (lambda: load_dataset("~no-such-user/x"), "no-such-user"),
    ],
)
def test_a_mistake_is_named(ask, cause):
    with pytest.raises(InputError, match=cause):
        ask()


@pytest.mark.parametrize(
    "copied", [lambda d: d, copy.copy, lambda d: pickle.loads(pickle.dumps(d))]
)
def test_no_edit_reaches_a_data_set(copied):
    frame, sites = table().assign(load=5.0), {"w": "wind"}
    data = copied(small(frame, sites=sites))
    for name in {*vars(data), "frame", "hash", "splitting", "new"}:
        with pytest.raises(ReadOnlyError, match=name):
            setattr(data, name, None)
        with pytest.raises(ReadOnlyError):
            delattr(data, name)
    for mapping in (data.sites, data.dropped):
        with pytest.raises(ReadOnlyError):
            mapping["w"] = "pv"
    for array in (data.actual("w"), data.forecast("w"), data.load_mw):
        with pytest.raises(ValueError, match="read-only"):
            array[0, 0] = 1
    given_out = data.frame
    frame.iloc[:], given_out.iloc[:], data.price()[:], sites["w"] = 0, 0, 0, "pv"
    fresh = small(table().assign(load=5.0))
    pd.testing.assert_frame_equal(data.frame, fresh.frame)
    assert (data.hash, data.sites, data.price().max()) == (fresh.hash, {"w": "wind"}, 479)


def test_the_hash_follows_the_numbers_and_not_the_name():
    assert small().hash == small(name="other").hash
    assert len({small().hash, small(table() / 2).hash, small(currency="USD").hash}) == 3


def test_saving_and_loading_change_nothing(tmp_path):
    frame = table()
    frame.iloc[100:150, 0] = np.nan
    data = small(frame, currency="DKK", exchange_rate=0.134, persistence=["w"], notes=['a "b" 风'])
    data.save(tmp_path / "new" / "set")
    with pytest.warns(DataWarning, match=r"1 of 5 days are left out.*2024-01-02"):
        again = load_dataset(tmp_path / "new" / "set")
    assert (again.hash, again.persistence, again.notes) == (data.hash, ("w",), data.notes)


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("dataset.toml", "format = 1", "format = 3", "has format 3.*upgrade es-gym"),
        ("dataset.toml", "format = 1", "format = true", "needs `format = 1`"),
        ("dataset.toml", "format = 1", "format = ", "cannot read"),
        ("dataset.toml", "currency", "money", "no valid `currency`"),
        ("dataset.toml", "hours = 1.0", "hours = true", "no valid `utc_offset_hours`"),
        ("dataset.toml", "[sites]", "exchange_rate = '7'\n[sites]", "no valid `exchange_rate`"),
        ("dataset.toml", "[sites]", "persistence = ['x']\n[sites]", "not a site"),
        ("dataset.toml", "w =", "v =", "no column 'v.actual'"),
        ("series.csv.gz", "time_utc", "time", "needs a column time_utc"),
        ("series.csv.gz", "2024-01-02T00:00:00Z", "noon", "'noon' in time_utc"),
        ("series.csv.gz", ",7.0,", ",seven,", "seven, not a finite number"),
        ("series.csv.gz", ",7.0,", ",7,0,", "cannot read"),
    ],
)
def test_a_damaged_folder_gets_one_line(tmp_path, file, old, new, cause):
    path = small().save(tmp_path) / file
    pack, unpack = (gzip.compress, gzip.decompress) if file.endswith("gz") else (bytes, bytes)
    path.write_bytes(pack(unpack(path.read_bytes()).replace(old.encode(), new.encode())))
    with pytest.raises(DataError, match=cause) as caught:
        load_dataset(tmp_path)
    assert "\n" not in str(caught.value)


def test_a_cut_or_absent_series_file(tmp_path):
    path = small().save(tmp_path) / "series.csv.gz"
    for content in (path.read_bytes()[:-30], b"plain", b"", None):
        path.unlink() if content is None else path.write_bytes(content)
        with pytest.raises(DataError, match="cannot read"):
            load_dataset(tmp_path)


def test_a_folder_over_a_size_limit_is_refused_before_it_is_parsed(tmp_path, monkeypatch):
    small().save(tmp_path)
    header, series = tmp_path / "dataset.toml", tmp_path / "series.csv.gz"
    plain = header.read_text()
    monkeypatch.setattr(pd, "read_csv", lambda *_, **__: pytest.fail("it was parsed"))
    for text, cause in (("#" * 1_000_001, "limit of 1 MB"), ("a = " + "[" * 9999, "nested too")):
        header.write_text(text)
        with pytest.raises(DataError, match=cause):
            load_dataset(tmp_path)
    header.write_text(plain)
    for content, cause in ((b"," * 5000, "5,000 columns"), (b"\n" * 10_000_001, "10,000,000 rows")):
        series.write_bytes(gzip.compress(content))
        with pytest.raises(DataError, match=cause):
            load_dataset(tmp_path)
    monkeypatch.setattr(limits, "MOST_SERIES_BYTES", 2_000_000)
    series.write_bytes(gzip.compress(bytes(1_000_000)) * 1500)  # 1,500 MB in 1.5 MB
    with pytest.raises(DataError, match="limit of 2 MB, unpacked"):
        load_dataset(tmp_path)


def test_what_could_not_be_loaded_is_not_saved(tmp_path, monkeypatch):
    with pytest.raises(DataError, match="limit of 1 MB"):
        small(notes=["x" * 1_000_000]).save(tmp_path)
    monkeypatch.setattr(limits, "MOST_SERIES_BYTES", 1000)
    with pytest.raises(DataError, match="size limit"):
        small().save(tmp_path)
    assert list(tmp_path.iterdir()) == []


def test_too_many_sites_or_values():
    times = pd.to_datetime(["1950-01-01", "2049-01-01"], utc=True)
    for count, cause in ((1001, "limit of 1,000"), (30, "limit of 100,000,000 quarter-hourly")):
        sites = {f"w{i}": "wind" for i in range(count)}
        names = ["price", *(f"{site}.{part}" for site in sites for part in ("actual", "forecast"))]
        frame = pd.DataFrame(0.5, times, names)
        with pytest.raises(DataError, match=cause):
            small(frame, sites=sites)
        with pytest.raises(DataError, match=cause):
            Dataset.from_frame(frame, currency="EUR", utc_offset_hours=0, sites=sites)


def test_saving_replaces_a_data_set_only_when_asked(tmp_path):
    small().save(tmp_path)
    (tmp_path / "SOURCE.md").write_text("mine")
    with pytest.raises(DataError, match="overwrite=True"):
        small(table(6)).save(tmp_path)
    assert len(load_dataset(tmp_path)) == 5
    small(table(6)).save(tmp_path, overwrite=True)
    assert (len(load_dataset(tmp_path)), (tmp_path / "SOURCE.md").read_text()) == (6, "mine")
    with pytest.raises(DataError, match="bundled"):
        store.check_target(store.BUNDLE / BUNDLED[0], overwrite=True)


KILLED_SAVES = """
import itertools, os, signal, sys
import es_gym

new = es_gym.load_dataset(sys.argv[1])
for step, folder in enumerate(sys.argv[2:]):
    if os.fork() == 0:
        calls = itertools.count()

        def die(event, _):
            if event in ("open", "os.rename", "os.remove") and folder in str(_[0]):
                if next(calls) == step:
                    os.kill(os.getpid(), signal.SIGKILL)

        sys.addaudithook(die)
        new.save(folder, overwrite=True)
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.wait()[1]))
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_save_killed_at_any_file_operation_leaves_the_old_set_or_the_new(tmp_path):
    old, new = (
        small(),
        small(table(6).rename(columns=lambda c: c.replace("w.", "v.")), sites={"v": "pv"}),
    )
    old.save(tmp_path / "old")
    folders = [shutil.copytree(tmp_path / "old", tmp_path / f"try{i}") for i in range(16)]
    command = [sys.executable, "-c", KILLED_SAVES, new.save(tmp_path / "new"), *folders]
    ends = list(map(int, subprocess.check_output(command).split()))
    assert (ends[0], ends[-1]) == (-signal.SIGKILL, 0)
    killed = [folder for folder, end in zip(folders, ends, strict=True) if end]
    assert {load_dataset(folder).hash for folder in killed} == {old.hash, new.hash}
    for folder in killed:
        old.save(folder, overwrite=True)
        assert load_dataset(folder).hash == old.hash
        assert {p.name for p in folder.iterdir()} - {".lock"} == {"dataset.toml", "series.csv.gz"}


@pytest.fixture(scope="module")
def belgium(outside_data):
    folder = outside_data / "external"
    with pytest.warns(DataWarning, match="2 of 790 days are left out"):
        later = load_dataset(folder / "belgium-2023")
    return {"belgium-2019": load_dataset(folder / "belgium-2019"), "belgium-2023": later}


def test_the_external_sets_lose_only_their_days_with_a_long_gap(belgium):
    assert (len(belgium["belgium-2019"]), len(belgium["belgium-2023"])) == (396, 788)
    assert all("gap of over two hours" in why for why in belgium["belgium-2023"].dropped.values())
    assert [summary(data)["warnings"] for data in belgium.values()] == [[], []]


@pytest.mark.parametrize("name", ["belgium-2019", "belgium-2023"])
@pytest.mark.parametrize("env_id", IDS)
def test_every_environment_runs_an_episode_on_the_external_sets(belgium, env_id, name):
    if env_id.startswith("Services") and not belgium[name].has_load:
        with pytest.raises(DataError, match="no load"):
            es_gym.make(env_id, dataset=belgium[name])
        return
    env = es_gym.make(env_id, dataset=belgium[name])
    env.reset(seed=0)
    for action in random_actions(env, 0):
        observation, reward, terminated, _, info = env.step(action)
        assert observation in env.observation_space
        assert np.isfinite([reward, info["gain"], *info["follower_profit"]]).all()
    assert terminated
