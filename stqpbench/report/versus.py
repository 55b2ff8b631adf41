"""The short report on two settings, and what `LoadedResults.versus` returns."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from stqpbench.common.errors import InputError
from stqpbench.common.words import counted, printable
from stqpbench.report import latex
from stqpbench.report.charts import Chart, Series, cut_text, profile
from stqpbench.report.comparison import Comparison, Side
from stqpbench.report.document import Document, Section, Table, listed, sentences
from stqpbench.report.formats import Format, formatted, fragment, pictures
from stqpbench.report.groups import limits_text
from stqpbench.report.names import slug
from stqpbench.report.verdicts import (
    UNCORRECTED,
    busy_warning,
    caveats,
    classes_of,
    comparison_table,
    how_to_read,
    interval_text,
    left_out_note,
    method_section,
    ratio_span,
    what_counts,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Versus:
    """Two settings compared. The attributes are the keys of `--json`."""

    ratio: float | None  # first over second, with every unsolved run at the time limit
    low: float | None  # the 95% interval, however the stopped runs would end; None if unbounded
    high: float | None
    pairs: int
    faster: Side | None
    ratio_low: float | None  # the range of the ratio over those endings
    ratio_high: float | None
    samples: int
    advice: str  # what could settle an undecided comparison
    measure: str
    solver_only: bool
    sampled: str  # what the samples are: instances or repeats
    time_limit: float
    shift: float
    exploratory: bool  # whether the question differs from that of the experiment's configuration
    left_out: list[dict[str, Any]]  # the pairs that were timed on different processors

    def __init__(self, comparison: Comparison, explain: bool = False) -> None:
        self._found, self._explain = comparison, explain
        vars(self).update(figures_of(comparison) | _question_of(comparison))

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
        return "\n".join(map(printable, paragraphs_of(self._found)))

    def _repr_html_(self) -> str:
        return fragment(replace(_document(self._found, False, self._explain), title=""))


def json_of(found: Comparison) -> dict[str, Any]:
    classes = {name: figures_of(part) for name, part in found.by_class().items()}
    rest = {"warnings": _warnings(found), "classes": classes}
    return figures_of(found) | _question_of(found) | rest


def figures_of(found: Comparison) -> dict[str, Any]:
    low, high = found.interval if found.interval[1] < math.inf else (None, None)
    ratio, least, most = (found.ratio, *found.ratio_range) if found.has_ratio else (None,) * 3
    return {
        "ratio": ratio, "low": low, "high": high, "pairs": len(found.counted),
        "faster": found.faster, "ratio_low": least, "ratio_high": most,
        "samples": found.samples, "advice": found.advice,
    }  # fmt: skip


def _question_of(found: Comparison) -> dict[str, Any]:
    criterion, frame = found.criterion, found.frame
    runs, processors = (frame[c].to_numpy()[found.left_out] for c in ("run", "processors"))
    return {
        "measure": criterion.measure,
        "solver_only": criterion.solver_only,
        "sampled": criterion.samples,
        "time_limit": float(frame.time_cap.to_numpy()[found.paired].max()),
        "shift": found.shift,
        "exploratory": bool(criterion.unplanned),
        "left_out": [
            {
                "instance": run.instance_label,
                "repeat": run.repeat,
                "processors": sorted(own | other),
            }
            for (run, _), (own, other) in zip(runs, processors, strict=True)
        ],
    }


def paragraphs_of(found: Comparison) -> list[str]:
    """The verdict, and all that must be read with it."""
    verdict = sentences(_verdict(found), what_counts(found.criterion), *caveats(found.criterion))
    return [verdict, *(f"Warning: {warning}" for warning in _warnings(found))]


def _verdict(found: Comparison) -> str:
    (first, second), (winner, loser), words = found.names, found.ranked_names, found.words
    text = f"{winner} {words.wins} {loser}" if found.faster else f"No clear winner: {found.advice}"
    if found.faster and found.criterion.samples == "repeats":
        instances = found.runs.matrix.nunique()
        text += f" on {'this instance' if instances == 1 else f'these {instances} instances'}"
    if not found.has_ratio:
        return f"{text}."
    interval = f" (95% interval {ends})" if (ends := interval_text(found)) else ""
    unsolved = (~found.runs.solved).sum()
    return (
        f"{text}. {first} {words.factor.format(ratio_span(found))} {second}{interval}, over "
        f"{counted(len(found.pairs), 'pair')} of runs."
        + f" Unsolved runs: {unsolved}, {limits_text(found.runs) or 'pending'}."
        * bool(unsolved)
    )


def _warnings(found: Comparison) -> list[str]:
    busy = busy_warning(list(found.runs.run), found.criterion)
    other_solvers = any(first.solver != second.solver for first, second in found.pairs)
    warnings = (
        left_out_note(found.frame, found.left_out, "pair"),
        _reversals(found),
        busy and busy + " CPU time does not show this verdict." * found.rests_on_waiting,
        "A node of one solver may be far more work than a node of another."
        * (found.criterion.measure == "nodes" and other_solvers),
    )
    return list(filter(None, warnings))


def _reversals(found: Comparison) -> str:
    lost = [
        f"{label} ({ratio_span(part)}, interval {interval_text(part)})"
        for label, part in (found.subgroups.items() if found.faster else ())
        if part.faster != found.faster
    ]
    if not lost:
        return ""
    winner, loser = found.ranked_names
    return (
        f"{winner} {found.words.wins} {loser} overall, but loses {listed(lost)}. "
        f"The ratios are {found.title}, and are not corrected for trying many subgroups."
    )


def _table(found: Comparison) -> Table:
    classes, (first, second) = classes_of(found), found.names
    measure = f"by {found.words.noun}" * (found.criterion.measure != "time")
    title = f"{first} (A) against {second} (B)", measure, found.scope, limits_text(found.runs)
    table = comparison_table(
        slug(first, "versus", second),
        ", ".join(filter(None, title)),
        [("All", found), *classes.items()],
        heading="Instances",
    )
    # It is the only table, so the page folds nothing. A warning tells of pairs that are left out.
    notes = [note for note in table.notes if not note.startswith("All: ")]
    return replace(table, undecided=(), notes=[UNCORRECTED] * bool(classes) + notes)


def _document(found: Comparison, is_page: bool, explain: bool) -> Document:
    table = _table(found)
    table = replace(table, context=sentences(table.context, *_warnings(found)))
    sections = [Section("Verdict", paragraphs_of(found), [table])]
    if plots := pictures(charts_of(found)) if is_page else []:
        sections.append(Section("Profile", pictures=plots))
    if is_page or explain:
        method = method_section(found.criterion, formatted(Document("", sections), "csv"))
        sections.append(
            replace(method, paragraphs=[how_to_read(found.criterion), *method.paragraphs])
        )
    return Document(table.title, sections)


def render(found: Comparison, format: Format, explain: bool = False) -> str:
    """LaTeX gives the table alone, for a paper."""
    document = _document(found, format == "html", explain)
    if format == "latex":
        return latex.table_text(document.sections[0].tables[0])
    return formatted(document, format)


def charts_of(found: Comparison) -> list[Chart]:
    tried = found.part(~found.values("missing").any(axis=1))
    series = [
        Series(name, found.frame.take(tried.paired[:, k])) for k, name in enumerate(found.names)
    ]
    limit, cap = tried.runs.watched.min(), tried.runs.time_cap.max()
    left_out = f"without {len(found.left_out)} from different processors" * bool(
        len(found.left_out)
    )
    scope = counted(len(tried.paired), "pair"), left_out, found.scope, cut_text(limit, cap)
    name = slug(found.names[0], "versus", found.names[1], "profile")
    return list(profile(name, ", ".join(filter(None, scope)), series, limit, found.criterion))
