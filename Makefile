PYTHON ?= python3
EXTRAS ?= dev
BIN = .venv/bin

.PHONY: demo test lint keywords

demo: .venv/installed-base
	$(BIN)/geozone demo --out out/demo

test: .venv/installed-$(EXTRAS)
	$(BIN)/python -m pytest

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
