PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
OLDEST := build/oldest
PIP := -m pip install --quiet --disable-pip-version-check
PYTEST := -m pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-oldest lint install

demo: $(INSTALLED)
	$(BIN)/python workflows/demo.py

test: $(INSTALLED)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python $(PYTEST)

# pip cannot choose the lowest versions, but uv can.
test-oldest:
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python $(PIP) uv
	$(OLDEST)/bin/uv pip install --quiet --python $(OLDEST) --resolution lowest-direct -e ".[dask,test]"
	OPENBLAS_NUM_THREADS=1 $(OLDEST)/bin/python $(PYTEST)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

install: $(INSTALLED)

# An environment that exists is added to, never rebuilt.
$(INSTALLED): pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python $(PIP) -e ".[all]"
	touch $@
