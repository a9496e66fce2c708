# Each target does its own set-up, in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: pictures demo test lint test-lowest test-windows bench system-packages

demo: .venv/installed
	mkdir -p runs
	cd runs && ../$(BIN)/setilc run paper-example-1

test: system-packages .venv/installed-dev
	$(BIN)/pytest -q -n auto -m "not realtime"
	$(BIN)/pytest -q -m realtime

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The same tests, on the oldest release of each dependency that pyproject.toml allows.
test-lowest: system-packages .venv/installed
	$(PYTHON) -m venv --clear build/lowest
	$(BIN)/python .ci/lowest.py > build/lowest/constraints.txt
	build/lowest/bin/pip install -q -c build/lowest/constraints.txt -e ".[dev]"
	build/lowest/bin/pytest -q -n auto -m "not realtime" -W ignore::DeprecationWarning
	build/lowest/bin/pytest -q -m realtime -W ignore::DeprecationWarning

# Windows CPython under Wine.
test-windows: .venv/installed-dev build/windows/built
	$(BIN)/pytest -q tests/windows/under_wine.py

build/windows/built: pyproject.toml .ci/windows-python | $(BIN)/pip
	sh .ci/system-packages wine wine64 gcc-mingw-w64-x86-64-win32
	sh .ci/windows-python $(BIN)/python $(@D)
	touch $@

# Measures every figure, and writes the tables of docs/benchmarks.md.
bench: system-packages .venv/installed-bench
	$(BIN)/python -m benchmarks --write

# Redraws every picture in docs/images.
pictures: .venv/installed-dev
	$(BIN)/python docs/draw

system-packages:
	sh .ci/system-packages

$(BIN)/pip:
	$(PYTHON) -m venv .venv || { sh .ci/system-packages python3-venv && $(PYTHON) -m venv .venv; }

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-bench: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e ".[bench]"
	touch $@ .venv/installed-dev .venv/installed

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e ".[dev]"
	touch $@ .venv/installed
