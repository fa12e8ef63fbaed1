# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-installed lint bench clean

demo: $(VENV)/product
	$(BIN)/labacq demo

test: $(VENV)/dev
	$(BIN)/pytest -n auto $(PYTEST_ARGS)

test-installed: $(VENV)/dev
	$(BIN)/pytest -m installed tests/test_installed.py

lint: $(VENV)/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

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

.venv-bench/peers: pyproject.toml benchmarks/requirements.txt
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install --quiet --editable ".[web]" --requirement benchmarks/requirements.txt
	touch $@
