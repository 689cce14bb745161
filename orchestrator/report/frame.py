"""A chart's axes: their grid, ticks and labels, and where a value falls between them."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gdcnc.orchestrator.report.canvas import MARGIN_PT, Look, Sheet
from gdcnc.orchestrator.report.chart import Chart
from gdcnc.orchestrator.report.lettering import FONT_PT, LINE_PT, fitted, width_pt, wrapped
from gdcnc.orchestrator.report.scales import Scale

_RIGHT_PT = 20.0
_TICK_PT = 3.0
_TURNED_PT = 130.0
_GRID: Look = {"color": "#e0e0e0", "linewidth": 0.6, "zorder": 1}
_AXIS: Look = {"color": "#666666", "linewidth": 0.8, "zorder": 3}


class Frame:
    """Makes a sheet with margins that fit the labels. `x` is a scale, or the categories of bars."""

    def __init__(
        self,
        chart: Chart,
        x: Scale | Sequence[str],
        y: Scale,
        wide_pt: float,
        high_pt: float,
        legend: Sequence[tuple[str, Look]],
    ) -> None:
        y_label = wrapped(chart.y_label, high_pt + 2 * LINE_PT)
        left_pt = MARGIN_PT + _height_pt(y_label) + 8 + max(map(width_pt, y.labels), default=0)
        self.size = complex(wide_pt - left_pt - _RIGHT_PT, high_pt)
        self.y = y
        self.x, is_turned = (x, False) if isinstance(x, Scale) else _category_scale(x, self.size.real)
        x_label = wrapped(chart.x_label, self.size.real)
        ticks_pt = max(map(width_pt if is_turned else _height_pt, self.x.labels), default=0)
        below_pt = _height_pt(x_label) + ticks_pt + 12
        self.sheet = sheet = Sheet(chart.title, wide_pt, below_pt + high_pt + LINE_PT, legend)
        self.corner = complex(left_pt, sheet.bottom_pt + below_pt)
        middle = self.corner + self.size / 2
        sheet.write(complex(middle.real, sheet.bottom_pt + 6), x_label, ha="center")
        sheet.write(complex(MARGIN_PT, middle.imag), y_label, rotation=90, va="center", ma="center")
        self._rule(isinstance(x, Scale), is_turned)

    def place(self, x: ArrayLike, y: ArrayLike) -> NDArray[np.complex128]:
        along, up = self.x.share(x) * self.size.real, self.y.share(y) * self.size.imag
        return np.asarray(self.corner + along + 1j * up, complex)

    def _rule(self, has_upright_grid: bool, is_turned: bool) -> None:
        sheet, corner, wide, high = self.sheet, self.corner, self.size.real, 1j * self.size.imag
        below, beside = self.place(self.x.ticks, self.y.low), self.place(self.x.low, self.y.ticks)
        upright = [(at, at + high) for at in below if has_upright_grid]
        sheet.stroke([*upright, *((at, at + wide) for at in beside)], _GRID)
        ticks = [*((at, at - 1j * _TICK_PT) for at in below), *((at, at - _TICK_PT) for at in beside)]
        sheet.stroke([(corner, corner + wide), (corner, corner + high), *ticks], _AXIS)
        for at, label in zip(below, self.x.labels):
            sheet.write(at - 2j * _TICK_PT, label, ha="center", va="top", rotation=90 * is_turned)
        for at, label in zip(beside, self.y.labels):
            sheet.write(at - 2 * _TICK_PT - FONT_PT / 3 * 1j, label, ha="right")


def _height_pt(text: str) -> float:
    return len(text.splitlines()) * LINE_PT


def _category_scale(categories: Sequence[str], room_pt: float) -> tuple[Scale, bool]:
    """Also says whether the labels must be turned upright to fit."""
    count, names = max(len(categories), 1), [str(each) for each in categories]
    each_pt = room_pt / count
    labels = [wrapped(name, each_pt, 3) for name in names]
    is_turned = each_pt < _TURNED_PT and any("…" in label for label in labels)
    if is_turned:
        labels = [fitted(name, _TURNED_PT) for name in names]
    step = math.ceil(count * LINE_PT / room_pt)
    return Scale(-0.5, count - 0.5, [*range(0, len(names), step)], labels[::step]), is_turned
