"""What the plots show, as data."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stqpbench.analysis.estimates import SHORTEST, performance_ratios
from stqpbench.analysis.labels import GRAPH_FAMILIES
from stqpbench.analysis.runs import Instance, Setting
from stqpbench.analysis.sheets import Grid, Sheet

_CLOCKS = {"Solver's time": False, "With the bounds' time": True}
_AXES = {"n": "n", "density": "δ"}
_MOST_PANELS = 6


class Curve(NamedTuple):
    setting: Setting
    x: Sequence[float]
    y: Sequence[float]


class Panel(NamedTuple):
    title: str
    x_label: str
    curves: Sequence[Curve]


@dataclass(frozen=True)
class Chart:
    name: str  # safe as a file name
    caption: str
    kind: Literal["steps", "lines", "points"]
    y_label: str
    y_top: float  # all runs for steps, else the time limit
    panels: Sequence[Panel]


def charts_of(grids: Sequence[Grid]) -> Iterator[Chart]:
    prefixes: set[str] = set()
    for grid in grids:
        prefix = base = _slug(grid.conditions.solver + "-upper" * grid.uses_upper)
        while prefix in prefixes:
            prefix = f"{base}-{int(prefix.removeprefix(base).lstrip('-') or 1) + 1}"
        prefixes.add(prefix)
        for sheet in grid.sheets:
            if any(sheet.solved(setting).any() for setting in sheet.settings):
                for chart in (*_profile(sheet), _solved(sheet), *_growth(sheet)):
                    yield replace(
                        chart,
                        name=f"{prefix}-{_slug(sheet.name)}-{chart.name}",
                        caption=f"{sheet.name}; {grid.title}. {chart.caption}",
                    )


def _slug(text: str) -> str:
    return re.sub("[^a-z0-9]+", "-", text.lower()).strip("-") or "solver"


def _profile(sheet: Sheet) -> Iterator[Chart]:
    solved = np.array([sheet.solved(setting) for setting in sheet.models])
    if len(sheet.models) < 2 or not solved.any():
        return
    ratios = {
        title: performance_ratios(np.array([sheet.seconds(s, clock) for s in sheet.models]), solved)
        for title, clock in _CLOCKS.items()
    }
    end = max(2.0, 1.2 * max(values[solved].max() for values in ratios.values()))
    share = 100 / len(sheet.cases)
    panels = [
        Panel(
            title,
            "times the fastest model",
            [_steps(s, row, 1.0, end, share) for s, row in zip(sheet.models, values, strict=True)],
        )
        for title, values in ratios.items()
    ]
    caption = (
        "Performance profiles: the share of runs that a model solved within a factor of the "
        "fastest model. Higher is better; unsolved runs never count."
    )
    yield Chart("profile", caption, "steps", "% of runs", 100, panels)


def _solved(sheet: Sheet) -> Chart:
    times = {
        title: {s: sheet.seconds(s, clock)[sheet.solved(s)].clip(SHORTEST) for s in sheet.settings}
        for title, clock in _CLOCKS.items()
        if sheet.models or not clock
    }
    every = np.concatenate([row for rows in times.values() for row in rows.values()])
    start, end = every.min() / 1.5, every.max() * 1.5
    panels = [
        Panel(title, "seconds", [_steps(s, row, start, end, 1) for s, row in rows.items()])
        for title, rows in times.items()
    ]
    caption = f"How many of {len(sheet.cases)} were solved within a given time each."
    unit = "instances" if len(sheet.cases) == len(sheet.repeats) else "runs"
    return Chart("solved", caption, "steps", f"{unit} solved", len(sheet.cases), panels)


def _steps(
    setting: Setting, values: NDArray[np.float64], start: float, end: float, rise: float
) -> Curve:
    """How many `values` are at most x, for x from `start` to `end`, in units of `rise`."""
    finite = np.sort(values[np.isfinite(values)])
    x = np.unique([start, *finite, end])
    return Curve(setting, x.tolist(), (rise * np.searchsorted(finite, x, side="right")).tolist())


def _growth(sheet: Sheet) -> Iterator[Chart]:
    instances = [sheet.instance_of[matrix] for matrix in sheet.repeats]
    limit = sheet.settings[0].conditions.time_limit
    counting = "Unsolved runs count at the limit; a dotted line marks it when it is in view."
    if sheet.family == "nowak":
        for field, other in (("n", "density"), ("density", "n")):
            slices = [
                _panel(sheet, members, field, f"{_AXES[other]} = {value:g}", pooled=True)
                for value in sorted({getattr(i, other) for i in instances})
                if _varies(members := [i for i in instances if getattr(i, other) == value], field)
            ]
            if slices:
                caption = f"Mean time of each class against {field}. {counting}"
                if len(slices) > _MOST_PANELS:
                    caption += f" The first {_MOST_PANELS} of {len(slices)} panels are shown."
                panels = slices[:_MOST_PANELS]
                yield Chart(f"time-{field}", caption, "lines", "solver's seconds", limit, panels)
        return
    fields = ("n", "density") if sheet.family in GRAPH_FAMILIES else ("n",)
    if varied := [field for field in fields if _varies(instances, field)]:
        panels = [_panel(sheet, instances, field, "", pooled=False) for field in varied]
        caption = f"Time of each instance against {' and '.join(varied)}. {counting}"
        yield Chart("time", caption, "points", "solver's seconds", limit, panels)


def _varies(instances: Sequence[Instance], field: str) -> bool:
    return len({x for instance in instances if not math.isnan(x := getattr(instance, field))}) > 1


def _panel(
    sheet: Sheet, instances: Sequence[Instance], field: str, title: str, pooled: bool
) -> Panel:
    curves = []
    for setting in sheet.settings:
        points = sorted(
            (getattr(i, field), fmean(run.charged_s for run in sheet.runs_on(i.matrix, [setting])))
            for i in instances
        )
        if pooled:
            places = dict.fromkeys(x for x, _ in points)
            points = [(place, fmean(y for x, y in points if x == place)) for place in places]
        curves.append(Curve(setting, [x for x, _ in points], [max(y, SHORTEST) for _, y in points]))
    return Panel(title, _AXES[field], curves)
