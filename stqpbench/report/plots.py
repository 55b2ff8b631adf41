"""Drawing charts. Marker and dash tell the settings apart, so colour is never needed."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from stqpbench.common.words import printable
from stqpbench.report.document import Chart, Curve

_STYLE = {
    "font.size": 10,
    "axes.titley": 1.0,  # spares matplotlib a slow search for the title's place
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "0.92",
    "lines.linewidth": 1.3,
    "lines.markersize": 5,
    "text.parse_math": False,  # a plug-in's name may hold a dollar sign
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "stqpbench",
}
_UNDATED: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}

# Okabe and Ito's palette for colour-blind readers.
_COLOURS = ("#E69F00", "#D55E00", "#56B4E9", "#0072B2", "#009E73", "#000000", "#CC79A7", "#777777")
_MARKERS = "os^DX*vP<>phd"

_WIDTH, _AXES_HEIGHT, _LINE, _X_AXIS, _TITLE = 5.6, 2.9, 0.2, 0.55, 0.35  # inches
_CHARACTERS = 72  # of small text, across the figure
_MARKERS_A_CURVE = 5


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name may be in any script
        yield


class Plot(Figure):
    """A figure that Jupyter shows though pyplot does not know it."""

    @_styled()
    def saved(self, suffix: str) -> bytes:
        """The same results give the same bytes."""
        output = io.BytesIO()
        self.savefig(output, format=suffix, dpi=150, metadata=_UNDATED.get(suffix))
        return output.getvalue()

    def _repr_png_(self) -> bytes:
        return self.saved("png")


@_styled()
def figure_of(chart: Chart) -> Plot:
    looks = _looks(chart)
    names = [textwrap.fill(printable(c.name + c.remark), _CHARACTERS - 10) for c in chart.curves]
    columns = max(1, min(4, _CHARACTERS // (max(map(len, names)) + 8)))
    legend = _LINE * (math.ceil(len(names) / columns) + "".join(names).count("\n")) + 0.1
    scope = textwrap.wrap(printable(chart.scope), _CHARACTERS)
    heading = _TITLE + _LINE * len(scope)
    height = heading + _AXES_HEIGHT + _X_AXIS + legend

    figure = Plot(figsize=(_WIDTH, height))
    figure.suptitle(printable(chart.title), y=1 - 0.06 / height, fontsize=11, fontweight="bold")
    axes = figure.add_axes((0.125, (legend + _X_AXIS) / height, 0.845, _AXES_HEIGHT / height))
    axes.set_title("\n".join(scope), fontsize=9, x=0.445, color="0.3")
    axes.set(xlabel=printable(chart.x_label), ylabel=chart.y_label)
    (_draw_steps if chart.kind == "steps" else _draw_times)(axes, chart, looks)
    figure.legend(
        [Line2D([], [], **look) for look in looks], names, loc="lower center",
        ncols=columns, frameon=False, handlelength=2.8, columnspacing=1.2, fontsize=9,
    )  # fmt: skip
    return figure


def _looks(chart: Chart) -> list[dict[str, Any]]:
    """A model with the talk's VIs is drawn like the one without, but dashed and hollow."""
    places: dict[str, int] = {}
    looks = []
    for curve in chart.curves:
        base = re.sub("(?<!strong)(?<!no) VIs", "", curve.name)
        place = places.setdefault(base, len(places))
        look = {"color": _COLOURS[place % len(_COLOURS)], "marker": _MARKERS[place % len(_MARKERS)]}
        look |= {"linestyle": "--", "markerfacecolor": "white"} if base != curve.name else {}
        looks.append(look | ({"linestyle": ""} if chart.kind == "points" else {}))
    return looks


def _draw_steps(axes: Axes, chart: Chart, looks: list[dict[str, Any]]) -> None:
    for index, (curve, look) in enumerate(zip(chart.curves, looks, strict=True)):
        axes.plot(curve.x, curve.y, drawstyle="steps-post", **look)[0].set_marker("")
        marks = _marks(curve, (index + 0.5) / len(looks))
        axes.plot(*marks, zorder=3, **look)[0].set_linestyle("")
    x, top = chart.curves[0].x, chart.top or max(max(curve.y) for curve in chart.curves) or 1
    axes.set(xscale="log", xlim=(x[0], x[-1]), ylim=(-0.03 * top, 1.05 * top))
    _log_ticks(axes.xaxis, x[0], x[-1])
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))


def _marks(curve: Curve, offset: float) -> tuple[list[float], list[float]]:
    """Points along the steps, staggered so that curves which coincide all stay visible."""
    places = (np.arange(_MARKERS_A_CURVE) + offset) / _MARKERS_A_CURVE
    x = curve.x[0] * (curve.x[-1] / curve.x[0]) ** places
    return x.tolist(), [curve.y[i - 1] for i in np.searchsorted(curve.x, x, side="right")]


def _draw_times(axes: Axes, chart: Chart, looks: list[dict[str, Any]]) -> None:
    for curve, look in zip(chart.curves, looks, strict=True):
        axes.plot(curve.x, curve.y, **look)
    times = [y for curve in chart.curves for y in curve.y if not math.isnan(y)]
    low, high = min(times) / 1.5, max(times) * 1.5
    if chart.limit:
        axes.axhline(chart.limit, color="0.3", linestyle=":", linewidth=0.9)
    axes.set(yscale="log", ylim=(low, high), xmargin=0.1)
    _log_ticks(axes.yaxis, low, high)
    if len(places := sorted(set(chart.curves[0].x))) <= 6 and chart.kind == "lines":
        axes.set_xticks(places)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=chart.x_label in ("n", "k")))


def _log_ticks(axis: Axis, low: float, high: float) -> None:
    steps = range(1, 10) if high / low < 8 else (1, 2, 5) if high / low < 200 else (1,)
    axis.set_major_locator(LogLocator(subs=tuple(steps), numticks=10))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())
