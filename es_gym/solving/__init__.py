"""Running a baseline: what it is asked, what it answers, and the solution that a user gets."""

from .running import solve
from .solution import Plan, Solution, Task, knows

__all__ = ["Plan", "Solution", "Task", "knows", "solve"]
