"""Rows of cells with no header that we know: an edge list, or a matrix."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import ITEMS, located, require_within
from gdcnc.orchestrator.formats.tables.table import DELIMITERS, split_rows, without_doubled_tabs
from gdcnc.orchestrator.formats.topology import counted
from gdcnc.orchestrator.formats.values.attributes import is_absent, is_number

COMMENT = re.compile(r"^[ \t]*(?:#(?!\d)|%|//).*", re.MULTILINE)
# A Python tuple that fills a cell, as networkx writes the nodes of a grid.
_TUPLE = re.compile(r"(?<![^\s,;|])\((?=[^\n]{0,100},)(?:[^()\n]|\([^()\n]{0,100}\)){1,200}\)(?![^\s,;|])")
# While rows are split, control characters stand for its commas and spaces. Decoded text never holds them.
_MASK, _UNMASK = str.maketrans(", ", "\x01\x02"), str.maketrans("\x01\x02", ", ")
_SAMPLE_CHARACTERS = 200_000


class Row(NamedTuple):
    line: int
    cells: list[str]


class Grid(NamedTuple):
    delimiter: str
    rows: list[Row]
    """They may differ in width."""
    comments: str


def read_grid(origin: object, text: str) -> Grid:
    comments = "\n".join(COMMENT.findall(text[:_SAMPLE_CHARACTERS]))
    text = _TUPLE.sub(lambda match: match[0].translate(_MASK), COMMENT.sub("", text))
    sample = text if len(text) <= _SAMPLE_CHARACTERS else text[:_SAMPLE_CHARACTERS].rpartition("\n")[0]
    ways = [(delimiter, False) for delimiter in DELIMITERS]
    ways.insert(DELIMITERS.index(" "), ("\t", True))
    delimiter, is_aligned = min(ways, key=lambda way: _misfit(origin, sample, *way))
    return Grid(delimiter, _rows(origin, text, delimiter, is_aligned), comments)


def _rows(origin: object, text: str, delimiter: str, is_aligned: bool) -> list[Row]:
    rows, count, has_tuples = [], 0, "(" in text
    for line, cells in split_rows(origin, without_doubled_tabs(text) if is_aligned else text, delimiter):
        while delimiter == " " and not cells[-1]:
            cells.pop()
        rows.append(Row(line, [cell.translate(_UNMASK) for cell in cells] if has_tuples else cells))
        count += len(cells)
        if count > ITEMS:
            with located(origin, "as a whole"):
                require_within(count, ITEMS, "cells")
    return rows


def _misfit(origin: object, text: str, delimiter: str, is_aligned: bool) -> tuple[int, ...]:
    """Least for a delimiter that gives rows of one width, with numbers after the names."""
    rows: list[Row] = []
    with suppress(InputError):
        rows = _rows(origin, text, delimiter, is_aligned)
    body = rows[1:] or rows  # The first may be a title, or a line of counts.
    widths = {len(row.cells) for row in body}
    if len(widths) == 1 and widths != {1}:
        values = [is_value(cell) for row in body for cell in row.cells[2:]]
        return 0, not all(values), not values, len(rows[0].cells) not in widths
    numbers = sum(is_number(cell) for row in rows for cell in row.cells[1:])
    if numbers:
        return 1, -numbers
    return 2, -sum(len(row.cells) > 1 for row in rows)


def is_value(cell: str) -> bool:
    return is_number(cell) or is_absent(cell)


def usual_width(rows: Sequence[Row]) -> int:
    """That of most rows, and the larger of two that are as common."""
    counts = Counter(len(row.cells) for row in rows)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def require_width(origin: object, rows: Sequence[Row], width: int) -> None:
    for line, cells in rows:
        if len(cells) != width:
            raise InputError(
                f"{origin}, line {line}: has {counted(len(cells), 'cell')} where the others have {width}; "
                "write - for a missing value, and quote a name that holds a space or a comma"
            )


def without_margins(rows: Sequence[Row]) -> list[Row]:
    """Less the columns on either side that are empty in every row, as spreadsheets save them."""
    filled = {place for row in rows for place, cell in enumerate(row.cells) if cell}
    return [Row(line, cells[min(filled) : max(filled) + 1]) for line, cells in rows]
