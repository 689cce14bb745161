"""Drawing a chart of lines or bars."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from numpy.typing import NDArray

from gdcnc.orchestrator.report.canvas import INK, Look, Sheet, box
from gdcnc.orchestrator.report.chart import Chart, Series
from gdcnc.orchestrator.report.frame import Frame
from gdcnc.orchestrator.report.lettering import FONT_PT
from gdcnc.orchestrator.report.scales import scale_of, with_zero
from gdcnc.orchestrator.report.styles import Style
from gdcnc.orchestrator.results.wording import number

Points = NDArray[np.float64]
"""The rows x, y, low and high of a series. What cannot be drawn is NaN."""

_SIZE_PT = (460.0, 215.0)
_COURSE_SIZE_PT = (300.0, 140.0)
_GROUP = 0.8
_CAP_PT = 2.0
_MOST_MARKERS = 50
_SHADE: Look = {"facecolor": "#ececec"}
_MARK_DASHES = ((6, 3), (1.5, 2), (8, 2, 1.5, 2), (), (3, 3), (8, 2, 1.5, 2, 1.5, 2))


def draw_chart(chart: Chart, styles: Mapping[str, Style]) -> Sheet:
    is_bars = chart.kind == "bars"
    categories = list(dict.fromkeys(x for series in chart.series for x in series.x)) if is_bars else []
    points = [_points(series, categories) for series in chart.series]
    off_scale = sum(_hide_off_scale(each, chart) for each in points)
    looks = [
        _bar_look(styles[each.label]) if is_bars else _line_look(styles[each.label], chart, len(each.x))
        for each in chart.series
    ]
    mark_looks = [_mark_look(dashes) for _, dashes in zip(chart.marks, cycle(_MARK_DASHES))]
    legend = [(each.label, look) for each, look in zip(chart.series, looks)]
    if [label for label, _ in legend] == [chart.y_label]:
        legend.clear()
    legend += [(f"{mark.label}: {number(mark.value)}", look) for mark, look in zip(chart.marks, mark_looks)]
    if chart.warmup:
        legend.append(("warm-up", _SHADE))

    frame = _frame(chart, points, categories, legend)
    sheet, x, y = frame.sheet, frame.x, frame.y
    if chart.warmup:
        sheet.fill([box(*frame.place([0, chart.warmup], [y.low, y.high]))], _SHADE | {"zorder": 0})
    for (axis, value, _), look in zip(chart.marks, mark_looks):
        if axis == "x" and (value >= 0 or not x.is_log):
            sheet.trace(frame.place(value, [y.low, y.high]), look)
        elif axis == "y" and (value > 0 or not y.is_log):
            sheet.trace(frame.place([x.low, x.high], value), look)
    for at, (each, look) in enumerate(zip(points, looks)):
        if is_bars:
            each[0] += _GROUP * ((at + 0.5) / len(points) - 0.5)
            _draw_bars(frame, each, _GROUP / len(points) / 2, look)
        else:
            sheet.trace(frame.place(each[0], each[1]), look)
        _draw_errors(frame, each, look.get("color"))
    if off_scale:
        note = f"not shown on the log scale: {off_scale} at or below zero"
        sheet.write(frame.corner + frame.size + 2j, note, size=FONT_PT - 1, ha="right")
    if not any(_drawn(each).size for each in points):
        sheet.write(frame.corner + frame.size / 2, "no data", ha="center")
    return sheet


def _frame(
    chart: Chart, points: Sequence[Points], categories: Sequence[str], legend: Sequence[tuple[str, Look]]
) -> Frame:
    is_course = chart.warmup is not None
    wide_pt, high_pt = _COURSE_SIZE_PT if is_course else _SIZE_PT
    x_values = [*(x for each in points for x in each[0]), *_marked(chart, "x")]
    y_values = [*(y for each in points for y in each[1:].flat), *_marked(chart, "y")]
    if chart.kind == "bars" and chart.y_log:  # Room under the lowest bar, or it would have no height.
        y_values += [y / 2 for y in y_values]
    y = scale_of(y_values, chart.y_log, True, round(high_pt / 26))
    if chart.kind == "bars":
        return Frame(chart, categories, y, wide_pt, high_pt, legend)
    x = scale_of(x_values, chart.x_log, is_course, round(wide_pt / 60))
    if chart.x_log and 0 in x_values:
        x = with_zero(x)
    return Frame(chart, x, y, wide_pt, high_pt, legend)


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
    hidden = ((points[0] < 0) & chart.x_log) | ((points[1] <= 0) & chart.y_log)
    points[:, hidden] = np.nan
    return int(hidden.sum())


def _drawn(points: Points) -> Points:
    return points[:, np.isfinite(points[:2]).all(axis=0)]


def _line_look(style: Style, chart: Chart, count: int) -> Look:
    look: Look = {"color": style.colour, "linestyle": (0, style.dashes), "linewidth": 1.4}
    if chart.warmup is None or count == 1:
        look |= {"marker": style.marker, "markersize": 5, "markevery": count // _MOST_MARKERS + 1}
    return look


def _bar_look(style: Style) -> Look:
    return {"facecolor": style.colour, "edgecolor": "white", "hatch": style.hatch or None, "linewidth": 0.5}


def _mark_look(dashes: tuple[float, ...]) -> Look:
    return {"color": "#555555", "linestyle": (0, dashes), "linewidth": 0.9, "zorder": 1.8}


def _draw_bars(frame: Frame, points: Points, half: float, look: Look) -> None:
    x, y = _drawn(points)[:2]
    frame.sheet.fill([*map(box, frame.place(x - half, 0), frame.place(x + half, y))], look)


def _draw_errors(frame: Frame, points: Points, colour: str | None) -> None:
    """A missing end stays at the point. With no colour, they are edged in white to show on any bar."""
    x, y, *ends = _drawn(points[:, np.isfinite(points[2:]).any(axis=0)])
    low, high = (frame.place(x, np.where(np.isnan(end), y, end)) for end in ends)
    segments = np.column_stack([low, high, low - _CAP_PT, low + _CAP_PT, high - _CAP_PT, high + _CAP_PT])
    if not colour:
        frame.sheet.stroke(segments, {"color": "white", "linewidth": 1.8})
    frame.sheet.stroke(segments, {"color": colour or INK, "linewidth": 0.9})
