"""A report's figures: each is saved in figures/ and handed back for the page."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.report.canvas import Sheet, save
from gdcnc.orchestrator.report.chart import Chart
from gdcnc.orchestrator.report.plotting import draw_chart
from gdcnc.orchestrator.report.styles import Style, assign_styles


class Picture(NamedTuple):
    name: str
    title: str
    svg: str


class Gallery:
    def __init__(self, folder: Path, styles: Mapping[str, Style] | None = None) -> None:
        """Without `styles`, each chart chooses its own."""
        self._folder, self._styles = folder / "figures", styles

    def add_chart(self, chart: Chart) -> Picture:
        sheet = draw_chart(chart, self._styles or assign_styles([chart]))
        return self.add_sheet(chart.name, chart.title, sheet)

    def add_sheet(self, name: str, title: str, sheet: Sheet) -> Picture:
        if Path(name).name != name:
            raise InputError(f"{self._folder}: a figure is named {name!r}, which is not a plain file name")
        return Picture(name, title, save(sheet, self._folder, name))
