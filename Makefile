PYTHON ?= python3
BIN := .venv/bin
CORE := $(wildcard stroboscope/native/*.[ch])

.PHONY: demo test without-core lint wheel lowest benchmark

# The main job: a branch diagram in results/.
demo: .venv/package
	$(BIN)/stroboscope diagram pulse_sirs --vary tau 1 20 --out results/

test: .venv/tools
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile

# The solvers as they run where the C core could not be built.
without-core: .venv/tools
	STROBOSCOPE_NO_CORE=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile \
		tests/test_orbits.py tests/test_diagrams.py tests/test_curves.py tests/test_simulation.py

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CORE)

# Install a wheel, and this repository by its git URL, outside the checkout and run the main job.
wheel:
	PYTHON=$(PYTHON) sh .ci/installs

# The tests with the oldest dependencies that pyproject.toml admits.
lowest:
	$(PYTHON) -m venv build/lowest
	build/lowest/bin/pip install -q -c .ci/lowest.txt -e ".[test]"
	build/lowest/bin/pytest -q -n auto --maxprocesses 4 --dist loadfile

benchmark: .venv/package
	for script in against_auto cold_start sweep size; do $(BIN)/python benchmarks/$$script.py || exit 1; done

.venv/package: pyproject.toml $(CORE)
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e .
	touch $@

.venv/tools: .venv/package
	$(BIN)/pip install -q -e ".[dev]"
	touch $@
