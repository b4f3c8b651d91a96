PYTHON ?= python3
BIN := .venv/bin
# One thread per library, since the tests run side by side.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q --dist worksteal
# The folders whose tests run whole programmes.
PROGRAMME_TESTS := $(patsubst %,tests/%/,alerts compute defs operations pipeline releases report)

.PHONY: demo lint quick test install dictionary lock

demo: install
	$(BIN)/cbl demo demo

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

quick: lint
	$(PYTEST) -n 2 -m "not slow" $(filter-out $(PROGRAMME_TESTS) %__/,$(wildcard tests/*/))

# Three at once, as many wait on other processes.
test: lint .venv/duckdb1
	$(PYTEST) -n 3

install: .venv/installed

# Compiled here on all cores, since pip uses one and PYTHONDONTWRITEBYTECODE would make every start pay for it.
.venv/installed: requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-compile --require-hashes --no-deps -r requirements.txt
	$(BIN)/pip install --quiet --no-deps --no-build-isolation -e .
	-$(BIN)/python -m compileall -qq -j0 -x /tests/ .venv/lib cbl_assets
	touch $@

# An old client, which the tests use to prove that BI tools can open the marts.
.venv/duckdb1: .venv/installed
	$(BIN)/pip install --quiet --no-warn-conflicts --upgrade --target $@ "duckdb==1.1.3; python_version < '3.14'" "duckdb==1.4.2; python_version >= '3.14'"
	touch $@

dictionary: demo
	$(BIN)/python -m tests.support.dictionary demo > docs/dictionary.md

# Needs uv. The export has hashes and no registry addresses.
lock:
	uv export --quiet --no-header --no-annotate --no-emit-project --all-extras -o requirements.txt
