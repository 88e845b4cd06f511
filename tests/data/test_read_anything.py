"""Whatever a file holds, the reader gives a sound series or one of the package's own errors.

Refusing everything would meet that, so each kind of input has cases whose values must come back.
"""

import datetime as dt
import gzip
import io
import json
import warnings
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from es_gym import DataError, DataWarning, EsGymError, read_series
from es_gym.data.reader import files

seeded = settings(
    max_examples=50,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

TIMES = [
    *("2024-03-31 02:00", "2024-10-27 02:30", "2024-10-27T02:00+01:00", "2024-01-01 24:00"),
    *("2024-01-01", "01/02/2024", "31.12.99", "1900-01-01", "2200-12-31 23:59", "0001-01-01"),
    *("3 März 2024", "20240101", "1700000000", "45000.5", "2u45", "00:00-01:00", "1:00 PM"),
    *("2024-01-01 00:00 - 01:00 (CET/CEST)", "2024-01-01 00:00 (UTC+99)", "99:99", "2024年1月1日"),
]
NUMBERS = ["0", "1", "2", "24", "25", "96", "2024", "-1.5", "1,5", "1.234", "1e999", "(3)", "€ 5"]
ODD = ["", "-", "ND", "Total", '"', "#", "\ud800", "٣", "²", "9" * 400, "inf", "a|b", "\n"]
NAMES = ["time", "date", "Hour", "period", "minute", "year", "month", "day", "End", "Time (UTC)"]
NAMES += ["Time (CET)", "mw", "area", ""]
cells = st.sampled_from(TIMES + NUMBERS + ODD)
names = st.sampled_from(NAMES)
options = st.fixed_dictionaries(
    {"tz": st.sampled_from(["Europe/Berlin", "UTC", "America/Havana", None])},
    optional={
        "column": names,
        "time": st.lists(names, min_size=1, max_size=3),
        "stamps": st.sampled_from(["start", "end"]),
        "dayfirst": st.booleans(),
        "duplicates": st.sampled_from(["sum", "mean", "first"]),
    },
)
ARGUMENTS = "column tz time stamps where dayfirst decimal duplicates"
ARGUMENTS += " missing encoding sheet header separator"
plain = st.none() | st.booleans() | st.integers() | st.floats() | cells | st.text(max_size=4)
anything = st.recursive(
    plain, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(names, inner, max_size=3)
)


@st.composite
def tables(draw):
    """Rows of a table whose columns each keep to a kind of cell, but for a few."""
    count = draw(st.integers(1, 4))
    kinds = [
        TIMES,
        *draw(st.lists(st.sampled_from([NUMBERS, NUMBERS, TIMES]), min_size=1, max_size=3)),
    ]
    rows = [[draw(names) for _ in kinds]]
    rows += [[draw(st.sampled_from(kind)) for kind in kinds] for _ in range(count)]
    for _ in range(draw(st.integers(0, 2))):
        rows[draw(st.integers(0, count))][draw(st.integers(0, len(kinds) - 1))] = draw(cells)
    return rows


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


FRAME = pd.DataFrame(
    {"time": pd.date_range("2024-10-27", periods=5, freq="h"), "mw": 1.5, "area": "A"}
)
VALUES = FRAME.set_index("time")["mw"].tz_localize("UTC")
SOUND = [list(FRAME), *FRAME.astype(str).to_numpy().tolist()]
CSV = FRAME.to_csv(index=False, lineterminator="\n").encode()
with zipfile.ZipFile(io.BytesIO(workbook([list(FRAME), *FRAME.to_numpy().tolist()]))) as book:
    PARTS = {name: book.read(name) for name in book.namelist() if name != "docProps/core.xml"}
SHEET = "xl/worksheets/sheet1.xml"
LAYOUTS = sorted((Path(__file__).parent / "layouts").glob("*.?sv"))
SAMPLES = [
    CSV,
    gzip.compress(CSV, mtime=0),
    zipped({"a.csv": CSV}),
    FRAME.to_parquet(),
    zipped(PARTS),
]
WHOLE = len(SAMPLES)
SAMPLES += [path.read_bytes()[:1500] for path in LAYOUTS]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("anything") / "file"

    def read(content, **options):
        """The series, or the error."""
        path.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            warnings.simplefilter("ignore", DataWarning)
            try:
                series = read_series(path, **options)
            except EsGymError as error:
                return error
        assert series.index.is_monotonic_increasing
        assert series.index.is_unique
        assert (str(series.index.tz), series.dtype) == ("UTC", float)
        assert not np.isinf(series).any()
        return series

    return read


def assert_values(series, expected):
    assert isinstance(series, pd.Series), series
    assert series.index.tolist() == expected.index.tolist()
    assert series.tolist() == expected.tolist()


@st.composite
def sound_tables(draw):
    """Rows of a table that leaves no doubt, in any order and spelling, and the series in it."""
    first = draw(st.dates(dt.date(1990, 1, 1), dt.date(2060, 1, 1)))
    step = draw(st.sampled_from(["5min", "15min", "1h"]))
    values = draw(st.lists(st.integers(-(10**6), 10**6), min_size=6, max_size=12))
    times = pd.date_range(f"{first} 02:00", periods=len(values), freq=step, tz="UTC")
    series = pd.Series(values, times) / 100
    form = draw(st.sampled_from(["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M:%S", "%b %d %Y %I:%M %p"]))
    rows = [[time.strftime(form), f"{value:.2f}", "A"] for time, value in series.items()]
    order = draw(st.permutations(range(3)))
    rows = [["time", "mw", "area"], *draw(st.permutations(rows))]
    return [[row[i] for i in order] for row in rows], series


@seeded
@given(table=sound_tables(), separator=st.sampled_from(";,\t|"), cell=cells, data=st.data())
def test_a_sound_table_is_read_and_a_bad_value_changes_no_other(read, table, separator, cell, data):
    rows, series = table
    assert_values(read("\n".join(map(separator.join, rows)), tz="UTC"), series)
    records = [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]
    assert_values(read(json.dumps(records), tz="UTC"), series)
    data.draw(st.sampled_from(rows[1:]))[rows[0].index("mw")] = cell
    result = read("\n".join(map(separator.join, rows)), column="mw", tz="UTC")
    if isinstance(result, pd.Series):
        assert result.index.isin(series.index).all()
        assert (result.reindex(series.index) != series).sum() <= 1


@seeded
@given(rows=tables(), separator=st.sampled_from(";,\t"), options=options)
@example(rows=SOUND, separator=";", options={"tz": "UTC"})
def test_any_table(read, rows, separator, options):
    result = read("\n".join(map(separator.join, rows)), **options)
    if rows is SOUND:
        assert_values(result, VALUES)


@seeded
@given(rows=tables(), extra=anything, options=options)
@example(rows=SOUND, extra=[{"area": None}], options={"tz": "UTC"})
def test_any_json(read, rows, extra, options):
    records = [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]
    result = read(json.dumps({"data": records, "more": extra}), **options)
    if rows is SOUND:
        assert_values(result, VALUES)
    read(json.dumps([extra]), **options)


edits = st.lists(
    st.tuples(st.integers(0, 9999), st.integers(0, 9), st.binary(max_size=3)), max_size=3
)


def damaged(content, edits):
    for place, length, new in edits:
        place = place * 7919 % len(content)
        content = content[:place] + new + content[place + (length if length % 2 else len(new)) :]
    return content


@pytest.mark.parametrize("sample", range(WHOLE))
def test_a_sample_is_read_before_it_is_damaged(read, sample):
    assert_values(read(SAMPLES[sample], tz="UTC"), VALUES)


@seeded
@given(sample=st.sampled_from(range(len(SAMPLES) + 1)), edits=edits)
def test_any_damage(read, sample, edits):
    if sample < len(SAMPLES):
        read(damaged(SAMPLES[sample], edits), tz="Europe/Berlin")
    else:
        read(zipped(PARTS | {SHEET: damaged(PARTS[SHEET], edits)}), tz="Europe/Berlin")


@seeded
@given(options=st.dictionaries(st.sampled_from(ARGUMENTS.split()), anything, max_size=2))
@example(options={"column": "mw", "header": 1})
def test_any_options(read, options):
    result = read(CSV, **{"tz": "UTC"} | options)
    if options.items() <= {"column": "mw", "header": 1}.items():
        assert_values(result, VALUES)


ROW = "2024-01-01 00:00,1\n"
HUGE = {
    "deep lists": (lambda: "[" * 100_000, "nested over the limit of 20"),
    "deep records": (lambda: "[" + '{"a":' * 500 + "1" + "}" * 500 + "]", "nested over the limit"),
    "many lists": (lambda: json.dumps({i: [{"a": 1}] for i in range(999)}), "limit of 100 lists"),
    "many keys": (lambda: json.dumps([{i: 1} for i in range(6000)]), "5,000 columns"),
    "long number": (lambda: '[{"time": ' + "9" * 100_000 + "}]", "not valid JSON"),
    "long text": (lambda: json.dumps([{"time": "1:00 - " * 99_999, "mw": 1}]), "no column with"),
    "long field": (lambda: "time,mw\n" + ROW + "9" * 200_000, "not valid CSV"),
    "wide": (lambda: ROW + "1," * 100_000, "5,000 columns"),
    "wide and long": (lambda: "time,mw" + "," * 4990 + "\n" + ROW * 60_000, "250,000,000 cells"),
    "sparse": (lambda: json.dumps([{i % 4990: 1} for i in range(60_000)]), "250,000,000 cells"),
    "far row": (
        lambda: zipped(PARTS | {SHEET: PARTS[SHEET].replace(b'<row r="6"', b'<row r="999999999"')}),
        "size limit",
    ),
}


@pytest.mark.parametrize("name", HUGE)
def test_deep_and_huge_input_is_refused(read, name):
    make, cause = HUGE[name]
    error = read(make(), tz="UTC")
    assert isinstance(error, DataError)
    assert cause in str(error)


def test_repeated_text_in_parquet_counts_at_its_full_size(read):
    text = pa.DictionaryArray.from_arrays(np.zeros(100_000, np.int32), ["x" * 100_000])
    pq.write_table(pa.table({"note": text}), file := io.BytesIO(), store_schema=False)
    assert len(file.getvalue()) < files.MOST_BYTES / 1000
    assert "size limit of 500 MB" in str(read(file.getvalue()))
