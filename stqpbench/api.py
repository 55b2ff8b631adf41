"""`stqpbench.solve`, `optima`, `copositive`, `run` and `load`."""

import os
import re
import time
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Number
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Unpack

from numpy.typing import ArrayLike

from stqpbench.common.errors import InputError
from stqpbench.common.values import Count, Flag, Positive, Share, Text, checked, folded, listed
from stqpbench.common.words import option
from stqpbench.instances import InfeasibleError, Instance
from stqpbench.instances.arrays import check_symmetric
from stqpbench.instances.instance import UnsymmetricError
from stqpbench.problem.problem import Problem
from stqpbench.solving.components import Component
from stqpbench.solving.loading import Reading, load_instance
from stqpbench.solving.optima import Optima, optima_of
from stqpbench.solving.plugins import Plugin, read_plugins
from stqpbench.solving.solution import Solution, copositivity_of, infeasible, solve_task
from stqpbench.solving.task import Task

if TYPE_CHECKING:
    import networkx
    import pandas

    from stqpbench.exact.copositivity import Copositivity
    from stqpbench.report.loaded import LoadedResults

_Path = str | os.PathLike[str]
_Name = str | Component  # a name, or what a decorator of `stqpbench.plugin` returned
_Plugins = _Path | Component | Sequence[_Path | Component]
_NAMED = ("solvers", "formulations", "bounds", "vis")


def solve(
    q: "ArrayLike | networkx.Graph | _Path",
    /,
    *,
    linear: ArrayLike | _Path | None = None,
    maximize: bool = False,
    max_support: int | None = None,
    buy_in: ArrayLike | _Path | None = None,
    max_weight: ArrayLike | _Path | None = None,
    constraints: Any = None,
    solver: _Name = "exact",
    time_limit: float | None = None,
    threads: int = 1,
    gap: float | None = None,
    rational: bool = False,
    proof: _Path | None = None,
    formulation: _Name | None = None,
    bound: _Name | None = None,
    vis: _Name | bool | None = None,
    upper: Literal["off", "on", "start"] | None = None,
    plugins: _Plugins = (),
    **reading: Unpack[Reading],
) -> Solution:
    """Minimise (or maximise) xᵀQx + linearᵀx over the simplex.

    `q` is a matrix (an array, a DataFrame, a sparse matrix), a SPEC, a file, or a NetworkX graph.
    For a graph, the heaviest stable set is found, or with `problem="clique"` the heaviest clique;
    `weight` names the nodes' attribute, and a node without it weighs 1. With `problem`, a matrix
    is a graph's adjacency matrix. `header` says whether a file's first row names its columns, and
    `columns` which two hold the ends of the edges, by heading or by number from 1. `vertices`
    is the number of an edge list's vertices, or "listed" for only those that it names.

    At most `max_support` entries are positive, each is 0 or at least `buy_in`, and none exceeds
    `max_weight`. Both are one number, or one for each entry. `constraints` is a
    `scipy.optimize.LinearConstraint`, a table, or a list of them. A table is a DataFrame or a
    file with the columns `lower` and `upper`, and either a column for each variable that it uses
    or a row for each.

    `gap` is the gap to close, as a fraction of the unit. `rational` gives the answer as fractions,
    in exact arithmetic. `formulation`, `bound`, `vis` and `upper` choose a MILP solver's model.
    `proof` names a file for a proof of the minimum, which `stqpbench check` verifies.

    `time_limit` covers the whole call, but for compiling. At the limit, or on Ctrl-C, the exact
    solver returns its best point and bound. Bad input raises `InputError`.
    """
    began = time.monotonic()
    vis = ("on" if vis else "off") if isinstance(vis, bool) else vis
    chosen = {"solver": solver, "formulation": formulation, "bound": bound, "vis": vis}
    names = {k: _name(k, v) for k, v in (chosen | {"upper": upper}).items() if v is not None}
    limits, gap = _limits(time_limit, threads), checked("gap", gap, Share | None)
    loaded = _plugins(plugins, *chosen.values())
    try:
        instance = load_instance(
            q, loaded, rational=rational, linear=linear, maximize=maximize, max_support=max_support,
            buy_in=buy_in, max_weight=max_weight, constraints=constraints, **_only(reading),
        )  # fmt: skip
    except InfeasibleError as error:
        return infeasible(
            error.reason, instance=f"the quadratic program in {q!s}", maximize=maximize
        )
    path = _proof_path(proof, instance)
    task = Task.of(instance.problem, plugins=loaded, gap=gap, rational=rational, **names, **limits)
    return solve_task(task, instance, began, path)


