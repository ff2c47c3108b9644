# Each target makes its own virtual environment, so Python 3.11 or later is all that is needed.
PYTHON ?= python3
FOLDERS := adversaries campaigns defenses metrics reports

.PHONY: demo install test lint bench

demo: install
	.venv/bin/leaklab run paper

install: .venv/has-base

test: .venv/has-dev
	.venv/bin/pytest --numprocesses auto --maxprocesses 8 --dist loadfile

# mypy knows a package by its folder's name, so it looks at the checkout through a link.
lint: .venv/has-dev
	.venv/bin/ruff check
	.venv/bin/ruff format --check
	.venv/bin/lint-imports --no-cache
	scratch=$$(mktemp -d) && trap 'rm -r "$$scratch"' EXIT && cd "$$scratch" \
		&& ln -s "$(CURDIR)" leaklab \
		&& leaklab/.venv/bin/mypy --config-file leaklab/pyproject.toml --cache-dir "$(CURDIR)/.mypy_cache" \
			$(addprefix leaklab/,$(FOLDERS)) leaklab/examples

bench: .venv/has-bench
	.venv/bin/pytest -s tests/benchmarks

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/has-%: pyproject.toml | .venv/pyvenv.cfg
	.venv/bin/pip install --quiet --editable '.$(if $(filter base,$*),,[$*])'
	touch $@
