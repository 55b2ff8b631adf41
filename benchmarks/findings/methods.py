"""The talk's models against other methods, in `methods` and `limited-support`."""

from collections.abc import Callable, Iterable

from benchmarks.findings.experiments import SOLVERS, Row, analysis_of
from benchmarks.findings.text import effect
from stqpbench.report.comparison import Comparison
from stqpbench.report.document import listed
from stqpbench.report.groups import Group
from stqpbench.report.pairing import compare_values, paired_rows

_SOLVERS = SOLVERS | {"scip": "SCIP"}
_FAMILIES = {"nowak": "random", "bsu": "hard", "planted": "planted"}
_LIMITED = "planted with a limited support"
_KINDS = ("psd", "spn", "cop")
_FORMULATIONS = {"minmax": "MIN-MAX", "kkt": "KKT", "xvz": "`xvz`", "qp": "`qp`"}
_AGAINST_QP = (("minmax", "qp"), ("kkt", "qp"))


def _groups(experiment: str, family: str) -> dict[str, Group]:
    groups = analysis_of(experiment).by_solver
    return {group.settings[0].solver: group for group in groups if group.family == family}


def _compared(experiment: str, family: str, values: tuple[str, str]) -> dict[str, Comparison]:
    """On each solver that has both formulations."""
    groups = _groups(experiment, family)
    return {
        name: found
        for solver, name in _SOLVERS.items()
        if solver in groups
        and (found := compare_values(groups[solver], "formulation", values)).pairs
    }


def _winners(family: str, values: tuple[str, str]) -> str:
    found = _compared("methods", family, values)
    wins = (
        f"{_FORMULATIONS[value]} on {listed(solvers)}"
        for side, value in zip(("first", "second"), values, strict=True)
        if (solvers := [name for name, each in found.items() if each.faster == side])
    )
    return "; ".join(wins) or "open"


def winners() -> list[Row]:
    compared = (("minmax", "kkt"), *_AGAINST_QP, ("minmax", "xvz"), ("kkt", "xvz"))
    return [
        {"The faster of": listed([_FORMULATIONS[value] for value in values])}
        | {label: _winners(family, values) for family, label in _FAMILIES.items()}
        for values in compared
    ]


def _against_exact(experiment: str, family: str) -> list[Comparison]:
    """Each other setting's time over the exact solver's."""
    groups = _groups(experiment, family)
    analysis, exact = analysis_of(experiment), groups["exact"].planned
    return [
        Comparison(
            (f"{model} on {name}", "exact"),
            analysis.frame,
            paired_rows(analysis, groups[solver].planned[[setting]], exact, ["solver"]),
            analysis.criterion,
        )
        for solver, name in _SOLVERS.items()
        if solver in groups
        for setting, model in groups[solver].names.items()
    ]


def _lead(label: str, comparisons: Iterable[Comparison]) -> Row:
    found = list(comparisons)
    nearest = min(found, key=lambda comparison: comparison.ratio_range[0])
    slower = sum(comparison.faster == "second" for comparison in found)
    return {
        "Instances": label,
        "Slower settings": f"{slower} of {len(found)}",
        "The nearest": nearest.names[0],
        "Its time over ours": effect(nearest),
    }


def exact_solver() -> list[Row]:
    return [_lead(label, _against_exact("methods", family)) for family, label in _FAMILIES.items()]


def _of_kind(comparison: Comparison, kind: str) -> Comparison:
    return comparison.part([f"kind={kind}" in first.instance for first, _ in comparison.pairs])


def _with_bounds_too(comparison: Comparison) -> str:
    """Only the models need bounds, so their time can change a verdict."""
    counted = comparison.judged_by(solver_only=False)
    changed = f"; with bounds, {effect(counted)}" if counted.faster != comparison.faster else ""
    return effect(comparison) + changed


def limited_support() -> list[Row]:
    return [
        {"Kind": f"`{kind}`", "Ratio": " / ".join(_FORMULATIONS[value] for value in values)}
        | {
            name: _with_bounds_too(_of_kind(found, kind))
            for name, found in _compared("limited-support", _LIMITED, values).items()
        }
        for kind in _KINDS
        for values in _AGAINST_QP
    ]


def limited_exact() -> list[Row]:
    found = _against_exact("limited-support", _LIMITED)
    return [_lead(f"`{kind}`", (_of_kind(each, kind) for each in found)) for kind in _KINDS]


TABLES: dict[str, Callable[[], list[Row]]] = {
    "methods": winners,
    "methods-exact": exact_solver,
    "limited-support": limited_support,
    "limited-exact": limited_exact,
}
