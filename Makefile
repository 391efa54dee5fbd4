# Every target sets up its own environment in .venv.
PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

# The two other set-ups: the newest Python with the newest libraries, and 3.11 with the lowest.
NEWEST_PYTHON ?= 3.14
NEWEST := .envs/newest
LOWEST := .envs/lowest
TESTS := -m pytest -q -n auto --maxprocesses 4 --dist worksteal

.PHONY: test-newest test-lowest environments
.PHONY: demo test test-end-to-end test-slow test-browser compiled lint docs bench paper pictures clean

demo: .venv/has-core
	$(BIN)/immunet demo --out output/demo --overwrite

test: compiled
	$(PYTEST)

test-end-to-end: compiled
	$(PYTEST) -m "end_to_end and not slow" $$(grep -rl --include="test_*.py" mark.end_to_end tests)

test-slow: compiled .venv/has-slow
	$(PYTEST) -m slow

# Without this, each process of the tests would compile the solver for itself.
compiled: .venv/has-test
	$(BIN)/python -m tests.precompile

# Needs a chromium on the PATH.
test-browser: .venv/has-browser
	$(BIN)/pytest -q -m browser tests/explorer/browser

# Needs a chromium on the PATH, and either micromamba or a Python of that version that uv can get.
test-newest: $(NEWEST)/ready
	$(NEWEST)/bin/python -m tests.precompile
	$(NEWEST)/bin/python $(TESTS) -m "not (slow or end_to_end)"

test-lowest: $(LOWEST)/ready
	$(LOWEST)/bin/python -m tests.precompile
	$(LOWEST)/bin/python $(TESTS)

environments: $(NEWEST)/ready $(LOWEST)/ready

$(NEWEST)/ready: pyproject.toml | $(BIN)/uv
	rm -rf $(NEWEST)
	if command -v micromamba >/dev/null; \
	then micromamba create -qy -p $(abspath $(NEWEST)) -c conda-forge python=$(NEWEST_PYTHON); \
	else $(BIN)/uv venv -q --python $(NEWEST_PYTHON) $(NEWEST); fi
	$(BIN)/uv pip install -q --python $(NEWEST)/bin/python -e ".[browser]"
	touch $@

$(LOWEST)/ready: pyproject.toml | $(BIN)/uv
	rm -rf $(LOWEST)
	$(BIN)/uv venv -q --python 3.11 $(LOWEST)
	$(BIN)/uv pip install -q --python $(LOWEST)/bin/python --resolution lowest-direct -e ".[test]"
	touch $@

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install -q uv

lint: .venv/has-lint .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/has-docs
	rm -rf output/site
	$(BIN)/python -m docs.site.build output/site

bench: .venv/has-bench
	$(BIN)/python -m benchmarks $(ONLY)

paper: .venv/has-core
	$(BIN)/python -m examples.paper $(ONLY)

# Runs all examples, and copies the pictures that the docs show, and the table of claims.
pictures: paper
	for example in examples/*.py; do $(BIN)/python $$example output || exit 1; done
	$(BIN)/python docs/refresh.py

clean:
	rm -rf .venv .envs output .hypothesis .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q --upgrade pip

.venv/has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --prefer-binary -e ".[$*]"
	touch $@
