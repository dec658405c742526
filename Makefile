PYTHON ?= python3
BIN := .venv/bin
KERNEL := $(wildcard shared/cardiosieve_core/c/*)
# The tests' matrices are small, so processes use the cores better than threads do.
PYTEST := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-long lint check-install

demo: .venv/installed
	$(BIN)/cardiosieve demo

test: .venv/installed-for-tests
	$(PYTEST) $(PYTEST_FLAGS)

test-long: .venv/installed-for-tests
	$(PYTEST) -m long $(PYTEST_FLAGS)

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

check-install: .venv/installed-for-tests
	PYTHON=$(abspath $(BIN)/python) bash .ci/check-install $(FROM)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml $(KERNEL) | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

.venv/installed-for-tests: pyproject.toml $(KERNEL) | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[test]"
	touch $@ .venv/installed
