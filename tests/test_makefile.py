"""`make` stops before it installs anything with a Python that is too old."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
pytestmark = pytest.mark.skipif(
    sys.platform == "win32" or not shutil.which("make"), reason="needs make and a POSIX shell"
)


def python_of(version, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    pretend = f"import sys; sys.version_info = {version}; exec(sys.argv[2])"
    path.write_text(f'#!/bin/sh\nexec "{sys.executable}" -c "{pretend}" "$@"\n')
    path.chmod(0o755)


def make(folder, *words):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy2(ROOT / name, folder)
    return subprocess.run(["make", *words], cwd=folder, capture_output=True, text=True)


def test_an_old_python_makes_no_venv(tmp_path):
    python_of((3, 9), tmp_path / "old")
    assert "./old is Python 3.9" in make(tmp_path, "PYTHON=./old").stderr
    assert not (tmp_path / ".venv").exists()


@pytest.mark.parametrize(("version", "installs"), [((3, 10), 0), ((3, 11), 1)])
def test_a_venv_is_checked_and_filled_once(version, installs, tmp_path):
    python_of(version, tmp_path / ".venv/bin/python")
    (tmp_path / ".venv/bin/pip").touch()
    log = tmp_path / "log"
    log.touch()
    for _ in range(2):
        done = make(tmp_path, ".venv/.core", "INSTALL=echo >>log")
        assert ("Delete .venv" in done.stderr) == bool(done.returncode) == (not installs)
    assert len(log.read_text().splitlines()) == installs
