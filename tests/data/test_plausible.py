"""What a series cannot be: in the reader, in its hints, and in a data set."""

import numpy as np
import pandas as pd
import pytest

from es_gym import DataError, Dataset, DataWarning, load_dataset
from es_gym.data import BUNDLED
from es_gym.data.plausible import flaws
from tests.data.helpers import assert_same, days, lines

pytestmark = pytest.mark.filterwarnings("error")
GOOD = days(first="2024-01-13", count=3)
UNIX = pd.Series([time.timestamp() for time in GOOD.index], GOOD.index)
# Each with its cause, and whether a data set refuses it.
COUNTERS = {
    "seconds": (UNIX, "time stamp", True),
    "milliseconds": (UNIX * 1000, "time stamp", True),
    "digits": (pd.Series(GOOD.index.strftime("%Y%m%d%H"), GOOD.index).astype(float), "stamp", True),
    "day numbers": (UNIX / 86_400 + 25_569, "keeps rising", False),
    "meter's number": (GOOD * 0 + 4_711_815, "meter's number", False),
    "reading": (1000 + GOOD.cumsum(), "cumulative", True),
    "reading of PV": ((GOOD * (abs(GOOD.index.hour - 12) < 5)).cumsum(), "cumulative", True),
    "reading with resets": (GOOD.groupby(GOOD.index.date).cumsum(), "cumulative", False),
}


def build(columns, **options):
    return Dataset.from_frame(
        {"price": GOOD} | columns, currency="EUR", utc_offset_hours=1, **options
    )


def site(output, forecast=GOOD * 0.9, **options):
    columns = {"wind": output, "wind.forecast": forecast}
    return build(columns, **{"capacity_mw": {"wind": "peak"}} | options)


def marked(mark, series=GOOD):
    return series.mask(series.index.hour == 5, mark)


@pytest.mark.parametrize(
    ("line", "mark"),
    [
        ("Mark for missing values: -999", -999),
        ("# 9999 = no data", 9999),
        ("Fehlwert,-1", -1),
        ("缺测值为 -99.9", -99.9),
    ],
    ids=range(4),
)
def test_a_declared_mark_is_a_gap(read, line, mark):
    series = read(f"{line}\ntime,power\n" + lines(marked(mark)))
    assert_same(series.dropna(), marked(np.nan).dropna())


@pytest.mark.parametrize("line", ["Missing values: 0", "No gaps; UTC-1", "Floor: -1"])
def test_other_numbers_in_the_title_are_no_marks(read, line):
    series = GOOD.copy()
    series.iloc[3:5] = [0, -1]
    assert_same(read(f"{line}\ntime,mw\n" + lines(series)), series)


@pytest.mark.parametrize("mark", [-999, -9999, -999.9, 9999, -32768])
def test_an_undeclared_mark_is_named(read, mark):
    content, named = "time,mw\n" + lines(marked(mark)), f"mark for gaps .missing={mark} "
    with pytest.warns(DataWarning, match=named):
        series = read(content)
    assert read(content, missing=mark).isna().sum() == 3
    for refused in (lambda: site(series), lambda: build({"load": series})):
        with pytest.raises(DataError, match=f"{named}.* at 2024-01-13 04:00") as caught:
            refused()
        assert "sign" not in str(caught.value)
        assert "clip" not in str(caught.value)
    with pytest.warns(DataWarning, match=named):
        assert "mark for gaps" in build({"price": series}).notes[0]


def test_a_mark_is_named_among_zeros_and_inside_a_sum(read):
    with pytest.raises(DataError, match="mark for gaps"):
        site(marked(-999, GOOD * 0), capacity_mw={"wind": 80})
    parts = lines(marked(-999), "{:%F %H:%M},{},a") + lines(GOOD * 2, "{:%F %H:%M},{},b")
    with pytest.warns(DataWarning, match="missing=-999"):
        read("time,mw,part\n" + parts, duplicates="sum")


def test_a_value_among_its_like_is_no_mark():
    assert build({"load": marked(999, GOOD + 900), "price": marked(-99, GOOD - 90)}).notes == ()


