# Every target sets up what it needs. Only Python 3.11 or later and make are assumed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: run test lint format docs figures gallery validate bench bench-own test-oldest clean

run: $(VENV)/.run
	$(BIN)/stprun simulate configs/population_spikes.yaml --force

test: $(VENV)/.dev
	$(BIN)/pytest -q -n auto

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: $(VENV)/.dev
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

docs: $(VENV)/.docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build
	@echo "The manual is in site/index.html"

QUALITY ?= quick
figures: $(VENV)/.run
	$(BIN)/stprun plot all -o figures --quality $(QUALITY)

gallery: $(VENV)/.run
	$(BIN)/python -m scripts.gallery

validate: $(VENV)/.dev
	$(BIN)/pytest -q -n auto -m validation
	$(BIN)/python -m scripts.reproduction
	$(BIN)/python -m scripts.calibration

bench: bench-own
	$(BIN)/python -m scripts.bench.peers

bench-own: $(VENV)/.run
	$(BIN)/python -m scripts.bench

# The tests, with each dependency pinned to its lower bound in pyproject.toml.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	sed -n '/^dependencies/,/^dev = /p' pyproject.toml | grep -o '[a-z0-9]*>=[0-9.]*' | sed 's/>=/==/' > .venv-oldest/pins
	.venv-oldest/bin/python -m pip install --quiet --upgrade pip
	.venv-oldest/bin/python -m pip install --quiet --constraint .venv-oldest/pins --editable '.[dev]'
	.venv-oldest/bin/pytest -q -n auto

clean:
	rm -rf site .venv .venv-* .mypy_cache .pytest_cache .ruff_cache .hypothesis .import_linter_cache

$(VENV)/.run: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "stprun needs Python 3.11 or later; run: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --upgrade pip
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.dev: $(VENV)/.run
	$(INSTALL) --editable '.[dev]'
	@touch $@

$(VENV)/.docs: $(VENV)/.run
	$(INSTALL) --editable '.[docs]'
	@touch $@
