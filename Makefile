# Each target sets up .venv first. It needs Python 3.11 or later: make PYTHON=python3.12 ...
PYTHON ?= python3
BIN := .venv/bin
INSTALL = $(BIN)/pip install --quiet --disable-pip-version-check $(PIP_OPTIONS) -c constraints.txt

.PHONY: demo show quick test oldest lint broker install

# pip uses one core. So what the demo imports comes first, in two halves that share no package, and the rest
# while it compiles. pip takes a third of its time to make bytecode: the demo makes that of what it imports.
FIRST := .venv/numba .venv/pydantic
TWO_AT_ONCE := --silent --no-print-directory -j 2 PIP_OPTIONS=--no-compile
.venv/numba: PACKAGES := numba
.venv/pydantic: PACKAGES := pydantic crc32c msgspec rich typer tzdata

demo: | $(BIN)/pip
	@$(MAKE) $(TWO_AT_ONCE) $(FIRST)
	@$(MAKE) $(TWO_AT_ONCE) install show
	@echo "To get the slapship command in this shell: source $(BIN)/activate"

show:  # a step of `demo`
	@PYTHONDONTWRITEBYTECODE= $(BIN)/python -m slapship demo

# The working loop: no broker, browser or server.
QUICK := ledger core planning learning solver feeds ingest
quick: .venv/dev
	$(BIN)/pytest -q -n 2 $(addprefix tests/,$(QUICK)) tests/test_layers.py $(ARGS)

test: .venv/dev
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder $(ARGS)

# The lowest versions that pyproject.toml allows, and the oldest Kafka. docs/deploy.md adds an old SQLite.
OLDEST ?= .venv/oldest
oldest: $(OLDEST)/lowest.txt
	SLAPSHIP_TEST_KAFKA=3.6.2 $(OLDEST)/bin/pytest $(ARGS)

$(OLDEST)/lowest.txt: pyproject.toml
	$(PYTHON) -m venv $(OLDEST)
	sed -n 's/^    "\([a-z0-9-]*\)>=\([0-9.]*\).*/\1==\2/p' pyproject.toml > $@.new
	$(OLDEST)/bin/pip install --quiet --disable-pip-version-check -c $@.new -e '.[dev]'
	@mv $@.new $@

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

broker: install
	$(BIN)/slapship broker

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e .
	@touch $@ $(FIRST)

.venv/dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e '.[dev]'
	@touch $@ .venv/installed $(FIRST)

$(FIRST): constraints.txt | $(BIN)/pip
	@echo "Installing $(PACKAGES)"
	$(INSTALL) $(PACKAGES)
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Slapship needs Python 3.11 or later")'
	$(PYTHON) -m venv .venv
