"""Drawing charts. Marker and dash tell the settings apart, so colour is never needed."""

import io
import math
from collections.abc import Sequence
from typing import Any, Literal

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from stqpbench.analysis.charts import Chart, Curve, Panel
from stqpbench.analysis.labels import setting_name
from stqpbench.analysis.runs import Setting
from stqpbench.core.words import printable

Suffix = Literal["pdf", "svg", "png"]

_STYLE = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # spares matplotlib a slow search for the title's place
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "0.92",
    "lines.linewidth": 1.1,
    "lines.markersize": 4.5,
    "text.parse_math": False,  # a plug-in's name may hold a dollar sign
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "stqpbench",
}
_UNDATED: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}

# Colours from Okabe and Ito's palette for colour-blind readers.
_LOOKS = {
    ("kkt", "l1"): ("#E69F00", "o"),
    ("kkt", "l2"): ("#D55E00", "s"),
    ("minmax", "l1"): ("#56B4E9", "^"),
    ("minmax", "l2"): ("#0072B2", "D"),
    ("ilp", ""): ("#009E73", "X"),
}
_OTHER_COLOURS = ("#000000", "#CC79A7", "#777777")
_OTHER_MARKERS = "*vP<>phd"

_WIDTH, _PANEL_HEIGHT, _LEGEND_LINE = 6.8, 2.6, 0.19  # inches
_MARKERS_A_CURVE = 5


def draw(chart: Chart, suffix: Suffix) -> bytes:
    with matplotlib.style.context(["default", _STYLE]):
        output = io.BytesIO()
        _figure(chart).savefig(output, format=suffix, dpi=150, metadata=_UNDATED.get(suffix))
    return output.getvalue()


def _figure(chart: Chart) -> Figure:
    settings = [curve.setting for curve in chart.panels[0].curves]
    looks = _looks(settings)
    names = [printable(setting_name(setting, settings)) for setting in settings]
    legend_columns = max(1, min(5, 100 // (max(map(len, names)) + 7)))
    legend_height = _LEGEND_LINE * math.ceil(len(names) / legend_columns) + 0.1
    columns = 2 if len(chart.panels) == 4 else min(3, len(chart.panels))
    rows = math.ceil(len(chart.panels) / columns)
    height = rows * _PANEL_HEIGHT + legend_height

    figure = Figure(figsize=(_WIDTH, height))
    bottom, top = (legend_height + 0.45) / height, 1 - 0.28 / height
    layout = figure.add_gridspec(
        rows, columns, left=0.09, right=0.98, bottom=bottom, top=top, wspace=0.1, hspace=0.4
    )
    for index, panel in enumerate(chart.panels):
        axes = figure.add_subplot(layout[index])
        (_draw_steps if chart.kind == "steps" else _draw_times)(axes, chart, panel, looks)
        axes.set(title=panel.title, xlabel=panel.x_label)
        if index % columns:
            axes.tick_params(labelleft=False)
        else:
            axes.set_ylabel(chart.y_label)
    line: dict[str, Any] = {"linestyle": ""} if chart.kind == "points" else {}
    handles = [Line2D([], [], **(look | line)) for look in looks]
    figure.legend(
        handles, names, loc="lower center", ncols=legend_columns, frameon=False,
        handlelength=3, columnspacing=1.2, fontsize=8,
    )  # fmt: skip
    return figure


def _looks(settings: Sequence[Setting]) -> list[dict[str, Any]]:
    known = dict(_LOOKS)
    looks = []
    for setting in settings:
        key = (setting.formulation or repr(setting), setting.bound)
        extra = len(known) - len(_LOOKS)
        spare = (
            _OTHER_COLOURS[extra % len(_OTHER_COLOURS)],
            _OTHER_MARKERS[extra % len(_OTHER_MARKERS)],
        )
        colour, marker = known.setdefault(key, spare)
        vis = {"linestyle": "--", "markerfacecolor": "white"} if setting.vis == "on" else {}
        looks.append({"color": colour, "marker": marker, "linestyle": "-", **vis})
    return looks


def _draw_steps(axes: Axes, chart: Chart, panel: Panel, looks: list[dict[str, Any]]) -> None:
    for index, (curve, look) in enumerate(zip(panel.curves, looks, strict=True)):
        axes.plot(curve.x, curve.y, drawstyle="steps-post", **look)[0].set_marker("")
        marks = _marks(curve, (index + 0.5) / len(looks))
        axes.plot(*marks, zorder=3, **look)[0].set_linestyle("")
    x = panel.curves[0].x
    axes.set(xscale="log", xlim=(x[0], x[-1]), ylim=(-0.03 * chart.y_top, 1.04 * chart.y_top))
    _log_ticks(axes.xaxis, x[0], x[-1])
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))


def _marks(curve: Curve, offset: float) -> tuple[list[float], list[float]]:
    """Points along the steps, staggered so that curves which coincide all stay visible."""
    places = (np.arange(_MARKERS_A_CURVE) + offset) / _MARKERS_A_CURVE
    x = curve.x[0] * (curve.x[-1] / curve.x[0]) ** places
    return x.tolist(), [curve.y[i - 1] for i in np.searchsorted(curve.x, x, side="right")]


def _draw_times(axes: Axes, chart: Chart, panel: Panel, looks: list[dict[str, Any]]) -> None:
    line: dict[str, Any] = {"linestyle": ""} if chart.kind == "points" else {}
    for curve, look in zip(panel.curves, looks, strict=True):
        axes.plot(curve.x, curve.y, **(look | line))
    times = [y for each in chart.panels for curve in each.curves for y in curve.y]
    low, high = min(times) / 1.5, max(times) * 1.5
    axes.axhline(chart.y_top, color="0.3", linestyle=":", linewidth=0.9)
    axes.set(yscale="log", ylim=(low, high), xmargin=0.1)
    _log_ticks(axes.yaxis, low, high)
    if chart.kind == "lines" and len(panel.curves[0].x) <= 4:
        axes.set_xticks(panel.curves[0].x)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=panel.x_label == "n"))


def _log_ticks(axis: Axis, low: float, high: float) -> None:
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 200 else (1,), numticks=8))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())
