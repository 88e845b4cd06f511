"""Series of any resolution and unit become format 1."""

import numpy as np
import pandas as pd
import pytest

from es_gym import Dataset, DataWarning, InputError

START = pd.Timestamp("2024-01-01", tz="Europe/Berlin")


def series(values=0.5, minutes=60, days=3, start=START):
    index = pd.date_range(start, periods=days * 1440 // minutes, freq=f"{minutes}min")
    return pd.Series(values(len(index)) if callable(values) else values, index, dtype=float)


def build(columns=(), **options):
    frame = {"price": series(50), "wind": series(0.5), "wind.forecast": series(0.4)} | dict(columns)
    frame = {name: values for name, values in frame.items() if values is not None}
    return Dataset.from_frame(frame, **{"currency": "EUR", "utc_offset_hours": 1} | options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("minutes", [5, 6, 10, 12, 15, 20, 30, 60])
def test_any_resolution_gives_time_weighted_quarter_hours(minutes):
    price = series(np.random.default_rng(minutes).random, minutes)
    by_minute = np.repeat(price.to_numpy(), minutes)
    expected = by_minute.reshape(3, 96, 15).mean(axis=2)
    np.testing.assert_allclose(build({"price": price}).price(), expected, atol=1e-6)


def test_the_resolution_may_change_and_missing_rows_are_gaps():
    hourly, fine = series(np.arange, days=1), series(np.arange, 15, 2, START + pd.Timedelta("1D"))
    data = build({"price": pd.concat([hourly, fine.drop(fine.index[41:44])])})
    np.testing.assert_allclose(data.price().ravel(), [*np.repeat(range(24), 4), *range(192)])
    assert data.filled == 3


def test_a_frame_may_join_several_resolutions_and_is_not_changed():
    frame = pd.DataFrame({"price": series(np.arange), "load": series(np.arange, 15)})
    before = frame.copy()
    data = Dataset.from_frame(frame, currency="eur", utc_offset_hours=1)
    assert (data.price()[0, :5].tolist(), data.load_mw[0, 4]) == ([0, 0, 0, 0, 1], 4)
    pd.testing.assert_frame_equal(frame, before)


def test_capacities_and_units():
    megawatts = {"wind": series(30), "wind.forecast": series(15)}
    assert build(megawatts, capacity_mw={"wind": 60}).forecast("wind")[0, 0] == 0.25
    assert build(megawatts, capacity_mw={"wind": "peak"}).actual("wind").min() == 1
    growing = pd.Series([60, 120], [START - pd.Timedelta("90D"), START + pd.Timedelta("1D")])
    grown = build(megawatts, capacity_mw={"wind": growing})
    assert grown.actual("wind")[:, 0].tolist() == [0.5, 0.25, 0.25]
    data = build(
        {"wind": series(7500, 15), "load": series(100, 30)},
        capacity_mw={"wind": 60},
        units={"wind": "kWh", "load": "MWh"},
    )
    assert (data.actual("wind")[0, 0], data.load_mw[0, 0]) == (0.5, 200)


def test_output_outside_its_range_is_clipped_openly():
    wind = series(0.5, 15)
    wind.iloc[:3] = [-0.01, -0.02, 1.04]
    with pytest.warns(DataWarning, match=r"2 below 0 \(down to -0.02\) and 1 above"):
        data = build({"wind": wind})
    assert data.actual("wind")[0, :4].tolist() == [0, 0, 1, 0.5]
    assert "clipped" in data.notes[0]
    with pytest.warns(DataWarning, match="up to 3"):
        assert build({"wind": series(3)}, clip=True).actual("wind").max() == 1


def test_persistence_is_the_day_before_and_labelled():
    wind = series(np.random.default_rng(0).random, 15).round(4)
    with pytest.warns(DataWarning, match="persistence"):
        data = build({"wind": wind, "wind.forecast": None})
    assert (data.persistence, str(data.dates[0]), data.dropped) == (("wind",), "2024-01-02", {})
    np.testing.assert_array_equal(data.forecast("wind").ravel(), wind[:192])
    np.testing.assert_array_equal(data.actual("wind").ravel(), wind[96:])


def test_only_shared_days_are_kept_and_the_rest_is_told():
    with pytest.warns(DataWarning, match="are cut"):
        data = build({"price": series(50, days=9, start=START + pd.Timedelta("5h"))})
    assert [str(date) for date in data.dates] == ["2024-01-02", "2024-01-03"]
    assert "8 day(s) at the ends are cut, since price starts at 2024-01-01 05:00" in data.notes[0]
    with pytest.warns(DataWarning, match="1 of 3 days are left out"):
        build({"price": series(50).drop(series().index[30:33])})


def spoilt(day, value):
    """Five days of output from the day before the prices, with one hour of a day replaced."""
    wind = series(0.5, days=5, start=START - pd.Timedelta("1D")).astype(object)
    if value == "twice":
        return pd.concat([wind, wind[24 * day + 5 :][:1] / 2])
    wind.iloc[24 * day + 5] = value
    return wind


@pytest.mark.filterwarnings("ignore::es_gym.DataWarning")
@pytest.mark.parametrize("value", [7, -3, np.inf, "fault", "twice"])
def test_a_wrong_value_is_refused_only_on_a_day_that_is_used(value):
    for day in (0, 4):
        assert build({"wind": spoilt(day, value)}).hash == build().hash
    gap = {"price": series(50).drop(series().index[30:33])}
    assert build(gap | {"wind": spoilt(2, value)}).hash == build(gap).hash
    with pytest.raises(InputError, match=r"wind\.actual .* at 2024-01-02 04:00"):
        build({"wind": spoilt(2, value)})
    with pytest.raises(InputError, match=r"wind\.actual .* at 2023-12-31 04:00"):
        build({"wind": spoilt(0, value), "wind.forecast": None})


def test_a_capacity_of_zero_matters_only_on_a_day_that_is_used():
    def built_on(day):
        capacity = pd.Series([0, 1], [START - pd.Timedelta("9D"), START + pd.Timedelta(days=day)])
        return build({"wind": spoilt(0, 0)}, capacity_mw={"wind": capacity})

    assert built_on(0).hash == build().hash
    with pytest.raises(InputError, match="capacity of wind is not positive at 2023-12-31 23:00"):
        built_on(1)


@pytest.mark.parametrize(
    ("old", "new", "days"),
    [(2019, 2024, [0, 1, 1, 2, 3]), (2020, 2023, [0, 1, 3, 4]), (2028, 2024, [0, 1, 2, 3, 4])],
)
def test_output_of_another_year_is_moved_by_the_calendar(old, new, days):
    def from_february(year, values, days):
        return series(values, days=days, start=pd.Timestamp(f"{year}-02-27", tz="Etc/GMT-1"))

    wind = from_february(old, lambda count: np.arange(count) / 1000, 6)
    columns = {"price": from_february(new, 50, len(days)), "wind": wind, "wind.forecast": wind / 2}
    with pytest.raises(InputError, match=r"share no whole day.*give move=\['wind'\]"):
        build(columns)
    with pytest.warns(DataWarning, match=f"wind was moved {abs(new - old)} year"):
        data = build(columns, move=["wind"])
    expected = wind.to_numpy().reshape(6, 24)[days]
    np.testing.assert_allclose(data.actual("wind")[:, ::4], expected)
    np.testing.assert_allclose(data.forecast("wind")[:, ::4], expected / 2)
    assert "was moved" in data.notes[0]


@pytest.mark.filterwarnings("error")
def test_output_of_the_same_year_stays():
    assert build(move=["wind"]).hash == build().hash


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({"price": None}, {}, "no column 'price'"),
        ({"price": series(50).tz_localize(None)}, {}, "time zone"),
        ({"price": series(50, 120)}, {}, "every 120 minutes"),
        ({"price": series(np.inf)}, {}, "not a finite number"),
        ({"price": series(np.nan)}, {}, "fewer than two values"),
        ({"price": series(50).shift(freq="1s")}, {}, "whole minute"),
        ({"price": pd.concat([series(1), series(2)])}, {}, "conflicting duplicates"),
        ({"price": series(50).shift(freq="30D")}, {}, "no whole day: price starts at 2024-01-31"),
        ({"wind": series(30)}, {}, "reaches 30 per unit.*capacity_mw="),
        ({"wind": series(0.5).mask(lambda s: s.index.hour == 3, -0.5)}, {}, "to -0.5.*clip=True"),
        ({"wind": series(-0.5)}, {}, "falls to -0.5.*never positive"),
        ({"wind": None}, {}, "no column 'wind.actual'"),
        ({"farm": series()}, {}, "'farm'.*sites="),
        ({}, {"capacity_mw": {"wind": 0}}, "must be positive"),
        ({}, {"capacity_mw": {"wnd": 5}}, "did you mean 'wind'"),
        ({}, {"move": ["price"]}, "unknown site in move"),
        ({}, {"move": "wind"}, "must be a list"),
        ({}, {"capacity_mw": 5}, "must be a dict"),
        ({}, {"units": {"wind": "MW"}}, "not per unit.*capacity_mw="),
        ({}, {"units": {"wind": "hp"}}, "unknown unit"),
        ({}, {"currency": "DKK"}, "euros per DKK.*exchange_rate="),
        ({}, {"utc_offset_hours": 60}, "UTC offset"),
    ],
)
def test_a_mistake_is_named(columns, options, cause):
    with pytest.raises(InputError, match=cause):
        build(columns, **options)
