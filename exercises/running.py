"""Running a handed-in notebook in a Jupyter kernel of its own, within limits on time and memory."""

from __future__ import annotations

import ast
import os
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from queue import Empty
from typing import Any

import psutil
from jupyter_client.blocking.client import BlockingKernelClient
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager

from . import verdict
from .handed_in import HandedIn, plain

MOST_GIGABYTES = 4
_SECONDS_TO_START = 300
_LONGEST_MESSAGE = 300
_INSTALLS = re.compile(
    r"""^([ \t]*)
    (?: (?:\w+[ ]*=[ ]*)? [%!].*\b(?:pip3?|conda|mamba|micromamba|uv)\b
      | (?:pip3?|conda|mamba|micromamba|uv) (?=[ \t]+[-\w]) )  # IPython adds a missing %
    .*\b(?:install|uninstall|remove|update|upgrade)\b
    (?:.*\\\n)*.*  # the rest of the line, and those that continue it
    """,
    re.MULTILINE | re.VERBOSE,
)
# Notebooks of release 0.2.0 import their checks from a folder `checks` beside them.
_START = """
import sys, es_gym.exercises.checks
sys.modules["checks"] = es_gym.exercises.checks
del sys, es_gym
"""


@dataclass
class Marks:
    """What came of running a notebook."""

    verdicts: dict[str, str] = field(default_factory=dict)
    """For each task that was reached, `PASSED` or the reason why not."""
    stopped: str = ""
    """Why the notebook did not run to its end."""
    error: str = ""
    """The first error in a cell."""


class _StoppedError(Exception):
    """The kernel will run nothing more."""


@dataclass
class _Kernel:
    manager: KernelManager
    client: BlockingKernelClient
    process: psutil.Process
    deadline: float

    def run(self, code: str, **expressions: str) -> dict[str, Any]:
        """Run code, evaluate expressions after it, and return the kernel's reply."""
        asked = self.client.execute(
            code, user_expressions=expressions, allow_stdin=False, stop_on_error=False
        )
        while time.monotonic() < self.deadline:
            with suppress(Empty):
                reply = self.client.get_shell_msg(timeout=0.2)
                if reply["parent_header"].get("msg_id") == asked:
                    return dict(reply["content"])
            if not self.manager.is_alive():
                raise _StoppedError("the kernel died")
            if _memory_bytes(self.process) > MOST_GIGABYTES * 1e9:
                raise _StoppedError(f"it took more than {MOST_GIGABYTES} GB of memory")
        raise _StoppedError("the time ran out")

    def verdict(self, module: str, call: str) -> str:
        """The verdict of the package's own check on what the notebook has defined so far."""
        loaded = f"__import__('runpy').run_path({verdict.__file__!r})"
        reply = self.run("", verdict=f"{loaded}['verdict']({module!r}, {call!r}, globals())")
        try:
            shown = reply["user_expressions"]["verdict"]["data"]["text/plain"]
            return _short(ast.literal_eval(shown))
        except (KeyError, SyntaxError, TypeError, ValueError):
            return "the notebook kept the check from running"


def run(notebook: HandedIn, *, seconds: float) -> Marks:
    """Run every cell, whether or not earlier ones fail, and check each task.

    A task is checked after the cell that calls its check, so that it counts even if a later cell
    hangs. If it has not passed by the end, it is checked once more.
    """
    marks, tasks, place = Marks(), notebook.exercise.tasks, "at its start"

    def check(number: str) -> None:
        if marks.verdicts.get(number) != verdict.PASSED:
            found = kernel.verdict(notebook.exercise.checks, tasks[number])
            if found == verdict.PASSED or number not in marks.verdicts:
                marks.verdicts[number] = found

    with _kernel() as kernel:
        try:
            kernel.run(_START)
            kernel.deadline = time.monotonic() + seconds
            for position, (kind, code) in enumerate(notebook.cells, 1):
                if kind != "code":
                    continue
                place = f"in cell {position}"
                reply = kernel.run(without_installs(code))
                if reply["status"] == "error" and not marks.error:
                    marks.error = _short(f"cell {position}: {reply['ename']}: {reply['evalue']}")
                for number, call in tasks.items():
                    if f"{call.partition('(')[0]}(" in code:
                        check(number)
            place = "in the last checks"
            for number in tasks:
                check(number)
        except _StoppedError as stop:
            marks.stopped = f"{stop} {place}"
    return marks


def without_installs(code: str) -> str:
    """A cell without lines such as `pip install`, which would change the lecturer's Python."""
    return _INSTALLS.sub(r"\1pass", code)


@contextmanager
def _kernel() -> Iterator[_Kernel]:
    """A kernel of this Python, in an empty folder and with an empty result cache.

    So it finds no file of the student's, and leaves no result for the next notebook to find.
    """
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        manager = KernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        if os.name == "posix" and len(folder) < 80:  # a socket's path is limited
            manager.transport, manager.ip = "ipc", f"{folder}/.kernel"  # no port to race for
        threads = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
        own = {"ES_GYM_CACHE": f"{folder}/.cache", "IPYTHONDIR": folder, "TMPDIR": folder}
        own["PIP_DRY_RUN"] = own["PIP_NO_INDEX"] = "1"  # for a pip that Python code starts
        silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        manager.start_kernel(cwd=folder, env=os.environ | threads | own, **silent)
        client = manager.blocking_client()
        try:
            client.start_channels(iopub=False, stdin=False, hb=False)  # output is never read
            process = psutil.Process(getattr(manager.provisioner, "pid", None))
            yield _Kernel(manager, client, process, time.monotonic() + _SECONDS_TO_START)
        finally:
            client.stop_channels()
            manager.shutdown_kernel(now=True)


def _memory_bytes(process: psutil.Process) -> int:
    """The memory of a process and of all that it started.

    On Windows a virtual environment's Python is only a launcher, and the kernel is its child.
    """
    family, total = [process], 0
    with suppress(psutil.Error):  # any of them may have ended this moment
        family += process.children(recursive=True)
    for member in family:
        with suppress(psutil.Error):
            total += member.memory_info().rss
    return total


def _short(text: str) -> str:
    return " ".join(plain(text[:_LONGEST_MESSAGE]).split())
