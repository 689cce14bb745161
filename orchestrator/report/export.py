"""Saving a figure as SVG and PDF."""

import re
from io import BytesIO, StringIO
from pathlib import Path
from typing import NamedTuple

import matplotlib
from matplotlib.figure import Figure

from gdcnc.orchestrator.errors import InputError


class InlineFigure(NamedTuple):
    name: str
    title: str
    svg: str


def export(figure: Figure, folder: Path, name: str, title: str) -> InlineFigure:
    """Writes figures/NAME.svg and .pdf in the folder, the same bytes each time."""
    folder /= "figures"
    if Path(name).name != name:
        raise InputError(f"{folder}: a figure is named {name!r}, which is not a plain file name")
    folder.mkdir(exist_ok=True)
    text = StringIO()
    # Salted by name, so that the figures of one page share no id.
    with matplotlib.rc_context({"svg.hashsalt": name}):
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    pdf = BytesIO()  # On a full disk, matplotlib's own writing fails with an unrelated error.
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    (folder / f"{name}.pdf").write_bytes(pdf.getvalue())
    document = text.getvalue()
    svg = document[document.index("<svg") :]
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)  # matplotlib gives the groups of every figure the same ids.
    svg = re.sub("\xa0+</text>", "</text>", svg)  # Padding serves only the layout.
    (folder / f"{name}.svg").write_text(svg, "utf-8", newline="\n")
    return InlineFigure(name, title, svg)
