"""Ctrl-C reaches every process of a terminal. Workers leave it to their parent."""

import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from es_gym.support.workers import run_locally
from tests.helpers import CTRL_C_ON_CUE, own_terminal

SCRIPT = f"""{CTRL_C_ON_CUE}
import multiprocessing, time
from pathlib import Path
from es_gym.support.workers import run_locally
import cvxpy  # loads every installed solver, and none may take Ctrl-C for itself

def work(_):
    Path("cue").touch()
    time.sleep(600)

try:
    list(run_locally(work, [0], 1))
except KeyboardInterrupt:
    print("interrupted, with workers", multiprocessing.active_children())
"""


def test_ctrl_c_does_not_wait_for_a_job_to_end(tmp_path):
    options = {"cwd": tmp_path, "capture_output": True, "text": True, "timeout": 300}
    done = subprocess.run([sys.executable, "-c", SCRIPT], **options, **own_terminal())
    assert (done.stdout, done.stderr) == ("interrupted, with workers []\n", "")


def test_a_worker_ignores_ctrl_c_whichever_thread_starts_it():
    with ThreadPoolExecutor(1) as thread:
        jobs = run_locally(signal.getsignal, [signal.SIGINT], 1)
        ((_, handler),) = thread.submit(list, jobs).result()
    assert handler.result() == signal.SIG_IGN
