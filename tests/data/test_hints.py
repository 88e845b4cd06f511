"""An error suggests only settings that were tried on the input and give a regular series."""

import numpy as np
import pandas as pd
import pytest

from es_gym import DataError, Dataset, DataWarning, read_series

HOURS = pd.date_range("2024-05-14", periods=48, freq="h")
HOUR = pd.Timedelta(hours=1)
VALUES = np.arange(48) + 0.5


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        text = content if isinstance(content, str) else pd.DataFrame(content).to_csv(index=False)
        (tmp_path / "file").write_bytes(text.encode())
        return read_series(tmp_path / "file", **{"tz": "UTC"} | options)

    return read


def hints(call, *arguments, **options):
    with pytest.raises(DataError) as caught:
        call(*arguments, **options)
    assert (": give " in str(caught.value)) == bool(caught.value.remedies)
    return list(caught.value.remedies)


def forecasts(issues, leads):
    rows = [(at, at + lead * HOUR, lead + 0.5) for at in issues for lead in leads]
    return pd.DataFrame(rows, columns=["made", "for", "mw"])


@pytest.mark.parametrize(
    "table",
    [
        forecasts(HOURS[9::24], range(15, 39)),
        forecasts(HOURS, range(1, 7)),  # the issue times are as regular as the targets
        forecasts(HOURS, range(1, 60)).query("'2024-05-16' <= `for` < '2024-05-16 06:00'"),
    ],
    ids=["daily", "hourly", "more issues than targets"],
)
@pytest.mark.filterwarnings("ignore:the times run from")
def test_a_forecast_s_issue_time_is_never_offered(read, table):
    assert hints(read, table) == hints(read, table, duplicates="last") == [("time", "for")]
    assert hints(read, table, time="made") == [("time", "for")]
    series = read(table, time="for", duplicates="last")
    assert series.index.tz_localize(None).tolist() == sorted(set(table["for"]))
    with pytest.warns(DataWarning, match="differ in 'for'.*merged"):
        read(table, time="made", duplicates="last")


def test_a_hint_names_what_works_and_not_what_comes_first(read):
    sparse = np.where(np.isin(np.arange(48), [0, 1, 5, 20, 22]), 1.5, np.nan)
    assert hints(read, {"time": HOURS, "rare": sparse, "mw": VALUES}) == [("column", "mw")]
    spaced = "".join(f"{time:%FT%R}~{value}\n" for time, value in zip(HOURS, VALUES, strict=True))
    assert hints(read, "time^mw\n" + spaced.replace("~", "^")) == [("separator", "^")]
    parts = {"a": HOURS.year, "b": HOURS.month, "c": HOURS.day, "d": HOURS.hour, "mw": VALUES}
    assert hints(read, parts) == [("time", ["a", "b", "c", "d"])]


def test_several_choices_are_listed_with_their_first_values_that_differ(read):
    a = np.random.default_rng(0).permutation(48) + 0.5
    with pytest.raises(DataError) as caught:
        read({"time": HOURS, "a": a, "b": 2 * a})
    assert str(caught.value).endswith(
        "give column='a' (4.5, 18.5, 2.5, ...) or column='b' (9, 37, 5, ...)"
    )
    by_day = a * (HOURS.hour > 5)
    with pytest.raises(
        DataError, match=r"column='a' \([^)]* from 2024-05-14 06:00\) or column='b'"
    ):
        read({"time": HOURS, "a": by_day, "b": 2 * by_day}, tz=None)
    with pytest.raises(DataError, match="for one of the first few") as caught:
        read({"time": HOURS} | dict.fromkeys("abcdefg", a))
    assert len(caught.value.remedies) == 6


def test_a_reading_that_scatters_the_days_is_not_offered(read):
    times = (HOURS - pd.Timedelta(days=12)).strftime("%m/%d/%Y %H:%M")
    assert hints(read, {"time": times, "mw": VALUES}) == [("dayfirst", False)]


def test_a_hint_is_followed_through_the_doubts_after_it(read):
    one = pd.DataFrame({"time": HOURS, "area": "A", "kind": "x", "mw": VALUES, "eur": 1.5})
    table = pd.concat([one, one.assign(kind="y", mw=1), one.assign(area="B")]).astype(str)
    table.iloc[[3, 7], 3] = ["fault", "off"]
    options, asked = {"tz": None}, []
    for _ in range(6):
        name, value = hints(read, table, **options)[0]
        options[name] = "UTC" if value is ... else value
        asked.append(name)
    assert asked == ["column", "missing", "missing", "tz", "where", "where"]
    assert read(table, **options).sum() == VALUES.sum() - 3.5 - 7.5


def test_where_nothing_works_the_error_says_what_is_in_the_way(read):
    table = pd.DataFrame({"time": HOURS.astype(str), "a": VALUES, "b": VALUES})
    table.loc[5, "time"] = "2024-05-14 27:00"
    with pytest.raises(DataError, match=r"several columns.*no setting.*line 7 has.*own-data.md$"):
        read(table)


def test_unquoted_decimal_commas_get_no_setting_that_would_cut_them(read):
    rows = "".join(f"{time},{i},5\n" for i, time in enumerate(HOURS))
    assert hints(read, "Prices\ntime,mw\n" + rows) == []


def test_the_hints_of_from_frame_are_tried_too():
    def build(**columns):
        frame = {"price": pd.Series(VALUES, HOURS.tz_localize("UTC"))} | columns
        return Dataset.from_frame(frame, currency="EUR", utc_offset_hours=0)

    mw = pd.Series(VALUES, HOURS.tz_localize("UTC"))
    assert hints(build, wind=mw) == [("capacity_mw", {"wind": ...})]  # clipped, it would be flat
    assert hints(build, wind=mw / 50, roof=mw / 50)[1] == ("sites", {"wind": "wind", "roof": "pv"})
    earlier = (mw / 50).shift(freq="-366D")
    assert hints(build, wind=earlier) == [("move", ["wind"])]
    assert hints(build, wind=earlier[:30]) == []  # persistence would leave no whole day
