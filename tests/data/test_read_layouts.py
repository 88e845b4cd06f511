"""Kinds of layout that publishers use. `layouts/` has made-up values in such files."""

import datetime as dt
import io
import json
import re
from contextlib import nullcontext
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from es_gym import DataError, DataWarning, InputError, read_series
from tests.data.helpers import assert_same, days, lines

pytestmark = pytest.mark.filterwarnings("error")
FOLDER = Path(__file__).parent / "layouts"
KNOWN = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))


REFUSED = {
    "column_for_each_day.csv": r"a column for each day \('05/14/2024'.*Other layouts",
    "date_in_title_periods_across.txt": r"only in the title \(.*'14/05/2024'.*Other layouts",
    "issue_time_first.json": r"give time='\w+ning_utc' \(40, .*\) or time='\w+ning_ept' \(",
    "hours_across_one_day.txt": r"only in the title \('14/05/2024'.*Other layouts",
    "day_numbers_no_date.csv": r"'Day' numbers the days.*first day.*Other layouts",
    "end_stamp_offered_as_value.json": r"give column='marketprice'$",
    "wide_days_published_twice.csv": r"give duplicates='first' \(75.76, .*'last' \(76.26, .*'mean'",
    "prices_under_day_record.json": r"in other lists 'price'\): give column='price'$",
}
WARNED = {"end_stamps_5min.csv": "stamps", "gmt_joined_in_name.csv": "puts its times in UTC"}
WARNED["meter_readings_first_empty.csv"] = "read as the ends"
RECIPES = {"column_for_each_day.csv": "melt", "day_numbers_no_date.csv": "to_timedelta"}
# Where expected.json gives no values: the first row, and the days from the date in the recipe.
KNOWN["hours_across_one_day.txt"]["right"] = KNOWN["no_header_ymd_period.1"]["right"]
KNOWN["day_numbers_no_date.csv"]["right"]["first_utc"] = "2024-05-13T16:00:00Z"
PAGE = (Path(__file__).parents[2] / "docs/reference" / "own-data.md").read_text(encoding="utf-8")


def follow_recipe(word, content):
    """Run the manual's recipe that has this word on a download, and return the file it writes."""
    (code,) = (
        code for code in re.findall(r"long -->\n```python\n(.*?)```", PAGE, re.S) if word in code
    )
    Path(re.search(r'"(download\.\w+)"', code)[1]).write_bytes(content.encode())
    exec(code, {"pd": pd})
    return Path("tidy.csv").read_text("utf-8")


@pytest.mark.parametrize("name", KNOWN)
def test_a_publisher_s_layout(name, tmp_path, monkeypatch):
    path, options, right = FOLDER / name, KNOWN[name]["kwargs"], KNOWN[name]["right"]
    if name in REFUSED:
        with pytest.raises(DataError, match=REFUSED[name]) as caught:
            read_series(path, **options)
        assert KNOWN[name]["or_a_message_with"] in str(caught.value)
        assert ("duplicates", "sum") not in caught.value.remedies
        if remedies := caught.value.remedies:
            options = options | dict([remedies[1 if "twice" in name else 0]])
        else:
            monkeypatch.chdir(tmp_path)
            follow_recipe(RECIPES.get(name, "title"), path.read_text("utf-8"))
            path = "tidy.csv"
            if name == "hours_across_one_day.txt":  # the recipe has chosen the row
                options = {"tz": options["tz"]}
    with pytest.warns(DataWarning, match=WARNED[name]) if name in WARNED else nullcontext():
        series = read_series(path, **options)
    step = f"{right['step_minutes']}min"
    starts = pd.date_range(right["first_utc"], periods=right["rows"], freq=step)
    assert series.index.tolist() == starts.tolist()
    assert series.sum() == pytest.approx(right["sum"], abs=1e-6)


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


@pytest.mark.parametrize("step", [15, 60])
@pytest.mark.parametrize("empty", ["00:00", "24:00"])
def test_a_row_a_day_with_both_midnights(read, step, empty):
    series = days(f"{step}min")
    names = clocks(range(0, 1441, step))
    table = wide(series, [name for name in names if name != empty])
    table.insert(1 + names.index(empty), empty, None)
    assert_same(read(table), series)


@pytest.mark.parametrize(
    ("below", "words"),
    [
        ("Date of delivery,Hour of the day,Active power in kW,Reactive power in kvar", "active"),
        (",,kW,kvar\nDate of delivery,Hour of the day,Active power,Reactive power", "active"),
        ("Datum,Stunde,Leistung,Blindleistung", "Leistung"),
        ("日期,小时,有功功率,无功功率", "有功功率"),
    ],
)
def test_a_row_of_descriptions_under_the_header(read, below, words):
    content = f"date,hour,P,Q\n{below}\n" + lines(days(), "{0:%F},{0.hour},{1},7")
    assert_same(read(content, "P"), days())
    assert_same(read(content, words), days())


