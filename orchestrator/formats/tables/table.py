"""Reads a table that has a header, from delimited text as spreadsheets save it.

The caller says which columns it wants. Each delimiter is tried in turn, until one gives a row that names
all the required columns. That row is the header, and whatever stands above it is a caption. Below it, a row
of units, comments, totals and repeated headers are set aside with a note. Any other row must be complete.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import chain, islice

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.tables.grid import (
    DELIMITERS,
    HEADER_WITHIN_ROWS,
    Row,
    check_size,
    decimal_mark_of,
    is_total,
    split_rows,
    without_doubled_tabs,
)
from gdcnc.orchestrator.formats.values import attributes
from gdcnc.orchestrator.formats.values.attributes import is_absent, is_number, stem
from gdcnc.orchestrator.formats.values.messages import (
    counted,
    located,
    require_file_within,
    require_within,
    shown,
)
from gdcnc.orchestrator.formats.values.quantities import MBPS, DecimalMark, has_unit, parse_rate

_MOST_EXTRA_COLUMNS = 30
_HEADER_WITHIN_CHARACTERS = 100_000
_SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)")


@dataclass(frozen=True)
class Column:
    """`stems` are the headers that mean this column, the most preferred first."""

    stems: tuple[str, ...]
    required: bool = False
    numeric: bool = False
    header: str = ""
    """Its exact header, if known. Two headers may share a stem, as "node (A)" and "node (B)" do."""


@dataclass(frozen=True)
class ParsedTable:
    headers: dict[str, str]
    """The file's own header for each wanted column that it has."""
    rows: list[tuple[int, dict[str, str]]]
    """Each row's line, and its cells in the wanted columns."""
    mark: DecimalMark
    extra_columns: dict[str, list[str]]
    """The cells of each other column, by its header."""
    caption: str
    """The lines above the header, and the comments."""
    repeated_header_lines: list[int]


class NoHeader(InputError):
    """No row names the required columns. The caller may still try to read the text without a header."""


def read_table(
    origin: object,
    text: str,
    columns: Mapping[str, Column],
    limit: int,
    notes: list[str],
    keeps_extra: bool = False,
) -> ParsedTable:
    """`limit` is the most rows allowed. Columns beyond `columns` are either kept, or noted as not read."""
    check_size(origin, text, limit)
    delimiter, header_line, header = _find_header(origin, text, columns)
    if delimiter == "\t" and _is_aligned_with_tabs(origin, text, header_line):
        notes.append("tabs are doubled to line up the columns, so each run of them was read as one")
        text = without_doubled_tabs(text)
        delimiter, header_line, header = _find_header(origin, text, columns)
    with located(origin, f"line {header_line}"):
        indexes = _column_indexes(header, columns)
    if text.count("\n") > limit + header_line:
        _refuse_too_many_rows(origin, text, delimiter, header_line, header, limit)
    headers = {name: header[index] for name, index in indexes.items()}
    extra_headers = {
        index: cell for index, cell in enumerate(header) if cell and index not in indexes.values()
    }
    extra_cells: dict[int, list[str]] = {}
    if keeps_extra:
        extra_cells = {index: [] for index in list(extra_headers)[:_MOST_EXTRA_COLUMNS]}
    elif unread := list(extra_headers.values()):
        notes.append(f"{counted(len(unread), 'column')} not read: {', '.join(map(shown, unread[:10]))}")
    # A cell past the header's last name may be half of a number that was split at its decimal comma.
    width = max(index for index, cell in enumerate(header) if cell) + 1
    required = [name for name, column in columns.items() if column.required]
    spaced_lines = text.split("\n") if delimiter == " " else []

    rows: list[tuple[int, dict[str, str]]] = []
    above, skipped_lines, remarks, repeated_header_lines = [], [], [], []
    for line, cells in split_rows(origin, text, delimiter):
        if line <= header_line:
            above.append(Row(line, cells))
            continue
        row = {name: cells[index] if index < len(cells) else "" for name, index in indexes.items()}
        empty = [name for name in required if not row[name]]
        if not rows and _is_units_row(row, columns):
            for name, unit in row.items():
                if columns[name].numeric and not is_absent(unit := unit.strip("()[]")):
                    headers[name] = f"{stem(headers[name])} ({unit})"
            for index in extra_cells:
                if index < len(cells) and not is_absent(cells[index]):
                    extra_headers[index] += f" ({cells[index].strip('()[]')})"
            continue
        if _is_remark(cells, bool(empty)):
            skipped_lines.append(line)
            remarks.append(cells)
            continue
        if _repeats_header(row, header, indexes):
            skipped_lines.append(line)
            repeated_header_lines.append(line)
            continue
        try:
            require_within(len(rows) + 1, limit, "rows")
            if any(cells[width:]):
                raise ValueError(
                    f"more cells than the header's {width}; quote any value that holds {delimiter!r}"
                )
            if empty:
                raise ValueError(f"nothing under {header[indexes[empty[0]]]!r}; fill it in or remove the row")
            if "\n" in "".join(row.values()):
                raise ValueError("a cell runs over several lines; close its quote or remove the line break")
            if spaced_lines and len(cells) < width:
                _refuse_gap(spaced_lines[header_line - 1], spaced_lines[line - 1], header[len(cells) :])
        except ValueError as error:
            raise InputError(f"{origin}, line {line}: {error}") from None
        rows.append((line, row))
        for index, column in extra_cells.items():
            column.append(cells[index] if index < len(cells) else "")

    data_above = sum(len(cells) > 2 and is_number(cells[-1]) for _, cells in above if cells[0][:1] != "#")
    if data_above > 1:
        notes.append(f"{data_above} rows of numbers above the header on line {header_line} were not read")
    if skipped_lines:
        notes.append(
            f"skipped {counted(len(skipped_lines), 'row')} of comments, totals or repeated headers "
            f"(the first: line {skipped_lines[0]})"
        )
    if not rows:
        raise InputError(f"{origin}: no rows below the header on line {header_line}; add some")
    numbers = {row[name] for name in indexes if columns[name].numeric for _, row in rows}
    titles = [cells for line, cells in above if line < header_line]
    caption = "\n".join(map(delimiter.join, titles + remarks))
    extra = {extra_headers[index]: cells for index, cells in extra_cells.items()}
    mark = decimal_mark_of(numbers, delimiter)
    return ParsedTable(headers, rows, mark, extra, caption, repeated_header_lines)