def optima(
    q: "ArrayLike | networkx.Graph | _Path",
    /,
    *,
    local: bool = False,
    linear: ArrayLike | _Path | None = None,
    maximize: bool = False,
    most: int | None = None,
    time_limit: float | None = None,
    plugins: _Plugins = (),
    **reading: Unpack[Reading],
) -> Optima:
    """List every global minimiser (or maximiser), or with `local` every strict local one.

    For a graph, these are the heaviest stable sets or cliques, or all maximal ones. Ties are
    settled in exact arithmetic. The list ends after `most` points (by default 100,000, or fewer if
    they are long), at the time limit or on Ctrl-C, and then says that it is not complete.
    The other keywords are those of `solve`.
    """
    began, limits = time.monotonic(), _limits(time_limit, 1)
    local, most = checked("local", local, Flag), checked("most", most, Count | None)
    try:
        instance = load_instance(
            q, _plugins(plugins), linear=linear, maximize=maximize, **_only(reading)
        )
        if local and not reading.get("triangle") and not instance.problem.graph:
            check_symmetric(instance.problem.objective.matrix.doubles)
    except UnsymmetricError as error:
        if not local:
            raise
        raise InputError(
            f"{error.cause}, and unsymmetric games are not solved: their stable strategies are not "
            "the local optima of a quadratic form. If it is no game, make the two triangles equal"
        ) from None
    if instance.doubt:  # a list would show such vertices
        raise InputError(instance.doubt)
    return optima_of(Task.of(instance.problem, **limits), instance, began, local, most)


def copositive(
    q: "ArrayLike | _Path",
    /,
    *,
    rational: bool = False,
    time_limit: float | None = None,
    threads: int = 1,
    proof: _Path | None = None,
    plugins: _Plugins = (),
    **reading: Unpack[Reading],
) -> "Copositivity":
    """Decide whether xᵀQx ≥ 0 for all x ≥ 0, with a witness if not.

    `rational` asks for a verdict in exact arithmetic, on the numbers as they are written. `proof`
    names a file for a proof of the verdict, which `stqpbench check` verifies.
    """
    began, limits = time.monotonic(), _limits(time_limit, threads)
    instance = load_instance(q, _plugins(plugins), rational=rational, **_only(reading))
    instance.check_plain("deciding copositivity")
    if "linear" in instance.parts:
        raise InputError(f"copositivity is a property of Q alone, and {q!s} also holds c; delete c")
    matrix, path = instance.problem, _proof_path(proof, instance)
    if matrix.maximize:  # the question is about the file's own matrix
        matrix = Problem.of(replace(matrix.objective, maximize=False), matrix.labels)
    return copositivity_of(Task.of(matrix, rational=rational, **limits), instance, began, path)


def run(
    config: _Path | None = None, *, fresh: bool = False, budget: float | None = None, **keys: Any
) -> "pandas.DataFrame":
    """As `stqpbench run`: fill the results folder, and return the rows of its `runs.csv`.

    The keywords are a configuration's keys, which docs/experiments.md lists, such as `instances`,
    `solvers`, `formulations`, `bounds`, `vis`, `time_limit` and `out`. They override those of
    `config`. `instances` may hold SPECs, files, arrays and NetworkX graphs, or be a dictionary that
    names them. What the decorators of `stqpbench.plugin` return can stand in place of a name. A
    `wrong` or `error` run raises nothing: look at the `status` column.
    """
    began = time.monotonic()
    from stqpbench.experiment.config import configure, key_named
    from stqpbench.experiment.planning import plan_experiment
    from stqpbench.experiment.runner import Budget, Listener, Runner, run_experiment

    wall_time = None if budget is None else Budget(checked("budget", budget, Positive), began)
    defined: list[Component] = []
    objects: dict[str | int, Any] = {}
    for spelt, value in keys.items():
        if (key := key_named(spelt)) == "instances" and value is not None:
            keys[spelt], objects = _specs_and_objects(value)
        elif key in (*_NAMED, "plugins") and not isinstance(value, bool | None):
            defined += _components_in(items := listed(value))
            keys[spelt] = _files_in(items) if key == "plugins" else [_name(key, x) for x in items]
    chosen = replace(configure(config, keys), defined=_components_in(defined), objects=objects)
    runner = Runner(plan_experiment(chosen), fresh=fresh)
    return run_experiment(runner, Listener(), budget=wall_time).frame


