"""Exact arithmetic beside pycoposit, which is a peer and never a dependency: it is GPL.

`verdicts` needs the public test files, and `pip install pycoposit` for the comparison.
"""

import json
from collections.abc import Callable
from typing import Any

import numpy as np

import stqpbench
from benchmarks.common import (
    has_peer,
    main,
    public,
    show,
    shuffled,
    shuffled_suite,
    sized,
    timed,
)

_LIMIT_S = 60.0


def corpus() -> list[dict[str, Any]]:
    """Each row has its matrix shuffled, as the text of the upper triangle."""
    lines = public("copositive-exact/matrices.jsonl").read_text().splitlines()
    rows = [json.loads(line) for line in lines[: sized(None, 5)]]
    for row in rows:
        row["upper"] = ",".join(map(str, shuffled(matrix_of(row))[np.triu_indices(row["n"])]))
    return rows


def matrix_of(row: dict[str, Any]) -> Any:
    upper = np.zeros((row["n"], row["n"]), object)
    upper[np.triu_indices(row["n"])] = [int(entry) for entry in row["upper"].split(",")]
    return upper + np.triu(upper, 1).T


def _ours(row: dict[str, Any]) -> str:
    """From the same text as the peer is given."""
    found = stqpbench.copositive(matrix_of(row), rational=True)
    return found.verdict if found.exact else "inexact"


def _pycoposit(row: dict[str, Any]) -> str:
    import pycoposit

    found = pycoposit.check(f"{row['n']}#{row['upper']}")
    if found["is_strictly_copositive"]:
        return "strictly_copositive"
    return "copositive" if found["is_copositive"] else "not_copositive"


def verdicts() -> None:
    matrices = corpus()
    deciders: dict[str, Callable[[dict[str, Any]], str]] = {"stqpbench": _ours}
    if has_peer("pycoposit"):
        deciders["pycoposit"] = _pycoposit
    rows = []
    for name, decide in deciders.items():
        decide(matrices[0])  # imports are not timed
        seconds, found = zip(*(timed(decide, row) for row in matrices), strict=True)
        right = sum(verdict == row["verdict"] for verdict, row in zip(found, matrices, strict=True))
        rows.append((name, right, sum(seconds), max(seconds)))
    show(f"{len(matrices)} exact verdicts", ("", "right", "total, s", "slowest, s"), rows)


def minima() -> None:
    rows = []
    for suite in sized(("paper-random", "bsu"), ("bsu:n=7",)):
        times, proved = {}, 0
        for spec, (problem, known) in shuffled_suite(suite).items():
            q = problem.q
            times[spec], found = timed(stqpbench.solve, q, rational=True, time_limit=_LIMIT_S)
            proved += found.status == "optimal"
            if found.status == "optimal" and abs(found.rational_objective - known) > 1e-9:
                raise RuntimeError(f"{spec}: {found.objective}; the catalogue has {known}")
        slowest = max(times, key=times.__getitem__)
        rows.append(
            (suite, f"{proved} of {len(times)}", sum(times.values()), times[slowest], slowest)
        )
    headers = ("", "proved", "total, s", "slowest, s", "which is")
    show(f"The minimum as a fraction, within {_LIMIT_S:g} s each", headers, rows)


if __name__ == "__main__":
    stqpbench.solve([[1.0]])  # compiles, or loads the kernels
    main(verdicts, minima)
