"""Gymnasium environments for shared energy storage, with baselines that find the optimum.

Importing the package registers the environments under `es_gym/`.
"""

from __future__ import annotations

import os
from pathlib import Path

if os.name == "nt":
    # CVXPY loads SCIP, whose Fortran runtime would take Ctrl-C for itself and end the process.
    os.environ.setdefault("FOR_DISABLE_CONSOLE_CTRL_HANDLER", "1")

from .adding import add_environment, add_market
from .data import Dataset, load_dataset, read_series
from .errors import (
    DataError,
    DataWarning,
    EsGymError,
    InputError,
    MissingExtraError,
    ScoreWarning,
    SolverError,
)
from .markets.own.definition import Follower, Operator, State
from .moved import forward_modules, old_names
from .registry import ids, make, make_vec, multi_agent, published, register
from .scoring.evaluation import Report, evaluate
from .scoring.regret import WithRegret
from .solving.preparing import prepare
from .solving.running import solve
from .solving.solution import Solution
from .trainers import trainer
from .version import __version__

__all__ = [
    "DataError",
    "DataWarning",
    "Dataset",
    "EsGymError",
    "Follower",
    "InputError",
    "MissingExtraError",
    "Operator",
    "Report",
    "ScoreWarning",
    "Solution",
    "SolverError",
    "State",
    "WithRegret",
    "__version__",
    "add_environment",
    "add_market",
    "evaluate",
    "ids",
    "load_dataset",
    "make",
    "make_vec",
    "multi_agent",
    "prepare",
    "published",
    "read_series",
    "solve",
    "trainer",
]

# In a checkout, `envs`, `baselines` and `training` lie beside this folder and not inside it.
_root = Path(__file__).parent.parent
if (_root / "pyproject.toml").is_file() and not (Path(__file__).parent / "envs").is_dir():
    __path__.append(str(_root))

__getattr__ = old_names(__name__)
forward_modules()
register()
