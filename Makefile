PYTHON ?= python3
BIN := .venv/bin
LOWEST ?= .venv-lowest
INSTALL ?= $(BIN)/python -m pip install --no-compile
PYTEST := -m pytest --numprocesses auto --maxprocesses 4 --dist loadgroup

.PHONY: install demo test test-all test-lowest lint

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "artrial needs Python 3.11 or newer. Try: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(INSTALL) --quiet --constraint constraints.txt --editable ".[cluster,explore,dev]"
	touch $@

demo: install
	$(BIN)/artrial simulate scenarios/aml.toml --no-store

test: install
	$(BIN)/python $(PYTEST) -m "not slow"

test-all: install
	$(BIN)/python $(PYTEST) --random-studies 48 --fuzz-cases 1000

# Each "name>=version" of pyproject.toml becomes name==version.
$(LOWEST)/installed: pyproject.toml
	test -x $(LOWEST)/bin/python || $(PYTHON) -m venv $(LOWEST)
	grep -oE '"[A-Za-z][^" ]*>=[0-9.]+' $< | sed -E 's/"|\[.*\]//g; s/>=/==/' > $(LOWEST)/floors.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile --constraint $(LOWEST)/floors.txt --editable ".[cluster,explore,dev]"
	touch $@

test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/python $(PYTEST) -m "not slow"

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/python .ci/import_order.py
