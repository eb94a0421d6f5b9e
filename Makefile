PYTHON ?= python3
BIN := .venv/bin
# Where Python is told not to keep bytecode, every process that is started would compile it all.
COMPILE := $(BIN)/python -m compileall -q src

.PHONY: demo test test-slow test-long test-fresh lint bench skill drills campaign dashboards docs screenshot kills installs mutants

demo: .venv/installed
	$(BIN)/forebay demo $(ARGS)

test: .venv/installed-dev
	$(COMPILE)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest $(ARGS)

test-slow: .venv/installed-dev
	$(COMPILE)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -m slow $(ARGS)

test-long: .venv/installed-dev
	$(BIN)/pytest -m long $(ARGS)

test-fresh: .venv/installed-dev
	$(BIN)/pytest -m hypothesis --hypothesis-profile=fresh $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-dev
	$(COMPILE)
	$(BIN)/python benchmarks/run.py $(ARGS)

skill: .venv/installed-dev
	$(BIN)/python benchmarks/closed_loop.py

installs:
	PYTHON=$(PYTHON) tests/installs.sh

kills: .venv/installed-dev
	FOREBAY_KILLS=50 $(BIN)/pytest --require-servers --numprocesses=0 tests/survival/test_kills.py

mutants: .venv/installed-mutants
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/mutants/run.py $(ARGS)

drills: .venv/installed
	$(BIN)/python benchmarks/repeat_drills.py $(ARGS)

campaign: .venv/installed
	$(COMPILE)
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/campaign/campaign.py $(ARGS)

dashboards: .venv/installed-dev
	$(BIN)/python dashboards/generate.py

docs: .venv/installed
	$(BIN)/python docs/site_keys.py

screenshot: .venv/installed-dev
	$(BIN)/python docs/screenshot.py

$(BIN)/pip:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Forebay needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed

.venv/installed-mutants: .venv/installed-dev
	$(BIN)/pip install --quiet --editable '.[dev,mutants]'
	touch $@
