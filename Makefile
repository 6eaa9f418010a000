PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
# An installed wheel has its bytecode, even where Python is told to write none; so should this.
COMPILE := $(BIN)/python -m compileall -q flows formulas transforms sample_portfolio

.PHONY: demo test test-long mutations lint reference lock benchmark install

demo: $(INSTALLED)
	rm -rf demo/portfolio demo/store
	$(BIN)/lifeconv sample demo/portfolio
	$(BIN)/lifeconv convert demo/portfolio --as-of 2025-12-31 --out demo/store

# A file's tests stay on one worker, so that they share its servers. The third worker fills the
# time that the others spend waiting for them.
PYTEST := $(BIN)/pytest -n 3 --dist loadfile

test: $(INSTALLED)
	$(COMPILE)
	$(PYTEST) -m "not long"

test-long: $(INSTALLED)
	$(COMPILE)
	$(PYTEST) -m long

mutations: $(INSTALLED)
	$(BIN)/pytest -v tests/mutations/planted.py

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/basedpyright

reference: $(INSTALLED)
	$(BIN)/python docs/write_reference.py

benchmark: $(INSTALLED)
	$(BIN)/python -m pip install --quiet --requirement benchmarks/requirements.txt
	$(COMPILE)
	$(BIN)/python benchmarks/run.py

# Needs uv. Pins that still fit are kept; `make lock LOCK=--upgrade` renews them.
lock:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.lock $(LOCK)

install: $(INSTALLED)

$(INSTALLED): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "lifeconv needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip --version >/dev/null 2>&1 || $(BIN)/python -m ensurepip
	$(BIN)/python -m pip install --quiet --requirement requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@
