import os
import pickle
import sys
from concurrent.futures import Future
from pathlib import Path

import pytest

import es_gym
from tests.helpers import with_frame

# One thread each, since tests run side by side. Child processes inherit these.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(name, "1")


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Tests never read or fill the user's cache. The processes of one test run share theirs."""
    own = tmp_path_factory.getbasetemp()
    folder = own.parent if "PYTEST_XDIST_WORKER" in os.environ else own
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ES_GYM_CACHE", str(folder / "cache"))
        yield


@pytest.fixture
def jobs_in_process(monkeypatch):
    """A benchmark starts no worker, which takes seconds, in a test that is not about workers."""

    def run_here(function, jobs, workers):
        for job in jobs:
            future = Future()
            future.set_result(pickle.loads(pickle.dumps(function(job))))
            yield job, future

    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr("es_gym.training.benchmark.running.run_locally", run_here)


@pytest.fixture
def fresh_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ES_GYM_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture(scope="session")
def outside_data():
    """Publishers' files that may not be redistributed, and so lie outside the repository."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("ES_GYM_TEST_DATA", default))
    if not (folder / "raw").is_dir():
        pytest.skip("set ES_GYM_TEST_DATA to a folder with the publishers' files")
    return folder


@pytest.fixture(scope="session")
def ten_days():
    """Ten days of rts-gmlc from 2020-03-08: six to train on, two to validate, two to test."""
    whole = es_gym.load_dataset("rts-gmlc")
    start = whole.day("2020-03-08") * 96
    return with_frame(whole, whole.frame.iloc[start : start + 960], name="ten days")


@pytest.fixture(scope="session")
def ten_days_folder(ten_days, tmp_path_factory):
    folder = tmp_path_factory.mktemp("data") / "ten-days"
    ten_days.save(folder)
    return folder
