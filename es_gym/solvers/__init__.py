"""The only place that calls a solver.

A market writes each model once, as a parametrised CVXPY problem with named variables and
parameters, and gets a `Program` that solves it on the chosen engine.
"""

from __future__ import annotations

import cvxpy as cp

from .batch import BatchQP
from .highs import FastLP
from .milp import MilpResult, solve_milp
from .program import CvxpyProgram, Program, Result, solve_problem
from .qp import FastQP
from .scip import SCIP_OPTIONS, ScipQP, require_scip

__all__ = [
    "SCIP_OPTIONS",
    "BatchQP",
    "CvxpyProgram",
    "FastLP",
    "FastQP",
    "MilpResult",
    "Program",
    "Result",
    "ScipQP",
    "linear_program",
    "quadratic_program",
    "require_scip",
    "solve_milp",
    "solve_problem",
]


def linear_program(problem: cp.Problem, engine: str) -> Program:
    """A linear problem on an engine. One with integers always goes through CVXPY."""
    if engine == "fast" and not problem.is_mixed_integer():
        return FastLP(problem)
    return CvxpyProgram(problem)


def quadratic_program(problem: cp.Problem, engine: str) -> Program:
    """A convex quadratic problem on an engine. The two use different solvers."""
    if engine == "fast":
        return FastQP(problem)
    return CvxpyProgram(problem, cp.CLARABEL, tol_gap_rel=1e-10)
