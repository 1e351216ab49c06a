# Each target first sets up .venv and builds pysvy in release mode.

PYTHON ?= $(shell for p in python3 python3.14 python3.13 python3.12 python3.11; do \
	$$p -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$p && break; done)
BIN := .venv/bin
export PATH := $(PATH):$(HOME)/.cargo/bin
export VIRTUAL_ENV := $(CURDIR)/.venv
export PYO3_PYTHON := $(VIRTUAL_ENV)/bin/python

RUST := Cargo.toml Cargo.lock $(shell find rust data -type f)
NOTEBOOKS ?= $(wildcard notebooks/*.ipynb notebooks/*/*.ipynb)
# Progress bars come and go with the speed of the computer, so saved notebooks have none.
QUIET := TQDM_DISABLE=1

.PHONY: demo lab test test-notebooks test-rust test-python lint bench notebooks site tools

demo: .venv/built
	@$(BIN)/pysvy demo

lab: .venv/built
	@$(BIN)/pysvy lab

# CONTESTS picks some by name. All of them take over an hour, mostly in the peers.
bench: .venv/built
	$(QUIET) $(BIN)/python benchmarks/run.py $(CONTESTS)

test: test-notebooks test-rust test-python

test-notebooks: .venv/built
	$(QUIET) $(BIN)/pytest --nbval --nbval-current-env notebooks

test-rust: .venv/built
	cargo test --release --locked --workspace

test-python: .venv/built
	$(QUIET) $(BIN)/pytest tests

lint: .venv/built
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	cargo fmt --check
	cargo clippy --release --locked --all-targets -- -D warnings

# Runs the notebooks and saves their outputs. The case studies need the real data.
notebooks: .venv/built
	$(QUIET) $(BIN)/jupyter nbconvert --to notebook --inplace --execute \
		--ExecutePreprocessor.record_timing=False $(NOTEBOOKS)

site: .venv/built
	@$(BIN)/pip install --quiet "mkdocs<2" mkdocs-material mkdocstrings-python
	$(BIN)/mkdocs build

tools:
	@$(or $(PYTHON),false) -c 'import venv, ensurepip' 2>/dev/null || { echo "pysvy needs Python 3.11 or later with venv: install it from https://www.python.org/downloads/ (Debian: apt install python3-venv)."; exit 1; }
	@cargo --version >/dev/null 2>&1 || { echo "pysvy needs Rust 1.89 or later: install it from https://rustup.rs and run make again."; exit 1; }
	@cc --version >/dev/null 2>&1 || { echo "pysvy needs a C compiler: apt install build-essential, or on macOS xcode-select --install."; exit 1; }

.venv/built: pyproject.toml $(RUST) | tools
	@test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@echo "Building pysvy into .venv. The first build takes several minutes."
	@$(BIN)/pip install --quiet "maturin>=1.9,<2"
	@$(BIN)/maturin develop --quiet --release --extras test,lint > .venv/build.log || { cat .venv/build.log; exit 1; }
	@touch $@
