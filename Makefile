PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-all test-backends fuzz lint bench docs wheel-check

demo: $(VENV)/.core
	$(BIN)/propagate-delete sql/examples/view.sql --tuple '(1,9)'

test: $(VENV)/.dev
	$(BIN)/pytest -q -n auto $(ARGS)

test-all: $(VENV)/.dev
	HYPOTHESIS_PROFILE=$${HYPOTHESIS_PROFILE:-full} $(BIN)/pytest -q -n auto -m 'not server' $(ARGS)

test-backends: $(VENV)/.dev $(VENV)/.postgres $(VENV)/.spark
	$(BIN)/pytest -q -m server $(ARGS)

fuzz: $(VENV)/.dev
	$(BIN)/python -m tests.fuzz $(ARGS)

lint: $(VENV)/.dev $(VENV)/.postgres $(VENV)/.spark
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ARGS)

docs: $(VENV)/.dev
	$(BIN)/python tests/test_docs.py
	$(BIN)/python -m benchmarks.tpch_page

wheel-check: $(VENV)/.dev
	PYTHON=$(abspath $(BIN))/python bash .ci/check-wheel

$(VENV)/.core: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

# One stamp for each extra of pyproject.toml.
$(addprefix $(VENV)/.,dev bench postgres spark): $(VENV)/.%: $(VENV)/.core
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@
