"""Tidy rows of results: grouping them, and saving them as CSV."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any

Row = dict[str, Any]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def grouped(rows: Iterable[Row], *keys: str) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups


def picked(rows: Iterable[Row], **where: Any) -> list[Row]:
    return [row for row in rows if all(row.get(key) == value for key, value in where.items())]


def write_csv(path: Path, rows: list[Row]) -> None:
    columns = list({key: None for row in rows for key in row})
    with open(path, "w", newline="", encoding="utf-8") as file:
        lines: list[list[Any]] = [columns, *([row.get(key) for key in columns] for row in rows)]
        csv.writer(file).writerows([_as_text(cell) for cell in line] for line in lines)


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run a name such as =cmd() as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell
