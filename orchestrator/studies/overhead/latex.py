"""A table of a study, as LaTeX to paste into a paper."""

from collections.abc import Mapping
from typing import Any

from gdcnc.orchestrator.results.summary_text import number

_ESCAPES = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    # A row that begins with one of these would extend the \\ before it.
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "†": r"$\dagger$",
    "×": r"$\times$",
}


def latex_table(table: Mapping[str, Any], caption: str) -> str:
    """`table` is from `sections.table`."""
    rows = table["rows"]
    columns = range(len(table["header"]))
    alignments = "".join(
        "l" if all(isinstance(row[column], str) for row in rows) else "r" for column in columns
    )
    lines = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table*}",
        r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{_as_text(caption)}}}",
        rf"\begin{{tabular}}{{{alignments}}}",
        r"\toprule",
        _row(table["header"]),
        r"\midrule",
        *map(_row, rows),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def _row(cells: list[Any]) -> str:
    return " & ".join(_as_text(cell if isinstance(cell, str) else number(cell)) for cell in cells) + r" \\"


def _as_text(text: str) -> str:
    return "".join(_ESCAPES.get(character, character) for character in " ".join(text.split()))
