import io

import pytest

from es_gym.training.cli import main


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(line, *more, typed=""):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        status = main([*line.split(), *map(str, more)])
        return status, *capsys.readouterr()

    return call
