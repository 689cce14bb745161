"""The sheet that every figure is drawn on, its legend, and saving it.

Lengths are in points and are worked out beforehand, as matplotlib's layout passes would draw each figure
once more.
"""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import StringIO
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.transforms import Affine2D

from gdcnc.orchestrator.report.lettering import FONT_PT, LINE_PT, fitted, width_pt, wrapped

INK = "#222222"
MARGIN_PT = 10.0

_TITLE_PT = 10.5
_KEY_PT = 26.0
_GAP_PT = 14.0
_ROW_PT = 14.0
_CJK_FONTS = ("Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "Hiragino Sans", "Arial Unicode MS")


@contextmanager
def house_style() -> Iterator[None]:
    """The same look whatever the caller's matplotlibrc says, and `$` and `\\` as plain letters."""
    installed = {font.name for font in fontManager.ttflist}
    settings: dict[Any, Any] = {
        "font.family": ["DejaVu Sans", *(name for name in _CJK_FONTS if name in installed), "sans-serif"],
        "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
        "font.size": FONT_PT,
        "text.color": INK,
        "text.parse_math": False,
        "axes.edgecolor": "#666666",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.axisbelow": True,
        "grid.color": "#e6e6e6",
        "hatch.linewidth": 0.6,
        "svg.fonttype": "none",  # Text stays text, so a browser finds its own font for any script.
    }
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(settings)
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


class Sheet:
    """A title above, a legend below, and between them a body whose lower edge is at `bottom_pt`."""

    def __init__(self, title: str, wide_pt: float, body_pt: float, labels: Sequence[str]) -> None:
        room_pt = wide_pt - 2 * MARGIN_PT
        self._labels = [fitted(label, room_pt - _KEY_PT - _GAP_PT) for label in labels]
        self._places = list(_flow(self._labels, room_pt))
        self.bottom_pt = MARGIN_PT + (self._places[-1][1] + 1) * _ROW_PT if labels else MARGIN_PT / 2
        title = wrapped(title, room_pt, font_pt=_TITLE_PT)
        self.wide_pt = wide_pt
        self.high_pt = self.bottom_pt + body_pt + (title.count("\n") + 1) * (LINE_PT + 2) + MARGIN_PT
        self.figure = Figure((wide_pt / 72, self.high_pt / 72), dpi=72, facecolor="white")
        self.points = Affine2D()  # At 72 dots an inch, which SVG and PDF both use, a dot is a point.
        self.write(MARGIN_PT, self.high_pt - MARGIN_PT, title, size=_TITLE_PT, va="top")

    def write(self, x_pt: float, y_pt: float, text: str, **style: Any) -> None:
        self.figure.text(x_pt, y_pt, text, transform=self.points, **style)

    def add(self, artist: Artist) -> None:
        artist.set_transform(self.points)
        self.figure.add_artist(artist)

    def legend(self) -> list[tuple[list[float], list[float]]]:
        """Writes the labels. Returns, for each, the left, middle and right of the place for its key."""
        keys = []
        for label, (offset_pt, row) in zip(self._labels, self._places):
            x, y = MARGIN_PT + offset_pt, self.bottom_pt - (row + 0.7) * _ROW_PT
            self.write(x + _KEY_PT + 4, y - FONT_PT / 3, label)
            keys.append(([x, x + _KEY_PT / 2, x + _KEY_PT], [y] * 3))
        return keys


def _flow(labels: Sequence[str], room_pt: float) -> Iterator[tuple[float, int]]:
    """(offset, row) of each entry: in one row if they fit, and otherwise in even columns."""
    widths = [_KEY_PT + width_pt(label) + _GAP_PT for label in labels]
    if sum(widths) <= room_pt:
        yield from ((sum(widths[:at]), 0) for at in range(len(widths)))
        return
    columns = max(math.floor(room_pt / max(widths)), 1)
    yield from ((at % columns * room_pt / columns, at // columns) for at in range(len(widths)))


def save(sheet: Sheet, folder: Path, name: str) -> str:
    """Writes NAME.svg and NAME.pdf, the same bytes each time. Returns the SVG as an HTML element."""
    folder.mkdir(exist_ok=True)
    text = StringIO()
    # Salted by name, so that the figures of one page share no id.
    with matplotlib.rc_context({"svg.hashsalt": name}):
        sheet.figure.savefig(
            text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    sheet.figure.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})
    svg = re.sub(r'<g id="[^"]*"', "<g", text.getvalue()[text.getvalue().index("<svg") :])
    (folder / f"{name}.svg").write_text(svg, "utf-8", newline="\n")
    return svg
