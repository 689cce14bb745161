"""Rows of results, each a dict by column: selecting and grouping them, and saving them as CSV."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any

Row = dict[str, Any]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def grouped(rows: Iterable[Row], *keys: str) -> dict[tuple[Any, ...], list[Row]]:
    """By their values in these columns, in the order of first appearance."""
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups


def rows_where(rows: Iterable[Row], **where: Any) -> list[Row]:
    return [row for row in rows if all(row.get(key) == value for key, value in where.items())]


def write_csv(path: Path, rows: list[Row]) -> None:
    columns = list({key: None for row in rows for key in row})
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_as_text, columns))
        for row in rows:
            writer.writerow(_as_text(row.get(key)) for key in columns)


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run a name such as =cmd() as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell
