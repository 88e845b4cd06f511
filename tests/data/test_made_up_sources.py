"""Made-up days remember their sources, so that no held-out day is trained on."""

import tomllib

import numpy as np
import pytest

import es_gym
from es_gym.scoring import seen
from tests.helpers import with_frame


def dates(data, split):
    return {str(data.dates[day]) for day in data.split(split)}


def saved(data, folder):
    return es_gym.load_dataset(data.save(folder))


def test_sources_outlast_saving_and_a_second_remix(ten_days, tmp_path):
    data = ten_days.with_splits(fold=2)
    made = data.remix(60)
    assert set(made.made_up.sources) == dates(data, "train")
    assert len(data.remix(1).made_up.sources) == 3
    assert saved(made, tmp_path / "made").made_up == made.made_up
    assert made.remix(5).made_up.sources == made.made_up.sources
    ten_days.save(tmp_path / "real")
    headers = [(tmp_path / name / "dataset.toml").read_text() for name in ("real", "made")]
    assert [tomllib.loads(text)["format"] for text in headers] == [1, 2]


@pytest.mark.parametrize(
    "other",
    [{"fold": 1}, {"splits": {"train": "2020-03-10:2020-03-17", "test": "2020-03-08:2020-03-09"}}],
)
def test_days_made_from_held_out_ones_are_not_trained_on(other, ten_days, tmp_path):
    joined = ten_days.with_made_up_days(saved(ten_days.remix(40), tmp_path / "made"))
    for data in (joined, saved(joined, tmp_path / "joined")):
        assert len(es_gym.make("WindLease-v0", dataset=data).unwrapped.episodes) == 46
        with pytest.raises(es_gym.InputError, match="days that these splits hold out"):
            es_gym.make("WindLease-v0", dataset=data, **other)
        test = es_gym.make("WindLease-v0", dataset=data, split="test", **other)
        assert len(test.unwrapped.episodes) == 2


@pytest.mark.filterwarnings("ignore:.*left out")
def test_a_saved_union_keeps_its_splits_though_its_first_day_is_left_out(ten_days, tmp_path):
    frame = ten_days.frame
    frame.iloc[:50] = np.nan
    data = with_frame(ten_days, frame)
    joined = saved(data.with_made_up_days(data.remix(40)), tmp_path)
    assert joined.made_up_days == range(9, 49)
    assert all(dates(joined, split) == dates(data, split) for split in es_gym.data.SPLITS)


def test_an_agent_that_met_made_up_days_has_met_their_sources(ten_days, tmp_path):
    def env(data, **more):
        return es_gym.make("WindLease-v0", dataset=data, **more).unwrapped

    made = saved(ten_days.remix(60), tmp_path)
    for trained in (made, ten_days.with_made_up_days(made)):
        met = {"train": seen.days_of(env(trained))}
        assert not seen.shared(met, env(ten_days, split="test"), False)
        other = env(ten_days, split="test", fold=1)
        leaked = dates(other.market.dataset, "test") & dates(ten_days, "train")
        assert set(seen.shared(met, other, False)["train"]) == leaked != set()
    real = {"train": seen.days_of(env(ten_days))}
    assert seen.shared(real, env(made, split="test"), False)


def test_made_up_days_without_sources_open_with_a_warning(ten_days, tmp_path):
    made = ten_days.remix(5)
    with_frame(made, made.frame, notes=made.notes).save(tmp_path)  # as release 0.3.0 wrote it
    with pytest.warns(es_gym.DataWarning, match="remix and save it again"):
        old = es_gym.load_dataset(tmp_path)
    assert old.hash == made.hash
    with pytest.warns(es_gym.DataWarning, match="may hold held-out days"):
        assert len(ten_days.with_made_up_days(old).made_up_days) == 5


@pytest.mark.parametrize(
    "table", ["3", "{first = 1, sources = {}}", "{first = 2021-01-01, sources = {a = 1}}"]
)
def test_damaged_sources_are_refused(table, ten_days, tmp_path):
    header = ten_days.save(tmp_path) / "dataset.toml"
    header.write_text(f"made_up = {table}\n{header.read_text()}")
    with pytest.raises(es_gym.DataError, match="no valid `made_up`"):
        es_gym.load_dataset(tmp_path)
