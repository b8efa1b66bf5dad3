PYTHON ?= python3
EXTRAS ?= dev
BIN = .venv/bin

.PHONY: demo test test-slow lint keywords

# Each worker has a core, so further threads would only wait for each other.
PYTEST = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest \
	--numprocesses auto --maxprocesses 4 --dist loadfile

demo: .venv/installed-base
	$(BIN)/geozone demo --out out/demo

test: .venv/installed-$(EXTRAS)
	$(PYTEST) -m "not slow"

test-slow: .venv/installed-$(EXTRAS)
	$(PYTEST) -m slow

lint: .venv/installed-$(EXTRAS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

keywords: .venv/installed-$(EXTRAS)
	$(BIN)/python tools/write_keywords.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed-base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