def has_bare_rates(table: ParsedTable, column: str) -> bool:
    """Whether some rate has no unit: not in its cell, in its header or in the column "unit"."""
    if attributes.unit_in(table.headers[column]):
        return False
    return any(not has_unit(row[column]) and is_absent(row.get("unit")) for _, row in table.rows)


def rate_parser(
    table: ParsedTable, column: str, unit: Fraction | None, caption_unit: Fraction | None
) -> Callable[[str, str | None], Fraction]:
    """A function from a row's cells in `column` and in the column "unit" to Mbps.

    The scenario's `unit` overrules both the header and the column "unit". That of the caption comes last.
    """
    header = table.headers[column]

    @lru_cache(maxsize=64)
    def unit_for(unit_cell: str | None) -> Fraction:
        return unit or attributes.stated_rate_unit({"unit": unit_cell}, header) or caption_unit or MBPS

    @lru_cache(maxsize=10_000)  # Exact parsing is slow, and a long table often repeats its rates.
    def parse(cell: str, unit_cell: str | None) -> Fraction:
        try:
            return parse_rate(cell, table.mark, unit_for(unit_cell))
        except ValueError as error:
            raise ValueError(f"{header}: {error}") from None

    return parse


def _refuse_too_many_rows(
    origin: object, text: str, delimiter: str, header_line: int, header: list[str], limit: int
) -> None:
    """Counts them without keeping them, so that the refusal takes little time and memory."""
    rows = (cells for line, cells in split_rows(origin, text, delimiter) if line > header_line)
    count = sum(bool(cells[0]) and cells != header and not _is_remark(cells, True) for cells in rows)
    require_file_within(origin, count, limit, "rows")


def _is_aligned_with_tabs(origin: object, text: str, header_line: int) -> bool:
    """Whether doubled tabs line up the columns. If they stand for empty cells, each value has a header."""
    if "\t\t" not in text:
        return False
    (_, header), *rows = _filled_cells(origin, text, header_line)
    margin = set(range(min(header)))  # Such as the nameless index that pandas writes.
    strays = [line for line, indexes in rows if not indexes <= header | margin]
    has_nameless_column = any(len(indexes - margin) > len(header) for _, indexes in rows)
    if not strays or has_nameless_column:
        return False
    (_, header), *rows = _filled_cells(origin, without_doubled_tabs(text), header_line)
    if any(indexes - margin != header for _, indexes in rows):
        raise InputError(
            f"{origin}, line {strays[0]}: a value stands under no header, and doubled tabs may either "
            "line up columns or mark empty cells; put one tab between cells, or write - in the empty ones"
        )
    return True


