"""Kinds of layout that publishers use. `layouts/` has made-up values in such files."""

import datetime as dt
import io
import json
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from es_gym import DataError, DataWarning, InputError, read_series

pytestmark = pytest.mark.filterwarnings("error")
FOLDER = Path(__file__).parent / "layouts"
KNOWN = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))
TZ = "Europe/Berlin"


@pytest.fixture
def read(tmp_path):
    def read(content, *column, **options):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_series(tmp_path / "file", *column, **{"tz": TZ} | options)

    return read


def days(step="1h", first="2024-07-13", count=2):
    """The starts of whole local days, and a value for each that neither rises nor repeats."""
    end = pd.Timestamp(first) + pd.Timedelta(days=count)
    starts = pd.date_range(first, end, freq=step, tz=TZ, inclusive="left")
    return pd.Series(np.random.default_rng(0).permutation(len(starts)) + 0.5, starts)


def assert_same(series, expected):
    assert series.index.tolist() == expected.index.tolist()
    assert series.tolist() == expected.tolist()


def lines(series, row="{:%F %H:%M},{}"):
    return "".join(row.format(time, value) + "\n" for time, value in series.items())


@pytest.mark.parametrize("name", KNOWN)
def test_a_publisher_s_layout(name):
    with pytest.warns(DataWarning, match="stamps") if "end_stamps" in name else nullcontext():
        series, right = read_series(FOLDER / name, **KNOWN[name]["kwargs"]), KNOWN[name]["right"]
    step = f"{right['step_minutes']}min"
    starts = pd.date_range(right["first_utc"], periods=right["rows"], freq=step)
    assert series.index.tolist() == starts.tolist()
    assert series.sum() == pytest.approx(right["sum"], abs=1e-6)


@pytest.mark.parametrize(
    "form",
    [
        "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M} (CET/CEST)",
        "{0:%d.%m.%Y %H:%M} (CET/CEST) - {1:%d.%m.%Y %H:%M} (CET/CEST)",
        "{0:%d.%m.%Y %H:%M} (CET/CEST)",
        "{0:%F %H:%M} Europe/Berlin",
        "{0:%FT%H:%M}[Europe/Berlin]",
        "{0:%F %H:%M} - {1:%F %H:%M} (UTC+2)",
    ],
)
def test_a_zone_in_the_cells_is_used(read, form):
    summer = days()
    times = [form.format(time, time + pd.Timedelta("1h")) for time in summer.index]
    frame = pd.DataFrame({"MTU": times, "mw": summer})
    assert_same(read(frame, tz=None), summer)
    with pytest.warns(DataWarning, match="Europe/Lisbon is not used"):
        assert_same(read(frame, tz="Europe/Lisbon"), summer)


def test_zones_that_disagree(read):
    rows = lines(days(), "{:%F %H:%M} (CET/CEST),{}")
    with pytest.raises(DataError, match="several zones"):
        read("time,mw\n" + rows.replace("CET/CEST", "EET/EEST", 20))
    with pytest.warns(DataWarning, match=r"labels its times as UTC\+1"):
        read("time (CET),mw\n" + lines(days()), tz="Europe/Lisbon")


@pytest.mark.parametrize(
    ("name", "tz", "advice"),
    [
        ("时间", None, r"UTC\+HOURS\): give tz=\.\.\.$"),
        ("Time (EET)", None, r"give tz='Europe/Athens' or tz='UTC\+2'$"),
        ("time", "shanghai", "give tz='Asia/Shanghai'$"),
        ("time", "Mars", r"give tz=\.\.\.$"),
    ],
)
def test_a_zone_is_suggested_only_on_evidence(read, name, tz, advice):
    with pytest.raises(DataError, match=advice):
        read(f"{name},mw\n" + lines(days()), tz=tz)


@pytest.mark.parametrize("step", ["5min", "1h"])
def test_times_from_a_step_after_midnight_to_midnight_are_ends(read, step):
    series = days(step)
    later = series.shift(freq=step)
    with pytest.warns(DataWarning, match="read as the ends.*stamps="):
        assert_same(read("time,mw\n" + lines(later) + "Total,5\n"), series)
    assert_same(read("time,mw\n" + lines(later), stamps="end"), series)
    assert_same(read("time,mw\n" + lines(later), stamps="start"), later)
    assert_same(read("start,mw\n" + lines(later)), later)
    assert_same(read("time,mw\n" + lines(series[1:])), series[1:])


