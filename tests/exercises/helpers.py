"""The course's exercises, by name."""

from pathlib import Path

import pytest

from es_gym.exercises.notebooks import exercises

COURSE = {exercise.name: exercise for exercise in exercises()}
EACH_EXERCISE = pytest.mark.parametrize("name", COURSE)
NEEDS_TRAINING = "6.3"
"""The one task whose check can be tried only in a run of its notebook."""
RELEASED = sorted((Path(__file__).parents[1] / "release").glob("*/notebooks/*.ipynb"))
"""The worked notebooks that releases handed out."""