@pytest.mark.parametrize("name", COUNTERS)
def test_a_counter_is_neither_offered_nor_taken_in_silence(read, name):
    values, cause, is_refused = COUNTERS[name]
    table = pd.DataFrame({"time": GOOD.index, "a": values, "b": GOOD})
    with pytest.raises(DataError, match=r"give column='b'$"):
        read(table)
    with pytest.warns(DataWarning, match=cause):
        series = read(table, "a")
    np.testing.assert_allclose(series, values)
    for column in ("price", "load"):
        expect = pytest.raises if is_refused else pytest.warns
        with expect(DataError if is_refused else DataWarning, match=f"{column} .*{cause}"):
            build({column: series})


def test_where_every_column_is_a_counter_the_error_says_so(read):
    table = pd.DataFrame({"time": GOOD.index, "meter": 4_711_815, "reading": GOOD.cumsum()})
    with pytest.raises(DataError, match=r"no setting.*meter's number.*'reading' keeps rising"):
        read(table)


def test_a_flat_tariff_is_taken_but_not_offered_beside_a_series(read):
    table = pd.DataFrame({"time": GOOD.index, "flat": 80, "number": range(72), "b": GOOD})
    with pytest.raises(DataError, match=r"give column='b'$"):
        read(table)
    assert build({"price": read(table, "flat")}).price().mean() == 80


def test_an_impossible_size_is_refused():
    with pytest.raises(DataError, match=r"price reaches 1\.7e\+12"):
        build({"price": marked(1.7e12)})
    with pytest.raises(DataError, match=r"load reaches .* impossibly large"):
        build({"load": GOOD * 1e6})
    assert build({"load": GOOD * 1e6}, units={"load": "W"}).load_mw.max() == GOOD.max()


@pytest.mark.parametrize(
    "again",
    [marked(3), GOOD * 1.001, GOOD[:24] * 1.3],
    ids=["a few values mended", "all a little off", "one day revised"],
)
@pytest.mark.parametrize("label", ["batch", "updated", "id"])
def test_rows_that_were_published_twice_are_not_offered_as_a_sum(read, again, label):
    both = pd.concat([GOOD, again])
    second = np.arange(len(both)) >= len(GOOD)
    labels = both.index.day + 100 * second if label == "id" else np.where(second, "new", "old")
    table = pd.DataFrame({"time": both.index, label: labels, "mw": both.to_numpy()})
    with pytest.raises(DataError) as caught:
        read(table, "mw")
    working = ("where", {"batch": "old"}) if label == "batch" else ("duplicates", "last")
    assert working in caught.value.remedies
    assert ("duplicates", "sum") not in caught.value.remedies
    with pytest.warns(DataWarning, match="published twice"):
        read(table, "mw", duplicates="sum")


def test_a_forecast_may_pass_the_peak_of_output_but_not_its_level():
    forecast = GOOD * 1.15
    with pytest.warns(DataWarning, match=r"wind\.forecast had quarter-hours clipped.*up to 1\.15"):
        data = site(GOOD, forecast)
    np.testing.assert_allclose(data.actual("wind")[:, ::4].ravel(), GOOD / GOOD.max(), atol=1e-6)
    with pytest.warns(DataWarning, match="far off its output.*added twice"):
        site(2 * GOOD, forecast)
    for wrong, capacity in ((1.8 * GOOD, "peak"), (forecast, GOOD.max())):
        with pytest.raises(DataError, match=r"wind\.forecast reaches"):
            site(GOOD, wrong, capacity_mw={"wind": capacity})


def test_a_stated_unit_is_not_lost_on_the_way_to_a_data_set(read):
    series = read("time,value,unit\n" + lines(GOOD, "{:%F %H:%M},{},kWh"))
    assert series.attrs["units"] == ["kWh"]
    with pytest.warns(DataWarning, match="load is taken as MW, but its file states kWh"):
        build({"load": series})
    assert build({"load": series}, units={"load": "kWh"}).load_mw.max() == GOOD.max() / 1000
    assert build({"load": read("time,MWh\n" + lines(GOOD))}).notes == ()  # an hour's MWh are MW


@pytest.mark.parametrize("name", BUNDLED)
def test_the_bundled_series_have_no_flaw(name):
    for column, values in load_dataset(name).frame.items():
        assert not list(flaws(values)), column
