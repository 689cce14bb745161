"""Drawing a chart of lines or bars."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import NullLocator
from numpy.typing import NDArray

from gdcnc.orchestrator.report.canvas import INK, MARGIN_PT, Sheet
from gdcnc.orchestrator.report.chart import Chart, Series
from gdcnc.orchestrator.report.lettering import FONT_PT, LINE_PT, fitted, width_pt, wrapped
from gdcnc.orchestrator.report.scales import Scale, scale_of
from gdcnc.orchestrator.report.styles import Style
from gdcnc.orchestrator.results.wording import number

Points = NDArray[np.float64]
"""The rows x, y, low and high of a series. What cannot be drawn is NaN."""

_WIDE_PT = 520.0
_RIGHT_PT = 24.0
_GROUP = 0.8
_MOST_MARKERS = 30
_SHADE = "#ececec"
_MARK_DASHES = ((6, 3), (1.5, 2), (8, 2, 1.5, 2), (), (3, 3), (8, 2, 1.5, 2, 1.5, 2))


def draw_chart(chart: Chart, styles: Mapping[str, Style]) -> Sheet:
    is_bars = chart.kind == "bars"
    categories = list(dict.fromkeys(x for series in chart.series for x in series.x)) if is_bars else []
    points = [_points(series, categories) for series in chart.series]
    off_scale = sum(_hide_off_scale(each, chart) for each in points)
    plot_pt = 110.0 if chart.warmup is not None else 230.0
    y_values = [*(y for each in points for y in each[1:].flat), *_marked(chart, "y")]
    if is_bars and chart.y_log:  # Room under the lowest bar, which would otherwise have no height.
        y_values += [y / 2 for y in y_values]
    y = scale_of(y_values, chart.y_log, True, round(plot_pt / 30))
    y_label = wrapped(chart.y_label, plot_pt + 20)
    left_pt = MARGIN_PT + _height_pt(y_label) + 14 + max(map(width_pt, y.labels), default=0)
    room_pt = _WIDE_PT - left_pt - _RIGHT_PT
    if is_bars:
        x, is_turned = _category_scale(categories, room_pt)
    else:
        x_values = [*(x for each in points for x in each[0]), *_marked(chart, "x")]
        x, is_turned = scale_of(x_values, chart.x_log, chart.warmup is not None, 7), False
    below_pt = 2 * LINE_PT + 4 + max(map(width_pt if is_turned else _height_pt, x.labels), default=0)

    lines = [_line_look(styles[each.label], chart, len(each.x)) for each in chart.series]
    bars = [_bar_look(styles[each.label]) for each in chart.series]
    marks = [_mark_look(dashes) for _, dashes in zip(chart.marks, cycle(_MARK_DASHES))]
    entries = list(zip((each.label for each in chart.series), bars if is_bars else lines))
    if is_bars and len(entries) == 1 and entries[0][0] == chart.y_label:
        entries.clear()
    entries += [(f"{mark.label} ({number(mark.value)})", look) for mark, look in zip(chart.marks, marks)]
    if chart.warmup:
        entries.append(("warm-up", {"facecolor": _SHADE}))

    sheet = Sheet(chart.title, _WIDE_PT, below_pt + plot_pt + LINE_PT, [label for label, _ in entries])
    foot_pt = sheet.bottom_pt + below_pt
    axes = sheet.figure.add_axes(
        (left_pt / _WIDE_PT, foot_pt / sheet.high_pt, room_pt / _WIDE_PT, plot_pt / sheet.high_pt)
    )
    _rule(axes, chart, x, y, is_turned)
    sheet.write(left_pt + room_pt / 2, sheet.bottom_pt + 6, fitted(chart.x_label, room_pt), ha="center")
    sheet.write(MARGIN_PT, foot_pt + plot_pt / 2, y_label, rotation=90, va="center", ma="center")
    if off_scale:
        note = f"not shown on the log scale: {off_scale} at or below zero"
        sheet.write(left_pt + room_pt, foot_pt + plot_pt + 2, note, size=FONT_PT - 1, ha="right")
    if not any(np.isfinite(each[:2]).all(axis=0).any() for each in points):
        sheet.write(left_pt + room_pt / 2, foot_pt + plot_pt / 2, "no data", ha="center")

    if chart.warmup:
        axes.axvspan(0, chart.warmup, color=_SHADE, linewidth=0, zorder=0)
    for at, each in enumerate(points):
        if is_bars:
            each[0] += _GROUP * ((at + 0.5) / len(points) - 0.5)
            _draw_bars(axes, each, _GROUP / len(points) / 2, y.low if chart.y_log else 0, bars[at])
        else:
            axes.add_line(Line2D(each[0], each[1], clip_on=False, **lines[at]))
        _draw_errors(axes, each, y.low, INK if is_bars else lines[at]["color"])
    for mark, look in zip(chart.marks, marks):
        scale, draw = (x, axes.axvline) if mark.axis == "x" else (y, axes.axhline)
        if scale.low <= mark.value <= scale.high:
            draw(mark.value, **look)
    _draw_legend(sheet, [look for _, look in entries])
    return sheet


def _height_pt(text: str) -> float:
    return (text.count("\n") + 1) * LINE_PT


def _marked(chart: Chart, axis: str) -> list[float]:
    return [mark.value for mark in chart.marks if mark.axis == axis]


def _points(series: Series, categories: Sequence[str]) -> Points:
    x = [categories.index(each) for each in series.x] if categories else series.x
    points = np.full((4, len(x)), np.nan)
    for row, values in zip(points, (x, series.y, series.low, series.high)):
        row[: len(values)] = np.array(values, float)
    points[~np.isfinite(points)] = np.nan
    return points


def _hide_off_scale(points: Points, chart: Chart) -> int:
    hidden = ((points[0] <= 0) & chart.x_log) | ((points[1] <= 0) & chart.y_log)
    points[:, hidden] = np.nan
    return int(hidden.sum())


def _category_scale(categories: Sequence[str], room_pt: float) -> tuple[Scale, bool]:
    """Also says whether the labels must be turned upright to fit."""
    count, names = max(len(categories), 1), [str(each) for each in categories]
    each_pt = room_pt / count - 4
    labels = [wrapped(name, each_pt, 3) for name in names]
    is_turned = each_pt < 80 and any("…" in label for label in labels)
    if is_turned:
        labels = [fitted(name, 130) for name in names]
    step = math.ceil(count * LINE_PT / room_pt)
    return Scale(-0.5, count - 0.5, [*range(0, len(names), step)], labels[::step]), is_turned


def _rule(axes: Axes, chart: Chart, x: Scale, y: Scale, is_turned: bool) -> None:
    if chart.x_log:
        axes.set_xscale("log")
    if chart.y_log:
        axes.set_yscale("log")
    axes.set(xlim=x[:2], ylim=y[:2])
    axes.tick_params("x", labelrotation=90 * is_turned, grid_alpha=float(chart.kind != "bars"))
    axes.grid()
    for axis, scale in ((axes.xaxis, x), (axes.yaxis, y)):
        axis.set_minor_locator(NullLocator())
        axis.set_ticks(scale.ticks, scale.labels)
        axis.set_label_coords(0, 0)  # Placing even an empty label would measure every tick.
    axes.set_title("", y=1)  # And so would placing an empty title.


def _line_look(style: Style, chart: Chart, count: int) -> dict[str, Any]:
    look: dict[str, Any] = {"color": style.colour, "linestyle": (0, style.dashes), "linewidth": 1.4}
    if chart.warmup is None or count == 1:
        look |= {"marker": style.marker, "markersize": 5, "markevery": count // _MOST_MARKERS + 1}
    return look


def _bar_look(style: Style) -> dict[str, Any]:
    return {"facecolor": style.colour, "edgecolor": "white", "hatch": style.hatch or None, "linewidth": 0.5}


def _mark_look(dashes: tuple[float, ...]) -> dict[str, Any]:
    return {"color": "#555555", "linestyle": (0, dashes), "linewidth": 0.9, "zorder": 1.8}


def _draw_bars(axes: Axes, points: Points, half: float, base: float, look: Mapping[str, Any]) -> None:
    corners = [
        [(x - half, base), (x - half, y), (x + half, y), (x + half, base)]
        for x, y in points[:2].T
        if not math.isnan(y)
    ]
    if corners:
        axes.add_collection(PolyCollection(corners, **look), autolim=False)


def _draw_errors(axes: Axes, points: Points, floor: float, colour: str) -> None:
    """An end that is missing stays at the point; one below a log axis runs to its edge."""
    x, y, low, high = points[:, np.isfinite(points[:2]).all(axis=0) & np.isfinite(points[2:]).any(axis=0)]
    if len(x):
        low, high = (np.maximum(np.where(np.isnan(end), y, end), floor) for end in (low, high))
        stems = [[(at, bottom), (at, top)] for at, bottom, top in zip(x, low, high)]
        axes.add_collection(LineCollection(stems, colors=colour, linewidths=0.9, zorder=2), autolim=False)
        axes.add_line(Line2D([*x, *x], [*low, *high], color=colour, linestyle="", marker="_", markersize=5))


def _draw_legend(sheet: Sheet, looks: Sequence[dict[str, Any]]) -> None:
    for (x, y), look in zip(sheet.legend(), looks):
        if "facecolor" in look:
            sheet.add(Rectangle((x[0] + 4, y[0] - 5), x[-1] - x[0] - 4, 10, **look))
        else:
            sheet.add(Line2D(x, y, **look | {"markevery": [1]}))