LABELS = {
    "number from 1": lambda i, _: i + 1,
    "number from 0": lambda i, _: i,
    "letter and number": lambda i, _: f"Q{i + 1}",
    "words": lambda i, _: f"第{i + 1}段",
    "start with u": lambda _, t: f"{t.hour}u{t:%M}",
    "start as digits": lambda _, t: f"{t:%H%M}",
    "decimal hours": lambda _, t: t.hour + t.minute / 60,
    "share of the day": lambda _, t: round((t.hour + t.minute / 60) / 24, 6),
    "hour and quarter": lambda _, t: f"H{t.hour + 1:02}Q{t.minute // 15 + 1}",
}


@pytest.mark.parametrize("step", ["1h", "15min"])
@pytest.mark.parametrize("label", LABELS)
def test_the_time_of_day_is_found_under_any_name(read, label, step):
    series = days(step)
    labels = [LABELS[label](i % (len(series) // 2), t) for i, t in enumerate(series.index)]
    frame = pd.DataFrame({"Tarih": series.index.date, "Okres": labels, "cena": series})
    assert_same(read(frame), series)
    assert_same(read(frame[::-1], time=["Tarih", "Okres"]), series)


@pytest.mark.parametrize("first", ["2024-03-30", "2024-10-26"])
def test_unnamed_periods_across_a_clock_change(read, first):
    series = days("15min", first, 3)
    frame = pd.DataFrame({"Fecha": series.index.date, "precio": series})
    assert_same(read(frame.assign(Periodo=frame.groupby("Fecha").cumcount() + 1)), series)


def test_a_time_is_never_offered_as_duplicates(read):
    series = days("15min")
    starts, words = series.index, [a + b for a in "abcdefgh" for b in "abcdefghijkl"]
    frame = pd.DataFrame({"date": starts.date, "slot": words * 2, "mw": series})
    with pytest.raises(DataError, match=r"each date has 96 rows.*give time=\['date', \.\.\.\]$"):
        read(frame)
    frame = frame.assign(hour=starts.hour, slot=starts.minute // 15 + 1)
    with pytest.raises(
        DataError, match=r"time=\['date', 'hour', 'slot'\] or where=\{'slot': '1'\}$"
    ):
        read(frame, "mw")
    assert_same(read(frame, time=["date", "hour", "slot"]), series)


@pytest.mark.parametrize("cell", ["12.5 kW", "~12", "12:30", "1e999", "12.5*"])
def test_a_number_is_never_offered_as_a_gap(read, cell):
    with pytest.raises(DataError, match="line 2 has") as caught:
        read(f"time,mw\n2024-07-12 23:00,{cell}\n" + lines(days()))
    assert "missing" not in str(caught.value)


@pytest.mark.parametrize(
    "above",
    [
        '# made by "a portal\n# a, b, c, d, e\n',
        "Source,Place,Latitude,Longitude,Height\nA portal,Here,40.1,-3.7,650\n",
        "2024-08-01 10:00,7,12,13\n\n",
        "Prices; by the hour; in euros\n",
    ],
)
def test_lines_above_the_header(read, above):
    assert_same(read(f"{above}time,mw\n" + lines(days()), "mw"), days())


def test_header_and_separator_settle_what_is_not_found(read):
    series = days()
    notes = "time,mw\n" + "a,b\n" * 6
    assert_same(read('"open\n' + notes + lines(series), "mw", header=2), series)
    assert_same(read("a,b\n" + lines(series), "column 2", header=False), series)
    assert_same(read("time^mw\n" + lines(series, "{:%F %H:%M}^{}"), separator="^"), series)
    spaced = "date  time   mw\n" + lines(series, "{:%F  %H:%M}   {}")
    assert_same(read(spaced, "mw", separator="space"), series)
    with pytest.raises(DataError, match="separator="):
        read(spaced)
    with pytest.raises(DataError, match="line 1 holds no column names"):
        read("\n" + notes + lines(series), header=1)


@pytest.mark.parametrize("option", [{"header": 0}, {"header": True}, {"separator": ";;"}])
def test_a_wrong_header_or_separator(read, option):
    with pytest.raises(InputError, match=f"{next(iter(option))} must be"):
        read("", **option)


def wide(series, names):
    table = pd.DataFrame(series.to_numpy().reshape(-1, len(names)), columns=names)
    dates = pd.DataFrame({"日期": series.index.date[:: len(names)]})
    return pd.concat([dates, table, table.mean(axis=1).rename("均价")], axis=1)


def clocks(minutes):
    return [f"{m // 60:02}:{m % 60:02}" for m in minutes]


@pytest.mark.parametrize(
    "names",
    [
        clocks(range(0, 1440, 15)),
        clocks(range(15, 1441, 15)),
        [*clocks(range(30, 1440, 30)), "00:00"],
        [f"{h:02}:00-{h + 1:02}:00" for h in range(24)],
        [f"{h % 12 or 12}:00 {'AP'[h // 12]}M" for h in range(24)],
        [f"Hour {h + 1} (MW)" for h in range(24)],
        [f"{h + 1}时" for h in range(24)],
        [f"V{clock.replace(':', '')}" for clock in clocks(range(15, 1441, 15))],
        list(range(1, 97)),
    ],
    ids=lambda names: str(names[-1]),
)
def test_a_row_a_day(read, names):
    series = days(f"{1440 // len(names)}min")
    assert_same(read(wide(series, names)), series)


def test_a_row_a_day_for_several_series_in_a_workbook(read):
    series, book = days(), openpyxl.Workbook()
    table = wide(series, [*(dt.time(hour) for hour in range(1, 24)), dt.datetime(1900, 1, 1)])
    book.active.append(["类型", *table])
    for row in table.to_numpy().tolist():
        book.active.append(["日前", *row])
        book.active.append(["实时", row[0], *[1] * 25])
    book.save(file := io.BytesIO())
    with pytest.raises(DataError, match=r"several series.*where="):
        read(file.getvalue())
    assert_same(read(file.getvalue(), where={"类型": "日前"}), series)


def test_a_row_a_day_with_a_column_for_the_repeated_hour(read):
    series = days(first="2024-10-26")
    table = pd.DataFrame([[*series[:3], None, *series[3:24]], list(series[24:])])
    table.columns = [f"Hour {h}" for h in (1, 2, "3A", "3B", *range(4, 25))]
    assert_same(read(table.assign(day=["2024-10-26", "2024-10-27"])).dropna(), series)


def test_a_day_that_lacks_a_column_is_not_offered_as_several_series(read):
    with pytest.raises(DataError, match=r"the 23 columns from 'H1' to 'H24'.*in order$"):
        read(wide(days(), [f"H{i + 1}" for i in range(24)]).drop(columns="H7"))


def test_a_comment_is_no_header_though_it_has_more_words(read):
    assert read("# when, what\n,power\n" + lines(days())).name == "power"
    assert_same(read("Output\n# time,mw\n" + lines(days()), "mw"), days())


def test_a_stray_byte_in_utf_8_costs_no_row(read):
    content = ("time,mw,area\n" + lines(days(), "{:%F %H:%M},{},Zürich")).encode()
    assert_same(read(content.replace("ü".encode(), b"\xfc", 1), where={"area": "Zürich"}), days())


def test_numbered_plants_are_no_hours(read):
    with pytest.raises(DataError, match="several columns hold numbers"):
        read(wide(days(), [f"plant {i + 1}" for i in range(24)]))


def test_records_at_any_depth(read):
    series = days()
    records = [{"time": time.isoformat(), "mw": value} for time, value in series.items()]
    units = [{"name": "mw", "digits": 1}]
    zones = [{"zone": "A", "points": records}, {"zone": "B", "points": records[:1] * 2}]
    by_day = [
        {"date": str(d), "hours": [{"hour": t.hour, "mw": v} for t, v in s.items()]}
        for d, s in series.groupby(series.index.date)
    ]
    pairs = [[int(time.timestamp() * 1000), value] for time, value in series.items()]
    for content, options in (
        ({"meta": {"units": units}, "a": {"b": {"c": records}}}, {}),
        ({"zones": zones}, {"where": {"zone": "A"}}),
        (by_day, {}),
        ({"hourly": pd.DataFrame(records).to_dict("list")}, {}),
        ({"series": pairs}, {"time": "column 1", "tz": None}),
        ({"x": {"old": records[:5], "new": records}}, {"sheet": "new"}),
    ):
        assert_same(read(json.dumps(content), **options), series)
    with pytest.raises(DataError, match=r"several lists.*sheet='x\.old'"):
        read(json.dumps({"x": {"old": records[:5], "new": records}}))


def test_a_lone_end_with_a_run_together_name(read):
    content = "INTERVALENDTIME_LOCAL,mw\n" + lines(days().shift(freq="1h")[:-3])
    assert_same(read(content), days()[:-3])
