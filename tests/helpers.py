"""What several test modules share."""

import ctypes
import signal
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

import es_gym

IDS = [env_id.removeprefix("es_gym/") for env_id in es_gym.ids() if env_id.endswith("-v0")]
"""A later version differs only in its defaults, and has tests of its own."""

needs_cluster = pytest.mark.skipif(
    sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version"),
    reason="a Dask cluster hangs under Wine",
)

CTRL_C_ON_CUE = """
import os, signal, threading, time
def press():
    while not os.path.exists("cue"):
        time.sleep(0.02)
    os.kill(0, getattr(signal, "CTRL_C_EVENT", signal.SIGINT))
threading.Thread(target=press, daemon=True).start()
"""
"""Code that presses Ctrl-C once a file called `cue` exists. Run it only with `own_terminal`."""


def own_terminal():
    """`Popen`'s arguments for a process whose Ctrl-C reaches only itself and its children."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NO_WINDOW}
    # A test run that was started in the background would pass on its deafness to Ctrl-C.
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    return {"start_new_session": True, "preexec_fn": listen}


def replay(env, decisions, **start):
    """Each step's info, for decisions taken through the action coding from a reset."""
    env.reset(options={key: value for key, value in start.items() if value is not None})
    infos = []
    for decision in decisions:
        *_, terminated, _, info = env.step(env.unwrapped.encode(decision))
        infos.append(info)
    assert terminated
    return infos


def total(infos, key):
    return np.sum([info[key] for info in infos], axis=0)


def random_actions(env, seed, count=None):
    """An episode's worth of seeded actions, about a quarter of whose numbers are at a bound."""
    shape = (count or env.unwrapped.market.steps, *env.action_space.shape)
    return np.clip(np.random.default_rng(seed).uniform(-1.3, 1.3, shape), -1, 1).astype(np.float32)


def with_frame(data, frame, **changes):
    """A data set like `data`, but with other numbers."""
    fields = ("name", "currency", "utc_offset_hours", "sites")
    return es_gym.Dataset(frame, **{name: getattr(data, name) for name in fields} | changes)
