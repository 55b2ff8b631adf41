"""`stqpbench.solve` and `stqpbench.run`."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

from stqpbench import instances as loading
from stqpbench.bench.config import configure
from stqpbench.bench.keys import checked
from stqpbench.bench.planning import plan_experiment
from stqpbench.core.errors import InputError, warn
from stqpbench.core.problem import Problem
from stqpbench.instances.arrays import vector_from_array
from stqpbench.solution import Method, Solution, solve_problem

if TYPE_CHECKING:
    import networkx
    import pandas

_Path = str | os.PathLike[str]
_Switch = Literal["on", "off", "both"]


def solve(
    q: "ArrayLike | networkx.Graph | _Path",
    /,
    *,
    linear: ArrayLike | None = None,
    maximize: bool = False,
    problem: Literal["stable", "clique"] | None = None,
    weight: str | None = "weight",
    triangle: Literal["mirror", "average"] | None = None,
    solver: str = "exact",
    time_limit: float | None = None,
    threads: int = 1,
) -> Solution:
    """Minimise (or maximise) xᵀQx + linearᵀx over the simplex.

    `q` is a matrix (an array, a DataFrame, a sparse matrix), a SPEC, a file, or a NetworkX graph.
    For a graph, the heaviest stable set is found, or with `problem="clique"` the heaviest clique;
    `weight` names the nodes' attribute, and a node without it weighs 1.

    At the time limit, or on Ctrl-C, the exact solver returns its best point and bound. Bad input
    raises `InputError`.
    """
    loaded = _load(q, problem, weight, triangle)
    method = Method(
        checked("solvers", [solver])[0],
        None if time_limit is None else checked("time_limit", time_limit),
        checked("threads", threads),
    )
    vector = None if linear is None else vector_from_array(linear, loaded)
    return solve_problem(loaded, method, vector, maximize, warn)


def run(
    config: _Path | None = None,
    *,
    instances: _Path | Sequence[_Path] | None = None,
    solvers: str | Sequence[str] | None = None,
    formulations: str | Sequence[str] | None = None,
    bounds: str | Sequence[str] | None = None,
    vis: _Switch | None = None,
    upper: _Switch | None = None,
    time_limit: float | None = None,
    bound_time_limit: float | None = None,
    memory_limit: float | None = None,
    threads: int | None = None,
    jobs: int | None = None,
    repeats: int | None = None,
    allow_missing: bool | None = None,
    problem: Literal["stable", "clique"] | None = None,
    triangle: Literal["mirror", "average"] | None = None,
    plugins: _Path | Sequence[_Path] | None = None,
    options: Mapping[str, Mapping[str, bool | int | float | str]] | None = None,
    out: _Path | None = None,
    fresh: bool = False,
) -> "pandas.DataFrame":
    """As `stqpbench run`: fill the results folder, and return the rows of its `runs.csv`.

    The keywords are a configuration's keys, and override those of `config`. A `wrong` or `error`
    run raises nothing: look at the `status` column.
    """
    overrides = {key: value for key, value in locals().items() if key not in ("config", "fresh")}
    from stqpbench.analysis import write_reports
    from stqpbench.bench.runner import Runner  # pandas is slow to import
    from stqpbench.results.table import Results

    runner = Runner(plan_experiment(configure(config, overrides)), fresh=fresh)
    rows = runner.run(announce=warn)
    results = Results.of(runner.folder.name, rows, runner.folder.manifest().environments)
    write_reports(results, runner.folder)
    return results.frame


def _load(q: Any, problem: Any, weight: str | None, triangle: Any) -> Problem:
    problem = None if problem is None else checked("problem", problem)
    if isinstance(q, str | os.PathLike):
        return loading.load_one(os.fspath(q), problem=problem, triangle=triangle).problem
    if hasattr(q, "nodes") and hasattr(q, "edges"):
        return loading.from_networkx(q, problem or "stable", weight)
    if problem:
        raise InputError("`problem` applies to a graph; an array is taken as the matrix Q")
    return loading.from_array(q, triangle=triangle)
