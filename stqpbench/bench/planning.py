"""From a configuration to its plan. All bad input is found here, before any solving."""

import json
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

from stqpbench import instances
from stqpbench.bench.components import Components, Plugin, components
from stqpbench.bench.config import Config
from stqpbench.bounds.dnn import warn_if_too_large
from stqpbench.core.errors import InputError, unknown, warn
from stqpbench.core.files import relative_path
from stqpbench.milp import ILP, REVISION
from stqpbench.milp.backends.base import DirectSolver
from stqpbench.milp.quadratic import warn_if_badly_scaled
from stqpbench.results.plan import Plan
from stqpbench.results.record import Entry, Setting

MAX_RUNS = 200_000


@dataclass(frozen=True)
class Experiment:
    config: Config  # with its solvers, formulations and bounds spelt out
    plugins: tuple[Plugin, ...]
    sources: dict[str, instances.Source]
    plan: Plan


def plan_experiment(config: Config) -> Experiment:
    plugins = tuple(Plugin.read(path) for path in config.plugins)
    config, settings = settings_of(config, components(plugins))
    if not config.instances:
        raise InputError("no instances: list some in the configuration, or give -i SPEC")
    sources = instances.expand(
        config.instances, base=config.base, problem=config.problem, triangle=config.triangle
    )
    size = len(sources) * len(settings) * config.repeats
    if size > MAX_RUNS:
        raise InputError(f"the plan has up to {size:,} runs; the largest is {MAX_RUNS:,}")
    entries = [_entry(name, source, config, settings) for name, source in sources.items()]
    _check_entries(entries, config.allow_missing)
    plan = Plan(entries, settings, config.repeats)
    if not plan.runs:
        raise InputError("nothing to run: the ILP is for graphs, and no instance is one")
    return Experiment(config, plugins, sources, plan)


def settings_of(config: Config, known: Components) -> tuple[Config, list[Setting]]:
    added = [name for name in known.solvers if name in known.plugin_hashes]
    solvers = config.solvers or ("cbc", *added)
    formulations = config.formulations or (*known.formulations, ILP)
    bounds = config.bounds or tuple(known.bounds)
    for kind, names, valid in (
        ("solver", (*solvers, *config.options), [*known.solvers]),
        ("formulation", formulations, [*known.formulations, ILP]),
        ("bound", bounds, [*known.bounds]),
    ):
        for name in names:
            if name not in valid:
                raise unknown(kind, name, valid)

    quadratic = [name for name in formulations if name != ILP]
    models = [
        (formulation, bound, vis, upper)
        for upper, vis, formulation, bound in product(
            _switch(config.upper), _switch(config.vis), quadratic, bounds
        )
    ] + [(ILP, "", "", "")] * (ILP in formulations)
    settings = [
        _setting(config, known, solver, *model)
        for solver in solvers
        for model in ([("",) * 4] if isinstance(known.solvers[solver], DirectSolver) else models)
    ]
    return replace(config, solvers=solvers, formulations=formulations, bounds=bounds), settings


def _switch(value: str) -> tuple[str, ...]:
    return ("off", "on") if value == "both" else (value,)


def _setting(config: Config, known: Components, solver: str, *model: str) -> Setting:
    formulation, bound, vis, upper = model
    options = config.options.get(solver)
    used = {known.plugin_hashes.get(name) for name in (solver, formulation, bound)}
    return Setting(
        solver,
        formulation,
        bound,
        vis,
        upper,
        config.time_limit,
        config.threads,
        config.memory_limit,
        config.bound_time_limit if bound and not known.bounds[bound].closed_form else None,
        json.dumps(options, sort_keys=True) if options else "",
        str(known.solvers[solver].version()),
        "+".join([str(REVISION), *sorted(filter(None, used))]),
    )


def _entry(name: str, source: instances.Source, config: Config, settings: list[Setting]) -> Entry:
    spec = relative_path(Path(source.spec), config.folder) if source.is_file else source.spec
    origin = (name, spec, source.is_file, source.problem, source.triangle)
    try:
        instance = instances.load(source)
    except instances.UnavailableError as missing:
        entry = Entry(
            *origin,
            missing.n,
            missing.matrix_hash,
            "dimacs",
            missing.density,
            edges=missing.edges,
            unavailable=f"not fetched; run: stqpbench instances fetch {spec.partition(':')[2]}",
        )
    else:
        problem = instance.problem
        if any(setting.bound for setting in settings):
            warn_if_badly_scaled(name, problem)
        if any(setting.bound == "l2" for setting in settings):
            warn_if_too_large(name, problem.n, config.memory_limit)
        entry = Entry(
            *origin,
            problem.n,
            problem.matrix_hash,
            instance.family,
            instance.density,
            instance.seed,
            problem.graph.n_edges if problem.graph else None,
            problem.scale,
            description=instance.description if source.is_file and problem.graph else "",
        )
    return with_reference(entry)


def with_reference(entry: Entry) -> Entry:
    known = instances.known_optimum(entry.matrix_hash)
    return replace(entry, reference=known.value, reference_from=known.source) if known else entry


def _check_entries(entries: list[Entry], allow_missing: bool) -> None:
    missing = [entry.spec.partition(":")[2] for entry in entries if entry.unavailable]
    if missing and not allow_missing:
        raise InputError(
            f"{len(missing)} graph(s) not fetched yet; go on without them with --allow-missing, "
            f"or run: stqpbench instances fetch {' '.join(missing)}"
        )
    first: dict[str, str] = {}
    for entry in entries:
        if first.setdefault(entry.key, entry.name) != entry.name:
            warn(
                f"{entry.name} has the same matrix as {first[entry.key]}, so they share their runs"
            )
