"""Variational mode decomposition, against vmdpy."""

import numpy as np
import pytest
from vmdpy import VMD

import es_gym
from es_gym.markets.contracts.vmd import decompose, lowest_mode

SETTINGS = 4, 2000.0, 1e-7, 500


def demand(name, site, days):
    data = es_gym.load_dataset(name)
    return 50 * (data.actual(site) - data.forecast(site))[days]


@pytest.mark.parametrize(
    ("name", "site"),
    [("rts-gmlc", "wind_309"), ("rts-gmlc", "pv_310"), ("denmark-2021", "wind_dk1")],
)
def test_modes_and_centres_match_vmdpy(name, site):
    signals = demand(name, site, slice(10, None, 45))
    for signal, modes, centres in zip(signals, *decompose(signals, *SETTINGS), strict=True):
        wanted, _, path = VMD(signal, 2000, 0, 4, 0, 1, 1e-7)
        order = path[-1].argsort()
        assert centres == pytest.approx(path[-1][order], abs=1e-4)
        # vmdpy stops one round earlier, and copies its highest frequency into the Nyquist bin.
        difference, nyquist = modes - wanted[order], (-1.0) ** np.arange(96)
        assert abs(difference[0]).max() < 1e-3
        assert abs(difference - np.outer(difference @ nyquist / 96, nyquist)).max() < 1e-3


def test_two_tones_are_told_apart():
    time = np.arange(96) + 0.5
    slow, fast = np.cos(2 * np.pi * time / 96), 0.5 * np.cos(2 * np.pi * time / 4)
    modes, centres = decompose((slow + fast)[None], 2, 2000.0, 1e-12, 500)
    assert centres[0] == pytest.approx([1 / 96, 1 / 4])
    assert modes[0] == pytest.approx(np.array([slow, fast]), abs=1e-6)


def test_zero_and_flat_days_survive_and_rows_do_not_interact():
    real = demand("rts-gmlc", "wind_309", [70])
    with np.errstate(divide="raise", invalid="raise"):
        base = lowest_mode(np.vstack([np.zeros(96), np.full(96, 3.0), real]), *SETTINGS)
    assert not base[0].any()
    assert base[1] == pytest.approx(3)
    assert base[2] == pytest.approx(lowest_mode(real, *SETTINGS)[0], abs=1e-10)


def test_results_are_kept_on_disk_by_content_and_settings(fresh_cache, monkeypatch):
    signals = demand("rts-gmlc", "pv_101", [70])
    first = lowest_mode(signals, *SETTINGS)
    assert (lowest_mode(signals, 4, 100.0, 1e-7, 500) != first).any()
    assert lowest_mode(2 * signals, *SETTINGS) == pytest.approx(2 * first, abs=0.01)
    monkeypatch.delattr("es_gym.markets.contracts.vmd.decompose")
    assert (lowest_mode(signals.copy(), *SETTINGS) == first).all()
