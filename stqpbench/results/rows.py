"""Planned runs with what was measured of them, judged together."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from stqpbench.results.folder import Folder
from stqpbench.results.plan import Plan, PlannedRun
from stqpbench.results.record import Record, Survey, matrix_of, survey_name
from stqpbench.results.verdict import Evidence, Verdict, judge


@dataclass(frozen=True)
class Row:
    run: PlannedRun
    record: Record | None
    survey: Survey | None
    evidence: Evidence
    rerun: str = ""

    @cached_property
    def verdict(self) -> Verdict:
        if self.record:
            return judge(self.record, self.evidence)
        unavailable = self.run.entry.unavailable
        return Verdict("skipped", unavailable) if unavailable else Verdict("pending")

    @cached_property
    def cells(self) -> dict[str, Any]:
        """By column. What does not apply is absent or None."""
        entry, record = self.run.entry, self.record
        cells = {
            **vars(entry),
            **vars(self.run.setting),
            **(vars(record) if record else {}),
            **vars(self.verdict),
            "instance": entry.name,
            "repeat": self.run.repeat,
            "run_id": self.run.id,
            "reference": self.evidence.reference,
            "reference_from": self.evidence.reference_from,
            "scale": entry.scale if entry.scale is not None else self.evidence.scale or None,
            "lower": None,
            "rerun": self.rerun,
        }
        if record and record.point:
            cells |= {"objective": record.point.value, "support": len(record.point.support)}
        if record and (lower := record.lower):
            cells |= {"lower": lower.value, "lower_status": lower.status, "lower_s": lower.seconds}
        if record and (survey := self.survey):
            cells |= {
                "local_value": survey.local.value,
                "upper_s": survey.upper_s,
                "negative_eigenvalues": survey.negative_eigenvalues,
            }
        return cells


def rows_of(sources: Iterable[tuple[Folder, Plan]]) -> list[list[Row]]:
    """Each plan's rows, every one judged by the points in all the folders."""
    evidence: defaultdict[str, Evidence] = defaultdict(Evidence)
    contents = [(plan, folder.surveys(), folder.records()) for folder, plan in sources]
    for plan, _, _ in contents:
        for entry in plan.instances:
            evidence[entry.matrix_hash].add_entry(entry)
    for _, surveys, _ in contents:
        for survey in surveys.values():
            evidence[matrix_of(survey.instance)].add_survey(survey)
    for _, _, records in contents:
        for record in records.values():
            evidence[matrix_of(record.instance)].add_record(record)
    return [
        [
            Row(
                run,
                records.get(run.id),
                surveys.get(survey_name(run.entry.key, run.setting)),
                evidence[run.entry.matrix_hash],
            )
            for run in plan.runs
        ]
        for plan, surveys, records in contents
    ]
