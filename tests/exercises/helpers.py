"""The course's exercises, by name."""

import pytest

from es_gym.exercises.notebooks import exercises

COURSE = {exercise.name: exercise for exercise in exercises()}
EACH_EXERCISE = pytest.mark.parametrize("name", COURSE)
