PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt
LOWEST := .venv-lowest
CROSS_SECTION := tests/objects tests/copies/test_age.py \
	tests/ipld tests/tlog tests/model tests/tables tests/client tests/bagit \
	tests/ingest/ark_tables tests/ingest/sources/edited_table \
	tests/archive/entities/test_versions.py tests/archive/files/test_files.py \
	tests/archive/identifiers/test_entity_arks.py \
	tests/archive/derivatives/test_formats.py tests/archive/derivatives/test_text.py \
	tests/archive/derivatives/test_jpeg_2000.py \
	tests/preservation/audit tests/preservation/link_check \
	tests/preservation/test_released_formats.py::test_a_released_store_opens_whole_and_takes_writes \
	tests/cli/test_windows.py \
	tests/web/pages/test_single_sign_on.py::test_a_new_key_counts_at_once_and_a_withdrawn_one_does_not \
	tests/web/process/test_http.py \
	tests/web/process/test_running.py::test_metrics_count_what_happened
# Tests spend much of their time waiting for servers, so there are more workers than two cores.
WORKERS ?= 3
PARALLEL := --numprocesses $(WORKERS) --dist loadfile --no-loadscope-reorder

# Without cached bytecode, each fresh interpreter would compile all of Arke again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-all extended lowest lint parts storm bench schemas commands lock

run: .venv/run.stamp
	$(BIN)/arke serve $(ARGS)

# Each feature's main tests. tests/support/selection.py says which tests are left to `extended`.
# The slowest are listed at the end, as candidates for it.
test: lint parts
	$(BIN)/pytest $(PARALLEL) -m "not extended" --durations 20 $(ARGS)

test-all: test extended lowest

extended: .venv/dev.stamp parts
	$(BIN)/pytest $(PARALLEL) -m extended $(ARGS)

# A cross-section that uses every dependency, on the lowest versions that pyproject.toml allows.
lowest: $(LOWEST)/stamp parts
	$(LOWEST)/bin/pytest --quiet -p no:cacheprovider $(PARALLEL) $(CROSS_SECTION)

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# If a part cannot be installed, its tests are skipped, or fail if CI=true.
parts:
	-kubo-config/build.sh
	-tests/support/judges/build.sh
	-tests/support/oidc_provider/install.sh
	-tests/support/conda_forge.sh weed
	-tests/support/conda_forge.sh rclone
	-tests/support/debian.sh

storm: .venv/dev.stamp parts
	$(BIN)/python -m tests.support.storm $(ARGS)

bench: .venv/dev.stamp parts
	$(BIN)/python -m benchmarks $(ARGS)

schemas: .venv/dev.stamp
	$(BIN)/python -m tests.support.schemas schemas

# Writes docs/reference/commands.md from the commands' help.
commands: .venv/dev.stamp
	$(BIN)/python -m tests.support.command_reference

# Moves every dependency to its newest release. Intel Macs get an older cryptography, which
# pyproject.toml chooses.
lock:
	$(PYTHON) -m venv --clear .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	$(BIN)/pip freeze --exclude-editable \
		| sed "s/^cryptography==.*/&; sys_platform != 'darwin' or platform_machine != 'x86_64'/" > constraints.txt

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
		axe-playwright-python hypothesis jsonschema psutil pytest pytest-xdist requests bagit sickle xlwt boto3 pybtex
	touch $@
