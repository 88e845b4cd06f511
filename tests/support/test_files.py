"""Atomic writes, and locks."""

import errno
import os

import pytest

import es_gym
from es_gym.support.files import atomic, sole_use


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    def write():
        with atomic(tmp_path / "file") as scratch:
            scratch.write_text("half")
            raise KeyboardInterrupt

    (tmp_path / "file").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_without_locks_work_goes_on_with_a_warning(number, ten_days, tmp_path, monkeypatch):
    from es_gym.training.agents.train import train

    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    small = {"steps": 48, "envs": 1, "n_steps": 48, "batch_size": 48, "checkpoints": 1}
    with pytest.warns(UserWarning, match="has no locks"):
        data = ten_days.save(tmp_path / "data")
    with pytest.warns(UserWarning, match="has no locks"):
        run = train("WindLease-v0", folder=tmp_path / "run", arguments={"dataset": data}, **small)
    assert run.record["finished"]


def test_with_locks_a_second_user_is_refused(tmp_path):
    with sole_use(tmp_path, ""), pytest.raises(es_gym.InputError, match="taken"):
        sole_use(tmp_path, "taken").__enter__()
    with pytest.raises(TimeoutError, match="the block's own"), sole_use(tmp_path, ""):
        raise TimeoutError("the block's own")
