"""Which runs are paired: those on one case whose settings differ only in what is compared."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stqpbench.common.errors import InputError, unknown
from stqpbench.report.comparison import TAIL, Comparison
from stqpbench.report.frame import pivoted
from stqpbench.report.groups import Analysis, Group
from stqpbench.report.names import NAMES, SETTING_COLUMNS, SettingKey, name_of, order_of
from stqpbench.results.run import COLUMNS, Run

Selector = str | Mapping[str, object]

_MAY_NOT_APPLY = ("formulation", "bound", "vis", "upper")
_BELONGS_TO = {"solver_version": "solver", "options": "solver", "bound_time_limit": "bound"}
# How a run ended is not among them: choosing runs by it would bias the comparison.
_OF_THE_CASE = ("family", "instance", "parameters", "n", "density", "seed", "repeat", "max_support")
_COLUMNS = (*SETTING_COLUMNS, *_OF_THE_CASE)
_HOLD_COMMAS = ("instance", "parameters", "options")


def _differences(
    first: SettingKey, second: SettingKey, present: Collection[SettingKey]
) -> Iterator[str]:
    """The columns in which two settings made different choices."""
    twins = vars(first) | {"revision": second.revision}, vars(second) | {"revision": first.revision}
    for column in SETTING_COLUMNS:
        own, other = getattr(first, column), getattr(second, column)
        if own == other or (column in _MAY_NOT_APPLY and not (own and other)):
            continue
        if (owner := _BELONGS_TO.get(column)) and getattr(first, owner) != getattr(second, owner):
            continue
        # Each plug-in has a revision of its own, so it is a choice only if both were run.
        if column != "revision" or any(vars(s) in twins for s in present):
            yield column


def paired_rows(
    analysis: Analysis, first: pd.DataFrame, second: pd.DataFrame, compared: Collection[str]
) -> NDArray[np.int_]:
    """A setting to which a column does not apply meets each of the other side's values."""
    first, second = first.align(second, join="inner", axis=0)
    present = {*first.columns, *second.columns}
    pairs = [
        np.column_stack([own_rows, other_rows])
        for own, own_rows in zip(first.columns, first.to_numpy().T, strict=True)
        for other, other_rows in zip(second.columns, second.to_numpy().T, strict=True)
        if all(column in compared for column in _differences(own, other, present))
    ]
    rows = np.concatenate([np.empty((0, 2), dtype=int), *pairs])
    return rows[((rows >= 0) & ~analysis.frame.skipped.to_numpy()[rows]).all(axis=1)]


def compare_values(group: Group, column: str, values: tuple[str, str]) -> Comparison:
    """Two values of one column, over all the group's settings that have them."""
    first, second = (
        group.planned.loc[:, [getattr(setting, column) == value for setting in group.settings]]
        for value in values
    )
    analysis, names = group.analysis, (name_of(column, values[0]), name_of(column, values[1]))
    rows = paired_rows(analysis, first, second, [column])
    return Comparison(names, analysis.frame, rows, analysis.criterion, TAIL, group.scope, column)


def choices_compared(group: Group) -> list[Comparison]:
    """Every two values of each choice: models on one solver, and solvers on shared models."""
    comparisons = []
    for column in ("formulation", "bound", "vis") if group.solver else ("solver", "upper"):
        values = {getattr(setting, column) for setting in group.settings} - {""}
        pairs = itertools.combinations(sorted(values, key=lambda x: order_of(column, x)), 2)
        comparisons += [compare_values(group, column, (later, earlier)) for earlier, later in pairs]
    return [comparison for comparison in comparisons if len(comparison.paired)]


