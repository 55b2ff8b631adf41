PYTHON ?= python3
VENV ?= .venv
STQPBENCH := $(VENV)/bin/stqpbench
FINISHED := cplex-random highs-random cbc-n100 cplex-ladder highs-ladder cbc-ladder
BUDGETED := cplex-graphs cplex-graph-vis highs-densest highs-graphs cbc-n200 cbc-graphs methods
MEASURED := $(FINISHED) $(BUDGETED) grid small-graphs hard scaled-down

# The user's values reach the shell as plain text, whatever they hold.
quoted = '$(subst ','\'',$1)'
flag = $(if $(value $2),$1 $(call quoted,$(value $2)))
unexport OUT JOBS SOLVER TIME_LIMIT BUDGET SHARD
SETTINGS = $(call flag,--jobs,JOBS) $(call flag,--time-limit,TIME_LIMIT) \
	$(foreach solver,$(value SOLVER),--solver $(call quoted,$(solver)))
FLAGS = $(strip $(SETTINGS) $(call flag,--out,OUT) $(call flag,--shard,SHARD) \
	$(call flag,--budget,BUDGET))

.PHONY: help install fetch run quick ci paper $(MEASURED) regression baseline publish test lint

help:
	@echo 'install       create $(VENV) with the package; every other target does so as needed'
	@echo 'run, quick    the grid on a few instances, in about a minute'
	@echo 'ci            a small grid on which every run is solved'
	@echo 'paper         the whole experiment of the talk: 459 runs of up to an hour'
	@echo 'fetch         download the nine DIMACS graphs that are not built in'
	@echo 'regression    run ci in an empty folder and compare it with results/baseline'
	@echo 'baseline      rewrite results/baseline'
	@echo '$(FINISHED)'
	@echo '              the experiments of docs/plan.md in which every run has its full hour'
	@echo '$(BUDGETED)'
	@echo '              those that stop at a budget'
	@echo 'grid small-graphs hard scaled-down'
	@echo '              shorter experiments, with lower limits or smaller instances'
	@echo 'publish       copy those from results/local/ to results/, and rewrite the tables of the findings'
	@echo 'test, lint    the tests; ruff and mypy'
	@echo
	@echo 'Variables: OUT=DIR JOBS=N SOLVER="cbc highs" TIME_LIMIT=SECONDS BUDGET=SECONDS SHARD=I/N'

install: $(VENV)/.installed

$(VENV)/.installed: pyproject.toml
	test -x $(VENV)/bin/python || $(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --disable-pip-version-check --editable .
	$(STQPBENCH) solve bsu:n=5 > /dev/null  # compiles the exact solver
	touch $@

$(VENV)/.installed-%: $(VENV)/.installed
	$(VENV)/bin/python -m pip install --quiet --disable-pip-version-check --editable '.[$*]'
	touch $@

fetch: install
	$(STQPBENCH) instances fetch

run: quick

paper grid small-graphs cplex-graphs highs-graphs cbc-graphs: fetch
$(filter cplex-%,$(MEASURED)) methods: $(VENV)/.installed-cplex
methods: $(VENV)/.installed-scip

cplex-graphs: BUDGET = 1500
cplex-graph-vis: BUDGET = 300
highs-densest: BUDGET = 3000
highs-graphs: BUDGET = 1200
cbc-n200: BUDGET = 1800
cbc-graphs: BUDGET = 900
methods: BUDGET = 2400

quick ci paper $(MEASURED): install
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
	$(VENV)/bin/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.installed-dev
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy
