"""The judged runs of one or more results folders: what `runs.csv` and the reports are made of."""

import csv
import io
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from stqpbench.common.errors import InputError, warn
from stqpbench.common.files import spreadsheet_text
from stqpbench.common.values import Flag, Positive, checked
from stqpbench.common.words import option
from stqpbench.results.environment import Environment
from stqpbench.results.manifest import DEFAULT_SHIFT, Manifest, Measure, Samples
from stqpbench.results.run import COLUMNS, TEXT_COLUMNS, Run

if TYPE_CHECKING:
    import pandas

TIME_LIMIT = "time limit"  # among the unplanned choices, if it was lowered


@dataclass(frozen=True)
class Criterion:
    """What verdicts are about, apart from the time limit, which each run carries."""

    shift: Positive = DEFAULT_SHIFT  # seconds added to each time before a ratio is taken
    measure: Measure = "time"
    samples: Samples = "instances"
    unplanned: tuple[str, ...] = ()  # the choices that the experiment's configuration did not make
    solver_only: Flag = False  # whether building, bounds and starting points are left out


@dataclass(frozen=True, eq=False, kw_only=True)
class Results:
    name: str
    runs: tuple[Run, ...]  # one for each planned run, in the plan's order
    environments: tuple[Environment, ...] = ()
    criterion: Criterion = Criterion()
    planned: tuple[Criterion, ...] = (Criterion(),)  # that of each folder's configuration

    @classmethod
    def of(cls, name: str, runs: list[Run], manifests: list[Manifest]) -> Self:
        used = {run.record.environment for run in runs if run.record}
        listed = {e.identity(): e for manifest in manifests for e in manifest.environments}
        environments = tuple(environment for key, environment in listed.items() if key in used)
        planned = tuple(Criterion(m.shift, m.measure, m.samples) for m in manifests)
        found = cls(name=name, runs=tuple(runs), environments=environments, planned=planned)
        return replace(found, criterion=planned[0]).asked()

    def asked(
        self,
        *,
        time_limit: float | None = None,
        measure: str | None = None,
        samples: str | None = None,
        shift: float | None = None,
        solver_only: bool | None = None,
        with_bounds: bool | None = None,
    ) -> Self:
        """The same runs under another question. None leaves a choice as it is."""
        now, runs = self.criterion, self.runs
        if with_bounds is not None:
            if solver_only and with_bounds:
                both = option("with_bounds", True), option("solver_only", True)
                raise InputError(f"give {' or '.join(both)}, not both")
            solver_only = not checked("with_bounds", with_bounds, Flag)
        given = {"shift": shift, "measure": measure, "samples": samples, "solver_only": solver_only}
        kinds = {each.name: each.type for each in fields(Criterion)}
        changes = {
            k: checked(k, value, kinds[k]) for k, value in given.items() if value is not None
        }
        wanted = replace(now, **changes)
        if shift is not None and wanted.measure in ("nodes", "value"):
            warn(f"{option('shift')} is in seconds, and does not apply to this measure")
        is_lowered = TIME_LIMIT in now.unplanned
        if time_limit is not None:
            limit = checked("time_limit", time_limit, Positive)
            if limit > (cap := max((run.time_cap for run in runs), default=limit)):
                raise InputError(
                    f"{option('time_limit')} can only lower the limit, which is {cap:g} s; "
                    "to raise it, run the experiment again with the higher one"
                )
            is_lowered |= limit < cap
            runs = tuple(run.under_limit(limit) if limit < run.time_cap else run for run in runs)
        unplanned = [TIME_LIMIT] * is_lowered + [
            name
            for name in ("measure", "samples", "shift")
            if any(getattr(each, name) != getattr(wanted, name) for each in self.planned)
        ]
        return replace(self, runs=runs, criterion=replace(wanted, unplanned=tuple(unplanned)))

    @cached_property
    def frame(self) -> "pandas.DataFrame":
        """The rows for users. Text that does not apply is "", and such a number is NaN."""
        import pandas as pd  # slow to import

        rows = [run.cells() for run in self.runs]

        def column(name: str) -> Any:
            values = [row[name] for row in rows]
            if name in TEXT_COLUMNS:
                return pd.Series(values, dtype=str)
            return pd.to_numeric(pd.Series(values, dtype=object))

        return pd.DataFrame({name: column(name) for name in COLUMNS})


def csv_text(runs: Iterable[Run]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    writer.writerows(map(_csv_cell, run.cells().values()) for run in runs)
    return text.getvalue()


def _csv_cell(value: Any) -> Any:
    # The writer quotes no lone carriage return, and readers take one for the end of the row.
    return spreadsheet_text(value.replace("\r", " ")) if isinstance(value, str) else value
