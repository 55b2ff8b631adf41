PYTHON ?= python3
VENV ?= .venv
STQPBENCH := $(VENV)/bin/stqpbench
UV := $(VENV)/bin/uv
INSTALL ?= $(VENV)/bin/python -m pip install --quiet --disable-pip-version-check
LOWEST := $(VENV)/lowest
WINE := $(VENV)/wine
IN_WINE := WINEPREFIX="$$(realpath $(WINE))/prefix" WINEDEBUG=-all WINEDLLOVERRIDES=ucrtbase=n,b wine
PORTABLE_TESTS := tests/process tests/experiment/test_limits.py
EXTRAS := scip,gurobi,cplex,dask
PYTEST_FLAGS ?= --numprocesses auto --maxprocesses 4 --dist worksteal
FINISHED := cplex-random highs-random cbc-n100 cplex-ladder highs-ladder cbc-ladder
BUDGETED := highs-graphs cbc-graphs methods
SHORT := cplex-graphs-5s highs-graphs-5s cbc-graphs-5s limited-support
BEYOND := strong-graphs strong-ladder start-random strong-random
MEASURED := $(FINISHED) $(BUDGETED) $(SHORT) $(BEYOND)
OTHERS := grid small-graphs hard scaled-down highs-densest cbc-n200

# The user's values reach the shell as plain text, whatever they hold.
quoted = '$(subst ','\'',$1)'
flag = $(if $(value $2),$1 $(call quoted,$(value $2)))
unexport OUT JOBS SOLVER TIME_LIMIT BUDGET SHARD
SETTINGS = $(call flag,--jobs,JOBS) $(call flag,--time-limit,TIME_LIMIT) \
	$(foreach solver,$(value SOLVER),--solver $(call quoted,$(solver)))
FLAGS = $(strip $(SETTINGS) $(call flag,--out,OUT) $(call flag,--shard,SHARD) \
	$(call flag,--budget,BUDGET))

.PHONY: help install fetch run quick ci paper $(MEASURED) $(OTHERS) regression baseline publish test lint \
	test-lowest test-wine

help:
	@echo 'install       create $(VENV) with the package; every other target does so as needed'
	@echo 'run, quick    the grid on a few instances, in about two minutes'
	@echo 'ci            a small grid on which every run is solved'
	@echo 'paper         the whole experiment of the talk: 459 runs of up to an hour'
	@echo 'fetch         download the nine DIMACS graphs that are not built in'
	@echo 'regression    run ci in an empty folder and compare it with results/baseline'
	@echo 'baseline      rewrite results/baseline'
	@echo '$(FINISHED)'
	@echo '              the experiments of docs/plan.md in which every run has its full hour'
	@echo '$(BUDGETED)'
	@echo '              those that stop at a budget'
	@echo '$(SHORT)'
	@echo '              those with a limit of a few seconds'
	@echo '$(BEYOND)'
	@echo '              those on the models beyond the talk'
	@echo '$(OTHERS)'
	@echo '              other experiments, on which no finding rests'
	@echo 'publish       copy the planned ones from results/local/ to results/, and rewrite the tables of the findings'
	@echo 'test, lint    the tests; ruff and mypy'
	@echo 'test-lowest   the tests, with the lowest versions that pyproject.toml allows'
	@echo "test-wine     the portable tests, on Windows' Python; it needs wine and micromamba"
	@echo
	@echo 'Variables: OUT=DIR JOBS=N SOLVER="cbc highs" TIME_LIMIT=SECONDS BUDGET=SECONDS SHARD=I/N'

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml
	test -x $(VENV)/bin/python || $(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable .
	$(STQPBENCH) solve bsu:n=15 > /dev/null  # compiles the exact solver
	touch $@

$(VENV)/.installed-%: $(VENV)/.installed
	$(INSTALL) --editable '.[$*]'
	touch $@

fetch: install
	$(STQPBENCH) instances fetch

run: quick

paper grid $(filter %-graphs %-graphs-5s,$(MEASURED)): fetch
$(filter cplex-%,$(MEASURED)) methods limited-support: $(VENV)/.installed-cplex
methods limited-support: $(VENV)/.installed-scip

highs-densest: BUDGET = 3000
highs-graphs: BUDGET = 1200
cbc-n200: BUDGET = 1800
cbc-graphs: BUDGET = 900
methods: BUDGET = 2400

quick ci paper $(MEASURED) $(OTHERS): install
	$(STQPBENCH) run $@ $(FLAGS)

# A wrong run makes `run` exit with 1, and `compare` must still name it.
regression: install
	rm -rf results/local/regression
	$(STQPBENCH) run ci $(strip $(SETTINGS)) --out results/local/regression > /dev/null || test $$? = 1
	$(STQPBENCH) compare results/baseline results/local/regression

baseline: install
	rm -rf results/local/baseline
	$(STQPBENCH) run ci $(strip $(SETTINGS)) --out results/local/baseline
	$(STQPBENCH) publish results/local/baseline results/baseline

publish: install
	for name in $(MEASURED); do \
		test -d results/local/$$name || continue; \
		$(STQPBENCH) publish results/local/$$name results/$$name || exit; \
	done
	$(STQPBENCH) report results/highs-random -o results/local/highs-random.html --plots results/local/plots --plot-format svg
	cp results/local/plots/highs-random-profile.svg results/highs-random/
	$(VENV)/bin/python -m benchmarks.findings

test: $(VENV)/.installed-dev
	$(VENV)/bin/pytest $(PYTEST_FLAGS)

# The tools of `dev` have no lower limits, so they are installed second.
test-lowest: $(VENV)/.installed-dev
	$(UV) venv --quiet --clear --python $(PYTHON) $(LOWEST)
	$(UV) pip install --quiet --python $(LOWEST) --resolution lowest-direct --editable '.[$(EXTRAS)]'
	$(UV) pip install --quiet --python $(LOWEST) --editable '.[dev]'
	$(LOWEST)/bin/pytest $(PYTEST_FLAGS)

# Wine 8 lacks a function that _wmi calls, and Python does without that module.
$(WINE)/.installed: pyproject.toml $(VENV)/.installed-dev
	rm -rf $(WINE)
	micromamba create --quiet --yes --prefix $(WINE)/python --platform win-64 --channel conda-forge python=3.12
	rm $(WINE)/python/DLLs/_wmi.pyd
	$(UV) pip install --quiet --python $(VENV) --target $(WINE)/python/Lib/site-packages \
		--python-platform windows --python-version 3.12 --requirements pyproject.toml --extra dev
	$(IN_WINE) winecfg -v win10
	touch $@

# Python under Wine cannot take a file for its output, so it gets a pipe.
test-wine: SHELL = bash -o pipefail
test-wine: $(WINE)/.installed
	$(VENV)/bin/mypy --platform win32
	PYTHONPATH="Z:$$PWD" $(IN_WINE) $(WINE)/python/python.exe -m pytest $(PORTABLE_TESTS) \
		< /dev/null 2>&1 | cat

lint: $(VENV)/.installed-dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
