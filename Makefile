# Every target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
FIGURES := fig1 fig2 fig3 fig4 fig5 fig6
SOURCE := $(shell find nonlocal_cli -name '*.py')

.PHONY: test types pytest install figures $(FIGURES) methods bench honesty docs oldest clean

test: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(MAKE) --no-print-directory --jobs 2 types pytest

types: .venv/.dev
	$(BIN)/mypy

pytest: .venv/.dev
	$(BIN)/pytest -n 2 --dist worksteal

install: .venv/.installed

.venv/.installed: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: .venv/.installed
	$(BIN)/pip install --quiet --no-compile --editable '.[dev,cluster,maps]'
	touch $@

figures: $(FIGURES)

$(FIGURES) methods: %: out/figures/%.png out/figures/%.pdf out/figures/%.csv

# A figure depends on its own file, on the cases that it names, and on the code.
cases = $(addprefix configs/figures/,$(shell sed -n 's/^case = "\(.*\)"/\1/p' configs/figures/$(1).toml))
.SECONDEXPANSION:
out/figures/%.png out/figures/%.pdf out/figures/%.csv: configs/figures/%.toml $$(call cases,$$*) $(SOURCE) | .venv/.installed
	$(BIN)/nonlocal figure $< --out out/figures

bench: .venv/.installed
	$(BIN)/python tests/benchmarks/run.py out/bench

honesty: .venv/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python tests/honesty.py

# The generated reference, the JSON Schema and every picture under docs/.
docs: figures methods
	$(BIN)/python docs/generate.py

# The tests again, with every dependency at the lowest version that pyproject.toml allows.
oldest:
	$(PYTHON) -m venv --clear build/oldest
	build/oldest/bin/pip install --quiet --editable '.[dev,maps]' $$($(PYTHON) tests/oldest_versions.py)
	build/oldest/bin/pytest -n 2 --dist worksteal

clean:
	rm -rf build dist .mypy_cache .pytest_cache .ruff_cache .hypothesis
