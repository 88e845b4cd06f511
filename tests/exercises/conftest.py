"""The handout, as the command writes it."""

import nbformat
import pytest

from es_gym.training.cli import main


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Reads a notebook that the command wrote."""
    handout = tmp_path_factory.mktemp("handout")
    assert main(["exercises", str(handout), "--solutions"]) == 0
    return lambda name, folder=".": nbformat.read(handout / folder / f"{name}.ipynb", as_version=4)
