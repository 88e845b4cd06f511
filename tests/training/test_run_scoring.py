"""A run is scored only on days that it has not met, and only where its numbers mean the same."""

import json
import shutil
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import es_gym
from es_gym.training.agents.runs import Run
from tests.helpers import with_frame
from tests.training.small import small

pytestmark = pytest.mark.filterwarnings("error::es_gym.DataWarning")
RELEASED = Path(__file__).parents[1] / "release" / "0.1.0" / "ppo"


variant = partial(with_frame, name="another")


@pytest.fixture(scope="module")
def trained(tmp_path_factory, ten_days_folder):
    return small("ppo", tmp_path_factory.mktemp("run"), ten_days_folder, steps=1).folder


@pytest.fixture
def run(trained, tmp_path, ten_days_folder):
    """A run with its own copy of the data, at `tmp_path / "data"`."""
    run = Run.open(shutil.copytree(trained, tmp_path / "run"))
    run.save(arguments={"dataset": str(shutil.copytree(ten_days_folder, tmp_path / "data"))})
    return run


def test_its_own_test_days_and_other_data_are_accepted(run, ten_days):
    assert run.arguments_for({"case": 2}) == run.record["arguments"] | {"split": "test", "case": 2}
    run.arguments_for({"dataset": "denmark-2021", "split": "all"})
    run.arguments_for({"dataset": "rts-gmlc", "splits": {"test": "2020-04-01:2020-12-30"}})
    july = es_gym.load_dataset("rts-gmlc").frame.iloc[200 * 96 :][:960]
    same_dates = variant(ten_days, july.set_axis(ten_days.frame.index))
    run.arguments_for({"dataset": same_dates, "split": "all"})


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"fold": 1}, "was trained on 2 of the days in this test split, such as 2020-03-11"),
        ({"fold": 2}, "was validated on 2 of the days in this test split"),
        ({"fold": 1, "split": "validation"}, "trained on 2 of the days in this validation split"),
        ({"splits": {"test": "2020-03-16:2020-03-17"}}, "trained on 1 of the days"),
        ({"dataset": "rts-gmlc"}, "trained on 3 and validated on 1 of the days"),
    ],
)
def test_days_that_it_has_met_are_refused(run, overrides, message):
    with pytest.raises(es_gym.InputError, match=message):
        run.arguments_for(overrides)


@pytest.mark.parametrize(
    ("split", "message"),
    [
        ("train", "trained on 6 of"),
        ("validation", "validated on 2"),
        ("all", "6 and validated on 2"),
    ],
)
def test_a_split_that_announces_them_gets_a_warning(run, split, message):
    with pytest.warns(es_gym.DataWarning, match=message):
        run.arguments_for({"split": split})


@pytest.mark.parametrize("change", ["currency", "zone", "dates", "rounding", "prices", "sites"])
def test_a_changed_copy_is_recognised(run, ten_days, change):
    frame, fields = ten_days.frame.iloc[96:].copy(), {}  # a day less moves every split
    if change == "currency":
        frame["price"], fields = frame["price"] * 7.1, {"currency": "CNY"}
    elif change == "zone":
        fields = {"utc_offset_hours": ten_days.utc_offset_hours + 1}
    elif change == "dates":
        frame.index += pd.Timedelta(days=1000)
    elif change == "rounding":
        frame = frame.round(4)
    elif change == "prices":
        frame["price"] = 50.0
    else:
        frame.loc[:, frame.columns.str.contains(".", regex=False)] = 0.5
    with pytest.raises(es_gym.InputError, match="trained on"):
        run.arguments_for({"dataset": variant(ten_days, frame, **fields)})


def test_changed_data_under_the_same_path(run, ten_days, tmp_path):
    unlike = ten_days.frame.iloc[::-1].set_axis(ten_days.frame.index)
    variant(ten_days, unlike).save(tmp_path / "data", overwrite=True)
    with pytest.warns(es_gym.DataWarning, match="has changed"):
        run.arguments_for({})
    variant(ten_days, unlike.iloc[96:]).save(tmp_path / "data", overwrite=True)
    with pytest.raises(es_gym.InputError, match=r"has changed.*trained on 1 of the days"):
        run.arguments_for({})


def test_the_check_outlives_the_data(run, tmp_path):
    shutil.rmtree(tmp_path / "data")
    with pytest.raises(es_gym.InputError, match="trained on 3"):
        es_gym.evaluate(run.policy(), es_gym.make("WindLease-v0", split="test"))


def test_a_run_that_does_not_record_its_days(run, ten_days, tmp_path):
    (run.folder / "days.json").write_text("{")
    with pytest.raises(es_gym.InputError, match="trained on 2"):
        run.arguments_for({"fold": 1})
    variant(ten_days, ten_days.frame.iloc[96:]).save(tmp_path / "data", overwrite=True)
    with pytest.raises(es_gym.InputError, match="does not say on which days"):
        run.arguments_for({})
    with pytest.warns(es_gym.DataWarning, match="is gone"):
        run.arguments_for({"dataset": "denmark-2021"})


def test_a_released_run_is_checked_too():
    run = Run.open(RELEASED)
    assert (run.record["fold"], run.record["splits"]) == (0, None)
    assert run.arguments_for({}) == {"split": "test"}
    with pytest.raises(es_gym.InputError, match="trained on 7"):
        run.arguments_for({"fold": 1})
    with pytest.raises(es_gym.InputError, match="hints=True"):
        run.arguments_for({"hints": False})


def test_other_names_are_refused(run):
    with pytest.raises(es_gym.InputError, match="trained with hints=True, not hints=False"):
        run.arguments_for({"hints": False})
    run.record["interface"]["action_names"].reverse()
    with pytest.raises(es_gym.InputError, match="trained on actions that have"):
        run.arguments_for({})


def test_a_run_records_and_keeps_its_splits(tmp_path, ten_days_folder):
    days = {"train": (8, 13), "validation": (14, 15), "test": (16, 17)}
    splits = {name: f"2020-03-{first:02}:2020-03-{last}" for name, (first, last) in days.items()}
    run = small("ppo", tmp_path, ten_days_folder, steps=1, arguments={"splits": splits})
    record = json.loads((tmp_path / "run.json").read_text())
    assert (record["fold"], record["splits"]) == (0, splits)
    assert run.arguments_for({})["splits"] == splits
    with pytest.raises(es_gym.InputError, match="trained on 1 "):
        run.arguments_for({"fold": 1})


def test_planning_is_scored_on_its_own_typical_days_or_on_others(tmp_path, ten_days_folder):
    changes = {"steps": 2, "n_steps": 2, "envs": 1, "batch_size": 2, "arguments": {"tick": 0.5}}
    run = small("ppo", tmp_path, ten_days_folder, "HybridPlanning-v0", **changes)
    assert run.arguments_for({})["split"] == "train"
    run.arguments_for({"split": "test"})
    own = run.make().unwrapped.market.params.typical_days
    with pytest.raises(es_gym.InputError, match="trained on 1 of the days"):
        run.arguments_for({"split": "test", "typical_days": dict(own)})
