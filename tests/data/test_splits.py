"""Folds, and splits by date."""

import pickle

import pandas as pd
import pytest

import es_gym
from es_gym import DataError, Dataset, InputError

NAMES = ("train", "validation", "test")
BY_DATE = {
    "test": "2024-01-09:2024-01-10",
    "train": "2023-06-01:2024-01-05",
    "validation": "2024-01-07 : 2024-01-07",
}


def days(count):
    """Days from 2024-01-01, less the second."""
    index = pd.date_range("2024-01-01", periods=96 * count, freq="15min", tz="UTC")
    frame = pd.DataFrame({"price": 1.0}, index).drop(index[96:192])
    return Dataset(frame, name="days", currency="EUR", utc_offset_hours=0, sites={})


@pytest.mark.parametrize("count", [10, 34, 35, 366])
def test_five_folds_test_every_day_once(count):
    data = days(count)
    every, folds = list(data.split("all")), [data.with_splits(fold) for fold in range(5)]
    for name, times in (("test", 1), ("validation", 1), ("train", 3)):
        assert sorted(day for fold in folds for day in fold.split(name)) == sorted(every * times)
    for fold in folds:
        assert sorted(day for name in NAMES for day in fold.split(name)) == every


def test_a_fold_splits_a_week_as_fold_0_splits_a_later_one():
    data = days(70)
    for fold in range(5):
        tested = {data.week(day) for day in data.with_splits(fold).split("test")}
        assert tested == {4 - fold, 9 - fold}


def test_splits_by_date_include_both_ends_and_may_leave_days_out():
    data = days(12).with_splits(splits=BY_DATE)
    found = [[data.dates[day].day for day in data.split(name)] for name in NAMES]
    assert found == [[1, 3, 4, 5], [7], [9, 10]]
    assert len(data.split("all")) == 11
    with pytest.raises(DataError, match="no test day; give splits a test span"):
        data.with_splits(splits={"train": BY_DATE["train"]}).split("test")


def test_other_splits_leave_the_data_set_as_it_was_and_survive_pickling():
    data = days(10)
    before, other = data.split("test"), data.with_splits(2)
    assert data.split("test") == before != other.split("test")
    assert pickle.loads(pickle.dumps(other)).split("test") == other.split("test")
    assert other.hash == data.hash
    with pytest.raises(AttributeError):
        other.splitting.fold = 0


def test_an_environment_plays_only_the_days_of_its_split(ten_days):
    def played(**arguments):
        env = es_gym.make("WindLease-v0", dataset=ten_days, split="test", **arguments)
        return {str(env.reset(seed=seed)[1]["date"]) for seed in range(12)}

    assert played(fold=4) == {"2020-03-08", "2020-03-13"}
    by_date = {"train": "2020-03-08:2020-03-15", "test": "2020-03-16:2020-12-31"}
    assert played(splits=by_date) == {"2020-03-16", "2020-03-17"}


@pytest.mark.parametrize(
    ("fold", "splits", "cause"),
    [
        *(
            (fold, None, "fold must be a whole number from 0 to 4")
            for fold in (5, -1, 1.0, True, "1")
        ),
        (1, BY_DATE, "not both"),
        (0, {}, "must be a dict"),
        (0, "2024-01-01:2024-01-02", "must be a dict"),
        (0, {"tests": BY_DATE["test"]}, "did you mean 'test'"),
        (0, {"all": BY_DATE["test"]}, "unknown split"),
        *(
            (0, {"test": text}, "two dates")
            for text in ("2024-01-01", "2024-02-30:2024-03-01", None)
        ),
        (0, {"test": "2024-01-02:2024-01-01"}, "before it starts"),
        (0, BY_DATE | {"test": "2024-01-05:2024-01-06"}, "train and test overlap.*2024-01-05"),
        (0, BY_DATE | {"test": "2020-01-01:2030-01-01"}, "test and train overlap"),
    ],
)
def test_a_mistake_is_named(fold, splits, cause):
    with pytest.raises(InputError, match=cause):
        days(10).with_splits(fold, splits)
