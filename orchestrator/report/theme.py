"""What all figures share: matplotlib's settings, a title above and a legend below."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import Bbox

from gdcnc.orchestrator.report.labels import fitted, padded, width_pt, wrapped

LegendEntry = tuple[str, Artist]

_HANDLE_PT = 44.0
_CJK_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "Hiragino Sans", "Arial Unicode MS")
_SETTINGS: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "figure.dpi": 72,  # A dot is then a point, as in SVG and PDF.
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 9,
    "grid.color": "#e0e0e0",
    "hatch.linewidth": 0.6,
    "legend.columnspacing": 1.2,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "savefig.format": "svg",  # The layout measures text as this format does.
    "pdf.fonttype": 42,  # TrueType. Publishers reject the default, Type 3.
    "svg.fonttype": "none",  # Text stays text, so a browser finds its own font for any script.
    "text.parse_math": False,
}


@contextmanager
def report_theme() -> Iterator[None]:
    """The same look whatever the caller's matplotlibrc says, and `$` and `\\` as plain letters."""
    installed = {font.name for font in fontManager.ttflist}
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    fonts: Any = {"font.family": ["sans-serif", *(name for name in _CJK_FONTS if name in installed)]}
    with matplotlib.rc_context(defaults | _SETTINGS | fonts), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


def add_title_and_legend(figure: Figure, axes: Axes, title: str, legend: Sequence[LegendEntry]) -> None:
    """Makes the figure taller by its title and legend, and lays it out once for both formats."""
    room_pt = figure.bbox.width - 20
    added: list[Artist] = [figure.suptitle(wrapped(title, room_pt / 1.2), x=0.015, ha="left")]
    if legend:
        labels = [padded(fitted(label, room_pt - _HANDLE_PT)) for label, _ in legend]
        widths = [_HANDLE_PT + width_pt(label) for label in labels]
        columns = _most_columns_that_fit(widths, room_pt)
        # Named afterwards, since matplotlib 3.8 drops a label that begins with an underscore.
        handles = [handle for _, handle in legend]
        box = figure.legend(handles, [""] * len(labels), loc="outside lower left", ncols=columns)
        for text, label in zip(box.get_texts(), labels):
            text.set_text(label)
        added.append(box)
    added_pt = sum(artist.get_window_extent().height for artist in added)
    figure.set_figheight(figure.get_figheight() + added_pt / 72)
    ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.06).execute(figure)
    # The solver's last digits differ between processes, and would reach the ids in the SVG.
    axes.set_position(Bbox(axes.get_position().get_points().round(4)))


def _most_columns_that_fit(widths_pt: Sequence[float], room_pt: float) -> int:
    for rows in range(1, len(widths_pt)):
        columns = math.ceil(len(widths_pt) / rows)
        if sum(max(column) for column in np.array_split(np.array(widths_pt), columns)) <= room_pt:
            return columns
    return 1
