"""Drawing a chart of lines, points or bars."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator, MaxNLocator
from numpy.typing import NDArray

from gdcnc.orchestrator.report.chart import Chart, Series
from gdcnc.orchestrator.report.labels import fitted, padded, width_pt, wrapped
from gdcnc.orchestrator.report.styles import SeriesStyle, assign_styles
from gdcnc.orchestrator.report.theme import LegendEntry, add_title_and_legend
from gdcnc.orchestrator.results.summary_text import number

MOST_NUMBERED_EVENTS = 20

_MOST_MARKERS = 50
_MOST_EVENT_TICKS = 500
_MOST_LEVEL_TOTALS = 14
_BAR_GROUP_WIDTH = 0.8
_REFERENCE_DASHES = ((6, 3), (1.5, 2), (8, 2, 1.5, 2), (), (3, 3), (8, 2, 1.5, 2, 1.5, 2))
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def draw_chart(chart: Chart, styles: Mapping[str, SeriesStyle] | None = None) -> Figure:
    styles, is_bars = styles or assign_styles([chart]), chart.kind in ("bars", "stacked")
    figure = Figure((6.4, 3.7) if chart.warmup is None else (4.2, 2.6))
    axes, room_pt = figure.add_subplot(), figure.bbox.width - 80
    axes.set(xlabel=wrapped(chart.x_label, room_pt), ylabel=wrapped(chart.y_label, figure.bbox.height - 60))
    axes.grid(axis="y" if is_bars else "both")
    categories = list(dict.fromkeys(x for series in chart.series for x in series.x)) if is_bars else []
    legend: list[LegendEntry] = []
    off_scale = shown = 0
    stack_heights = np.zeros(len(categories))
    for index, series in enumerate(chart.series):
        points = _points(series, categories)
        x_values, y_values = points[:2]
        is_off_scale = ((x_values < 0) & chart.x_log) | ((y_values <= 0) & chart.y_log)
        points[:, is_off_scale | np.isnan(x_values) | np.isnan(y_values)] = np.nan
        off_scale += is_off_scale.sum()
        shown += np.isfinite(points[0]).sum()
        if chart.kind == "stacked":
            legend.append(_stack_series(axes, series.label, points, stack_heights, styles[series.label]))
            continue
        if is_bars:  # The bars of one category stand side by side.
            points[0] += _BAR_GROUP_WIDTH * ((index + 0.5) / len(chart.series) - 0.5)
        legend.append(_draw_series(axes, chart, series.label, points, styles[series.label]))
        for tag, x, y in zip(series.tags, *points[:2]):
            if tag and np.isfinite(x):
                axes.annotate(tag, (x, y), (4, 4), textcoords="offset points", size=7.5)
    for position, total in enumerate(stack_heights.tolist() if chart.kind == "stacked" else ()):
        # A small total has no bar that can be seen.
        label, angle = number(float(f"{total:.3g}")), 90 if len(categories) > _MOST_LEVEL_TOTALS else 0
        axes.annotate(
            label,
            (position, total),
            (0, 2),
            textcoords="offset points",
            size=7.5,
            ha="center",
            rotation=angle,
        )
    if [label for label, _ in legend] == [chart.y_label.partition(" (")[0]]:
        legend.clear()  # It would only repeat the axis.
    for (axis, value, label), dashes in zip(chart.marks, cycle(_REFERENCE_DASHES)):
        draw = axes.axvline if axis == "x" else axes.axhline
        line = draw(value, color="#222222", linestyle=(0, dashes), linewidth=0.9, zorder=1.8)
        legend.append((f"{label}: {number(value)}", line))
    if chart.warmup:
        legend.append(("warm-up", axes.axvspan(0, chart.warmup, color="#ececec", zorder=0)))
    if chart.events:
        legend.append(("event", _mark_events(axes, chart.events)))
    if off_scale:
        axes.set_title(f"not shown on the log scale: {off_scale} at or below zero", size=8, loc="right")
    if not shown:
        axes.text(0.5, 0.5, "no data", ha="center", transform=axes.transAxes)
        axes.tick_params(labelleft=False, labelbottom=is_bars)
    _set_scales(axes, chart)
    if is_bars:
        _name_categories(figure, axes, [str(name) for name in categories], room_pt)
    add_title_and_legend(figure, axes, chart.title, legend)
    return figure


def _mark_events(axes: Axes, slots: Sequence[int]) -> Artist:
    """A few events are lines, numbered where there is room. Many are short ticks along the top."""
    transform = axes.get_xaxis_transform()  # x is in slots, and y a share of the height.
    if len(slots) > MOST_NUMBERED_EVENTS:
        bottom = 0.96
        slots = slots[:: len(slots) // _MOST_EVENT_TICKS + 1]
    else:
        bottom = 0.0
        last_numbered, least_gap = -math.inf, 0.05 * axes.dataLim.xmax
        for count, slot in enumerate(slots, 1):
            if slot - last_numbered >= least_gap:
                axes.text(slot, 1.01, str(count), transform=transform, ha="center", va="bottom", size=7.5)
                last_numbered = slot
    return axes.vlines(slots, bottom, 1, "#555555", ":", transform=transform, linewidth=1, zorder=1.7)


def _points(series: Series, categories: Sequence[str]) -> NDArray[np.float64]:
    """The rows x, y, low and high. What is missing is NaN."""
    x = [categories.index(name) for name in series.x] if categories else series.x
    points = np.full((4, len(x)), np.nan)
    for row, values in zip(points, (x, series.y, series.low, series.high)):
        row[: len(values)] = np.array(values, float)
    return np.where(np.isfinite(points), points, np.nan)


def _fill_of(style: SeriesStyle) -> dict[str, Any]:
    return {"facecolor": style.colour, "edgecolor": "white", "hatch": style.hatch}


def _stack_series(
    axes: Axes, label: str, points: NDArray[np.float64], heights: NDArray[np.float64], style: SeriesStyle
) -> LegendEntry:
    """Puts the series on top of `heights`, and adds it to them."""
    x, y = points[:2, np.isfinite(points[0])]
    axes.bar(x, y, _BAR_GROUP_WIDTH, bottom=heights[x.astype(int)], linewidth=0, **_fill_of(style))
    heights[x.astype(int)] += y
    return label, Patch(**_fill_of(style))


def _draw_series(
    axes: Axes, chart: Chart, label: str, points: NDArray[np.float64], style: SeriesStyle
) -> LegendEntry:
    error_bar_style: dict[str, Any] = {"color": style.colour}
    if chart.kind == "bars":
        fill = _fill_of(style)
        x, y = points[:2, np.isfinite(points[0])]
        axes.bar(x, y, _BAR_GROUP_WIDTH / len(chart.series), **fill)
        entry: LegendEntry = label, Patch(**fill)
        # Edged in white, to show on a bar of any colour.
        error_bar_style = {"color": "black", "path_effects": [withStroke(linewidth=1.8, foreground="white")]}
    else:
        line = axes.plot(*points[:2], color=style.colour, linestyle=(0, style.dashes))[0]
        if chart.kind == "points":
            line.set(marker=style.marker, markersize=5, linestyle="none")
        elif chart.warmup is None or points.shape[1] == 1:
            line.set(marker=style.marker, markersize=5, markevery=points.shape[1] // _MOST_MARKERS + 1)
        entry = label, line
    x, y, low, high = points[:, np.isfinite(points[2:]).any(axis=0)]
    if x.size:  # With fmax, an error bar that lacks one end stops at its point.
        axes.errorbar(x, y, np.fmax([y - low, high - y], 0), fmt="none", lw=0.9, capsize=2, **error_bar_style)
    return entry


def _set_scales(axes: Axes, chart: Chart) -> None:
    """A log scale needs a positive value, and a linear y starts at zero."""
    limits = axes.dataLim
    if chart.x_log and limits.minposx < math.inf and limits.xmin <= 0:  # As in a sweep of V = 0, 1, 10, 100.
        first, last = math.floor(math.log10(limits.minposx)), math.log10(limits.xmax)
        # Just above the decade, or rounding can put a tick at the one below it.
        axes.set_xscale("symlog", linthresh=1.001 * 10**first, linscale=max((last - first) / 8, 0.5))
    elif chart.x_log and limits.minposx < math.inf:
        axes.set_xscale("log")
    if chart.y_log and limits.minposy < math.inf:
        axes.set_yscale("log")
    axes.autoscale()
    if axes.get_yscale() == "linear" and limits.ymin >= 0:
        axes.set_ylim(0, (1.15 if chart.kind == "stacked" else 1.05) * max(limits.ymax, 0) or 1)
    if chart.kind == "bars" and axes.get_yscale() == "log":  # Or the lowest bar would have no height.
        axes.set_ylim(bottom=limits.minposy / 2)
    if chart.warmup is not None:
        axes.set_xlim(left=0)
    are_integers = all(x == round(x) for line in axes.lines for x in np.nan_to_num(line.get_xdata()))
    _set_ticks(axes.xaxis, 7 if chart.warmup is None else 6, are_integers)
    _set_ticks(axes.yaxis, 7, False)


def _set_ticks(axis: Axis, most: int, are_integers: bool) -> None:
    """matplotlib's own labels of powers are mathtext, which is turned off."""
    low, high = axis.get_view_interval()
    if axis.get_scale() == "linear" or (axis.get_scale() == "log" and high < 6 * low):
        axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=are_integers))
    elif axis.get_scale() == "log" and high < 300 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    as_powers = high > (1e7 if axis.get_scale() == "linear" else 2e5) or high < 1e-3
    axis.set_major_formatter(lambda tick, _: _tick_label(tick, as_powers))
    axis.set_ticks([], minor=True)


def _tick_label(tick: float, as_power: bool) -> str:
    if not tick or (abs(tick) >= 1e-4 and not as_power):
        return f"{tick + 0.0:,.8g}"
    digits, power = f"{tick:.6e}".split("e")
    return f"{float(digits):g}×10{str(int(power)).translate(_SUPERSCRIPTS)}".removeprefix("1×")


def _name_categories(figure: Figure, axes: Axes, names: Sequence[str], room_pt: float) -> None:
    """Names that do not fit side by side stand upright, and a crowd of them is thinned."""
    pt_per_name = room_pt / max(len(names), 1)
    labels = [wrapped(name, pt_per_name, 3) for name in names]
    is_upright = pt_per_name < 130 and any("…" in label for label in labels)
    if is_upright:
        labels = [padded(fitted(name, 130)) for name in names]
        figure.set_figheight(figure.get_figheight() + max(map(width_pt, labels)) / 72)
    step = math.ceil(12 / pt_per_name)
    axes.set_xticks(range(0, len(names), step), labels[::step], rotation=90 if is_upright else 0)
    axes.set_xlim(-0.5, max(len(names), 1) - 0.5)
