"""Results made up for the tests, and the talk's own figures as results."""

import csv
import itertools
import math

import pandas as pd

from stqpbench.results.environment import Environment
from stqpbench.results.table import COLUMNS, Results
from tests.support import ROOT

MACHINE = Environment("Test CPU", 2, 8, "Linux x86_64", {"cbc": "2.10"})
MODELS = list(itertools.product(("kkt", "minmax"), ("l1", "l2"), ("off", "on")))
NO_MODEL = {"bound": "", "vis": "", "upper": ""}
ILP = {"formulation": "ilp", **NO_MODEL}
EXACT = {"solver": "exact", "formulation": "", **NO_MODEL}
TALK_SEEDS = ("5", "9", "13", "17", "21", "24,digits=5")


def row(instance, outcome, **fields):
    """`outcome` is the seconds of an optimal run, or the status of another."""
    solved = not isinstance(outcome, str)
    return {
        **{name: "" if kind is str else math.nan for name, kind in COLUMNS.items()},
        "instance": instance, "matrix_hash": instance, "family": "matrix", "n": 10,
        "solver": "cbc", "solver_version": "2.10", "revision": "1", "cpu_model": "Test CPU",
        "formulation": "kkt", "bound": "l1", "vis": "off", "upper": "off",
        "repeat": 0, "time_limit": 15.0, "threads": 1, "jobs": 1, "scale": 1.0,
        "status": "optimal" if solved else outcome,
        "solve_s": outcome if solved else 0.001,
        **fields,
    }  # fmt: skip


def nowak(n, density, seed, outcome, **fields):
    name = f"nowak:n={n},density={density},seed={seed}"
    number = int(str(seed).partition(",")[0])
    return row(name, outcome, family="nowak", n=n, density=density, seed=number, **fields)


def results(rows):
    return Results("test", pd.DataFrame(list(rows), columns=list(COLUMNS)), (MACHINE,))


def _published(name):
    with (ROOT / "instances" / "published" / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))


def _models(line):
    for formulation, bound, vis in MODELS:
        fields = {"formulation": formulation, "bound": bound, "vis": vis, "lower_s": 0.0}
        if bound == "l2":
            fields |= {"lower_s": float(line["dnn_s"]), "bound_time_limit": 300.0}
        yield line[f"{formulation}_{bound}{'_vis' * (vis == 'on')}"], fields


def talk_graphs(limit=3600.0):
    for line in _published("dimacs"):
        graph = {name: float(line[name]) for name in ("n", "edges", "density")}
        graph |= {"family": "dimacs", "time_limit": limit, "reference": 1 / int(line["alpha"])}
        for text, fields in (*_models(line), (line["ilp_s"], ILP)):
            stopped = text.startswith("(") or float(text) > limit
            gap = float(text.strip("(%)")) / 100 if text.startswith("(") else 0.5 * stopped
            outcome = "time_limit" if stopped else float(text)
            point = {"objective": graph["reference"], "best_bound": graph["reference"] * (1 - gap)}
            yield row(f"dimacs:{line['graph']}", outcome, gap=gap, **point, **graph, **fields)


def talk_classes():
    """Each of a class's six instances takes the published mean."""
    for line, seed in itertools.product(_published("random"), TALK_SEEDS):
        shared = {"time_limit": 3600.0, "upper_s": float(line["local_s"])}
        for text, fields in _models(line):
            fields["n_vis"] = int(line["mean_vis"]) * (fields["vis"] == "on")
            where = int(line["n"]), float(line["density"]), seed
            yield nowak(*where, float(text), **shared, **fields)
