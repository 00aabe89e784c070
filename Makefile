PYTHON ?= python3
BIN := .venv/bin
CORE := $(shell find core -name '*.py')
# The matrices are small: more threads only take time from the other processes.
export OPENBLAS_NUM_THREADS ?= 1

PROGRAMS := $(CURDIR)/.programs
# Debian keeps nginx and mosquitto in sbin, which is not on a user's PATH.
export PATH := $(PATH):/usr/sbin:/usr/local/sbin:/opt/homebrew/sbin:$(PROGRAMS)/bin

.PHONY: demo test programs lint bench accuracy reproduce soak install-check pin clean

demo: .venv/.run .venv/.kernels
	$(BIN)/crossfix demo

test: programs .venv/.compiled .venv/.dev
	$(BIN)/pytest -n 2 --dist worksteal

programs:
	sh tools/fetch-programs.sh "$(PROGRAMS)"

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: programs .venv/.dev .venv/.kernels
	$(BIN)/python -m benchmarks.speed

accuracy: .venv/.dev .venv/.kernels
	$(BIN)/python -m benchmarks.accuracy
	$(BIN)/python -m benchmarks.untuned

reproduce: .venv/.dev .venv/.kernels
	$(BIN)/python -m benchmarks.reproduce

soak: programs .venv/.dev .venv/.kernels
	$(BIN)/python -m benchmarks.soak

install-check: .venv/.dev
	$(BIN)/python -m benchmarks.install

pin: .venv/.dev
	$(BIN)/python tools/pin.py

clean:
	rm -rf .venv .programs build dist out

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile -c constraints.txt -e .
	touch $@

.venv/.dev: .venv/.run
	$(BIN)/pip install --quiet --no-compile -c constraints.txt -e '.[dev]'
	touch $@

.venv/.compiled: .venv/.run .venv/.kernels
	$(BIN)/python -c 'from crossfix.engine import warm_up; warm_up()'
	touch $@

# numba's cache does not notice a change to a kernel that another file calls.
.venv/.kernels: $(CORE) | $(BIN)/pip
	find core -name '*.nb[ic]' -delete
	touch $@
