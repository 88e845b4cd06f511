"""The disk cache's files."""

import subprocess
import sys

import pytest

from es_gym.support import cache


@pytest.mark.parametrize(
    "damage",
    [lambda text: text[:20], lambda text: text.replace("[1, 2]", "[1, 3]"), lambda text: "[]"],
)
def test_a_damaged_entry_is_recomputed(fresh_cache, damage):
    cache.cached("key", lambda: [1, 2])
    (path,) = fresh_cache.rglob("*.json")
    path.write_text(damage(path.read_text()))
    assert cache.cached("key", lambda: [1, 2]) == [1, 2]
    assert cache.cached("key", pytest.fail) == [1, 2]


def test_two_processes_share_the_cache(fresh_cache):
    script = """
from es_gym.support.cache import cached
for n in range(300):
    assert cached(n, lambda: [n] * 500) == [n] * 500
"""
    processes = [subprocess.Popen([sys.executable, "-c", script]) for _ in range(2)]
    assert [process.wait() for process in processes] == [0, 0]
    assert len([path for path in fresh_cache.rglob("*") if path.is_file()]) == 300


def test_the_cache_keeps_to_its_limit_and_can_be_done_without(fresh_cache, monkeypatch):
    monkeypatch.setattr(cache, "LIMIT_BYTES", 16_000)
    for n in range(200):
        cache.cached(n, lambda: "x" * 200)
    assert 0 < sum(path.stat().st_size for path in fresh_cache.rglob("*.json")) <= 16_000
    monkeypatch.setenv("ES_GYM_CACHE", str(next(fresh_cache.rglob("*.json"))))
    with pytest.warns(UserWarning, match="not cached"):
        assert cache.cached("key", lambda: 5) == 5
