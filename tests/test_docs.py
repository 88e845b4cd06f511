"""The README and the manual: their code runs, their links work, and nothing is stale."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from es_gym import registry
from es_gym.training.cli import build_parser
from tests.fresh_python import run_python

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MODELS = ROOT / "docs" / "reference" / "models"
BLOCK = re.compile(r"^(<!-- long -->\n)?```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
EACH_PAGE = pytest.mark.parametrize(
    "page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix()
)


def commands(script):
    lines = script.replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def run_sh(script, folder):
    if sys.platform == "win32":
        if any(words[0] != "es-gym" for words in commands(script)):
            pytest.skip("this page's shell blocks need bash")
        calls = "".join(f"assert main({words[1:]}) == 0\n" for words in commands(script))
        return run_python(f"from es_gym.training.cli import main\n{calls}", folder)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": folder, "env": os.environ | {"PATH": path}, "capture_output": True}
    done = subprocess.run(["bash", "-ec", script], text=True, **options)
    return done.returncode, done.stderr


@EACH_PAGE
def test_code_blocks(page, tmp_path):
    scripts = {"python": "", "sh": ""}
    for long, language, code in BLOCK.findall(page.read_text("utf-8")):
        assert language in ("python", "sh", "text", "toml")
        if language in scripts and not long:
            scripts[language] += code
        elif language == "python":
            compile(code, page.name, "exec")
        elif language == "sh":
            for program, *arguments in commands(code):
                if program == "es-gym":
                    build_parser().parse_args(arguments)
    for language, script in scripts.items():
        if script:
            status, errors = (run_python if language == "python" else run_sh)(script, tmp_path)
            assert status == 0, errors[-2000:]
            assert "out of date" not in errors


@EACH_PAGE
def test_links_lead_to_files(page):
    prose = BLOCK.sub("", page.read_text("utf-8"))
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_no_generated_part_is_stale():
    script = (
        "import sys; from docs.generate.__main__ import main; sys.argv[1:] = ['--check']; main()"
    )
    status, errors = run_python(script, ROOT)
    assert status == 0, errors[-2000:]


@EACH_PAGE
def test_no_generated_words_start_a_line(page):
    assert re.findall(r"^\W*<!-- \w+\.\w+[^>]* -->.+", page.read_text("utf-8"), re.MULTILINE) == []


@pytest.mark.parametrize("row", registry.TABLE, ids=lambda row: row.id)
def test_every_parameter_and_baseline_is_documented(row):
    env_type = registry.load(row.env)
    stems = {getattr(base, "pictures", None) for base in getattr(env_type, "__mro__", ())} or {
        "own"
    }
    text = "".join(page.read_text("utf-8") for page in MODELS.iterdir() if page.stem in stems)
    names = [*env_type.market_type.params_type.model_fields, *registry.methods(row.id)]
    assert [name for name in names if f"`{name}`" not in text] == []


def test_the_guide_has_at_most_12000_words():
    guide = [p for p in PAGES if "reference" not in p.parts[len(ROOT.parts) :]]
    text = "".join(page.read_text("utf-8") for page in guide if page.name != "architecture.md")
    assert 5000 < len(re.sub(r"<!--.*?-->|\|", "", text).split()) <= 12_000


def test_every_page_is_in_the_sites_navigation():
    navigation = (ROOT / "zensical.toml").read_text("utf-8")
    names = [page.relative_to(ROOT / "docs").as_posix() for page in PAGES[1:]]
    assert [name for name in names if f'"{name}"' not in navigation] == []