def _specs_and_objects(given: Any) -> tuple[list[Any], dict[str | int, Any]]:
    """The objects go by their names or positions."""
    if isinstance(given, Mapping) and not hasattr(given, "toarray"):
        return [], {str(name): value for name, value in given.items()}
    first = given[0] if isinstance(given, list | tuple) and given else None
    is_row = isinstance(first, list | tuple) or getattr(first, "ndim", 0) == 1
    is_matrix = is_row and all(isinstance(entry, Number) for entry in given[0])
    items = dict(enumerate([given] if is_matrix else listed(given), 1))
    specs = [item for item in items.values() if isinstance(item, str | os.PathLike)]
    return specs, {k: item for k, item in items.items() if not isinstance(item, str | os.PathLike)}


def load(
    folder: _Path,
    /,
    *more: _Path,
    shift: float | None = None,
    time_limit: float | None = None,
    measure: Literal["time", "cpu", "nodes", "gap", "value"] | None = None,
    samples: Literal["instances", "repeats"] | None = None,
    solver_only: bool | None = None,
    with_bounds: bool | None = None,
    explain: bool = False,
) -> "LoadedResults":
    """The rows, tables, comparisons and plots of one or more results folders, judged as a whole.

    The keywords do what the flags of `stqpbench report` do. Verdicts are exploratory if one of them
    replaces what the experiment fixed.
    """
    from stqpbench.report.loaded import LoadedResults
    from stqpbench.results.merge import load_results

    results = load_results(Path(path) for given in (folder, *more) for path in listed(given))
    asked = results.asked(
        time_limit=time_limit,
        measure=measure,
        samples=samples,
        shift=shift,
        solver_only=solver_only,
        with_bounds=with_bounds,
    )
    return LoadedResults(asked, explain)


def _components_in(values: Any) -> tuple[Component, ...]:
    return tuple({id(each): each for each in values if isinstance(each, Component)}.values())


def _files_in(plugins: Any) -> list[Any]:
    return [item for item in listed(plugins) if not isinstance(item, Component)]


def _name(key: str, value: Any) -> Any:
    if callable(value):
        raise InputError(f"{key}: put a decorator of stqpbench.plugin on the function first")
    return value.name if isinstance(value, Component) else folded(checked(key, value, Text))


def _limits(time_limit: float | None, threads: int) -> dict[str, Any]:
    return {
        "time_limit": checked("time_limit", time_limit, Positive | None),
        "threads": checked("threads", threads, Count),
    }


def _proof_path(proof: Any, instance: Instance) -> Path | None:
    if proof is None:
        return None
    if instance.change_of_variables:
        raise InputError("a proof is about the simplex, and this file has another budget or bounds")
    if beyond := instance.problem.feasible.beyond(["max_support"]):
        raise InputError(f"a proof can cover {option('max_support')}, but not {option(beyond[0])}")
    path = Path(checked("proof", proof, Text))
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file for the proof")
    real = Path(os.path.realpath(path))
    if os.path.isfile(real) and not _is_proof(real):  # noqa: PTH113 (raises nothing for a long name)
        raise InputError(f"{path} is no proof, and would be lost; name another file for the proof")
    return path


def _is_proof(path: Path) -> bool:
    """An empty file counts, as `mktemp` makes it."""
    with path.open("rb") as file:
        start = file.read(4096)
    with suppress(zlib.error):
        start = zlib.decompressobj(16 + zlib.MAX_WBITS).decompress(start, 4096) or start
    return not start or bool(re.match(rb'\s*\{\s*"format"\s*:\s*"stqp-proof"', start))


def _plugins(given: Any, *in_place_of_names: Any) -> tuple[Plugin, ...]:
    return read_plugins((*_files_in(given), *_components_in([*listed(given), *in_place_of_names])))


def _only(reading: Reading) -> Reading:
    if others := reading.keys() - Reading.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(others)!r}")
    return reading
