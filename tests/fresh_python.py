"""Runs a script in a new process, forked from one that has done nothing but import es_gym.

Windows cannot fork, so there each process imports for itself.
"""

import multiprocessing
import os
import sys
import tempfile
from pathlib import Path
from types import ModuleType

_CONTEXT = multiprocessing.get_context("spawn" if sys.platform == "win32" else "forkserver")
_CONTEXT.set_forkserver_preload(["es_gym"])


def run_python(script, folder):
    """As `python -c script` in a folder. Returns the exit status and what went to stderr."""
    with tempfile.TemporaryDirectory() as scratch:
        errors = Path(scratch, "errors")
        process = _CONTEXT.Process(target=_run, args=(script, folder, errors, {**os.environ}))
        process.start()
        process.join()
        return process.exitcode, errors.read_text(errors="replace")


def _run(script, folder, errors, environment):
    os.environ.update(environment)
    os.chdir(folder)
    sys.path.insert(0, "")
    os.dup2(os.open(errors, os.O_WRONLY | os.O_CREAT), 2)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    if sys.platform == "win32":  # a console's streams cannot write to a file
        sys.stdout, sys.stderr = (os.fdopen(n, "w", errors="backslashreplace") for n in (1, 2))
    sys.modules["__main__"] = main = ModuleType("__main__")
    exec(compile(script, "<string>", "exec"), vars(main))
