"""report.html, for a run or a study, from its folder alone."""

import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.report.run_page import run_page
from gdcnc.orchestrator.report.study_page import study_page
from gdcnc.orchestrator.report.theme import report_theme
from gdcnc.orchestrator.results.folder.files import writing_to
from gdcnc.orchestrator.results.summary_text import number

_PERCENTAGE = re.compile(r"[\d.,]+%")


def write_report(folder: Path) -> Path:
    """Writes report.html, which needs no other file, and each figure as figures/NAME.svg and .pdf."""
    is_study = (folder / "study.json").exists()
    template, contents = ("study.html", study_page) if is_study else ("run.html", run_page)
    path = folder / "report.html"
    with writing_to(folder), report_theme():
        try:
            page = _templates().get_template(template).render(contents(folder))
        except KeyError as key:
            raise InputError(
                f"{folder}: its files lack the key {key}; name a folder that gdcnc wrote"
            ) from key
        path.write_text(page, "utf-8", errors="replace", newline="\n")
    return path


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("gdcnc.orchestrator.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(cell=_cell, alignments=_alignments)
    return templates


def _cell(value: Any) -> str:
    return value if isinstance(value, str) else number(value)


def _alignments(rows: Sequence[Sequence[Any]], columns: int) -> list[str]:
    """The class of each column: `text` if it holds any words."""
    text_columns = {
        column
        for row in rows
        for column, cell in enumerate(row)
        if isinstance(cell, str) and not _PERCENTAGE.fullmatch(cell)
    }
    return ["text" if column in text_columns else "number" for column in range(columns)]
