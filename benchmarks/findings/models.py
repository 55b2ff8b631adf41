"""The models beyond the talk. All of a setting's time counts."""

from collections import Counter
from collections.abc import Callable

from benchmarks.findings.experiments import ROOT, SOLVERS, Row
from benchmarks.findings.text import effect
from stqpbench.report.comparison import Comparison
from stqpbench.report.groups import Analysis
from stqpbench.report.pairing import compare_selected
from stqpbench.results.merge import load_results

_RIVALS = {"VIs": "formulation=minmax,vis=on", "ILP": "formulation=ilp"}
_STRONG = "formulation=minmax,vis=strong"


def _compared(experiment: str, first: str, second: str) -> Comparison:
    results = load_results([ROOT / "results" / experiment])
    return compare_selected(Analysis(results.runs, results.criterion), first, second)


def _row(label: str, solver: str, found: Comparison) -> Row:
    solved = Counter(
        side for pair in found.pairs for side, run in enumerate(pair) if run.status == "optimal"
    )
    return {
        "Comparison": label,
        "Solver": SOLVERS[solver],
        "Ratio of times": effect(found),
        "Runs solved": f"{solved[0]} against {solved[1]}, of {len(found.pairs)}",
    }


def _strong(experiment: str, solvers: tuple[str, ...], rivals: tuple[str, ...]) -> list[Row]:
    return [
        _row(
            f"`strong` / {rival}",
            solver,
            _compared(
                experiment, f"solver={solver},{_STRONG}", f"solver={solver},{_RIVALS[rival]}"
            ),
        )
        for rival in rivals
        for solver in solvers
    ]


TABLES: dict[str, Callable[[], list[Row]]] = {
    "strong-graphs": lambda: _strong("strong-graphs", ("cbc", "highs"), ("VIs", "ILP")),
    "strong-ladder": lambda: _strong("strong-ladder", ("cbc", "highs"), ("VIs", "ILP")),
    "new-on-matrices": lambda: [
        _row("`start` / no start", "cbc", _compared("start-random", "upper=start", "upper=off")),
        *_strong("strong-random", ("highs",), ("VIs",)),
    ],
}
