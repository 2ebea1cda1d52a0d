PYTHON ?= python3
BIN := .venv/bin

OLDEST := .venv-oldest

.PHONY: demo test test-oldest docs bench validate validate-grid

demo: .venv/.runtime
	$(BIN)/xneuro demo

test: .venv/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -q -n 2 --dist loadfile

# The tests on the lowest versions that pyproject.toml allows. TESTS="tests/io tests/prep" runs those alone.
test-oldest: $(OLDEST)/.installed
	$(OLDEST)/bin/python -m pytest -q $(TESTS)

# ONLY="erc tfr" runs those suites and leaves the other rows of the table as they are.
bench: .venv/.development
	$(BIN)/python -m pip install -q -e ".[bench]"
	$(BIN)/python -m benchmarks $(ONLY)

validate: .venv/.development
	$(BIN)/python -m validation $(ONLY)

validate-grid: .venv/.development
	$(BIN)/python -m validation.grid $(ONLY)

# The manual, in docs/_build/html/index.html. It runs the code of every page.
docs: .venv/.development
	$(BIN)/python -m sphinx -W --keep-going -q docs docs/_build/html -d docs/_build/doctrees

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.development: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[test,docs,lstm,s3]"
	touch $@

# Each lower bound becomes a pin. pip takes pins without extras.
$(OLDEST)/.installed: pyproject.toml
	$(PYTHON) -m venv $(OLDEST)
	sed -nE 's/^ +"([a-z0-9-]+)(\[.*\])?>=([0-9.]+)",$$/\1==\3/p' pyproject.toml > $(OLDEST)/pins.txt
	$(OLDEST)/bin/python -m pip install -q --no-compile -c $(OLDEST)/pins.txt -e ".[test,docs,lstm,s3]"
	touch $@
