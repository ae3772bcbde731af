# Each target makes the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
BUILT_FROM = pyproject.toml setup.py $(wildcard fcdlms/arithmetic/*.[ch])

.PHONY: demo test test-twin test-all test-readers lint docs bench

demo: $(VENV)/.has-base
	$(BIN)/fcdlms run fig3a

test: $(VENV)/.has-test
	$(BIN)/python -m pytest -n auto --dist worksteal $(ARGS)

# The same tests without the compiled kernel.
test-twin:
	FCDLMS_KERNEL=numpy $(MAKE) test

test-all: $(VENV)/.has-test $(VENV)/.has-system
	$(BIN)/python -m pytest -m "" $(ARGS)

# The readers lean on the standard library, whose faults differ from one version to the next.
test-readers: $(VENV)/.has-test
	@own=$$($(BIN)/python -c 'import platform; print(platform.python_version())'); \
	.ci/pythons | { \
	  failed=; \
	  while read -r version python; do \
	    echo "Python $$version"; \
	    [ "$$version" = "$$own" ] && venv=$(VENV) || venv=.venv-$$version; \
	    $(MAKE) PYTHON="$$python" VENV="$$venv" PIP_ARGS=--no-compile \
	      ARGS="tests/signals/recordings $(ARGS)" test </dev/null || failed="$$failed $$version"; \
	  done; \
	  [ -z "$$failed" ] || { echo "The readers' tests failed on Python$$failed" >&2; exit 1; }; \
	}

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Any warning is an error, so a broken link fails it.
docs: $(VENV)/.has-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/docs
	@echo "Open build/docs/index.html"

# The peers pin many packages, so they get an environment of their own.
bench:
	$(MAKE) VENV=.venv-bench .venv-bench/.has-bench
	.venv-bench/bin/python benchmarks/simulate_speed.py
	.venv-bench/bin/python benchmarks/speed.py
	.venv-bench/bin/python benchmarks/scaling.py
	.venv-bench/bin/python benchmarks/many_nodes.py
	.venv-bench/bin/python benchmarks/graph_speed.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fcdlms needs Python 3.11 or later. Name one with: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-base: $(BUILT_FROM) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.has-%: $(BUILT_FROM) | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PIP_ARGS) --editable '.[$*]'
	@touch $@
