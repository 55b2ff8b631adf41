"""The published experiments of docs/plan.md."""

from functools import cache
from pathlib import Path

from stqpbench.report.groups import Analysis, Group
from stqpbench.results.merge import load_results
from stqpbench.results.table import Results

ROOT = Path(__file__).resolve().parents[2]
SOLVERS = {"cplex": "CPLEX", "highs": "HiGHS", "cbc": "CBC"}
NAMES = (
    "cplex-random", "cplex-graphs-5s", "cplex-ladder",
    "highs-random", "highs-graphs", "highs-graphs-5s", "highs-ladder",
    "cbc-n100", "cbc-graphs", "cbc-graphs-5s", "cbc-ladder",
    "methods", "limited-support",
    "strong-graphs", "strong-ladder", "start-random", "strong-random",
)  # fmt: skip

Row = dict[str, str]


def is_published(name: str) -> bool:
    return (ROOT / "results" / name).is_dir()


@cache
def results_of(name: str) -> Results:
    return load_results([ROOT / "results" / name]).asked(solver_only=True)


@cache
def analysis_of(name: str) -> Analysis:
    """By the criterion of the experiment's own configuration, on the solver's time as planned."""
    return Analysis(results_of(name).runs, results_of(name).criterion)


def group_of(name: str) -> Group:
    """Of an experiment that has one solver and one family."""
    (group,) = analysis_of(name).by_solver
    return group
