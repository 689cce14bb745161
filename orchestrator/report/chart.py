"""What a chart shows, apart from how it is drawn."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple


class Series(NamedTuple):
    label: str
    x: Sequence[Any]
    """Numbers for lines, and categories for bars."""
    y: Sequence[float | None]
    low: Sequence[float | None] = ()
    high: Sequence[float | None] = ()
    """With `low`, the ends of the error bars."""
    tags: Sequence[str] = ()
    """Words beside the points."""


class ReferenceLine(NamedTuple):
    axis: str
    value: float
    label: str


class Chart(NamedTuple):
    name: str
    title: str
    kind: str
    """lines, points, bars, or stacked for bars on top of each other."""
    x_label: str
    y_label: str
    series: Sequence[Series]
    marks: Sequence[ReferenceLine] = ()
    x_log: bool = False
    y_log: bool = False
    warmup: int | None = None
    """Only a run's time series has one. Such a chart is drawn small, and shaded up to this slot."""
    events: Sequence[int] = ()
    """Slots to mark."""


def chart_from_json(figure: Mapping[str, Any]) -> Chart:
    """From a figure of study.json."""
    return Chart(
        figure["name"],
        figure["title"],
        figure["kind"],
        figure["x_label"],
        figure["y_label"],
        [_series_from_json(series) for series in figure["series"]],
        [ReferenceLine(mark["axis"], mark["value"], mark["label"]) for mark in figure.get("marks", ())],
        x_log=figure.get("x_log", False) and figure["kind"] != "bars",
        y_log=figure.get("y_log", False),
    )


def _series_from_json(series: Mapping[str, Any]) -> Series:
    low, high, tags = (series.get(key) or () for key in ("low", "high", "tags"))
    return Series(series["label"], series["x"], series["y"], low, high, tags)
