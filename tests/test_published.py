"""The published results: their summaries and episodes agree, and their script runs anywhere."""

import argparse
import gzip
import importlib
from pathlib import Path

import pytest

from es_gym import registry
from es_gym.solving import optima
from es_gym.training.benchmark import Results
from es_gym.training.benchmark.published import FOLDER, published_ids
from es_gym.training.benchmark.summary import summarise

RESULTS = Path(__file__).resolve().parents[1] / "docs" / "results"
FILES = sorted([*RESULTS.glob("episodes/*/*.json.gz"), *FOLDER.glob("*.json.gz")])


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(RESULTS)
    return importlib.import_module


def test_every_market_has_results_optima_and_an_agent(script):
    published = script("published")
    assert published_ids() == published.IDS
    assert "Rental-v0" in published.MARKETS
    assert "Services-v0" not in published.IDS
    assert all(optima.read(optima.path_of(env)) for env in published.IDS)
    for env in published.MARKETS:
        assert "pretrained" in registry.methods(env)
        assert published.results("shipped", env).summary


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_every_interval_can_be_redone_from_the_episodes(path):
    results = Results.load(path)
    assert results.summary
    for redone, kept in zip(summarise(results.jobs), results.summary, strict=True):
        assert redone == pytest.approx(kept)
    assert b"/" not in gzip.decompress(path.read_bytes()).replace(b"best-known/exact", b"")


def test_measuring_replaces_only_its_own_methods_and_needs_no_metered_data(
    script, monkeypatch, tmp_path, capsys
):
    measure, published = script("measure"), script("published")
    monkeypatch.setattr(published, "HERE", tmp_path)
    small = {"arguments": {"split": "validation"}, "sample": 1}
    whole = measure.parts
    monkeypatch.setattr(measure, "parts", lambda *_: [(["random", "greedy"], dict(small))])
    asked = argparse.Namespace(metered=None, out=tmp_path / "jobs", workers=1)
    for method in ("random", "greedy", "random"):
        asked.methods = [method]
        measure.measure("shipped", "WindLease-v0", asked)
    kept = published.results("shipped", "WindLease-v0").jobs
    assert sorted(job["method"] for job in kept) == ["greedy", "optimal", "random"]
    assert list(whole("belgium-2019", "WindLease-v0", tmp_path)) == []
    assert "no data set belgium-2019" in capsys.readouterr().out
