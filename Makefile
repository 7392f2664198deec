# The first Python that is new enough, unless you name one: make demo PYTHON=python3.12
NEW_ENOUGH := import sys; sys.exit(sys.version_info < (3, 11))
PYTHON ?= $(shell for p in python3 python3.13 python3.12 python3.11; do \
	$$p -c '$(NEW_ENOUGH)' 2>/dev/null && echo $$p && exit; done; echo python3)
PORT ?= 8000
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo install test examples lint

# An account with no home of its own, such as nobody, keeps the demo in this folder.
demo: install
	@test -w "$$HOME" || export XDG_DATA_HOME="$${XDG_DATA_HOME:-$$PWD/.data}"; \
	exec $(BIN)/trialsite serve --demo --port $(PORT)

install: .venv/installed

# One more process than cores, as the tests of real servers spend much of their time waiting.
test: .venv/installed-dev
	$(BIN)/pytest --numprocesses=$$(($$(nproc) + 1)) --maxprocesses=4 --dist=loadfile --no-loadscope-reorder -ra

examples: .venv/installed-dev
	$(BIN)/pytest tests/manual/commands.py -ra

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	@$(PYTHON) -c '$(NEW_ENOUGH)' 2>/dev/null || { \
		echo "Trialsite needs Python 3.11 or later, and '$(PYTHON)' is older or missing." \
			"Install one, or name it: make PYTHON=/path/to/python3.11" >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing Trialsite into .venv"
	$(INSTALL) --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing Trialsite and its test tools into .venv"
	$(INSTALL) --editable '.[dev]'
	@touch $@ .venv/installed
