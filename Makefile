# Every target sets up what it needs in its own virtual environment.
PYTHON ?= python3
VENV ?= .venv
# The CuPy extra that matches the driver. Without a GPU the tests run it on a simulated one.
CUDA ?= $(if $(filter Darwin,$(shell uname)),,cuda12)

# Without cached bytecode, every command takes a second longer to start.
unexport PYTHONDONTWRITEBYTECODE

COMMA := ,
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile
BUILT := pyproject.toml CMakeLists.txt $(wildcard kernels/* catalogs/*)
CXX_SOURCES := $(wildcard kernels/* tests/*/*.h)

.PHONY: demo test lint mutate wheel bench gpu-report test-gpu

demo: $(VENV)/.base
	$(BIN)/screener screen demo --start 2026-01-01 -o demo-events.csv -o demo-report.html
	@echo "The events are in demo-events.csv. Open demo-report.html in a browser."

test: $(VENV)/.test
	$(BIN)/pytest -q -n auto --dist worksteal

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/clang-format --dry-run --Werror $(CXX_SOURCES)
	$(BIN)/mypy
	$(BIN)/lint-imports

# Plants faults and lists those that no test catches. ONLY=risk tries one group.
mutate: $(VENV)/.mutate
	$(BIN)/python tests/mutate.py $(ONLY)

# Builds the wheel from the sdist, and runs it with only its own dependencies, outside the checkout.
wheel: $(VENV)/.test
	rm -rf dist
	$(BIN)/python -m build > /dev/null
	set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	$(PYTHON) -m venv --without-pip "$$scratch"; \
	$(BIN)/python -m pip --python "$$scratch/bin/python" install --quiet --no-compile dist/*.whl; \
	cd "$$scratch"; bin/screener screen demo --hours 1 -o events.csv -o report.html; \
	bin/python -c "from screener.backends.cuda import source; assert 'test_pairs' in source()[0]"

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/run.py $(ONLY)

# For a machine with a GPU. CATALOG=FILE picks the day to verify and time.
gpu-report: $(VENV)/.test
	$(BIN)/python benchmarks/gpu_report.py $(CATALOG)

test-gpu: $(VENV)/.test
	@$(BIN)/python benchmarks/gpu_report.py $(CATALOG); status=$$?; cat gpu-report.md; exit $$status

$(VENV)/.pip:
	@command -v $${CXX:-c++} > /dev/null || { echo "No C++ compiler: apt install g++, or xcode-select --install"; exit 2; }
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) 'pip>=25.1'
	@touch $@

$(VENV)/.base: $(VENV)/.pip $(BUILT)
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.test: $(VENV)/.pip $(BUILT)
	$(INSTALL) --group test --group lint --editable '.[orbits,parquet,spacetrack,notify,cluster$(if $(CUDA),$(COMMA)$(CUDA))]'
	@touch $@ $(VENV)/.base

$(VENV)/.bench: $(VENV)/.test
	$(INSTALL) --group bench
	@touch $@

$(VENV)/.mutate: $(VENV)/.test
	$(INSTALL) --group mutate
	@touch $@
