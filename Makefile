# Each target sets up what it needs, in .venv. Only Python 3.11 or later and make must be there.
PYTHON ?= python3
SCENARIO ?= abilene
BIN := .venv/bin
# An older wheel is better than a newer release that needs a compiler, as numba does on Intel Macs.
INSTALL := $(BIN)/python -m pip install --quiet --prefer-binary --editable

.PHONY: run emulate test test-slow lint bench compare install

run: .venv/installed
	$(BIN)/gdcnc run $(SCENARIO) $(OPTIONS)

emulate: .venv/installed
	$(BIN)/gdcnc emulate $(SCENARIO) $(OPTIONS)

test: .venv/installed-test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile -ra -m "not slow" $(OPTIONS)

test-slow: .venv/installed-test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile -ra -m slow $(OPTIONS)

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-test
	$(BIN)/python bench/main.py $(OPTIONS)

compare: .venv/installed-test
	$(BIN)/python bench/compare.py $(OPTIONS)

install: .venv/installed

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gdcnc needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

.venv/installed-%: .venv/installed
	$(INSTALL) '.[$*]'
	touch $@
