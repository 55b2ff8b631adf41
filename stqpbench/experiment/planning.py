"""From a configuration to its plan. All bad input is found here, before any solving."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from stqpbench import instances
from stqpbench.bounds.dnn import warn_if_too_large
from stqpbench.common.errors import InputError, unknown, warn
from stqpbench.common.files import relative_path
from stqpbench.common.words import option
from stqpbench.experiment.config import Config, Variant, instances_option
from stqpbench.experiment.reference import with_given_optima
from stqpbench.instances import Source, snapshot, writers
from stqpbench.instances.catalogue import benchmarks
from stqpbench.instances.graphs import is_graph
from stqpbench.instances.instance import clique_density
from stqpbench.milp.formulation import UPPERS
from stqpbench.milp.solver import incompatibility
from stqpbench.problem.problem import Problem
from stqpbench.report.comparison import samples_needed
from stqpbench.results.plan import Entry, Plan
from stqpbench.solving.components import Components, check_name, components
from stqpbench.solving.direct import DirectSolver
from stqpbench.solving.plugins import Plugin, read_plugins
from stqpbench.solving.record import Setting, digest

MAX_RUNS = 200_000


@dataclass(frozen=True)
class Experiment:
    config: Config  # with its solvers, formulations and bounds spelt out
    plugins: tuple[Plugin, ...]
    sources: dict[str, Source]
    plan: Plan


def plan_experiment(config: Config) -> Experiment:
    plugins = read_plugins((*config.plugins, *config.defined))
    known = components(plugins)
    config = _spelt_out(config, known)
    settings = _settings(config, known)
    sources = instances.expand(
        config.instances, base=config.base, families=known.families, **config.reading
    )
    sources |= (_saved(name, value, config, known) for name, value in config.objects.items())
    if not sources:
        raise InputError(
            f"no instances: list some in the configuration, or in {instances_option()}"
        )
    # A file's name need not be UTF-8, but an instance's must be.
    sources = {k.encode(errors="backslashreplace").decode(): v for k, v in sources.items()}
    # A published copy's instances keep their names.
    sources = {
        stem if (stem := name.removesuffix(snapshot.SUFFIX)) not in sources else name: source
        for name, source in sources.items()
    }
    size = len(sources) * len(config.max_support or [None]) * len(settings) * config.repeats
    if size > MAX_RUNS:
        raise InputError(f"the experiment has up to {size:,} runs; the largest is {MAX_RUNS:,}")
    applied = {"weight"} if config.objects else set()  # a NetworkX graph is saved with its weights
    entries = [
        replace(entry, reference=optimum.value, reference_from=optimum.source)
        if (optimum := instances.known_optimum(entry.matrix_hash))
        else entry
        for name, source in sources.items()
        for entry in _entries(name, source, config, settings, known, applied)
    ]
    if not config.repeats_folder:  # its options may be those of objects that are files by now
        instances.check_applied(config.reading, applied, "any of the instances")
    entries = with_given_optima(entries, config.reference, known.families)
    _check_entries(entries, config.allow_missing)
    if config.samples == "repeats" and config.repeats < samples_needed():
        warn(f"verdicts on repeats need {option('repeats')} of {samples_needed()} or more")
    plan = Plan(entries, settings, config.repeats, _refusals(entries, settings, known))
    if not plan.runs:
        without = f" without {option('max_support')}" if config.max_support else ""
        raise InputError(f"nothing to run: the ILP is for graphs{without}, and no instance is one")
    reasons = dict.fromkeys(run.refusal for run in plan.runs)
    if "" not in reasons:
        raise InputError(f"nothing to run: {next(iter(reasons))}")
    for reason in filter(None, reasons):
        warn(f"skipped: {reason}")
    return Experiment(config, plugins, sources, plan)


def _saved(given: str | int, value: Any, config: Config, known: Components) -> tuple[str, Source]:
    """An instance from Python, with its name. An array or graph is saved, so `verify` finds it."""
    if isinstance(value, str | os.PathLike):
        found = instances.expand([os.fspath(value)], families=known.families, **config.reading)
        if len(found) > 1:
            raise InputError(f"{value} names several instances, so it cannot have one name")
        return str(given), found.popitem()[1]
    try:
        problem = _problem_of(value, config)
    except InputError as error:
        raise InputError(f"instance {given!r}: {error}") from None
    graph, key = problem.graph, problem.matrix_hash
    name = given if isinstance(given, str) else f"{'graph' if graph else 'matrix'}-{key[:8]}"
    suffix = ".npy" if not graph else ".clq" if graph.asked == "clique" else ".col"
    path = Path(config.folder, "instances", key, re.sub(r"[^\w-]+", "-", name)[:80] + suffix)
    writers.write(problem, path)
    return name, Source(str(path.resolve()), is_file=True)


def _problem_of(value: Any, config: Config) -> Problem:
    if instances.is_networkx(value):
        import networkx

        graph = networkx.convert_node_labels_to_integers(value, first_label=1)
        return instances.from_networkx(graph, config.problem or "stable", config.reading["weight"])
    if config.problem and is_graph(value):
        return instances.from_adjacency(value, config.problem, config.triangle)
    return instances.from_array(value, triangle=config.triangle)


def _spelt_out(config: Config, known: Components) -> Config:
    for name, variant in config.variants.items():
        check_name(name)
        if name in known.solvers:
            raise InputError(f"variants: the name {name!r} is taken")
        if variant.solver not in known.solvers:
            raise InputError(f"variants.{name}: {unknown('solver', variant.solver, known.solvers)}")
    added = [name for name in known.solvers if name in known.fingerprints]
    solvers = config.solvers or ("cbc", *added, *config.variants)
    usual = [name for name, formulation in known.formulations.items() if formulation.by_default]
    usual.sort(key=lambda name: not known.formulations[name].takes_bound)
    formulations = config.formulations or tuple(usual)
    bounds = config.bounds or tuple(known.bounds)
    vis = config.vis or ("off", *(v.name for v in known.inequalities.values() if v.by_default))
    for kind, names, valid in (
        ("solver", (*solvers, *config.options), [*known.solvers, *config.variants]),
        ("formulation", formulations, [*known.formulations]),
        ("bound", bounds, [*known.bounds]),
        ("value of vis", vis, ["off", *known.inequalities, "both"]),
        ("value of upper", config.upper, [*UPPERS, "both"]),
    ):
        for name in names:
            if name not in valid:
                raise unknown(kind, name, valid)
    return replace(config, solvers=solvers, formulations=formulations, bounds=bounds, vis=vis)


def _settings(config: Config, known: Components) -> list[Setting]:
    formulations = [known.formulations[name] for name in config.formulations or ()]
    models = [
        (formulation.name, bound, vis, upper)
        for upper, vis, formulation, bound in product(
            config.upper, config.vis or (), formulations, config.bounds or ()
        )
        if formulation.takes_bound
    ] + [(each.name, "", "", "") for each in formulations if not each.takes_bound]
    settings: list[Setting] = []
    refusals: list[str] = []
    for name in config.solvers or ():
        variant = config.variants.get(name, Variant(name, {}))
        solver, given = known.solvers[variant.solver], config.options
        options = {**given.get(solver.name, {}), **variant.options, **given.get(name, {})}
        own = [("", "", "", "")]
        if not isinstance(solver, DirectSolver):
            reasons = {each.name: incompatibility(solver, each) for each in formulations}
            own = [model for model in models if not reasons[model[0]]]
            refusals += filter(None, reasons.values())
        settings += [
            known.setting(
                solver.name,
                model,
                time_limit=config.time_limit,
                threads=config.threads,
                memory_limit=config.memory_limit,
                bound_time_limit=config.bound_time_limit,
                options=options,
                variant=name if name in config.variants else "",
            )
            for model in own
        ]
    if not settings:
        raise InputError(f"nothing to run: {refusals[0]}")
    for reason in dict.fromkeys(refusals):
        warn(f"left out: {reason}")
    return settings


def _entries(
    name: str,
    source: Source,
    config: Config,
    settings: list[Setting],
    known: Components,
    applied: set[str],
) -> Iterator[Entry]:
    """The instance under each limit on the support. Its reading options join `applied`."""
    spec = relative_path(Path(source.spec), config.folder) if source.is_file else source.spec
    origin = (name, spec, source.is_file, source.problem, source.triangle)
    limits: tuple[int | None, ...] = config.max_support or (None,)
    try:
        instance = instances.load(source, families=known.families)
    except instances.UnavailableError:
        missing = benchmarks()[spec.partition(":")[2]]
        reason = f"not fetched; run: stqpbench instances fetch {missing.name}"
        edges = missing.stable_set_edges
        facts = (missing.n, missing.matrix_hash, "dimacs", clique_density(missing.n, edges))
        whole = Entry(*origin, *facts, edges=edges, unavailable=reason)
        for k in limits:
            entry = replace(whole, max_support=k)
            if k is not None and k < whole.n:  # its true hash needs the matrix
                hashes = digest(whole.matrix_hash, k), whole.matrix_hash
                entry = replace(entry, matrix_hash=hashes[0], unlimited_hash=hashes[1], edges=None)
            yield entry
        return
    instance.check_plain("`run`")
    applied.update(instance.options)
    unlimited = instance.problem
    if any(setting.bound == "l2" for setting in settings):
        warn_if_too_large(name, unlimited.n, config.memory_limit)
    for k in limits:
        problem = unlimited if k is None else unlimited.with_constraints(max_support=k)
        yield Entry(
            *origin,
            problem.n,
            problem.matrix_hash,
            instance.family,
            instance.density,
            instance.seed,
            problem.graph.n_edges if problem.graph else None,
            problem.scale,
            header=source.header,
            columns=source.columns,
            vertices=source.vertices,
            weight=source.weight,
            description=instance.description if source.is_file and problem.graph else "",
            least_diagonal=problem.magnitudes.least_diagonal,
            spread=problem.magnitudes.spread,
            parameters=instance.parameters,
            error=problem.magnitudes.error,
            maximize=problem.maximize,
            max_support=k,
            unlimited_hash=unlimited.matrix_hash if problem.feasible.constraints else "",
        )


def _refusals(entries: list[Entry], settings: list[Setting], known: Components) -> dict[str, str]:
    """By their identities, the settings that are not valid under a limit on the support."""
    if not any(entry.unlimited_hash for entry in entries):
        return {}
    limited = Problem(np.eye(2)).with_constraints(max_support=1)
    return {s.identity(): reason for s in settings if (reason := known.refusal(s, limited))}


def _check_entries(entries: list[Entry], allow_missing: bool) -> None:
    missing = dict.fromkeys(entry.spec.partition(":")[2] for entry in entries if entry.unavailable)
    if missing and not allow_missing:
        raise InputError(
            f"{len(missing)} graph(s) not fetched yet; go on without them with "
            f"{option('allow_missing', True)}, "
            f"or run: stqpbench instances fetch {' '.join(missing)}"
        )
    first: dict[str, str] = {}
    for entry in entries:
        if first.setdefault(entry.key, entry.name) != entry.name:
            warn(
                f"{entry.name} has the same matrix as {first[entry.key]}, so they share their runs"
            )
