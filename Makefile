PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test bench validate

demo: .venv/.runtime
	$(BIN)/xneuro demo

test: .venv/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2 --dist loadfile

# ONLY="erc tfr" runs those suites and leaves the other rows of the table as they are.
bench: .venv/.development
	$(BIN)/python -m pip install -q -e ".[bench]"
	$(BIN)/python -m benchmarks $(ONLY)

validate: .venv/.development
	$(BIN)/python -m validation $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.development: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[test,lstm,s3]"
	touch $@
