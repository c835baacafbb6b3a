# Everything is installed into .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
OUT ?= demo/output
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

# The tests start many processes, and without bytecode each would compile every library again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint bench sample

demo: demo/study.yaml
	$(BIN)/dsim run demo/study.yaml --output "$(OUT)"

# Three processes keep two cores busy, since many tests wait for servers.
test: .venv/.installed-dev
	$(BIN)/pytest -q --numprocesses 3 --dist loadfile

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.installed-dev
	$(BIN)/python -m benchmarks

# A small output in the current format, which the tests of every later release must open.
sample: .venv/.installed
	$(BIN)/python tests/store/write_sample.py

demo/study.yaml: .venv/.installed dsim/synthetic.py dsim/study/demo.yaml
	$(BIN)/dsim synthesise demo

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --no-compile --editable ".[dev]"
	touch $@ .venv/.installed
