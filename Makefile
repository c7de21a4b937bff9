PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# toqito pins exact versions of NumPy and cvxpy, so the benchmarks get an environment of their own.
BENCH := .venv-bench

# The tests of the numerics and the files, which need no chip, browser or notebook.
QUICK := tests/model tests/theory tests/io tests/interface tests/optics/test_counts.py \
	tests/optimization/programs tests/optimization/test_certificate.py tests/execution/results \
	tests/circuits/instructions/test_instructions.py tests/test_examples.py

# These run the manual, the help, the course, the game and the whole paper from end to end.
EXAMPLES := tests/test_docs.py tests/test_tutorials.py tests/studies/test_reproduce.py \
	tests/course tests/cli/test_help.py tests/plotting/page/test_game.py tests/plotting/page/test_page.py

.PHONY: demo check test examples lint docs notebooks bench

demo: $(VENV)/.base
	$(BIN)/ifloc run multiport --paths 4 --seed 1 --plot demo.png

check: lint
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal $(QUICK)

test: $(VENV)/.test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal $(addprefix --ignore=,$(EXAMPLES))

examples: $(VENV)/.test
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal $(EXAMPLES)

lint: $(VENV)/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/sphinx-build -q -W --keep-going docs site

notebooks: $(VENV)/.test
	$(BIN)/python -m tests.notebooks

bench: $(BENCH)/.bench
	$(BENCH)/bin/python -m benchmarks $(ONLY)

%/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: run make PYTHON=python3.11")'
	$(PYTHON) -m venv $*

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.test $(VENV)/.dev: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $(VENV)/.base $(VENV)/.test $@

$(BENCH)/.bench: pyproject.toml benchmarks/requirements.txt | $(BENCH)/bin/python
	$(BENCH)/bin/python -m pip install --quiet --editable '.[ibm]' --requirement benchmarks/requirements.txt
	touch $@
