"""What a chart shows: a figure of study.json, or one of a run's."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple


class Series(NamedTuple):
    label: str
    x: Sequence[Any]
    """Numbers for lines, and categories for bars."""
    y: Sequence[float | None]
    low: Sequence[float | None] = ()
    high: Sequence[float | None] = ()
    tags: Sequence[str] = ()
    """Words beside the points."""


class Mark(NamedTuple):
    """A reference line."""

    axis: str
    value: float
    label: str


class Chart(NamedTuple):
    name: str
    title: str
    kind: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    marks: Sequence[Mark] = ()
    x_log: bool = False
    y_log: bool = False
    warmup: int | None = None
    """Given for a run's time series, which is drawn small, and shaded up to here."""
    events: Sequence[int] = ()
    """Slots to mark."""


def read_chart(figure: Mapping[str, Any]) -> Chart:
    series = [
        Series(each["label"], each["x"], each["y"], *(each.get(key) or () for key in ("low", "high", "tags")))
        for each in figure["series"]
    ]
    marks = [Mark(each["axis"], each["value"], each["label"]) for each in figure.get("marks", ())]
    words = [figure[key] for key in ("name", "title", "kind", "x_label", "y_label")]
    x_log = figure.get("x_log", False) and figure["kind"] != "bars"
    return Chart._make([*words, series, marks, x_log, figure.get("y_log", False), None, ()])
