PYTHON ?= python3
VENV ?= .venv
CONFIG ?= table3
BIN := $(VENV)/bin

.PHONY: help run test lint smoke trust tables bench clean

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / {printf "make %-7s %s\n", $$1, $$2}' Makefile

run: $(VENV)/.core ## Print Table 3, or another experiment: make run CONFIG=table5
	@$(BIN)/isim run $(CONFIG)

test: $(VENV)/.test ## Run the tests
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: $(VENV)/.lint ## Check the style of all code, and the types of the package
	$(BIN)/ruff check .
	$(BIN)/ruff format --check isim tests
	$(BIN)/mypy

smoke: $(VENV)/.core ## Run every bundled experiment small, against its exact values
	$(BIN)/python -m tests.smoke

trust: $(VENV)/.core ## Check the error bars against known answers; TRUST passes arguments
	$(BIN)/python -m tests.trust $(TRUST)

tables: $(VENV)/.plot ## Compute results/papers/ afresh at full size (a few minutes)
	$(BIN)/python -m tests.papers results/papers

bench: $(VENV)/.bench ## Time isim beside a C loop, Storm and SimPy; ONLY=engine picks one
	$(BIN)/python -m tests.benchmarks $(ONLY)

clean: ## Remove the virtual environment and the caches
	rm -rf $(VENV) .mypy_cache .pytest_cache .ruff_cache

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "isim needs Python 3.11 or later: make PYTHON=python3.11")'
	@echo "Setting up $(VENV) ..." >&2
	@$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

# One stamp for each set of packages: core, or an extra of pyproject.toml.
$(VENV)/.%: pyproject.toml | $(BIN)/python
	@echo "Installing the $* packages ..." >&2
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".$(if $(filter core,$*),,[$*])" >&2
	@touch $@
