PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

.PHONY: install demo test test-system lint reference benchmarks-install

install: $(VENV)/.has-mpich

demo: $(VENV)/.has-mpich
	hpcdfo solve configs/wind36.toml

test: $(VENV)/.has-test
	pytest -q -n 3 --dist worksteal

# Slurm, Open MPI, ngspice, the browser and installs: these need root and the packages of .ci/run.
test-system: $(VENV)/.has-test $(VENV)/.has-benchmarks
	pytest -q -m system

lint: $(VENV)/.has-test $(VENV)/.has-lint
	ruff check .
	ruff format --check .
	mypy
	lint-imports

reference: $(VENV)/.has-mpich
	python -m hpcdfo.cli.reference docs/reference.md

benchmarks-install: $(VENV)/.has-test $(VENV)/.has-benchmarks

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

# One stamp for each extra of pyproject.toml that has been installed.
$(VENV)/.has-%: pyproject.toml | $(VENV)/pyvenv.cfg
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@