def test_a_group_s_name_does_not_pick_its_first_column(read):
    content = ",Wind,,PV,\ntime,real,plan,real,plan\n" + lines(days(), "{:%F %H:%M},{},1,2,3")
    with pytest.raises(DataError, match="fits several"):
        read(content, "Wind")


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


@pytest.mark.parametrize(
    ("header", "row", "totals", "is_labelled"),
    [
        ("time,mw", "{:%F %H:%M},{}", "2024-07-13,99\n2024-07-14,98\n", False),
        ("time,mw", "{:%F %H:%M},{}", "Daily sums\n2024-07-13 00:00,99\n", True),
        ("time,mw", "{:%F %H:%M},{}", "2024-07-13 00:00,99\n2024-07-14 00:00,98\n", False),
        ("time,mw", "{:%F %H:%M},{}", "\nDate,Min,Max,Mean\n2024-07-13,1,47,24\n", True),
        ("time,mw", "{:%F %H:%M},{}", "\nSummary\nCount,48\nPeak,47\n", True),
        ("time,mw", "{:%F %H:%M},{}", "最大值,47\n最小值,1\n", True),
        ("time,mw", "{:%F %H:%M},{}", "Name,Value,At\nMax,47,2024-07-13 13:00\n", True),
        ("time,mw,kind", "{:%F %H:%M},{},hour", "2024-07-13 00:00,99,Total\n" * 2, True),
        ("date,hour,mw", "{0:%F},{0.hour},{1}", "2024-07-13,,99\n2024-07-14,,98\n", False),
        ("date,hour,mw", "{0:%F},{0.hour},{1}", "2024-07-13,Total,99\n2024-07-14,Total,98\n", True),
    ],
)
def test_a_summary_below_the_data_is_left_out(read, header, row, totals, is_labelled):
    warns = pytest.warns(DataWarning, match="from line 50 on look like totals, and are left out")
    with nullcontext() if is_labelled else warns:
        assert_same(read(f"{header}\n{lines(days(), row)}{totals}"), days())


def test_a_total_between_two_blocks_costs_no_row(read):
    blocks = [lines(day) for day in (days()[:24], days()[24:])]
    assert_same(read("time,mw\n" + "Total,99\n".join(blocks)), days())


def test_totals_are_never_read_in_silence(read):
    content = "time,mw\n" + lines(days()[5:20]) + "2024-07-13,99\n"
    with pytest.warns(DataWarning, match="look like totals"):
        assert read(content, duplicates="first").iloc[0] == 99
    midnights_as_dates = lines(days()[:25]).replace(" 00:00", "")
    assert_same(read("time,mw\n" + midnights_as_dates), days()[:25])


@pytest.mark.parametrize("above", ["# prices\n", "// 2024\r\n\r\n", "/* a\n b */\n", "Prices:\n"])
def test_a_comment_above_json(read, above):
    records = [{"time": time.isoformat(), "mw": value} for time, value in days().items()]
    assert_same(read(above + json.dumps(records, indent=1)), days())
    assert_same(read(above + "\n".join(map(json.dumps, records))), days())


def test_values_one_level_down(read, tmp_path, monkeypatch):
    by_day = days().groupby(days().index.date)
    content = json.dumps([{"date": str(date), "prices": day.tolist()} for date, day in by_day])
    with pytest.raises(DataError, match=r"lists inside the records \('prices'\).*Other layouts"):
        read(content)
    monkeypatch.chdir(tmp_path)
    assert_same(read(follow_recipe("explode", content)), days())
    records = [
        {"date": str(date), "rate": 1, "hours": [{"hour": t.hour, "mw": v} for t, v in day.items()]}
        for date, day in by_day
    ]
    with pytest.warns(DataWarning, match="'rate' is read, but other lists have 'mw'"):
        read(json.dumps(records))
    with pytest.raises(DataError, match="no column 'x' among 'date', 'rate', and in other lists"):
        read(json.dumps(records), "x")


def test_a_record_s_start_is_not_offered_as_the_time(read, tmp_path, monkeypatch):
    series = days()
    starts = series.index.normalize().tz_convert("UTC")
    frame = pd.DataFrame({"start": starts, "position": series.index.hour + 1, "mw": series})
    for rows in (frame, frame[:24]):
        with pytest.raises(
            DataError, match=r"24 rows.*in another column.*no setting that was tried"
        ):
            read(rows, "mw")
    with pytest.raises(DataError, match=r"give time='at'$"):
        read(frame.assign(at=series.index), "mw")
    monkeypatch.chdir(tmp_path)
    assert_same(read(follow_recipe("position", frame.to_csv(index=False)), "mw"), series)
