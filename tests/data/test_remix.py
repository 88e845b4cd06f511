"""Made-up days."""

import pickle

import numpy as np
import pytest

import es_gym
from tests.helpers import with_frame


def source_of(row, real):
    (day,) = np.flatnonzero((real == row).all(axis=1))
    return int(day)


def test_each_day_joins_three_training_days(ten_days):
    data = ten_days.with_splits(fold=2)
    made, used = data.remix(60, seed=1), set()
    assert (len(made), made.sites, made.currency) == (60, data.sites, data.currency)
    assert made.dates[0] > data.dates[-1]
    for day in range(60):
        market = source_of(made.load_mw[day], data.load_mw)
        assert (made.price()[day] == data.price()[market]).all()
        days = {}
        for site, kind in data.sites.items():
            own = days.setdefault(kind, source_of(made.actual(site)[day], data.actual(site)))
            assert (made.actual(site)[day] == data.actual(site)[own]).all()
            assert (made.forecast(site)[day] == data.forecast(site)[own]).all()
        assert len({market, *days.values()}) == 3
        used |= {market, *days.values()}
    assert used == set(data.split("train"))


def test_a_seed_repeats_and_other_days_play_no_part(ten_days):
    frame = ten_days.frame
    for day in {*range(10)} - {*ten_days.split("train")}:
        frame.iloc[96 * day : 96 * (day + 1)] = 0.5
    hashes = [data.remix(9).hash for data in (ten_days, with_frame(ten_days, frame))]
    assert hashes[0] == hashes[1] != ten_days.remix(9, seed=1).hash


def test_the_two_ranges_scale_the_mean_and_the_swing(ten_days):
    plain = ten_days.remix(200).price()
    scaled = ten_days.remix(200, price_level=(2, 3), price_spread=(0.5, 1)).price()
    for measure, (low, high) in ((np.mean, (2, 3)), (np.std, (0.5, 1))):
        factors = measure(scaled, axis=1) / measure(plain, axis=1)
        assert (factors.min(), factors.max()) == pytest.approx((low, high), abs=0.05)
        assert low <= factors.min() <= factors.max() <= high


def test_a_remix_is_saved_like_any_data_set(tmp_path):
    made = es_gym.load_dataset("denmark-2021").remix(3)
    assert es_gym.load_dataset(made.save(tmp_path / "made")).hash == made.hash


@pytest.mark.parametrize("env_id", ["WindLease-v0", "Services-v1"])
def test_made_up_days_add_training_episodes_and_change_no_other(env_id, ten_days):
    joined = ten_days.with_made_up_days(ten_days.with_splits(fold=1).remix(40))
    joined = pickle.loads(pickle.dumps(joined))
    for split in ("train", "validation", "test"):
        real, both = (
            es_gym.make(env_id, dataset=d, split=split, fold=1) for d in (ten_days, joined)
        )
        own, episodes = real.unwrapped.episodes, both.unwrapped.episodes
        assert episodes[: len(own)] == own
        added = [day for days in episodes[len(own) :] for day in days]
        length = real.unwrapped.market.episode_days
        assert added == (list(range(10, 10 + 40 // length * length)) if split == "train" else [])
        first, second = (env.reset(options={"episode": 0})[0] for env in (real, both))
        assert (first == second).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"days": 0}, "days must be a whole number from 1"),
        ({"days": 2.5}, "days must be"),
        ({"seed": -1}, "seed must be"),
        ({"price_level": 2}, "price_level must be the lowest and the highest"),
        ({"price_spread": (2, 1)}, "price_spread"),
        ({"price_level": (-1, 1)}, "price_level"),
        ({"price_level": (1, float("nan"))}, "price_level"),
    ],
)
def test_a_mistake_is_named(arguments, cause, ten_days):
    with pytest.raises(es_gym.InputError, match=cause):
        ten_days.remix(**{"days": 3} | arguments)
