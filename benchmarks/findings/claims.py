"""The verdicts on the talk's claims about speed, by the rule of docs/plan.md."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from benchmarks.findings.experiments import SOLVERS, Row, group_of, is_published
from benchmarks.findings.text import effect, rounded
from stqpbench.report.claims import (
    DENSER_IS_HARDER,
    MINMAX_IS_FASTER,
    UNDECIDED,
    VIS_COST_TIME,
    VIS_SAVE_TIME,
    SpeedClaim,
    published_ratio,
)
from stqpbench.report.comparison import Comparison
from stqpbench.results.run import Run

# For each solver, the experiment that a verdict rests on.
_MATRICES = {"cplex": "cplex-random", "highs": "highs-random", "cbc": "cbc-n100"}
_GRAPHS = {solver: f"{solver}-graphs-5s" for solver in SOLVERS}
_LADDERS = {solver: f"{solver}-ladder" for solver in SOLVERS}
_NOT_TESTED = "not tested"


@dataclass(frozen=True)
class Question:
    claim: SpeedClaim
    experiments: Mapping[str, str]
    keeps: Callable[[Run], bool] = lambda run: True  # the first run of each pair
    measure: str = "time"

    def comparisons(self, solver: str) -> list[Comparison]:
        if solver not in self.experiments or not is_published(self.experiments[solver]):
            return []
        return [
            found.part(kept).judged_by(measure=self.measure)
            for found in self.claim.comparisons(group_of(self.experiments[solver]))
            if any(kept := [self.keeps(first) for first, _ in found.pairs])
        ]

    def verdict(self, solver: str) -> str:
        if not (found := self.comparisons(solver)):
            return _NOT_TESTED
        verdict = self.claim.verdict(found)
        return "open" if verdict == UNDECIDED else f"**{verdict}**"

    def effect(self, solver: str) -> str:
        """With the talk's ratio in brackets."""
        if not (comparisons := self.comparisons(solver)):
            return _NOT_TESTED
        (found,) = comparisons
        theirs = published_ratio(found)
        return effect(found) + (f" [{rounded(theirs)}]" if theirs else "")


def _without_vis(run: Run) -> bool:
    return run.vis == "off"


def _with_vis(run: Run) -> bool:
    return run.vis == "on"


def _is_shuffled(run: Run) -> bool:
    return run.repeat > 0


_OVERVIEW = {
    "On the talk's matrices, MIN-MAX is faster than KKT": Question(MINMAX_IS_FASTER, _MATRICES),
    "On the talk's matrices, VIs cost time": Question(VIS_COST_TIME, _MATRICES),
    "Denser random matrices are harder": Question(DENSER_IS_HARDER, _MATRICES),
    "On its 19 graphs, within 5 s, MIN-MAX is faster": Question(MINMAX_IS_FASTER, _GRAPHS),
    "On its 19 graphs, within 5 s, VIs save time": Question(VIS_SAVE_TIME, _GRAPHS),
    "On its 19 graphs, within an hour, VIs save time": Question(VIS_SAVE_TIME, {}),
    "On small random graphs, MIN-MAX is faster": Question(MINMAX_IS_FASTER, _LADDERS),
    "On small random graphs, VIs save time": Question(VIS_SAVE_TIME, _LADDERS),
}
_ON_MATRICES = {
    "MIN-MAX / KKT": Question(MINMAX_IS_FASTER, _MATRICES),
    "VIs / no VIs": Question(VIS_COST_TIME, _MATRICES),
    "δ 0.5 / δ 0.25": Question(DENSER_IS_HARDER, _MATRICES, lambda run: run.density == 0.5),
    "δ 0.75 / δ 0.5": Question(DENSER_IS_HARDER, _MATRICES, lambda run: run.density == 0.75),
}


def _on_graphs(experiments: Mapping[str, str]) -> dict[str, Question]:
    return {
        "MIN-MAX / KKT": Question(MINMAX_IS_FASTER, experiments),
        "… only without VIs": Question(MINMAX_IS_FASTER, experiments, _without_vis),
        "… only with VIs": Question(MINMAX_IS_FASTER, experiments, _with_vis),
        "VIs / no VIs": Question(VIS_SAVE_TIME, experiments),
    }


_SECONDARY = {
    "MIN-MAX / KKT, gap integral": Question(MINMAX_IS_FASTER, _GRAPHS, measure="gap"),
    "VIs / no VIs, gap integral": Question(VIS_SAVE_TIME, _GRAPHS, measure="gap"),
    "MIN-MAX / KKT, without repeat 0": Question(MINMAX_IS_FASTER, _GRAPHS, _is_shuffled),
    "VIs / no VIs, without repeat 0": Question(VIS_SAVE_TIME, _GRAPHS, _is_shuffled),
}


def _table(
    heading: str, cell: Callable[[Question, str], str], questions: Mapping[str, Question]
) -> list[Row]:
    return [
        {heading: label} | {name: cell(question, solver) for solver, name in SOLVERS.items()}
        for label, question in questions.items()
    ]


_effects = partial(_table, "Ratio", Question.effect)

TABLES: dict[str, Callable[[], list[Row]]] = {
    "overview": partial(_table, "Claim", Question.verdict, _OVERVIEW),
    "matrices": partial(_effects, _ON_MATRICES),
    "graphs": partial(_effects, _on_graphs(_GRAPHS)),
    "graphs-secondary": partial(_effects, _SECONDARY),
    "ladders": partial(_effects, _on_graphs(_LADDERS)),
}
