"""What a study's report holds: study.json, with its figures drawn."""

from pathlib import Path
from typing import Any

from gdcnc.orchestrator.report.chart import read_chart
from gdcnc.orchestrator.report.export import export
from gdcnc.orchestrator.report.plotting import draw_chart
from gdcnc.orchestrator.report.styles import assign_styles
from gdcnc.orchestrator.results.folder.files import read_json


def study_page(folder: Path) -> dict[str, Any]:
    study = read_json(folder / "study.json")
    charts = [[read_chart(each) for each in section.get("figures", ())] for section in study["sections"]]
    styles = assign_styles([chart for each in charts for chart in each])
    figures = [[export(draw_chart(c, styles), folder, c.name, c.title) for c in each] for each in charts]
    sections = [
        {"text": (), "tables": (), **section, "figures": each}
        for section, each in zip(study["sections"], figures)
    ]
    return {"title": study["title"], "sections": sections}
