PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: run test lint benchmark docs qt-libraries kernel clean

run: $(VENV)/.installed qt-libraries
	@$(BIN)/python main.py $(SCENARIO)

test: $(VENV)/.installed-dev qt-libraries kernel
	$(BIN)/python -m pytest -q -n auto --dist worksteal

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/.installed-dev qt-libraries kernel
	$(BIN)/python -m tests.benchmarks --write

docs: $(VENV)/.installed-dev qt-libraries
	$(BIN)/python -m tests.tools.keys
	$(BIN)/python -m tests.tools.validation
	$(BIN)/python -m tests.tools.backtests
	$(BIN)/python -m tests.tools.screenshots

qt-libraries: $(VENV)/.installed
	@$(BIN)/python -m gui.shell.system_libraries

# Optional: the first book that is valued compiles it otherwise.
kernel: $(VENV)/.installed
	@$(BIN)/python -m engine.book.kernel.loading >/dev/null

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("GMWB Desk needs Python 3.11 or later: make run PYTHON=python3.12")'
	@$(PYTHON) -m venv $(VENV) || { rm -rf $(VENV); $(PYTHON) -m gui.shell.system_libraries venv && $(PYTHON) -m venv $(VENV); }

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@$(BIN)/python -m compileall -q engine gui
	@touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(BIN)/pip install --quiet --editable ".[dev]"
	@touch $@

clean:
	rm -rf $(VENV) build dist *.egg-info .*_cache .hypothesis
