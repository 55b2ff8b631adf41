"""Runs made up for the tests, and the talk's own figures as runs."""

import csv
import io
import itertools
import math
from dataclasses import replace
from functools import cache

from stqpbench.report import Contents
from stqpbench.report.claims import claims_section
from stqpbench.report.comparison import Comparison
from stqpbench.report.formats import formatted
from stqpbench.report.tables import published_section, table_sections
from stqpbench.results.environment import Environment
from stqpbench.results.merge import load_results
from stqpbench.results.run import Run
from stqpbench.results.table import Criterion, Results
from tests.support import ROOT

MACHINE = Environment("Test CPU", 2, 8, "Linux x86_64", {"cbc": "2.10"})
MODELS = list(itertools.product(("kkt", "minmax"), ("l1", "l2"), ("off", "on")))
NO_BOUND = {"bound": "", "vis": "", "upper": ""}
ILP = {"formulation": "ilp", **NO_BOUND}
EXACT = {"solver": "exact", "solver_version": "1", "formulation": "", **NO_BOUND}
MINMAX = {"formulation": "minmax"}
TALK_SEEDS = ("5", "9", "13", "17", "21", "24,digits=5")


def row(instance, outcome, **fields):
    """`outcome` is the seconds of an optimal run, or the status of another."""
    solved = not isinstance(outcome, str)
    cap = fields.get("time_cap", 15.0)
    limit = fields.get("time_limit", cap)
    used = {"time_limit": limit, "pending": None, "skipped": None}.get(outcome, 0.001)
    usual = {
        "instance": instance, "matrix_hash": instance, "family": "matrix", "n": 10,
        "solver": "cbc", "solver_version": "2.10", "revision": "1", "cpu_model": "Test CPU",
        "formulation": "kkt", "bound": "l1", "vis": "off", "upper": "off",
        "time_limit": limit, "time_cap": cap, "jobs": 1, "scale": 1.0, "unit": 1.0,
        "status": "optimal" if solved else outcome, "solve_s": outcome if solved else used,
    }  # fmt: skip
    rest = {"rest_s": fields.get("lower_s", 0.0), "solve_cpu_s": fields.get("cpu_s")}
    return Run(**usual | rest | fields)


def nowak(n, density, seed, outcome, **fields):
    parameters = f"n={n},density={density}"
    facts = {"family": "nowak", "n": n, "density": density, "parameters": parameters}
    number = int(str(seed).partition(",")[0])
    return row(f"nowak:{parameters},seed={seed}", outcome, seed=number, **facts, **fields)


def stopped_at(run, limit):
    """The run as it would have ended under a shorter limit."""
    if limit == 0:
        return replace(run, status="pending", solve_s=None, lower_s=None, upper_s=None, rest_s=0.0)
    if run.solve_s <= limit:
        return run
    return replace(run, status="time_limit", time_limit=limit, solve_s=limit)


def results(runs, shift=0.01):
    criterion = Criterion(shift)
    return Results(
        name="test",
        runs=tuple(runs),
        environments=(MACHINE,),
        criterion=criterion,
        planned=(criterion,),
    )


def summary(of):
    return " ".join(Contents(of).opening_lines().split())


def each_compared(experiments, criterion):
    """A comparison for each list of pairs. All share one frame, which is quicker."""
    whole = Comparison.of(("A", "B"), list(itertools.chain(*experiments)), criterion)
    return [replace(whole, paired=own) for own in whole.paired.reshape(len(experiments), -1, 2)]


@cache
def published(name):
    return load_results([ROOT / "results" / name])


def cells(runs, section, table="", shift=0.01):
    """The text and the value of each cell in the report's sections that start with `section`."""
    contents = Contents(results(runs, shift))
    sections = {
        "Ranking": lambda: [contents.ranking],
        "Tables": lambda: table_sections(contents.analysis),
        "Ours against": lambda: [published_section(contents.analysis)],
        "The talk's findings": lambda: [claims_section(contents.analysis)],
    }.get(section, contents.sections)()
    lines = csv.DictReader(io.StringIO(formatted(sections, "csv")))
    return {
        (line["row"], line["column"]): (line["text"], float(line["value"] or math.nan))
        for line in lines
        if line["section"].startswith(section) and line["table"].startswith(table)
    }


def _published(name):
    with (ROOT / "instances" / "published" / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))


def _models(line):
    for formulation, bound, vis in MODELS:
        fields = {"formulation": formulation, "bound": bound, "vis": vis, "lower_s": 0.0}
        if bound == "l2":
            fields |= {"lower_s": float(line["dnn_s"]), "bound_time_limit": 300.0}
        yield line[f"{formulation}_{bound}{'_vis' * (vis == 'on')}"], fields


def talk_graphs(cap=3600.0):
    for line in _published("dimacs"):
        graph = {
            "n": int(line["n"]),
            "edges": int(line["edges"]),
            "density": float(line["density"]),
        }
        graph |= {"family": "dimacs", "time_cap": cap, "reference": 1 / int(line["alpha"])}
        for text, fields in (*_models(line), (line["ilp_s"], ILP)):
            stopped = text.startswith("(") or float(text) > cap
            gap = float(text.strip("(%)")) / 100 if text.startswith("(") else 0.5 * stopped
            outcome = "time_limit" if stopped else float(text)
            point = {"objective": graph["reference"], "best_bound": graph["reference"] * (1 - gap)}
            yield row(f"dimacs:{line['graph']}", outcome, gap=gap, **point, **graph, **fields)


def talk_classes():
    """Each of a class's six instances takes the published mean."""
    for line, seed in itertools.product(_published("random"), TALK_SEEDS):
        shared = {"time_cap": 3600.0, "upper_s": float(line["local_s"])}
        for text, fields in _models(line):
            fields["n_vis"] = int(line["mean_vis"]) * (fields["vis"] == "on")
            where = int(line["n"]), float(line["density"]), seed
            yield nowak(*where, float(text), **shared, **fields)
