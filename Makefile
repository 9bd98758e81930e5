PYTHON ?= python3
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)
export OPENBLAS_NUM_THREADS := 1
# pip leaves an editable install without bytecode, and Python may be told never to write any.
BYTECODE := $(BIN)/python -m compileall -q tlcrig webui firmware_py solvers

.PHONY: demo test lint docs site pictures freeze bench bench-piv fuzz test-browsers test-install test-versions test-arm test-vm

demo: .venv/product
	$(BIN)/tlcrig demo

# Three workers keep two cores busy, because many tests wait for a simulated rig.
test: .venv/tools
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/tools
	$(BIN)/python docs/make_reference.py

# Any warning fails it: a broken link, anchor or picture, or a page that the index leaves out.
site: .venv/site
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/site
	@echo "Open build/site/index.html"

pictures: .venv/tools
	$(BIN)/python -m tests.tutorials.pictures

freeze: .venv/tools
	$(BIN)/python -m tests.releases.freeze

bench: .venv/tools
	$(BIN)/python -m tests.benchmarks

# OpenPIV is needed here alone, so it stays out of the environment.
bench-piv: .venv/tools
	$(BIN)/pip install --quiet --upgrade --no-deps --target .venv/openpiv \
		openpiv scikit-image imageio natsort tqdm lazy_loader networkx
	PYTHONPATH=.venv/openpiv $(BIN)/python -m tests.benchmarks.bench_piv

FUZZ_S ?= 120
fuzz: .venv/tools
	$(BIN)/pip install --quiet --upgrade --target .venv/atheris atheris
	PYTHONPATH=.venv/atheris $(BIN)/python -m tests.benchmarks.fuzz_logs \
		-max_total_time=$(FUZZ_S) -artifact_prefix=.venv/

# Needs Debian's packages: apt install firefox-esr webkit2gtk-driver xvfb xauth
test-browsers: .venv/tools
	CI=true $(BIN)/pytest -s tests/webui/other_browsers/journey.py

test-install: .venv/tools
	$(BIN)/python -m tests.installed $(FROM)

test-versions:
	tests/on_other_versions.sh

test-arm:
	tests/on_pi_versions.sh

export VM_DIR ?= build/vm
test-vm: .venv/tools
	tests/vm/build.sh $(VM_DIR)
	$(BIN)/pytest -sv --timeout 10800 tests/vm/test_service.py tests/vm/test_power_cuts.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	$(BYTECODE)
	touch $@

.venv/site: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[site]'
	touch $@ .venv/product

.venv/tools: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	$(BYTECODE)
	touch $@ .venv/product
