PYTHON ?= python3
BIN := .venv/bin
# One thread per library, since the tests run side by side.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q --dist worksteal
# The folders whose tests run whole programmes.
PROGRAMME_TESTS := $(patsubst %,tests/%/,alerts compute defs operations pipeline releases report)

.PHONY: demo lint quick test pytest lowest install dictionary lock

demo: install
	$(BIN)/cbl demo demo

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

quick: lint
	$(PYTEST) -n 2 -m "not slow" tests/test_layout.py $(filter-out $(PROGRAMME_TESTS) %__/,$(wildcard tests/*/))

# The linters use one core, so the tests run beside them.
test: install
	$(MAKE) --no-print-directory -j2 lint pytest

# Three at once, as many wait on other processes.
pytest: .venv/duckdb1
	$(PYTEST) -n 3

# Every dependency at the lowest version that pyproject.toml declares. Use the oldest Python that it allows.
LOWEST ?= .venv/lowest
lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install --quiet uv
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --all-extras -r pyproject.toml
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) aiosmtpd hypothesis openpyxl pytest pytest-xdist
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --no-deps -e .
	$(LOWEST)/bin/pytest -q tests/test_smoke.py tests/core tests/feeds/formats tests/feeds/tables/test_events.py \
		tests/alerts tests/compute tests/defs/test_hosting.py

install: .venv/installed

# Compiled here on all cores, since pip uses one and PYTHONDONTWRITEBYTECODE would make every start pay for it.
.venv/installed: requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --require-hashes --no-deps -r requirements.txt
	$(BIN)/pip install --quiet --no-deps --no-build-isolation -e .
	-$(BIN)/python -m compileall -qq -j0 -x /tests/ .venv/lib cbl_assets
	touch $@

# The oldest client that docs/marts.md names, or else the oldest with a wheel for this Python.
.venv/duckdb1: .venv/installed
	$(BIN)/pip install --quiet --no-warn-conflicts --upgrade --target $@ "duckdb==1.1.0; python_version < '3.13'" \
		"duckdb==1.1.1; python_version == '3.13'" "duckdb==1.4.2; python_version >= '3.14'"
	touch $@

dictionary: demo
	$(BIN)/python -m tests.support.dictionary demo > docs/dictionary.md

# Needs uv. The export has hashes and no registry addresses.
lock:
	uv export --quiet --no-header --no-annotate --no-emit-project --all-extras -o requirements.txt
