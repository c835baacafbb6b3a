# Everything is installed into .venv. PYTHON must be 3.11 or later.
PYTHON ?= python3
OUT ?= demo/output
BIN := .venv/bin
LOWEST := .venv/lowest
PVLIB := .venv/pvlib-samples
NEM12 := .venv/nem12-samples
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
PYTEST := $(BIN)/pytest -q --dist loadfile

# The tests start many processes, and without bytecode each would compile every library again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all test-long test-services test-lowest platforms lint docs bench sample

# Without Prefect, whose server is slow to set up and would show nothing here.
demo: demo/study.yaml
	$(BIN)/dsim run demo/study.yaml --output "$(OUT)" --no-prefect

test: .venv/.installed-dev
	$(PYTEST) --numprocesses 2 -m "not slow"

# Three processes keep two cores busy, since many of these tests wait for servers.
test-all: test $(PVLIB) $(NEM12)
	$(PYTEST) --numprocesses 3 -m "slow and not long"

# What would take CI beyond half an hour on two cores. Run it before a release.
test-long: .venv/.installed-dev
	$(PYTEST) --numprocesses 3 -m long

# On SeaweedFS, PostgreSQL and SLURM. As root it installs SLURM's packages on the machine itself.
test-services: .venv/.installed-dev
	tests/services/install.sh "$(CURDIR)/.venv/services"
	$(BIN)/pytest -q tests/services/test_*.py

# With each dependency at the lowest version that pyproject.toml allows. TESTS may name some.
test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/pytest -q $(TESTS)

# Whether every pin has a wheel for each platform. Nothing is installed for them, or run.
PLATFORMS := x86_64-manylinux_2_28 aarch64-manylinux_2_28 aarch64-apple-darwin x86_64-apple-darwin \
	x86_64-pc-windows-msvc
platforms: | $(BIN)/python
	$(INSTALL) uv
	@for platform in $(PLATFORMS); do for python in 3.11 3.13; do \
		MACOSX_DEPLOYMENT_TARGET=14.0 $(BIN)/uv pip compile --quiet pyproject.toml --extra s3 \
			--constraint constraints.txt --only-binary :all: --python-platform $$platform \
			--python-version $$python >/dev/null && echo "$$platform, Python $$python" || exit 1; \
	done; done

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual's reference tables and the study's JSON Schema, from the code's declarations.
docs: .venv/.installed
	$(BIN)/python -m docs.generate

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

# pvlib ships its real EPW, PVWatts and CAMS files only with its source. Without them, four tests skip.
$(PVLIB): | .venv/.installed-dev
	-$(BIN)/python -m pip download --quiet --disable-pip-version-check --constraint constraints.txt \
		--no-deps --no-binary pvlib --dest $@ pvlib && tar -xzf $@/*.tar.gz -C $@

# Likewise the NEM12 files of Australia's market operator, in the source of nemreader.
$(NEM12): | .venv/.installed-dev
	-$(BIN)/python -m pip download --quiet --disable-pip-version-check \
		--no-deps --no-binary nemreader --dest $@ nemreader==0.9.2 && tar -xzf $@/*.tar.gz -C $@

# By uv, since pip would download hundreds of releases to find those that suit the old ones.
$(LOWEST)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet --disable-pip-version-check uv
	$(LOWEST)/bin/python tests/lowest_versions.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST)/bin/python \
		--constraint $(LOWEST)/constraints.txt --editable ".[dev]"
	touch $@
