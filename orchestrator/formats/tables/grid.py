"""Splits delimited text into rows of cells, without giving them any meaning.

`split_rows` needs to be told the delimiter. `read_grid` is for text with no header that we know, such as an
edge list or a matrix: it tries each delimiter on a sample, and takes the one that gives the most regular
rows.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.values.attributes import is_absent, is_number
from gdcnc.orchestrator.formats.values.messages import counted, line_too_long, require_file_within
from gdcnc.orchestrator.formats.values.quantities import DecimalMark, decimal_marks
from gdcnc.orchestrator.formats.values.text import line_at

DELIMITERS = ",;\t| "
HEADER_WITHIN_ROWS = 100
COMMENT = re.compile(r"^[ \t]*(?:#(?!\d)|%|//).*", re.MULTILINE)
# A Python tuple that fills a cell, as networkx writes the nodes of a grid.
_TUPLE = re.compile(r"(?<![^\s,;|])\((?=[^\n]{0,100},)(?:[^()\n]|\([^()\n]{0,100}\)){1,200}\)(?![^\s,;|])")
# While rows are split, control characters stand for its commas and spaces. Decoded text never holds them.
_MASK, _UNMASK = str.maketrans(", ", "\x01\x02"), str.maketrans("\x01\x02", ", ")
_SAMPLE_CHARACTERS = 200_000
_TOTAL = re.compile(
    r"((grand|sub|row|col|column|in|out)[ _-]?)?(totals?|sums?|summe|gesamt|[Σ∑])"
    r"([ _-]?\(?(in|out|sent|received|[kmgt]bps)\)?)?",
    re.IGNORECASE,
)
_LONG_LINE = re.compile(rf"^.{{{limits.LINE_CHARACTERS + 1}}}", re.MULTILINE)
# Fed to the parser as a last line. Decoded text never holds it, and an unclosed quote swallows it.
_END = "\x03"
_DOUBLED_TABS = re.compile(r"(?<=[^\t\n])\t(?: *+\t)++(?=[^\t\n])")
_PADDING = " \t\n\u00a0\u202f\u200b\ufeff"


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
    ways.insert(DELIMITERS.index(" "), ("\t", True))  # Runs of tabs that only line up the columns.
    delimiter, is_aligned = min(ways, key=lambda way: _misfit(origin, sample, *way))
    return Grid(delimiter, _rows(origin, text, delimiter, is_aligned), comments)


def _rows(origin: object, text: str, delimiter: str, is_aligned: bool) -> list[Row]:
    rows, count, has_tuples = [], 0, "(" in text
    for line, cells in split_rows(origin, without_doubled_tabs(text) if is_aligned else text, delimiter):
        while delimiter == " " and not cells[-1]:
            cells.pop()
        rows.append(Row(line, [cell.translate(_UNMASK) for cell in cells] if has_tuples else cells))
        count += len(cells)
        if count > limits.FILE_ITEMS:
            require_file_within(origin, count, limits.FILE_ITEMS, "cells")
    return rows


def _misfit(origin: object, text: str, delimiter: str, is_aligned: bool) -> tuple[int, ...]:
    """A score to minimise. Best are rows of one width with numbers after the names, then many numbers."""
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
    """The most common number of cells in a row. A tie goes to the larger."""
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
    """Drops the columns on either side that are empty in every row, as spreadsheets save them."""
    filled = {index for row in rows for index, cell in enumerate(row.cells) if cell}
    return [Row(line, cells[min(filled) : max(filled) + 1]) for line, cells in rows]


def split_rows(origin: object, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, trimmed, each with the line on which it starts."""
    if delimiter == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(chain(io.StringIO(text), [_END]), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            if any(cells) and any(trimmed := [cell.strip(_PADDING) for cell in cells]):
                yield line, trimmed
            line = reader.line_num + 1
    except csv.Error:
        pass
    raise InputError(
        f"{origin}, line {line}: a quote is never closed, or a cell is far too long; mend the row"
    )


def without_doubled_tabs(text: str) -> str:
    """Tabs that start a line stay, since they stand for an empty corner or margin."""
    return _DOUBLED_TABS.sub("\t", text)


def check_size(origin: object, text: str, most_rows: int) -> None:
    # Twice the rows, because some exports leave an empty line after each.
    require_file_within(origin, text.count("\n"), 2 * (most_rows + HEADER_WITHIN_ROWS), "lines")
    if long_line := _LONG_LINE.search(text):
        raise line_too_long(origin, line_at(text, long_line.start()))


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(label[:40].strip(" :*")))


def decimal_mark_of(numbers: set[str], delimiter: str) -> DecimalMark:
    proved = decimal_marks(numbers)
    if len(proved) == 1:
        return "," if "," in proved else "."
    # Spreadsheets write semicolons where the comma is the decimal mark, so 1.500 may be 1500 there.
    return "either" if proved or delimiter == ";" else None
