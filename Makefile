PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
MICROMAMBA ?= micromamba

# The PostgreSQL that the tests start, unless PROPAGATE_DELETE_POSTGRES_BIN names another.
SERVER := $(if $(PROPAGATE_DELETE_POSTGRES_BIN),,$(VENV)/.postgres-18)

.PHONY: demo test test-all test-backends fuzz lint bench docs wheel-check

demo: $(VENV)/.core
	$(BIN)/propagate-delete sql/examples/view.sql --tuple '(1,9)'

test: $(VENV)/.dev
	$(BIN)/pytest -q -n auto -m 'not (server or slow or more)' $(ARGS)

test-all: $(VENV)/.dev
	HYPOTHESIS_PROFILE=$${HYPOTHESIS_PROFILE:-full} $(BIN)/pytest -q -n auto --dist worksteal -m 'not server' $(ARGS)

test-backends: $(VENV)/.dev $(VENV)/.postgres $(VENV)/.spark $(SERVER)
	$(BIN)/pytest -q -n 2 --dist loadgroup -m server $(ARGS)

fuzz: $(VENV)/.dev $(if $(findstring postgres,$(ARGS)),$(SERVER))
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

$(VENV)/.postgres-18: | $(VENV)/.core
	@command -v $(MICROMAMBA) >/dev/null || { \
		echo "These tests install PostgreSQL 18 with micromamba, which is not on the PATH." \
			"Install micromamba, or set PROPAGATE_DELETE_POSTGRES_BIN to the folder" \
			"that holds initdb and postgres." >&2; exit 1; }
	rm -rf $(VENV)/postgres
	$(MICROMAMBA) create --quiet --yes --prefix $(abspath $(VENV))/postgres \
		--override-channels --channel conda-forge 'postgresql=18'
	touch $@

# One stamp for each extra of pyproject.toml.
$(addprefix $(VENV)/.,dev bench postgres spark): $(VENV)/.%: $(VENV)/.core
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@
