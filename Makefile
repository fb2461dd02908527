PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint

demo: $(VENV)/installed
	$(BIN)/railcap demo $(ARGS)

test: $(VENV)/installed-dev
	$(BIN)/pytest -n auto --dist loadfile $(ARGS)

lint: $(VENV)/installed-dev
	PATH="$(abspath $(BIN)):$$PATH" .ci/lint

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --disable-pip-version-check -e .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --disable-pip-version-check -e ".[dev]"
	touch $@ $(VENV)/installed
