"""The package as a user installs it, outside the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = ("es_gym", "envs", "baselines", "training", "exercises")
SCRIPT = """
import sys
sys.meta_path[:] = [f for f in sys.meta_path if "editable" not in repr(f).lower()]
import envs, es_gym
from es_gym.training.cli import main
from es_gym.training.agents.settings import tuned
assert main(["list"]) == main(["data", "list"]) == 0 and tuned("WindLease-v0", "ppo").steps
assert main(["exercises", "handout", "--solutions"]) == 0
from es_gym.exercises.checks import stackelberg
stackelberg.leader_price(lambda p_max, m, k: (p_max + m / k) / 2)
from es_gym.solving import optima
assert optima.read(optima.path_of("WindLease-v0")) and es_gym.published("WindLease-v0").summary
env = es_gym.make("HybridLease-v0", render_mode="rgb_array")
env.reset(seed=0)
env.render()
layers = es_gym.envs, es_gym.baselines, es_gym.training, es_gym.exercises
print(envs.OWNER, *(layer.__file__ for layer in layers))
"""


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    folder = tmp_path_factory.mktemp("repository")
    for name in FOLDERS:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    if not shutil.which("git"):
        return folder
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], [*author, "commit", "-m", "All"]):
        subprocess.run(["git", *command], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_it_runs_installed_beside_a_users_own_envs(route, repository, tmp_path):
    if route == "git" and not shutil.which("git"):
        pytest.skip("needs git")
    source = f"git+{repository.as_uri()}"
    if route == "wheel":  # by way of the source distribution
        build = [sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path / "dist"]
        subprocess.run(build, cwd=repository, check=True, capture_output=True)
        (source,) = (tmp_path / "dist").glob("*.whl")
    site, project = tmp_path / "site", tmp_path / "project"
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-index",
        "--no-deps",
        "--no-compile",
        "--no-build-isolation",
    ]
    subprocess.run([*pip, "--target", site, source], check=True, capture_output=True)
    assert {path.name for path in site.iterdir() if "dist-info" not in path.name} == {
        "es_gym",
        "bin",
    }
    assert (site / "es_gym/data/bundled/rts-gmlc/NOTICE-NREL.md").is_file()
    for name in FOLDERS:
        installed = site / "es_gym" / name.removeprefix("es_gym")
        for path in (repository / name).rglob("*.*"):
            assert (
                "__pycache__" in path.parts
                or (installed / path.relative_to(repository / name)).is_file()
            )

    (project / "envs").mkdir(parents=True)
    (project / "envs" / "__init__.py").write_text("OWNER = 'user'")

    def places(cwd, script):
        environment = os.environ | {"PYTHONPATH": str(site)}
        output = subprocess.check_output([sys.executable, "-c", script], cwd=cwd, env=environment)
        return output.decode().splitlines()[-1].split()

    owner, *files = places(project, SCRIPT)
    assert owner == "user"
    sources = sorted(f"{path.stem}.ipynb" for path in (ROOT / "exercises/source").glob("*.py"))
    for folder in ("handout", "handout/solutions"):
        assert sorted(path.name for path in (project / folder).glob("*.ipynb")) == sources != []
    assert all(Path(file).is_relative_to(site) for file in files)
    if route == "git":  # Python started in a checkout finds the checkout's es_gym first
        _, *files = places(repository, SCRIPT.replace("envs.OWNER", "None"))
        assert all(Path(file).is_relative_to(repository) for file in files)