def _filled_cells(origin: object, text: str, header_line: int) -> list[tuple[int, set[int]]]:
    """The line of the header and of each row below it, with the indexes of its cells that are not empty."""
    return [
        (line, {index for index, cell in enumerate(cells) if cell})
        for line, cells in split_rows(origin, text, "\t")
        if line == header_line or (line > header_line and not _is_remark(cells, True))
    ]


def _refuse_gap(header: str, row: str, lacking: list[str]) -> None:
    """Between spaces, a cell left blank would shift the rest of its row to the left."""
    if "  " in row.strip() and len(row.rstrip()) > header.rfind(lacking[0]):
        raise ValueError("a cell seems to be left blank between spaces; write - in it")


def _find_header(origin: object, text: str, columns: Mapping[str, Column]) -> tuple[str, int, list[str]]:
    """The delimiter, the header's line and its cells."""
    required = {name: column for name, column in columns.items() if column.required}
    closest, lacking = "", list(required)
    known_stems = {"", *chain(*(column.stems for column in columns.values()))}
    for delimiter in DELIMITERS:
        try:
            rows = islice(split_rows(origin, text[:_HEADER_WITHIN_CHARACTERS], delimiter), HEADER_WITHIN_ROWS)
            for line, padded in rows:
                cells = list(filter(None, padded)) if delimiter == " " and not padded[-1] else padded
                stems = {stem(cell) for cell in cells}
                missing = [name for name, column in required.items() if stems.isdisjoint(column.stems)]
                if delimiter == " " and len(missing) < len(required):
                    widths = _widths_below(origin, text, line)
                    if cells[0] in ("#", "%") and widths == {len(cells) - 1}:
                        cells = cells[1:]  # The header is written as a comment.
                    # Split at spaces, a title such as "Links from A to B" would pass for a header.
                    if not stems <= known_stems and widths != {len(cells)}:
                        continue
                if not missing:
                    return delimiter, line, cells
                if len(missing) < len(lacking):
                    closest, lacking = f", line {line}", missing
        except InputError:
            # Quotes that do not pair up under this delimiter may do so under the next.
            continue
    problem = f"the header has no column {lacking[0]!r}" if closest else "found no header"
    raise NoHeader(f"{origin}{closest}: {problem}; the table needs a row that names {', '.join(required)}")


def _widths_below(origin: object, text: str, header_line: int) -> set[int]:
    """How many cells the next two rows have, when they are split at spaces."""
    rows = islice(split_rows(origin, text[:_HEADER_WITHIN_CHARACTERS], " "), HEADER_WITHIN_ROWS + 3)
    below = (cells for line, cells in rows if line > header_line and not cells[0].startswith("#"))
    return {len(list(filter(None, cells))) for cells in islice(below, 2)}


def _column_indexes(header: list[str], columns: Mapping[str, Column]) -> dict[str, int]:
    stems = [stem(cell) for cell in header]
    indexes = {}
    for name, column in columns.items():
        if column.header and header.count(column.header) == 1:
            indexes[name] = header.index(column.header)
        elif found := next((wanted for wanted in column.stems if wanted in stems), None):
            if stems.count(found) > 1:
                raise ValueError(
                    f"{stems.count(found)} columns could be {name!r}; keep one and rename the rest"
                )
            indexes[name] = stems.index(found)
    return indexes


def _is_units_row(row: dict[str, str], columns: Mapping[str, Column]) -> bool:
    """No names and no digits, as in the row ",,Gbps,$" below a header."""
    return all(
        not any(map(str.isdigit, cell)) if columns[name].numeric else cell in ("", "-")
        for name, cell in row.items()
    )


def _repeats_header(row: dict[str, str], header: list[str], indexes: dict[str, int]) -> bool:
    """The header again, as in joined files. With another unit it is not skipped, and fails as a row."""
    for name, cell in row.items():
        if cell.lower().lstrip("# ") != header[indexes[name]].lower().lstrip("# "):
            return False
    return True


def _is_remark(cells: list[str], incomplete: bool) -> bool:
    """A comment or a total. A complete row that starts with "#1" or "Total" is about a node of that name."""
    first = cells[0] or next(cell for cell in cells if cell)
    if first.startswith("#") and not _SPREADSHEET_ERROR.fullmatch(first):
        return incomplete or not first[1:2].isdigit()
    return incomplete and is_total(first)
