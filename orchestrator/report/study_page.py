"""What a study's report holds: study.json, with its figures drawn."""

from pathlib import Path
from typing import Any

from gdcnc.orchestrator.report.chart import chart_from_json
from gdcnc.orchestrator.report.export import export
from gdcnc.orchestrator.report.plotting import draw_chart
from gdcnc.orchestrator.report.styles import assign_styles
from gdcnc.orchestrator.results.folder.files import read_json


def study_page(folder: Path) -> dict[str, Any]:
    study = read_json(folder / "study.json")
    charts_by_section = [
        list(map(chart_from_json, section.get("figures", ()))) for section in study["sections"]
    ]
    # A series keeps its style through the whole report.
    styles = assign_styles([chart for charts in charts_by_section for chart in charts])
    sections = []
    for section, charts in zip(study["sections"], charts_by_section):
        figures = [export(draw_chart(chart, styles), folder, chart.name, chart.title) for chart in charts]
        sections.append(
            {"text": (), "tables": (), "conclusions": (), "latex": "", **section, "figures": figures}
        )
    return {"title": study["title"], "sections": sections}
