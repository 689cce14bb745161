"""The sheet that every figure is drawn on, its legend, and saving it.

A report follows every run, so it must be quick. Lengths are in points and are worked out beforehand: there
is no Axes and no layout pass, which together would take most of the time. Places are complex numbers.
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
import numpy as np
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from matplotlib.transforms import IdentityTransform
from numpy.typing import ArrayLike

from gdcnc.orchestrator.report.lettering import FONT_PT, LINE_PT, fitted, width_pt, wrapped

Look = dict[str, Any]
"""Properties of a matplotlib line; or of a patch, if `facecolor` is among them."""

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
        "font.family": ["sans-serif", *(name for name in _CJK_FONTS if name in installed)],
        "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
        "font.size": FONT_PT,
        "text.color": INK,
        "text.parse_math": False,
        "hatch.linewidth": 0.6,
        "path.snap": False,
        "svg.fonttype": "none",  # Text stays text, so a browser finds its own font for any script.
    }
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with matplotlib.rc_context(defaults | settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        yield


class Sheet:
    """A title above, a legend below, and between them a body whose lower edge is at `bottom_pt`."""

    def __init__(
        self, title: str, wide_pt: float, body_pt: float, legend: Sequence[tuple[str, Look]]
    ) -> None:
        room_pt = wide_pt - 2 * MARGIN_PT
        labels = [fitted(label, room_pt - _KEY_PT - _GAP_PT) for label, _ in legend]
        places = list(_flow(labels, room_pt))
        self.bottom_pt = MARGIN_PT + (places[-1][1] + 1) * _ROW_PT if legend else MARGIN_PT / 2
        title = wrapped(title, room_pt, font_pt=_TITLE_PT)
        self.high_pt = self.bottom_pt + body_pt + (title.count("\n") + 1) * (LINE_PT + 2) + MARGIN_PT
        # At 72 dots an inch, which SVG and PDF both use, a dot is a point.
        self.figure = Figure((wide_pt / 72, self.high_pt / 72), dpi=72, facecolor="white")
        self.write(complex(MARGIN_PT, self.high_pt - MARGIN_PT), title, size=_TITLE_PT, va="top")
        for label, (_, look), (offset_pt, row) in zip(labels, legend, places):
            left = complex(MARGIN_PT + offset_pt, self.bottom_pt - (row + 0.7) * _ROW_PT)
            self.write(left + _KEY_PT + 4 - FONT_PT / 3 * 1j, label)
            if "facecolor" in look:
                self.fill([box(left + 4 - 5j, left + _KEY_PT + 5j)], look)
            else:
                self.trace([left, left + _KEY_PT / 2, left + _KEY_PT], look | {"markevery": [1]})

    def write(self, place: complex, text: str, **look: Any) -> None:
        self.figure.text(place.real, place.imag, text, transform=IdentityTransform(), zorder=5, **look)

    def trace(self, places: ArrayLike, look: Look) -> None:
        """A line through the places, or markers on them. NaN leaves a gap."""
        places = np.round(np.asarray(places, complex), 2)
        self.figure.add_artist(Line2D(places.real, places.imag, transform=IdentityTransform(), **look))

    def stroke(self, segments: ArrayLike, look: Look) -> None:
        """Any number of straight lines, each a pair of places, as one artist."""
        ends = np.asarray(segments, complex).reshape(-1, 2)
        if len(ends):
            self.trace(np.column_stack([ends, np.full(len(ends), np.nan)]).ravel(), look)

    def fill(self, polygons: ArrayLike, look: Look) -> None:
        """Any number of polygons with as many corners each, as one artist."""
        corners = np.round(np.array(polygons, complex), 2)
        if corners.size:
            outline = Outline.make_compound_path_from_polys(np.stack([corners.real, corners.imag], axis=-1))
            look = {"linewidth": 0, "zorder": 2, "transform": IdentityTransform()} | look
            self.figure.add_artist(PathPatch(outline, **look))


def box(corner: complex, opposite: complex) -> list[complex]:
    return [corner, complex(corner.real, opposite.imag), opposite, complex(opposite.real, corner.imag)]


def _flow(labels: Sequence[str], room_pt: float) -> Iterator[tuple[float, int]]:
    """(offset, row) of each entry: in one row if they fit, or else in columns, which a long one spans."""
    widths = [_KEY_PT + width_pt(label) + _GAP_PT for label in labels]
    if sum(widths) <= room_pt:
        yield from ((sum(widths[:at]), 0) for at in range(len(widths)))
        return
    columns = math.floor(room_pt / max((each for each in widths if each <= room_pt / 2), default=room_pt))
    column = row = 0
    for width in widths:
        span = min(math.ceil(width * columns / room_pt), columns)
        if column + span > columns:
            column, row = 0, row + 1
        yield column * room_pt / columns, row
        column += span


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
