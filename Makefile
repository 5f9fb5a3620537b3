# Every target makes its own environment; it needs only Python 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := $(VENV)-lowest

# Between them: every reader, the commands, NUTS, ArviZ, saving and loading, and the report.
LOWEST_TESTS := tests/tables/test_formats.py tests/tables/test_r_files.py tests/cli/test_commands.py \
	tests/model/test_arviz.py tests/record/test_result_file.py

.PHONY: demo test test-slow test-lowest lint docs benchmark

demo: $(VENV)/.installed
	$(BIN)/mnpci demo

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest -q -n auto --dist worksteal

test-slow: $(VENV)/.installed-test
	$(BIN)/python -m pytest -q -n auto --dist worksteal -m slow $(ONLY)

# Another numba would overwrite the compiled kernels of the usual environment.
test-lowest: export NUMBA_CACHE_DIR := $(abspath $(LOWEST))/kernels
test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/mnpci demo
	$(LOWEST)/bin/python -m pytest -q -n auto $(LOWEST_TESTS)

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed-docs
	$(BIN)/python -m sphinx -q --fail-on-warning --fresh-env docs site

benchmark: $(VENV)/.installed
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else \
		"This needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	@echo "Installing into $(VENV); this takes a minute or two."
	$(BIN)/python -m pip install -q -e .
	@touch $@

$(LOWEST)/.installed: pyproject.toml tools/lowest_versions.py
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info[:2] == (3, 11) else \
		"The lowest versions need Python 3.11. Name it, as in: make test-lowest PYTHON=python3.11")'
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) tools/lowest_versions.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install -q -c $(LOWEST)/pins.txt -e '.[test]'
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	@echo "Installing into $(VENV); this takes a minute or two."
	$(BIN)/python -m pip install -q -e '.[$*]'
	@touch $@ $(VENV)/.installed
