"""Writing and checking proofs. The times of writing include those of solving.

`verdicts` needs the public test files. No other solver of these problems writes a proof, so the
figure to compare with is the time of the answer alone.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import stqpbench
from benchmarks import generators
from benchmarks.common import main, show, shuffled, shuffled_suite, sized, timed
from benchmarks.rational import corpus, matrix_of
from stqpbench.problem.problem import MAX_ENTRY
from stqpbench.proof.checker import Theorem, check

_LIMIT_S = 10.0
_HEADERS = ("", "answers alone, s", "written, s", "checked, s", "largest, MB gzipped")


def _proved(
    command: Callable[..., Any], q: Any, **keywords: Any
) -> tuple[Theorem | None, list[float]]:
    """What the checker accepted, and the figures under `_HEADERS`."""
    alone, _ = timed(command, q, **keywords)
    with tempfile.TemporaryDirectory() as folder:
        written, found = timed(command, q, proof=Path(folder, "proof.gz"), **keywords)
        if found.proof is None:
            return None, [alone, written, 0, 0]
        checked, theorem = timed(check, found.proof)
        return theorem, [alone, written, checked, found.proof.stat().st_size / 1e6]


def _totals(name: str, figures: list[list[float]]) -> list[object]:
    *times, sizes = zip(*figures, strict=True)
    return [name, *map(sum, times), max(sizes)]


def talk() -> None:
    """The targets: written in 120 s, checked in 300 s, each under 20 MB."""
    figures = []
    for spec, (problem, minimum) in shuffled_suite(sized("paper-random", "bsu:n=7")).items():
        theorem, row = _proved(stqpbench.solve, problem.q)
        allowed = 1e-6 * problem.magnitudes.unit(minimum)
        if theorem is None or abs(theorem.level - minimum) > allowed:
            raise RuntimeError(f"{spec}: no proof of the catalogue's {minimum}")
        figures.append(row)
    show("The talk's random matrices", _HEADERS, [_totals(f"{len(figures)} to 1e-6", figures)])


def _verdict(theorem: Theorem) -> str:
    if theorem.value < 0:
        return "not_copositive"
    if theorem.level is not None and theorem.level > 0:
        return "strictly_copositive"
    return "copositive" if theorem.level == theorem.value == 0 else "undecided"


def verdicts() -> None:
    """The target: 740 with a checked proof within 10 s each."""
    proved, missed = [], []
    for row in corpus():
        q = matrix_of(row)
        rational = bool(abs(q).max() > MAX_ENTRY)
        theorem, figures = _proved(stqpbench.copositive, q, rational=rational, time_limit=_LIMIT_S)
        if theorem and _verdict(theorem) != row["verdict"]:
            raise RuntimeError(f"matrix {row['id']} is {row['verdict']}, not {_verdict(theorem)}")
        if theorem and figures[1] + figures[2] <= _LIMIT_S:
            proved.append(figures)
        else:
            missed.append(f"{row['id']} (n = {row['n']})")
    if proved:
        name = f"{len(proved)} of {len(proved) + len(missed)} within {_LIMIT_S:g} s each"
        show("Copositivity verdicts", _HEADERS, [_totals(name, proved)])
        print(f"\nNot proved: {', '.join(missed) or 'none'}")


def covariances() -> None:
    """The target: written and checked in 30 s."""
    rows = []
    for generator in (generators.covariance, generators.rounded_covariance):
        theorem, figures = _proved(stqpbench.solve, shuffled(generator(sized(300, 20), 1)))
        if theorem is None:
            raise RuntimeError(f"{generator.__name__}: no proof")
        rows.append([generator.__name__, *figures])
    show("Covariances with n = 300", _HEADERS, rows)


if __name__ == "__main__":
    stqpbench.solve("bsu:n=20")  # compiles, or loads the kernels
    main(talk, verdicts, covariances)