def compare_selected(analysis: Analysis, first: Selector, second: Selector) -> Comparison:
    """Runs are paired on the case, and on each part of the setting that neither selector names."""
    wanted = [_parsed(first), _parsed(second)]
    sides = [_selected(analysis, values) for values in wanted]
    if len(sides[0].merge(sides[1], on=["case", "setting"])):
        raise InputError(
            "some runs match both selectors; give them different values of one column, such as "
            "solver=highs and solver=cbc"
        )
    compared = {*wanted[0], *wanted[1]}
    if not len(rows := paired_rows(analysis, pivoted(sides[0]), pivoted(sides[1]), compared)):
        raise InputError(f"no runs can be paired: {_why_unpaired(sides[0], sides[1], compared)}")
    shared = dict(wanted[0].items() & wanted[1].items())
    own, other = (
        " ".join(_name(column, run) for column in values if column not in shared)
        for values, run in zip(wanted, analysis.frame.run[rows[0]], strict=True)
    )
    found = Comparison((own, other), analysis.frame, rows, analysis.criterion)
    scope = ", ".join(f"{column}={value}" for column, value in sorted(shared.items()))
    return replace(found.judged_by() if "time_cap" in compared else found, scope=scope)


def _parsed(selector: Selector) -> dict[str, str]:
    if isinstance(selector, Mapping):
        parts = [(str(column), "" if v is None else str(v)) for column, v in selector.items()]
    elif isinstance(selector, str):
        parts = _split(selector)
    else:
        raise InputError(f"a selector is a str or a dict, not {type(selector).__name__}")
    if not parts:
        raise InputError("a selector must name a column, such as solver or formulation")
    values: dict[str, str] = {}
    for column, value in parts:
        if column in values:
            raise InputError(f"a selector names {column} twice")
        if column not in _COLUMNS:
            usable = f"runs cannot be selected by {column}; choose from {', '.join(_COLUMNS)}"
            raise InputError(usable) if column in COLUMNS else unknown("column", column, _COLUMNS)
        values[column] = value
    return values


def _split(text: str) -> list[tuple[str, str]]:
    parts: list[tuple[str, str]] = []
    for part in text.split(","):
        column, equals, value = (word.strip() for word in part.partition("="))
        if parts and parts[-1][0] in _HOLD_COMMAS and column not in SETTING_COLUMNS:
            parts[-1] = parts[-1][0], f"{parts[-1][1]},{part}"
        elif equals:
            parts.append((column, value))
        else:
            raise InputError(f"{part!r} is not column=value, as in solver=highs,bound=l2")
    return parts


def _selected(analysis: Analysis, wanted: Mapping[str, str]) -> pd.DataFrame:
    is_chosen = np.ones(len(analysis.runs), dtype=bool)
    for column, text in wanted.items():
        present = [getattr(run, column) for run in analysis.runs]
        if not (values := _matching(column, text, set(present))):
            known = [str(value) for value in dict.fromkeys(present) if value not in ("", None)]
            listed = ", ".join(known[:12]) + ", …" * (len(known) > 12)
            raise InputError(f"no run has {column}={text}; the runs have {listed or 'none'}")
        is_chosen &= [value in values for value in present]
    if not is_chosen.any():
        raise InputError(f"no run has all of {','.join(map('='.join, wanted.items()))}")
    return analysis.frame.take(np.flatnonzero(is_chosen))


def _matching(column: str, text: str, present: Iterable[Any]) -> set[Any]:
    """The value itself; or else the same number, or the name that a report prints for it."""

    def is_like(value: Any) -> bool:
        if isinstance(value, str):
            return text.casefold() == name_of(column, value).casefold()
        try:
            return bool(value == (float(text) if text else None))
        except ValueError:
            return False

    return {v for v in present if v == text} or set(filter(is_like, present))


def _name(column: str, run: Run) -> str:
    value = getattr(run, column)
    if value and (column == "solver" or column in NAMES):
        return name_of(column, value)
    return f"{column}={value:g}" if isinstance(value, float) else f"{column}={value}"


def _why_unpaired(first: pd.DataFrame, second: pd.DataFrame, compared: set[str]) -> str:
    present = {*first.setting, *second.setting}
    met = first.merge(second, on="case")[["setting_x", "setting_y"]].drop_duplicates()
    obstacles = [
        [column for column in _differences(own, other, present) if column not in compared]
        for own, other in met.to_numpy()
    ]
    if columns := min(obstacles, key=len, default=[]):
        return f"the two sides also differ in {' and '.join(columns)}; name that in a selector"
    refusals = (run.message for run in (*first.run, *second.run) if run.is_refused)
    return next(refusals, "the two sides were not run on the same instances")
