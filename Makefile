# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Many tests wait for a simulated meter or a server, so there are two workers for each core.
WORKERS ?= $(shell $(PYTHON) -c "import os; print(min(2 * os.cpu_count(), 8))")
PARALLEL = -n $(WORKERS) --dist worksteal
# The tests start Python hundreds of times, so it must be free to keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all test-installed test-lowest lint docs bench clean

demo: $(VENV)/product
	$(BIN)/labacq demo

# All but the tests that are marked as slow.
test: $(VENV)/dev
	$(BIN)/pytest $(PARALLEL) -m "not slow and not installed" $(PYTEST_ARGS)

test-all: $(VENV)/dev
	$(BIN)/pytest $(PARALLEL) $(PYTEST_ARGS)

test-installed: $(VENV)/dev
	$(BIN)/pytest -m installed tests/test_installed.py

# A test file or two for each dependency: enough to use it in earnest, in about two minutes.
CORE_TESTS := tests/test_one_answer.py tests/test_tomlfile.py \
	tests/uncertainty/test_core.py tests/uncertainty/test_units.py tests/uncertainty/numpy_functions \
	tests/stats/test_distributions.py \
	tests/fitting/test_reference_cases.py tests/fitting/test_pandas_input.py \
	tests/instruments/test_links.py tests/instruments/test_gpib_and_visa.py \
	tests/files/test_layouts.py tests/files/test_workbook.py \
	tests/store/test_writing.py tests/store/test_releases.py \
	tests/cli/test_acquire.py tests/cli/test_parsing.py tests/cli/test_screen.py \
	tests/report/test_writing.py \
	tests/web/test_analysis.py tests/web/test_runs.py tests/web/test_stream.py

test-lowest: .venv-lowest/pinned
	.venv-lowest/bin/pytest $(PARALLEL) $(CORE_TESTS) $(PYTEST_ARGS)

lint: $(VENV)/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/dev
	$(BIN)/mkdocs build --strict

# The peers stay out of the product's environment. ROWS picks benchmarks: make bench ROWS="poll scale"
bench: .venv-bench/peers
	@.venv-bench/bin/python -m benchmarks $(ROWS)

clean:
	rm -rf .venv .venv-* build dist

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/product: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/product

.venv-lowest/pinned: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) .ci/lowest.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/pip install --progress-bar off --no-compile --editable ".[test]" --constraint .venv-lowest/constraints.txt
	touch $@

.venv-bench/peers: pyproject.toml benchmarks/requirements.txt
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet --editable ".[web]" playwright --requirement benchmarks/requirements.txt
	touch $@
