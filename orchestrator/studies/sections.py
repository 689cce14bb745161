"""The text, tables and figures of a study's report, as study.json holds them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from gdcnc.orchestrator.studies.estimates import Estimate
from gdcnc.orchestrator.studies.rows import Row

COST_AXIS = "cost (price × rate)"
LOAD_AXIS = "load (× the rates as written)"


def series(label: str, points: Iterable[tuple[Any, Estimate]]) -> dict[str, Any]:
    """One line or set of bars. A point with no x is left out."""
    drawn = [(x, y) for x, y in points if x is not None]
    return {
        "label": label,
        "x": [x for x, _ in drawn],
        "y": [y.mean for _, y in drawn],
        "low": [y.low for _, y in drawn],
        "high": [y.high for _, y in drawn],
    }


def figure(
    name: str, title: str, x_label: str, y_label: str, lines: Iterable[Any], **style: Any
) -> dict[str, Any]:
    """`name` becomes the name of its file. `marks` in the style are reference lines."""
    content = {"name": name, "title": title, "x_label": x_label, "y_label": y_label, "series": list(lines)}
    return content | {"kind": "lines", "x_log": False, "y_log": False, "marks": []} | style


def table(rows: Iterable[Row], columns: Mapping[str, str]) -> dict[str, Any]:
    """`columns` maps a row's key to its heading."""
    return {"header": list(columns.values()), "rows": [[row.get(key) for key in columns] for row in rows]}


def section(
    title: str, text: Sequence[str], tables: Sequence[Any] = (), figures: Sequence[Any] = ()
) -> dict[str, Any]:
    return {"title": title, "text": list(text), "tables": list(tables), "figures": list(figures)}
