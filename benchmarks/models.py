"""`--vis strong` and `--upper start`, beside the talk's VIs and the ILP.

A run's time is all that its setting needs, and a stopped solver counts as its limit. Every instance
is shuffled, and the weighted graphs played no part in the design.
"""

import tempfile
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

import stqpbench
from benchmarks.common import main, show, shuffled_suite, sized

MINMAX = {"formulations": ["minmax", "ilp"], "bounds": "l1", "vis": ["on", "strong"]}
SOLVERS = sized(["cbc", "highs"], ["highs"])


def suite(spec: str) -> dict[str, Any]:
    return {
        name: problem.q if problem.graph is None else _networkx(problem.graph.adjacency)
        for name, (problem, _) in shuffled_suite(spec).items()
    }


def _networkx(adjacency: np.ndarray) -> nx.Graph:
    return nx.from_numpy_array(adjacency, edge_attr=None)


def measured(problems: dict[str, Any], **keys: Any) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as scratch:
        rows = stqpbench.run(instances=problems, jobs=2, out=Path(scratch), **keys)
    assert not rows["status"].isin(["wrong", "error"]).any()
    start_s = rows["upper_s"].where(rows["upper"] == "start", 0)
    rest = rows["build_s"] + rows["lower_s"].fillna(0) + start_s
    return rows.assign(
        seconds=rows["solve_s"].clip(upper=rows["time_limit"]) + rest,
        model=rows["vis"].replace("", "ilp"),
        solved=rows["status"] == "optimal",
    )


def compared(title: str, rows: pd.DataFrame) -> None:
    """On the instances that `on` or `strong` solves."""
    table = []
    for solver, own in rows.groupby("solver"):
        counted = own["instance"].isin(own.query("solved and model != 'ilp'")["instance"])
        seconds = own[counted].pivot(index="instance", columns="model", values="seconds")
        show(f"{title}, on {solver}", ["seconds", *seconds], seconds.itertuples())
        ratios = [geometric_mean(seconds["strong"] / seconds[m]) for m in seconds if m != "strong"]
        table.append([solver, len(seconds), *ratios])
    others = [f"strong / {model}" for model in seconds if model != "strong"]
    show(title, ["solver", "instances", *others], table)


def graphs() -> None:
    problems = suite(sized("paper-dimacs", "gnp:n=8,density=0.5,seed=1"))
    parts = []
    for solver in SOLVERS:
        keys = {**MINMAX, "solvers": solver, "time_limit": 15}
        strong = measured(problems, **keys | {"formulations": "minmax", "vis": "strong"})
        solved = {name: problems[name] for name in strong.query("solved")["instance"]}
        parts += [strong, measured(solved, **keys | {"vis": "on"})]
    compared("The talk's graphs that `strong` solves", pd.concat(parts))


def weighted() -> None:
    random, problems = np.random.default_rng(7), {}
    for n, density in sized([(60, 0.1), (50, 0.3), (45, 0.6), (60, 0.85)], [(8, 0.5)]):
        for kind, weights in (("whole", random.integers(1, 101, n)), ("real", random.random(n))):
            graph = nx.gnp_random_graph(n, density, seed=int(random.integers(1000)))
            nx.set_node_attributes(graph, dict(enumerate(weights.tolist())), "weight")
            problems[f"n = {n}, density {density}, {kind}"] = graph
    compared("Weighted graphs", measured(problems, solvers=SOLVERS, time_limit=15, **MINMAX))


def matrices() -> None:
    problems = suite(
        "nowak:" + sized("n=60,density=0.25..0.75..0.25,seed=31..33", "n=8,density=0.5,seed=5")
    )
    compared("Nowak's matrices", measured(problems, solvers=SOLVERS, time_limit=60, **MINMAX))


def start() -> None:
    problems = suite(sized("paper-random", "nowak:n=8,density=0.5,seed=5"))
    model = {"formulations": "minmax", "bounds": "l2", "vis": "off", "upper": "start"}
    rows = measured(problems, solvers="cbc", time_limit=30, **model)
    totals = [len(rows), rows["solved"].sum(), rows["seconds"].sum(), rows["lower_s"].sum()]
    show("MIN-MAX ℓ2 from a start, on CBC", ["matrices", "proved", "seconds", "of ℓ2"], [totals])


if __name__ == "__main__":
    main(graphs, weighted, matrices, start)
