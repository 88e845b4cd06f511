PYTHON ?= python3
BIN := .venv/bin
# The two variables hold the build's own setuptools to the lock too, in older and newer pip.
INSTALL := PIP_CONSTRAINT=constraints.txt PIP_BUILD_CONSTRAINT=constraints.txt $(BIN)/pip install -q
PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

# `$(call CHECK_PYTHON,interpreter,advice)` stops with the advice if the interpreter is too old.
CHECK_PYTHON = $(1) -c 'import sys; v = sys.version_info[:2]; v >= (3, 11) or sys.exit(\
	"$(1) is Python %d.%d, and es_gym needs 3.11 to 3.14. $(2)" % v)'
NEWER := name a newer one, as in: make PYTHON=python3.13

.PHONY: demo test check lint docs lock venv

demo: .venv/.core
	$(BIN)/es-gym benchmark WindLease-v0 --methods random constant greedy ppo optimal \
		--seeds 1 --steps 225000 --out results/demo
	@echo "Learned against optimal prices: results/demo/WindLease-v0-episode.png"

test: lint docs
	$(PYTEST)

# For use between edits: lint, types, and the tests of the markets, solvers and released names.
check: lint
	$(PYTEST) tests/markets tests/solvers tests/support tests/release/test_release.py::test_names \
		-k "not cvxpy"

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy

docs: .venv/.dev
	$(BIN)/zensical build --clean --strict

# Pins the newest version of everything that `make test` installs, for every system and Python.
lock: | venv
	$(BIN)/pip install -q --upgrade uv
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 --upgrade \
		--quiet --no-annotate --custom-compile-command "make lock" --output-file constraints.txt

venv: $(BIN)/pip
	@$(call CHECK_PYTHON,$(BIN)/python,Delete .venv and $(NEWER))

$(BIN)/pip:
	@$(call CHECK_PYTHON,$(PYTHON),Please $(NEWER))
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml constraints.txt | venv
	$(INSTALL) -e .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | venv
	$(INSTALL) -e ".[dev]"
	touch $@ .venv/.core
