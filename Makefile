# Each target sets up .venv first. It needs Python 3.11 or later: make PYTHON=python3.12 ...
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test lint broker install

demo: install
	@$(BIN)/slapship demo
	@echo "To get the slapship command in this shell: source $(BIN)/activate"

# The working loop: no broker, browser or server.
QUICK := ledger core planning learning solver feeds ingest
quick: .venv/dev
	$(BIN)/pytest -q -n 2 $(addprefix tests/,$(QUICK)) tests/test_layers.py $(ARGS)

test: .venv/dev
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

broker: install
	$(BIN)/slapship broker

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e .
	@touch $@

.venv/dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	@touch $@ .venv/installed

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Slapship needs Python 3.11 or later")'
	$(PYTHON) -m venv .venv
