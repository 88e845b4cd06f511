"""The missing and the repeated hour, as different publishers write them."""

import numpy as np
import pandas as pd
import pytest

from es_gym import DataError, DataWarning, read_series

pytestmark = pytest.mark.filterwarnings("error")
CHANGES = [
    ("Europe/Berlin", "2024-03-30"),
    ("Europe/Berlin", "2024-10-26"),
    ("America/Chicago", "2024-11-02"),
    ("Australia/Sydney", "2024-10-05"),
]


def three_days(zone, first, step="1h"):
    start = pd.Timestamp(first)
    end = start + pd.Timedelta(days=3)
    return pd.date_range(start, end, freq=step, tz=zone, inclusive="left")


def write(tmp_path, frame):
    pd.DataFrame(frame).to_csv(tmp_path / "file.csv", index=False)
    return tmp_path / "file.csv"


def assert_counts(series, starts):
    assert series.index.tolist() == starts.tolist()
    assert series.tolist() == list(range(len(starts)))


@pytest.mark.parametrize("step", ["1h", "15min"])
@pytest.mark.parametrize(("zone", "first"), CHANGES)
def test_local_times_in_every_style(tmp_path, zone, first, step):
    starts = three_days(zone, first, step)
    wall, length = starts.tz_localize(None), pd.Timedelta(step)
    plain = pd.DataFrame({"time": wall, "value": range(len(wall))})
    days = pd.DataFrame({"date": wall.date, "value": range(len(wall))})
    styles = [
        (plain, {}),
        (plain[::-1], {}),
        (plain.sort_values("time", kind="stable"), {}),
        (pd.concat([plain, plain]), {}),
        (plain.assign(time=(starts + length).tz_localize(None)), {"stamps": "end"}),
        (plain.assign(time=wall + length), {"stamps": "end"}),
        (plain.assign(end=wall + length), {"stamps": "end"}),
        (plain.assign(time=starts.strftime("%d/%m/%Y %H:%M (%Z)")), {"dayfirst": True}),
        (days.assign(period=days.groupby("date").cumcount() + 1), {}),
        (days.assign(period=(wall - wall.normalize()) // length + 1), {}),
    ]
    for frame, options in styles:
        assert_counts(read_series(write(tmp_path, frame), tz=zone, **options), starts)


def test_several_zones_in_one_table_across_the_repeated_hour(tmp_path):
    starts = three_days("Europe/Berlin", "2024-10-26")
    one = pd.DataFrame({"time": starts.tz_localize(None), "zone": "A", "mw": range(len(starts))})
    path = write(tmp_path, pd.concat([one, one.assign(zone="B", mw=1000)]).sort_index())
    with pytest.raises(DataError, match="where="):
        read_series(path, tz="Europe/Berlin")
    assert_counts(read_series(path, tz="Europe/Berlin", where={"zone": "A"}), starts)
    assert_counts(read_series(path, tz="Europe/Berlin", duplicates="sum") - 1000, starts)


def test_a_sum_that_lacks_a_part_is_a_gap(tmp_path):
    times = pd.date_range("2024-01-01", periods=4, freq="h", tz="UTC").repeat(2)
    frame = pd.DataFrame({"time": times, "part": list("ab") * 4, "mw": [1, 2, 3, None, 5, 6, 7, 8]})
    series = read_series(write(tmp_path, frame[:-1]), duplicates="sum")
    np.testing.assert_array_equal(series, [3, np.nan, 11, np.nan])


def test_a_value_in_the_skipped_hour_means_standard_time(tmp_path):
    starts = three_days("Etc/GMT-1", "2024-03-30")
    frame = pd.DataFrame({"time": starts.tz_localize(None), "value": np.arange(72.0)})
    with pytest.raises(DataError, match=r"line 28 .* 2024-03-31 02:00.*tz='UTC\+1'"):
        read_series(write(tmp_path, frame), tz="Europe/Berlin")
    assert_counts(read_series(write(tmp_path, frame), tz="UTC+1"), starts)
    frame.loc[26, "value"] = np.nan
    series = read_series(write(tmp_path, frame), tz="Europe/Berlin")
    assert series.index.tolist() == three_days("Europe/Berlin", "2024-03-30").tolist()


def test_a_repeated_hour_that_appears_once_is_pointed_out(tmp_path):
    frame = {"time": three_days(None, "2024-10-26"), "value": range(72)}
    with pytest.warns(DataWarning, match="2024-10-27 appears only once"):
        series = read_series(write(tmp_path, frame), tz="Europe/Berlin")
    assert series["2024-10-27 00:00Z"] == 26
    assert series["2024-10-27 02:00Z"] == 27


def test_a_shuffled_repeated_hour_is_refused(tmp_path):
    wall = three_days("Europe/Berlin", "2024-10-26").tz_localize(None)
    frame = pd.DataFrame({"time": wall, "value": range(73)}).sample(frac=1, random_state=0)
    with pytest.raises(DataError, match="not in time order"):
        read_series(write(tmp_path, frame), tz="Europe/Berlin")


def test_days_that_end_at_24_00_have_end_stamps(tmp_path):
    starts = three_days("Asia/Shanghai", "2024-05-01", "15min")
    clocks = [f"{quarter // 4:02}:{quarter % 4 * 15:02}" for quarter in range(1, 97)] * 3
    path = write(tmp_path, {"日期": starts.date, "时刻": clocks, "电价": range(288)})
    assert_counts(read_series(path, tz="UTC+8"), starts)
    assert_counts(read_series(path, tz="UTC+8", stamps="end"), starts)


def test_hours_with_intervals_inside_them(tmp_path):
    starts = three_days("America/Chicago", "2024-11-02", "15min")
    frame = {"Date": starts.date, "Hour": starts.hour + 1, "Interval": starts.minute // 15 + 1}
    path = write(tmp_path, frame | {"price": range(len(starts))})
    assert_counts(read_series(path, tz="America/Chicago"), starts)


def test_the_header_s_zone_wins_with_a_warning(tmp_path):
    starts = three_days("UTC", "2024-05-01")
    path = write(tmp_path, {"Time (UTC)": starts.tz_localize(None), "value": range(72)})
    with pytest.warns(DataWarning, match="Europe/Berlin is not used"):
        assert_counts(read_series(path, tz="Europe/Berlin"), starts)
