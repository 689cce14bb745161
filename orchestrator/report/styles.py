"""How series are told apart, in colour and without it."""

from collections import Counter
from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple

from gdcnc.orchestrator.report.chart import Chart

# Okabe and Ito's colours without the yellow, which is faint on white, then five of Paul Tol's.
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"),
    *("#882255", "#999933", "#332288", "#888888", "#44aa99"),
)
_MARKERS = "os^Dv*XP<h>p"
_DASHES: tuple[tuple[float, ...], ...] = ((), (4, 1.5), (1, 1.2), (5, 1.5, 1, 1.5), (8, 2))
_HATCHES = ("", "////", "\\\\\\\\", "xxxx", "----", "||||", "++++")


class SeriesStyle(NamedTuple):
    colour: str
    marker: str
    dashes: tuple[float, ...]
    hatch: str


STYLES = tuple(map(SeriesStyle, _COLOURS, _MARKERS, cycle(_DASHES), cycle(_HATCHES)))


def assign_styles(charts: Sequence[Chart]) -> dict[str, SeriesStyle]:
    """One style for each label. Past twelve labels, styles are shared by those that never meet in a chart."""
    labels_by_chart = [dict.fromkeys(series.label for series in chart.series) for chart in charts]
    styles: dict[str, SeriesStyle] = {}
    for label in dict.fromkeys(label for labels in labels_by_chart for label in labels):
        companions = {other for labels in labels_by_chart if label in labels for other in labels}
        uses_by_companions = Counter(styles[other] for other in companions & styles.keys())
        uses_anywhere = Counter(styles.values())
        uses = [(uses_by_companions[style], uses_anywhere[style]) for style in STYLES]
        styles[label] = STYLES[uses.index(min(uses))]
    return styles
