PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
SPECS := $(wildcard configs/*.yaml)
export DENO_NO_UPDATE_CHECK := 1
SOURCES := $(shell find simrun -name '*.py')

.PHONY: demo test bounds lint regress batch bench coverage docs wheel oldest pythons windows

demo: $(VENV)/.installed
	$(BIN)/simrun run configs/ambulance_steady.yaml

test: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n auto --dist worksteal

# The random models again, with every index into an array checked. Their kernels are compiled anew for that.
bounds: $(VENV)/.installed-dev
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest -q -n auto --dist loadfile tests/models/test_*_properties.py

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/deno lint --quiet
	$(BIN)/deno fmt --quiet --check
	$(BIN)/mypy
	$(BIN)/lint-imports

regress: $(VENV)/.installed-dev
	$(BIN)/simrun run --quiet $(SPECS)

batch: $(SPECS:configs/%.yaml=results/%/result.json)

results/%/result.json: configs/%.yaml $(SOURCES) | $(VENV)/.installed
	$(BIN)/simrun run $<

# simoptlib holds NumPy back, so it has an environment of its own.
bench: $(VENV)/.installed-bench
	$(MAKE) VENV=.venv-simopt .venv-simopt/.installed-simopt
	SIMOPT_PYTHON=.venv-simopt/bin/python $(BIN)/python -m benchmarks $(ONLY)

coverage: $(VENV)/.installed
	$(BIN)/python -m benchmarks.coverage $(ONLY)

docs: $(VENV)/.installed-dev
	$(BIN)/python -m tools.manual

wheel:
	PYTHON=$(PYTHON) .ci/wheel

oldest:
	$(MAKE) test VENV=.venv-oldest PINS="--constraint .venv-oldest/bounds.txt"

VERSIONS := 3.11 3.12 3.13 3.14

pythons: $(VERSIONS:%=.venv-python%/bin/python)
	for version in $(VERSIONS); do \
		$(MAKE) test VENV=.venv-$$version PYTHON=.venv-python$$version/bin/python || exit; \
	done

.venv-python%/bin/python:
	micromamba create --quiet --yes --prefix $(CURDIR)/.venv-python$* --channel conda-forge python=$*

windows:
	PYTHON=$(PYTHON) .ci/windows

.venv-oldest/.installed-dev: .venv-oldest/bounds.txt

.venv-oldest/bounds.txt: pyproject.toml | $(BIN)/python
	grep -oE '[a-z-]+>=[0-9.]+' $< | sed 's/>=/==/' > $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	$(BIN)/python -m compileall -q simrun
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check $(PINS) --editable '.[$*]'
	$(BIN)/python -m compileall -q simrun
	@touch $@ $(VENV)/.installed
