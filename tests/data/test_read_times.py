"""How publishers tell the time: zones, starts and ends, and numbered periods."""

import pandas as pd
import pytest

from es_gym import DataError, DataWarning
from tests.data.helpers import assert_same, days, lines

pytestmark = pytest.mark.filterwarnings("error")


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
        ("Time (EET)", None, r"tz='Europe/Athens' \(.* 21:00 UTC\) or tz='UTC\+2' \(.* 22:00 UTC"),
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


def test_meter_readings_with_an_empty_first_value_are_ends(read):
    series = days("15min")
    first, later = "time,kWh\n2024-07-13 00:00,\n", series.shift(freq="15min")
    with pytest.warns(DataWarning, match="read as the ends"):
        assert_same(read(first + lines(later)).dropna(), series)
    with pytest.warns(DataWarning, match="only the first time has no value.*stamps=end"):
        assert_same(read(first + lines(later[:50])).dropna(), later[:50])
    assert_same(read(first + lines(later), stamps="start").dropna(), later)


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
    with pytest.raises(
        DataError, match=r"each time in .date. has 96 rows.*no setting that was tried"
    ):
        read(frame)
    frame = frame.assign(hour=starts.hour, slot=starts.minute // 15 + 1)
    with pytest.raises(DataError, match=r"time=\['date', 'hour', 'slot'\]") as caught:
        read(frame, "mw")
    assert [name for name, _ in caught.value.remedies] == ["where"] * 4 + ["time"]
    assert_same(read(frame, time=["date", "hour", "slot"]), series)


def test_a_lone_end_with_a_run_together_name(read):
    content = "INTERVALENDTIME_LOCAL,mw\n" + lines(days().shift(freq="1h")[:-3])
    assert_same(read(content), days()[:-3])


@pytest.mark.parametrize(
    "name", ["GMTIntervalStart", "UTCTime", "utctimestamp", "GMTDATETIME", "timeUtcFrom", "TimeUTC"]
)
def test_a_zone_joined_into_a_name(read, name):
    assert_same(read(f"{name},mw\n" + lines(days().tz_convert("UTC")), tz=None), days())


def test_letters_that_only_look_like_a_joined_zone(read):
    for name in ("OutcomeTime", "DutchTime", "TimeUTCOffset", "EstimateTime"):
        assert_same(read(f"{name},mw\n" + lines(days())), days())
    with pytest.raises(DataError, match=r"give tz='Europe/Brussels' .* or tz='UTC\+1'"):
        read("deliveryTimeCET,mw\n" + lines(days()), tz=None)


@pytest.mark.parametrize("step", ["5min", "1h"])
@pytest.mark.parametrize("stamps", ["start", "end"])
def test_a_neighbour_tells_ends_from_starts_in_part_of_a_day(read, step, stamps):
    series = days(step).between_time("01:00", "14:00")[:"2024-07-13"]
    ends = series.index + pd.Timedelta(step)
    frame = pd.DataFrame({"Interval": ends if stamps == "end" else series.index, "mw": series})
    frame["Interval"] = frame["Interval"].dt.tz_localize(None)
    neighbours = [{"GMTIntervalEnd": ends.tz_convert(None)}, {"until": ends}]
    neighbours.append({"Hour Ending": ends.hour} if step == "1h" else {"to": ends.strftime("%R")})
    for neighbour in neighbours:
        assert_same(read(frame.assign(**neighbour)), series)
    assert_same(read(frame.assign(**neighbours[0]), time="Interval"), series)
    assert_same(read(frame.assign(**neighbours[0]), stamps="end"), series)


def test_ends_that_cannot_be_told_are_pointed_out(read):
    series = days()[1:14]
    with pytest.warns(DataWarning, match="from 01:00 to 13:00, as ends might.*read as the starts"):
        assert_same(read("time,mw\n" + lines(series)), series)
    frame = pd.DataFrame({"time": series.index.tz_localize(None), "mw": series})
    frame["end"] = frame["time"] - pd.Timedelta("6h")
    with pytest.warns(DataWarning, match="the zone of 'end' is unclear"):
        assert_same(read(frame), series)
    assert_same(read(frame, stamps="end"), series.shift(freq="-1h"))


def test_the_repeated_hour_written_2a_and_2b(read):
    series = days(first="2024-10-26")
    hours = [*map(str, range(24)), "0", "1", "2A", "2B", *map(str, range(3, 24))]
    frame = pd.DataFrame({"date": series.index.date, "hour": hours, "mw": series})
    assert_same(read(frame), series)
    assert_same(read(frame.assign(hour=frame["hour"] + ":00")[::-1]), series)
