# Each target makes its own virtual environment, so Python 3.11 or later is all that is needed.
PYTHON ?= python3
MINIMUMS ?= .venv-minimums
# A worker starts with a run of neighbouring tests, so few shared fixtures are made twice.
TESTS ?= --numprocesses auto --maxprocesses 8 --dist worksteal
FOLDERS := adversaries campaigns defenses metrics reports
# Libraries are installed without bytecode, so each process would otherwise compile them anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo install test test-minimums lint docs bench

demo: install
	.venv/bin/leaklab run finding

install: .venv/has-base

test: .venv/has-dev
	.venv/bin/pytest $(TESTS)

# The oldest libraries that pyproject.toml allows have wheels for Python 3.11 and 3.12 only.
test-minimums: $(MINIMUMS)/has-minimums
	$(MINIMUMS)/bin/pytest $(TESTS)

# mypy knows a package by its folder's name, so it looks at the checkout through a link.
lint: .venv/has-dev
	.venv/bin/ruff check
	.venv/bin/ruff format --check
	.venv/bin/lint-imports --no-cache
	scratch=$$(mktemp -d) && trap 'rm -r "$$scratch"' EXIT && cd "$$scratch" \
		&& ln -s "$(CURDIR)" leaklab \
		&& leaklab/.venv/bin/mypy --config-file leaklab/pyproject.toml --cache-dir "$(CURDIR)/.mypy_cache" \
			$(addprefix leaklab/,$(FOLDERS)) leaklab/examples

# Part of the site comes from the code, so every page is read anew.
docs: .venv/has-dev
	.venv/bin/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs/site \
		--doctree-dir build/doctrees docs build/site
	@echo "The manual is in build/site/index.html"

bench: .venv/has-bench
	.venv/bin/pytest -s tests/benchmarks

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

$(MINIMUMS)/has-minimums: pyproject.toml
	$(PYTHON) -m venv $(MINIMUMS)
	sed -n '/^dependencies/,/^test/ s/.*"\(.*\)>=\(.*\)".*/\1==\2/p' $< > $(MINIMUMS)/pins.txt
	$(MINIMUMS)/bin/pip install --quiet --requirement $(MINIMUMS)/pins.txt --editable '.[test]'
	touch $@

.venv/has-%: pyproject.toml | .venv/pyvenv.cfg
	.venv/bin/pip install --quiet --no-compile --editable '.$(if $(filter base,$*),,[$*])'
	touch $@
