PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt
LOWEST := .venv-lowest
CROSS_SECTION := tests/ipld tests/tlog tests/model tests/tables tests/client \
	tests/archive/entities/test_versions.py tests/archive/files/test_files.py \
	tests/cli/test_windows.py tests/custody/test_released_formats.py \
	tests/archive/names/test_entity_arks.py tests/web/test_express.py \
	tests/archive/pictures/test_formats.py tests/archive/pictures/test_text.py \
	tests/web/process/test_running.py::test_metrics_count_what_happened
QUICK := tests/archive/entities/test_versions.py tests/archive/names/test_binding.py \
	tests/archive/files/test_files.py tests/ipld tests/tlog tests/model tests/ark \
	tests/tables/test_table.py tests/web/test_door.py tests/project/test_released_surface.py

# The tests start Python thousands of times, and each start would compile all of Arke again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test quick lowest lint parts storm bench schemas lock

run: .venv/run.stamp
	$(BIN)/arke serve $(ARGS)

test: lint parts lowest
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder $(ARGS)

# Formats, rules and the main routes, on the embedded node and SQLite.
quick: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/pytest --quiet --numprocesses 2 --dist loadfile -k "not kubo and not postgres" $(QUICK)

# A cross-section that uses every dependency, on the lowest versions that pyproject.toml allows.
lowest: $(LOWEST)/stamp parts
	$(LOWEST)/bin/pytest --quiet -p no:cacheprovider --numprocesses 2 --dist loadfile $(CROSS_SECTION)

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Whatever cannot be had makes its tests skip, or fail if CI=true.
parts:
	-kubo-config/build.sh
	-tests/support/judges/build.sh
	-tests/support/debian.sh

storm: .venv/dev.stamp parts
	$(BIN)/python -m tests.support.storm $(ARGS)

bench: .venv/dev.stamp parts
	$(BIN)/python -m benchmarks $(ARGS)

schemas: .venv/dev.stamp
	$(BIN)/python -m tests.support.schemas schemas

# Moves every dependency to its newest release.
lock:
	$(PYTHON) -m venv --clear .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	$(BIN)/pip freeze --exclude-editable > constraints.txt

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/run.stamp: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable .
	touch $@

.venv/dev.stamp: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable '.[dev]'
	touch $@ .venv/run.stamp

$(LOWEST)/stamp: Makefile pyproject.toml tests/support/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m tests.support.lowest > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/pip install --quiet --disable-pip-version-check \
		--constraint $(LOWEST)/constraints.txt --editable '.[postgres]' \
		axe-playwright-python hypothesis psutil pytest pytest-xdist requests bagit xlwt
	touch $@
