"""What a study's report holds: study.json, with its figures drawn."""

from pathlib import Path
from typing import Any

from gdcnc.orchestrator.report.chart import read_chart
from gdcnc.orchestrator.report.gallery import Gallery
from gdcnc.orchestrator.report.styles import assign_styles
from gdcnc.orchestrator.results.folder import read_json


def study_page(folder: Path) -> dict[str, Any]:
    study = read_json(folder / "study.json")
    charts = [[read_chart(each) for each in section.get("figures", ())] for section in study["sections"]]
    gallery = Gallery(folder, assign_styles([chart for each in charts for chart in each]))
    sections = [
        {"text": (), "tables": (), **section, "figures": [gallery.add_chart(chart) for chart in each]}
        for section, each in zip(study["sections"], charts)
    ]
    return {"title": study["title"], "sections": sections}
