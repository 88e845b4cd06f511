"""The same twelve hours in many kinds of file, and files that must be refused."""

import datetime as dt
import gzip
import json
import pickle
import re
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from es_gym import DataError, DataWarning, InputError, read_series
from es_gym.data import limits
from es_gym.data.reader import MOST_BYTES, files

TIMES = pd.date_range("2024-03-12 18:00", periods=12, freq="h")
HOUR = pd.Timedelta(hours=1)
VALUES = [1234.5, -3.25, 40, 0.125, 17.5, 2500, 12.345, -1500.75, 9, 10, 11, 12.5]
TZ = "Europe/Berlin"


def text(header="time,price", time="%Y-%m-%d %H:%M", number=str, row="{},{}"):
    def spell(t):  # on Windows, strftime takes only what the locale can encode
        return time(t) if callable(time) else re.sub("%.", lambda code: t.strftime(code[0]), time)

    lines = [row.format(spell(t), number(v)) for t, v in zip(TIMES, VALUES, strict=True)]
    return "\n".join([header, *lines] if header else lines) + "\n"


def semicolons(header="time;price", **options):
    return text(header, row="{};{}", **options)


def german(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


def assert_clean(series):
    assert series.tolist() == VALUES
    assert series.index.tolist() == (TIMES - HOUR).tz_localize("UTC").tolist()
    assert str(series.index.tz) == "UTC"


@pytest.fixture
def read(tmp_path):
    def read(content, *column, **options):
        path = tmp_path / "file.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_series(path, *column, **{"tz": TZ} | options)

    return read


CLEAN = text()
HEADER, *ROWS = CLEAN.splitlines()
VARIANTS = {
    "clean": CLEAN,
    **{e: CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "sep line": "sep=;\n" + semicolons(),
    "quotes": text('"time","price"', row='"{}","{}"'),
    "spaces": text(" time , price ", row=" {} , {} "),
    "trailing separator": text("time,price,", row="{},{},"),
    "no header": text(None),
    "title": "Day-ahead prices\n\n" + CLEAN,
    "export details": "Report,Prices\nExported,2024-05-01 10:00\nRows,12\n\n" + CLEAN,
    "details over reversed columns": "Exported,2024-05-01\n" + text("price,time", row="{1},{0}"),
    "comments": "# from a portal, on 2024-05-01\n" + CLEAN + "# end, 12 rows\n",
    "unit row": text("time,price\n,EUR/MWh"),
    "group row": text("When,Market\ntime,price"),
    "empty rows": "\n".join([HEADER, "", *ROWS[:5], " ", ",", *ROWS[5:], ",", ""]),
    "total": CLEAN + "Total,2343.57\nSource: a portal\n",
    "joined downloads": "\n".join([HEADER, *ROWS[:7], HEADER, *ROWS[5:]]),
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    "shuffled": "\n".join([HEADER, *ROWS[1::2], *ROWS[::2]]),
    "row numbers": "\n".join([",time,price", *(f"{i},{row}" for i, row in enumerate(ROWS))]),
    "decimal comma": semicolons(number=lambda v: str(v).replace(".", ",")),
    "decimal comma before text": text("time;price;area", number=german, row="{};{};Zürich"),
    "thousands points": semicolons(number=german),
    "thousands commas": text(number=lambda v: f'"{v:,}"'),
    "thousands spaces": semicolons(number=lambda v: german(v).replace(".", "\u202f")),
    "thousands apostrophes": text(number=lambda v: f"{v:,}".replace(",", "'")),
    "exponents": text(number=lambda v: f"{v:.6E}"),
    "minus sign": text(number=lambda v: str(v).replace("-", "\u2212")),
    "brackets": text(number=lambda v: f"({-v})" if v < 0 else v),
    "currency": text(number=lambda v: f"{v} €"),
    "gzip": gzip.compress(CLEAN.encode()),
    **{
        form: semicolons(time=form)
        for form in (
            *("%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d.%m.%y %H:%M:%S", "%Y/%m/%d %H:%M"),
            *("%b %d, %Y %I:%M %p", "%d-%b-%y %H:%M", "%A, %d %B %Y %I%p", "%d. März %Y %H:%M"),
            *("%Y%m%d%H%M", "%Y%m%d%H", "%Y%m%dT%H%M%S", "%Y-%m-%dT%H", "%Y年%m月%d日 %H时%M分"),
            *("%Y-%m-%dT%H:%M:%S.000", "%H:%M %d/%m/%Y", "%a %d.%m.%Y %H.%M"),
            *("%d %m %Y %H:%M", "%Y %m %d %H:%M"),
        )
    },
    "day numbers": text(time=lambda t: f"{(t - pd.Timestamp('1899-12-30')) / (24 * HOUR):.5f}"),
    "range": text(time=lambda t: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}"),
    "tight range": text(time=lambda t: f"{t:%Y-%m-%d %H:%M}-{t + HOUR:%H:%M}"),
    "start and end": text("To,From,price", lambda t: f"{t + HOUR},{t}"),
    "only the end": text("Interval ending,price", lambda t: t + HOUR),
    "date and time": text("Date,Time,price", "%d/%m/%Y,%H:%M"),
    "date and range": text("Date,Hours,price", lambda t: f"{t:%F},{t:%H:%M}-{t + HOUR:%H:%M}"),
    "date and hours": text("Date,Hours,price", lambda t: f"{t:%F},{t:%H} - {t + HOUR:%H}"),
    "date, from, to": text("Datum,Anfang,Ende,p", lambda t: f"{t:%F,%H:%M},{t + HOUR:%H:%M}"),
    "hours from 0": text("Date,Hour,price", "%F,%H"),
    "hours from 1": text("Date,Hour,price", lambda t: f"{t:%F},{t.hour + 1}"),
    "five columns": text("YEAR,Month,day,Hour,Minute,price", "%Y,%m,%d,%H,%M"),
    "periods": text("Year,Month,Day,Period,309", lambda t: f"{t:%Y,%m,%d},{t.hour + 1}"),
    "with an issue time": text("Published at,time,price", row="2024-03-11 13:00,{},{}"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_gives_the_clean_result(read, name):
    assert_clean(read(VARIANTS[name]))


@pytest.mark.parametrize(
    "content",
    [
        text(time="%Y-%m-%dT%H:%M:%S+01:00"),
        text(time="%Y-%m-%d %H:%M +0100"),
        text(time="%Y-%m-%d %H:%M (CET)"),
        text(time=lambda t: f"{t - 6 * HOUR:%Y-%m-%d %H:%M}-05:00"),
        text(time=lambda t: f"{t - HOUR:%FT%H:%MZ}/{t:%FT%H:%MZ}"),
        text(time=lambda t: int((t - HOUR).timestamp())),
        text(time=lambda t: int((t - HOUR).timestamp() * 1000)),
        text("time_utc,price", lambda t: t - HOUR),
        text("Time (UTC+1),price"),
        text("MTU (CET/CEST),price"),
        text("time,price\nUTC,EUR/MWh", lambda t: t - HOUR),
        text("HourDK,HourUTC,price", lambda t: f"{t},{t - HOUR}"),
    ],
    ids=range(12),
)
def test_only_the_path_is_needed_when_the_file_states_its_zone(read, content):
    assert_clean(read(content, tz=None))


@pytest.mark.parametrize(
    ("header", "encoding", "column"),
    [
        ("Zeit;Preis [€/MWh];Größe", "cp1252", "preis"),
        ("Zeit;Größe;Preis", "cp1252", "GRÖSSE"),
        ("时间;日前电价(元/MWh);负荷", "gbk", "电价"),
        ("時間;電價;負載", "big5", "電價"),
        ("Время;Цена;Нагрузка", "cp1251", "цена"),
        ("Czas;Cena średnia;Moc", "cp1250", "cena średnia"),
    ],
)
def test_code_pages(read, header, encoding, column):
    series = read(text(header, row="{};{};7").encode(encoding), column)
    assert_clean(series)
    assert series.name == header.split(";")[1]


@pytest.mark.parametrize("name", ["Wind 1 [MW]", "wind 1", " WIND_1 ", "wind1[mw]"])
def test_a_column_is_found_in_any_case_and_spacing(read, name):
    assert_clean(read(text("time,Wind 10 [MW],Wind  1 [MW]", row="{},5,{}"), name))


@pytest.mark.parametrize("mark", ["", "-", "N/A", "n/e", "NaN", "null", "#DIV/0!", "\u2013"])
def test_a_placeholder_is_a_gap(read, mark):
    series = read(CLEAN.replace("1234.5", mark).replace("17.5", mark))
    assert np.flatnonzero(series.isna()).tolist() == [0, 4]
    assert series.dropna().tolist() == VALUES[1:4] + VALUES[5:]


def test_own_placeholders(read):
    content = CLEAN.replace("1234.5", "-999.0").replace("17.5", "broken")
    assert np.flatnonzero(read(content, missing=[-999, "Broken"]).isna()).tolist() == [0, 4]


def test_json_parquet_and_zip(tmp_path, read):
    frame = pd.DataFrame({"time": TIMES.tz_localize(TZ), "price": VALUES, "area": "A"})
    records = [{"time": t.isoformat(), "price": v} for t, v in frame[["time", "price"]].values]
    assert_clean(read(json.dumps(records), tz=None))
    assert_clean(read(json.dumps({"total": 12, "results": records}), tz=None))
    assert_clean(read(json.dumps([{"fields": record} for record in records]), "price", tz=None))
    assert_clean(read("\n".join(map(json.dumps, records)), tz=None))
    assert_clean(read(frame.to_parquet(), tz=None))
    assert_clean(read(frame.set_index("time").rename_axis(None).to_parquet(), tz=None))
    assert_clean(read(frame.assign(time=TIMES).to_parquet()))
    with zipfile.ZipFile(tmp_path / "one.zip", "w") as archive:
        archive.writestr("prices.csv", CLEAN)
    assert_clean(read_series(tmp_path / "one.zip", tz=TZ))


def test_workbooks(tmp_path):
    path, book = tmp_path / "book.xlsx", openpyxl.Workbook()
    book.active.append(["About this file"])
    sheet = book.create_sheet("2024")
    for row in (["Prices"], [], ["Date", "Time", "Price"], [None, None, "EUR/MWh"]):
        sheet.append(row)
    for time, value in zip(TIMES, VALUES, strict=True):
        sheet.append([time.date(), dt.time(time.hour), "17,5" if value == 17.5 else value])
    book.save(path)
    assert_clean(read_series(path, tz=TZ))
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(DataError, match=r"several sheets.*sheet='2024'"):
        read_series(path, tz=TZ)
    assert_clean(read_series(path, tz=TZ, sheet="2024"))
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(DataError, match="cannot be read"):
        read_series(path, tz=TZ)


LONG = "time,area,price\n" + "".join(f"{r[:16]},DK1,1\n{r[:16]},DK2{r[16:]}\n" for r in ROWS)
EARLY = "time,price\n01/02/2024 00:00,1\n01/02/2024 01:00,2\n"
TWO_TIMES = text("a,b,price", lambda t: f"{t},{t + 5 * HOUR}")
MARKS = "time;load\n2024-03-12 00:00;1.234\n2024-03-12 01:00;2.500\n"
DOUBTS = [
    (CLEAN, {"tz": None}, "line 2 has no time zone.*give tz=", {"tz": "UTC+1"}, 1234.5),
    (text("Time (CET),p"), {"tz": None}, "no time zone", {"tz": 1}, 1234.5),
    (EARLY, {}, "01/02/2024 may have its day or its month.*dayfirst=", {"dayfirst": True}, 1),
    (text("t,a,b", row="{},{},7"), {}, "several columns.*'a', 'b'.*column=", {"column": "b"}, 7),
    (text("t,DK 1,DK 2", row="{},{},7"), {"column": "DK"}, "fits several", {"column": "dk2"}, 7),
    (LONG, {}, "several series, by 'area'.*where=", {"where": {"Area": "dk2"}}, 1234.5),
    (LONG, {"where": {"area": "SE4"}}, "'DK1', 'DK2'", {"where": {}, "duplicates": "sum"}, 1235.5),
    (CLEAN + f"{TIMES[0]},5", {}, "line 2 and line 14.*duplicates=", {"duplicates": "last"}, 5),
    (TWO_TIMES, {}, "several columns tell the time.*time=", {"time": "a"}, 1234.5),
    (MARKS, {}, "'1.234'.*decimal=", {"decimal": ","}, 1234),
    ("date,hour,p\n2024-03-12,5,1\n2024-03-12,6,2", {}, "stamps=", {"stamps": "end"}, 1),
    ("t,p\n24/03/12 00:00,1\n24/03/13 00:00,2", {}, "its year", {"dayfirst": True}, 1),
    (CLEAN, {"tz": "Berlin"}, "unknown time zone.*tz=", {"tz": "europe/berlin"}, 1234.5),
    (CLEAN, {"column": "cost"}, "no column 'cost' among 'time', 'price'", {"column": None}, 1234.5),
]


@pytest.mark.parametrize(("content", "given", "cause", "remedy", "first"), DOUBTS, ids=range(14))
def test_a_doubt_names_the_argument_that_settles_it(read, content, given, cause, remedy, first):
    with pytest.raises(DataError, match=cause) as caught:
        read(content, **given)
    assert "file.csv" in str(caught.value)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    assert read(content, **given | remedy).iloc[0] == first


def test_dayfirst_decides_the_month(read):
    months = [read(EARLY, dayfirst=first, tz="UTC").index[0].month for first in (True, False)]
    assert months == [2, 1]


def test_other_columns_show_the_decimal_mark(read):
    content = "time;load;price\n2024-03-12 00:00;1.234;3,5\n2024-03-12 01:00;2.500;4\n"
    assert read(content, "load").tolist() == [1234, 2500]


def test_values_of_the_size_of_day_numbers_are_no_times(read):
    content = text("Date,Time,Load at that time,price", "%F,%H:%M", row="{},45000.5,{}")
    assert_clean(read(content, "price"))


def test_a_time_in_columns_with_unknown_names(read):
    assert_clean(read(text("a,b,c,d,price", "%Y,%m,%d,%H"), time=["a", "b", "c", "d"]))


DAMAGED = {
    "is empty": "",
    "no rows of data": HEADER,
    "line 2 has 'about 1234.5'": CLEAN.replace("1234.5", "about 1234.5"),
    "line 6 has 'inf'": CLEAN.replace("17.5", "inf"),
    "line 6 has '17.5 kW'": CLEAN.replace("17.5", "17.5 kW"),
    "line 6 has '17,5'.*decimal mark": semicolons().replace("17.5", "17,5"),
    "line 2 has '2024-02-30 18:00'": CLEAN.replace("03-12 18", "02-30 18"),
    "line 2 has 'soon'": CLEAN.replace("2024-03-12 18:00", "soon"),
    "line 13 has '2024-03-13 25:00'": CLEAN.replace("05:00", "25:00"),
    "line 4 has a value but no time": CLEAN.replace("2024-03-12 20:00", ""),
    "line 6 has more fields": CLEAN.replace("17.5", "17,5"),
    "line 2 has more fields": text(number=lambda v: f"{v:.2f}".replace(".", ",")),
    "line 6 opens a quote": CLEAN.replace("17.5", '"17.5'),
    "mix day first": "time,p\n13/03/2024 00:00,1\n03/14/2024 00:00,2",
    "no column with dates": "a,b\n1,2\n3,4",
    "HTML": "<!doctype html>\n<html><body>Sign in</body></html>",
    "not valid JSON": '[{"time": "2024-03-12", "p": 1}',
    "list of records": '{"error": "too many requests"}',
    "Parquet file is damaged": b"PAR1 and no more",
    "old or encrypted Excel": b"\xd0\xcf\x11\xe0\xa1\xb1",
    "not a CSV": b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" * 3,
}


@pytest.mark.parametrize("cause", DAMAGED)
def test_a_damaged_file_gets_one_line(read, cause):
    with pytest.raises(DataError, match=cause) as caught:
        read(DAMAGED[cause])
    assert "\n" not in str(caught.value)


def test_a_row_that_is_cut_short_is_pointed_out(read):
    with pytest.warns(DataWarning, match="line 13 has fewer fields"):
        read(text("time,price,area", row="{},{},A")[:-5])


@pytest.mark.parametrize(
    "option", [{"stamps": "middle"}, {"where": "DK1"}, {"dayfirst": "yes"}, {"encoding": "x"}]
)
def test_a_wrong_option_is_named(read, option):
    with pytest.raises(InputError, match=next(iter(option))):
        read(CLEAN, **option)


def test_a_path_that_is_no_file(tmp_path):
    with pytest.raises(DataError, match="no such file"):
        read_series(tmp_path / "absent.csv")
    with pytest.raises(DataError, match="cannot be read"):
        read_series(tmp_path)


def test_size_limits(tmp_path, read, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MOST_BYTES + 1)
    with monkeypatch.context() as patch:
        patch.setattr(files, "read_at_most", lambda *_: pytest.fail("the file was read"))
        with pytest.raises(DataError, match="size limit of 500 MB"):
            read_series(tmp_path / "huge.csv")
    monkeypatch.setattr(files, "MOST_BYTES", 5000)
    with pytest.raises(DataError, match="size limit"):
        read(gzip.compress(CLEAN.encode() * 100))
    monkeypatch.setattr(limits, "MOST_ROWS", 11)
    with pytest.raises(DataError, match="size limit of 11 rows"):
        read(CLEAN)


def test_importing_the_package_leaves_the_heavy_libraries_alone():
    code = "import sys, es_gym; print(*{'torch', 'matplotlib', 'openpyxl'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_the_publishers_files_give_their_known_answers(outside_data):
    folder = outside_data / "raw"
    for known in json.loads((folder / "expected.json").read_text(encoding="utf-8"))["files"]:
        zone = known["time_zone"].split()[0]
        for options in (
            {"tz": None if zone == "UTC" else zone},
            {"tz": zone, "time": known["time_columns"]},
        ):
            series = read_series(folder / known["file"], known["value_column"], **options)
            assert len(series) == series.count() == known["rows_with_value"]
            ends = [known["first_utc"], known["last_utc"]]
            assert series.index[[0, -1]].tolist() == [pd.Timestamp(end) for end in ends]
            assert series.iloc[0] == known["value_at_first_utc"]
            assert series.iloc[-1] == known["value_at_last_utc"]
            assert series.sum() == pytest.approx(known["value_sum"], rel=1e-12)
            assert (series.min(), series.max()) == (known["value_min"], known["value_max"])
            assert (series < 0).sum() == known["negative_values"]
            steps = series.index.to_series().diff().dt.total_seconds().value_counts()
            assert {f"{s:.0f}": n for s, n in steps.items()} == known["utc_step_seconds_counts"]
