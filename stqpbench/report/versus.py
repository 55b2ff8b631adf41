"""The short report on two settings, which is also what `LoadedResults.versus` returns."""

import math
from typing import TYPE_CHECKING, Any

from stqpbench.common.errors import InputError
from stqpbench.common.words import counted, printable
from stqpbench.report import latex, verdicts
from stqpbench.report.charts import cut_text, profile
from stqpbench.report.comparison import Comparison
from stqpbench.report.document import Chart, Section, joined, listed, span
from stqpbench.report.formats import Format, formatted
from stqpbench.report.groups import limits_text
from stqpbench.report.names import slug

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNKNOWN: tuple[float | None, float | None] = None, None


class Versus:
    """Two settings compared. The attributes are the keys of `--json`."""

    def __init__(self, found: Comparison, explain: bool = False) -> None:
        self._found, self._explain = found, explain
        # The first over the second, with every unsolved run at the time limit.
        self.ratio = found.ratio if found.has_ratio else None
        # The 95% interval and the ratio's range, however the stopped runs would end.
        self.low, self.high = found.interval if found.interval[1] < math.inf else _UNKNOWN
        self.ratio_low, self.ratio_high = found.ratio_range if found.has_ratio else _UNKNOWN
        self.pairs, self.samples = len(found.counted), found.samples
        self.faster, self.advice = found.faster, found.advice
        criterion = found.criterion
        self.measure, self.solver_only = criterion.measure, criterion.solver_only
        self.sampled, self.shift = criterion.samples, found.shift
        self.time_limit = float(found.values("time_cap", found.paired).max())
        self.exploratory = bool(criterion.unplanned)
        runs, processors = (found.values(c, found.left_out) for c in ("run", "processors"))
        self.left_out = [
            {"instance": run.instance_label, "repeat": run.repeat, "processors": sorted(a | b)}
            for (run, _), (a, b) in zip(runs, processors, strict=True)
        ]

    @property
    def classes(self) -> dict[str, "Versus"]:
        """Uncorrected; empty if there is only one."""
        return {name: Versus(part) for name, part in self._found.by_class().items()}

    @property
    def warnings(self) -> list[str]:
        """Why the verdict may mislead."""
        return _warnings(self._found)

    def profile(self) -> "Figure":
        """The performance profile of the two sides."""
        from stqpbench.report.plots import figure_of

        if not (charts := charts_of(self._found)):
            raise InputError("no paired run is solved, so there is no profile")
        return figure_of(charts[0])

    def latex(self) -> str:
        r"""The table of the comparison, ready for \input."""
        return render(self._found, "latex")

    def __repr__(self) -> str:
        if self._explain:
            return render(self._found, "text", explain=True).rstrip()
        return "\n".join(map(printable, _paragraphs(self._found)))

    def _repr_html_(self) -> str:
        return render(self._found, "notebook", self._explain)


def attributes(versus: Versus) -> dict[str, Any]:
    return {name: value for name, value in vars(versus).items() if not name.startswith("_")}


def json_of(versus: Versus) -> dict[str, Any]:
    classes = {name: attributes(part) for name, part in versus.classes.items()}
    return attributes(versus) | {"warnings": versus.warnings, "classes": classes}


def _paragraphs(found: Comparison) -> list[str]:
    """The verdict, and all that must be read with it."""
    text = verdicts.verdict_text(found) if found.faster else f"No clear winner: {found.advice}"
    if found.has_ratio:
        factor = found.words.factor.format(span(*found.ratio_range))
        text += f". {found.names[0]} {factor} {found.names[1]}{verdicts.interval_remark(found)}"
        text += f", over {counted(len(found.pairs), 'pair')} of runs"
        if unsolved := (~found.runs.solved).sum():
            text += f". Unsolved runs: {unsolved}, {limits_text(found.runs) or 'pending'}"
    terms = verdicts.what_counts(found.criterion), verdicts.caveats(found.criterion)
    return [joined(f"{text}.", *terms), *(f"Warning: {warning}" for warning in _warnings(found))]


def _warnings(found: Comparison) -> list[str]:
    warnings = [verdicts.left_out_pairs([found])]
    parts = found.subgroups.items() if found.faster else ()
    if lost := [f"{x} ({verdicts.effect(c)})" for x, c in parts if c.faster != found.faster]:
        warnings.append(
            f"{verdicts.verdict_text(found)} overall, but loses {listed(lost)}. "
            f"The ratios are {found.title}, and are not corrected for trying many subgroups."
        )
    warnings.append(verdicts.busy_warning(list(found.runs.run), found.criterion, [found]))
    if found.criterion.measure == "nodes" and any(a.solver != b.solver for a, b in found.pairs):
        warnings.append("A node of one solver may be far more work than a node of another.")
    return list(filter(None, warnings))


def render(found: Comparison, format: Format, explain: bool = False) -> str:
    """LaTeX gives the table alone, for a paper."""
    classes, (first, second) = verdicts.classes_of(found), found.names
    measure = f"by {found.words.noun}" * (found.criterion.measure != "time")
    details = joined(measure, found.scope, limits_text(found.runs), by=", ")
    title = joined(f"{first} (A) against {second} (B)", details, by=", ")
    rows, note = [("All", found), *classes], verdicts.UNCORRECTED * bool(classes)
    table = verdicts.comparison_table(slug(first, "versus", second), title, rows, note)
    table.context = joined(table.context, *_warnings(found))
    table.undecided = ()  # it is the only table, so the page folds nothing
    if format == "latex":
        return latex.table_text(table)
    charts = charts_of(found) if format == "html" else []
    sections = [Section("Verdict", _paragraphs(found), [table], charts=charts)]
    if explain or format == "html":
        sections = verdicts.explained(sections, found.criterion)
    return formatted(sections, format, title)


def charts_of(found: Comparison) -> list[Chart]:
    tried = found.part(~found.values("missing").any(axis=1))
    sides = {name: found.frame.take(tried.paired[:, k]) for k, name in enumerate(found.names)}
    limit, cap, mixed = tried.runs.watched.min(), tried.runs.time_cap.max(), len(found.left_out)
    left_out = f"without {mixed} from different processors" * bool(mixed)
    scope = counted(len(tried.paired), "pair"), left_out, found.scope, cut_text(limit, cap)
    name = slug(found.names[0], "versus", found.names[1], "profile")
    return list(profile(name, joined(*scope, by=", "), sides, limit, found.criterion))
