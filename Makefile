# Each target sets up what it needs, in .venv. Only Python 3.11 or later and make must be there.
PYTHON ?= python3
SCENARIO ?= demo
BIN := .venv/bin
PYTEST := $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile -ra
WHAT_NEXT := @printf '\nTo see this run in the browser: $(BIN)/gdcnc watch\nTo read its logs:               $(BIN)/gdcnc logs\n' >&2

.PHONY: run emulate test test-slow test-exhaustive lint bench compare install

run: .venv/installed
	$(BIN)/gdcnc run $(SCENARIO) $(OPTIONS)
	$(WHAT_NEXT)

# Without Docker, it fails before the minute of installing and not after it.
emulate: NEEDS := --docker
emulate: .venv/installed
	$(BIN)/gdcnc emulate $(SCENARIO) $(OPTIONS)
	$(WHAT_NEXT)

test: .venv/installed-test
	$(PYTEST) -m "not slow and not exhaustive" $(OPTIONS)

test-slow: .venv/installed-test
	$(PYTEST) -m "slow and not exhaustive" $(OPTIONS)

test-exhaustive: .venv/installed-test
	$(PYTEST) -m exhaustive $(OPTIONS)

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-test
	PYTHONPATH=tests $(BIN)/python bench/main.py $(OPTIONS)

compare: .venv/installed-test
	PYTHONPATH=tests $(BIN)/python bench/compare.py $(OPTIONS)

install: .venv/installed

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
	  echo "failed: gdcnc needs Python 3.11 or later, and $(PYTHON) is missing or older." >&2; \
	  echo "Install one (on Debian 12: sudo apt install python3 python3-venv), or name one: make PYTHON=python3.12" >&2; \
	  exit 1; }
	@$(PYTHON) scripts/install.py $(NEEDS)
	@touch $@

.venv/installed-%: .venv/installed
	@$(BIN)/python scripts/install.py $*
	@touch $@
