PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PACKAGES := $(patsubst %/py.typed,%,$(wildcard */py.typed))

# Each simulation is a new Python process, which would compile every module again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-benchmarks lint

demo: $(VENV)/installed
	$(BIN)/linphase build examples/lowpass.toml -o build/lowpass
	$(BIN)/linphase verify build/lowpass

test: $(VENV)/installed-dev
	$(BIN)/pytest -n auto --dist worksteal -m "not slow"

test-slow: $(VENV)/installed-dev
	$(BIN)/pytest -n auto --dist worksteal -m "slow and not benchmark"

test-benchmarks: $(VENV)/installed-dev
	$(BIN)/pytest -n auto --dist worksteal -m benchmark

# mypy finds a package by its path, so it reads the folders through links that mirror the installed layout.
lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typing && mkdir -p build/typing/linphase
	for part in $(PACKAGES); do ln -s ../../../$$part build/typing/linphase/; done
	cd build/typing && "$(abspath $(BIN))/mypy" --strict --config-file ../../pyproject.toml -p linphase

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/installed
