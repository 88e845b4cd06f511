"""Runs a script in a new process, forked from one that has done nothing but import es_gym."""

import multiprocessing
import os
import sys
import tempfile
from types import ModuleType

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["es_gym"])


def run_python(script, folder):
    """As `python -c script` in a folder. Returns the exit status and what went to stderr."""
    with tempfile.NamedTemporaryFile("r") as errors:
        process = _CONTEXT.Process(target=_run, args=(script, folder, errors.name, {**os.environ}))
        process.start()
        process.join()
        return process.exitcode, errors.read()


def _run(script, folder, errors, environment):
    os.environ.update(environment)
    os.chdir(folder)
    sys.path.insert(0, "")
    os.dup2(os.open(errors, os.O_WRONLY), 2)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    sys.modules["__main__"] = main = ModuleType("__main__")
    exec(compile(script, "<string>", "exec"), vars(main))
