"""Compiled code survives a failing disk cache, and follows edits in other files."""

import importlib
import sys

import numba.core.caching
import pytest

CALLEE = """
from es_gym.support.jit import jit
from jit_constants import OFFSET

@jit
def inner(x):
    return {factor} * x + OFFSET
"""
CALLER = """
from es_gym.support.jit import jit
from jit_callee import inner

@jit
def outer(x):
    return inner(x)
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Writes three modules, and imports them as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "jit_caller.py").write_text(CALLER)

    def load(factor=2, offset=1):
        (tmp_path / "jit_callee.py").write_text(CALLEE.format(factor=factor))
        (tmp_path / "jit_constants.py").write_text(f"OFFSET = {offset}")
        for name in ("jit_caller", "jit_callee", "jit_constants"):
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return importlib.import_module("jit_caller").outer

    return load


def test_code_is_reused_until_another_file_changes(load):
    assert load()(10) == 21
    again = load()
    assert again(10) == 21
    assert sum(again.stats.cache_hits.values()) == 1
    assert load(factor=3)(10) == 31
    assert load(factor=3, offset=5)(10) == 35


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("kept_bytes", [0, 40])
def test_a_damaged_file_is_replaced(load, tmp_path, pattern, kept_bytes):
    load()(10)
    paths = list(tmp_path.rglob(pattern))
    assert paths
    for path in paths:
        path.write_bytes(path.read_bytes()[:kept_bytes])
    assert load()(10) == 21
    again = load()
    assert again(10) == 21
    assert sum(again.stats.cache_hits.values()) == 1


@pytest.mark.parametrize("failing", ["_open_for_write", "_save_data"])
def test_a_full_disk_costs_only_the_cache(load, monkeypatch, failing):
    def full(*_):
        raise OSError(28, "No space left on device")

    assert load()(10) == 21
    with monkeypatch.context() as patch:
        patch.setattr(numba.core.caching.IndexDataCacheFile, failing, full)
        assert load(factor=3)(10) == 31
    assert load(factor=3)(10) == 31
