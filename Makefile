PYTHON ?= python3
BIN := .venv/bin
# The libraries' bytecode and the solver's search, side by side.
COMPILE := $(BIN)/python -m compileall -qq -x /tests/ .venv/lib & \
	$(BIN)/python -c 'from coordinator.planning.planner import warm_up; warm_up()' && wait

.PHONY: demo test lowest lint format lock deb

demo: .venv/runtime
	@exec $(BIN)/vsn-emu up --site demo-site

# Many tests wait on other processes, so three workers pay even on two cores.
test: lint
	$(BIN)/pytest --numprocesses 3 --dist worksteal --durations 15

lowest: .venv/dev
	PATH="$(CURDIR)/$(BIN):$$PATH" .ci/lowest

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: .venv/dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

deb:
	@deploy/build-deb

# Needs uv. Run it after changing the dependencies in pyproject.toml.
lock:
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o requirements.lock

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else \
		"VSN needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/runtime: pyproject.toml requirements.lock | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --constraint requirements.lock --editable .
	@$(BIN)/python deploy/remove_old_distribution.py
	@$(COMPILE)
	@touch $@

.venv/dev: pyproject.toml requirements.lock | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --constraint requirements.lock --editable '.[dev]'
	@$(BIN)/python deploy/remove_old_distribution.py
	@$(COMPILE)
	@touch $@ .venv/runtime
