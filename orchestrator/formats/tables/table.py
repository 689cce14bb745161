"""Delimited text as spreadsheets save it. Finding the header also tells the delimiter."""

import csv
import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, islice

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import located, require_within
from gdcnc.orchestrator.formats.topology import counted
from gdcnc.orchestrator.formats.values.attributes import is_absent, is_number, stem
from gdcnc.orchestrator.formats.values.quantities import DecimalMark, decimal_marks, shown
from gdcnc.orchestrator.formats.values.text import line_at

_MOST_OTHERS = 30
DELIMITERS = ",;\t| "
_HEADER_WITHIN_ROWS = 100
_HEADER_WITHIN_CHARACTERS = 100_000
_LINE_CHARACTERS = 100_000
_TOTAL = re.compile(
    r"((grand|sub|row|col|column|in|out)[ _-]?)?(totals?|sums?|summe|gesamt|[Σ∑])"
    r"([ _-]?\(?(in|out|sent|received|[kmgt]bps)\)?)?",
    re.IGNORECASE,
)
_LONG_LINE = re.compile(rf"^.{{{_LINE_CHARACTERS + 1}}}", re.MULTILINE)
# Fed to the parser as a last line. Decoded text never holds it, and an unclosed quote swallows it.
_END = "\x03"
_SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)")
_DOUBLED_TABS = re.compile(r"(?<=[^\t\n])\t(?: *+\t)++(?=[^\t\n])")
_PADDING = " \t\n\u00a0\u202f\u200b\ufeff"


@dataclass(frozen=True)
class Column:
    """`stems` are the headers that mean this column, the most preferred first."""

    stems: tuple[str, ...]
    required: bool = False
    numeric: bool = False
    header: str = ""
    """Its exact header, if known. Two headers may share a stem, as "node (A)" and "node (B)" do."""


@dataclass(frozen=True)
class Cells:
    """`headers` maps the columns found to the file's words; a row is its line and its cells by column."""

    headers: dict[str, str]
    rows: list[tuple[int, dict[str, str]]]
    mark: DecimalMark
    others: dict[str, list[str]]
    """The cells of each further column, row by row."""
    caption: str
    """The lines above the header, and the comments."""
    repeated_headers: list[int]
    """Their lines."""


class NoHeader(InputError):
    pass


def check_size(origin: object, text: str, limit: int) -> None:
    with located(origin, "as a whole"):
        # Twice the rows, because some exports leave an empty line after each.
        require_within(text.count("\n"), 2 * (limit + _HEADER_WITHIN_ROWS), "lines")
    if long := _LONG_LINE.search(text):
        raise InputError(
            f"{origin}, line {line_at(text, long.start())}: "
            f"longer than {_LINE_CHARACTERS:,} characters; cut it down"
        )


def read_table(
    origin: object,
    text: str,
    columns: Mapping[str, Column],
    limit: int,
    notes: list[str],
    keeps_others: bool = False,
) -> Cells:
    check_size(origin, text, limit)
    delimiter, header_line, header = _find_header(origin, text, columns)
    if delimiter == "\t" and _is_aligned_with_tabs(origin, text, header_line):
        notes.append("tabs are doubled to line up the columns, so each run of them was read as one")
        text = without_doubled_tabs(text)
        delimiter, header_line, header = _find_header(origin, text, columns)
    with located(origin, f"line {header_line}"):
        places = _places(header, columns)
    if text.count("\n") > limit + header_line:
        _refuse_too_many_rows(origin, text, delimiter, header_line, header, limit)
    others = {place: cell for place, cell in enumerate(header) if cell and place not in places.values()}
    if others and not keeps_others:
        notes.append(
            f"{counted(len(others), 'column')} not read: {', '.join(map(shown, list(others.values())[:10]))}"
        )
    kept: dict[int, list[str]] = {place: [] for place in list(others)[:_MOST_OTHERS] if keeps_others}
    # Past the header's last name nothing can be told from a number split at its decimal comma.
    width = max(place for place, cell in enumerate(header) if cell) + 1
    required = [name for name, column in columns.items() if column.required]
    headers = {name: header[place] for name, place in places.items()}
    lines = text.split("\n") if delimiter == " " else []
    rows: list[tuple[int, dict[str, str]]] = []
    skipped, caption, repeated_headers, above = [], [], [], 0
    for line, cells in split_rows(origin, text, delimiter):
        if line <= header_line:
            above += len(cells) > 2 and is_number(cells[-1]) and not cells[0].startswith("#")
            if line < header_line:
                caption.append(delimiter.join(cells))
            continue
        row = {name: cells[place] if place < len(cells) else "" for name, place in places.items()}
        empty = [name for name in required if not row[name]]
        if not rows and _is_units_row(row, columns):
            headers |= {
                name: f"{stem(headers[name])} ({unit})" for name, unit in _units(row, columns).items()
            }
            others |= {
                at: f"{others[at]} ({cells[at].strip('()[]')})"
                for at in kept
                if cells[at:] and not is_absent(cells[at])
            }
            continue
        if _is_remark(cells, bool(empty)):
            skipped.append(line)
            caption.append(delimiter.join(cells))
            continue
        if _is_header(row, header, places):
            skipped.append(line)
            repeated_headers.append(line)
            continue
        try:
            require_within(len(rows) + 1, limit, "rows")
            if any(cells[width:]):
                raise ValueError(
                    f"more cells than the header's {width}; quote any value that holds {delimiter!r}"
                )
            if empty:
                raise ValueError(f"nothing under {header[places[empty[0]]]!r}; fill it in or remove the row")
            if "\n" in "".join(row.values()):
                raise ValueError("a cell runs over several lines; close its quote or remove the line break")
            if lines and len(cells) < width:
                _refuse_gap(lines[header_line - 1], lines[line - 1], header[len(cells) :])
        except ValueError as error:
            raise InputError(f"{origin}, line {line}: {error}") from None
        rows.append((line, row))
        for place, column in kept.items():
            column.append(cells[place] if place < len(cells) else "")
    if above > 1:
        notes.append(f"{above} rows of numbers above the header on line {header_line} were not read")
    if skipped:
        notes.append(
            f"skipped {counted(len(skipped), 'row')} of comments, totals or repeated headers "
            f"(the first: line {skipped[0]})"
        )
    if not rows:
        raise InputError(f"{origin}: no rows below the header on line {header_line}; add some")
    numbers = {row[name] for name in places if columns[name].numeric for _, row in rows}
    further = {others[place]: kept[place] for place in kept}
    return Cells(headers, rows, mark_of(numbers, delimiter), further, "\n".join(caption), repeated_headers)


def _refuse_too_many_rows(
    origin: object, text: str, delimiter: str, header_line: int, header: list[str], limit: int
) -> None:
    """Counts them without keeping them, so that the refusal takes little time and memory."""
    rows = (cells for line, cells in split_rows(origin, text, delimiter) if line > header_line)
    count = sum(bool(cells[0]) and cells != header and not _is_remark(cells, True) for cells in rows)
    with located(origin, "as a whole"):
        require_within(count, limit, "rows")


def without_doubled_tabs(text: str) -> str:
    """Tabs that start a line stay, since they stand for an empty corner or margin."""
    return _DOUBLED_TABS.sub("\t", text)


def _is_aligned_with_tabs(origin: object, text: str, header_line: int) -> bool:
    """Whether doubled tabs line up the columns. If they stand for empty cells, each value has a header."""
    if "\t\t" not in text:
        return False
    (_, header), *rows = _filled_places(origin, text, header_line)
    margin = set(range(min(header)))  # Such as the nameless index that pandas writes.
    strays = [line for line, places in rows if not places <= header | margin]
    has_nameless_column = any(len(places - margin) > len(header) for _, places in rows)
    if not strays or has_nameless_column:
        return False
    (_, header), *rows = _filled_places(origin, without_doubled_tabs(text), header_line)
    if any(places - margin != header for _, places in rows):
        raise InputError(
            f"{origin}, line {strays[0]}: a value stands under no header, and doubled tabs may either "
            "line up columns or mark empty cells; put one tab between cells, or write - in the empty ones"
        )
    return True


def _filled_places(origin: object, text: str, header_line: int) -> list[tuple[int, set[int]]]:
    """The line of the header and of each row below it, with the places of its cells that are not empty."""
    return [
        (line, {place for place, cell in enumerate(cells) if cell})
        for line, cells in split_rows(origin, text, "\t")
        if line == header_line or (line > header_line and not _is_remark(cells, True))
    ]


def _refuse_gap(header: str, row: str, lacking: list[str]) -> None:
    """Between spaces, a cell left blank would shift the rest of its row to the left."""
    if "  " in row.strip() and len(row.rstrip()) > header.rfind(lacking[0]):
        raise ValueError("a cell seems to be left blank between spaces; write - in it")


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


def _find_header(origin: object, text: str, columns: Mapping[str, Column]) -> tuple[str, int, list[str]]:
    required = {name: column for name, column in columns.items() if column.required}
    closest, lacking = "", list(required)
    known = {"", *chain(*(each.stems for each in columns.values()))}
    for delimiter in DELIMITERS:
        try:
            rows = islice(
                split_rows(origin, text[:_HEADER_WITHIN_CHARACTERS], delimiter), _HEADER_WITHIN_ROWS
            )
            for line, padded in rows:
                cells = list(filter(None, padded)) if delimiter == " " and not padded[-1] else padded
                stems = {stem(cell) for cell in cells}
                if delimiter == " " and any(not stems.isdisjoint(each.stems) for each in required.values()):
                    widths = _widths_below(origin, text, line)
                    cells = cells[cells[0] in ("#", "%") and widths == {len(cells) - 1} :]
                    # Split at spaces, a title such as "Links from A to B" would pass for a header.
                    if not stems <= known and widths != {len(cells)}:
                        continue
                missing = [name for name, column in required.items() if stems.isdisjoint(column.stems)]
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
    rows = islice(split_rows(origin, text[:_HEADER_WITHIN_CHARACTERS], " "), _HEADER_WITHIN_ROWS + 3)
    below = (cells for line, cells in rows if line > header_line and not cells[0].startswith("#"))
    return {len(list(filter(None, cells))) for cells in islice(below, 2)}


def _places(header: list[str], columns: Mapping[str, Column]) -> dict[str, int]:
    stems = [stem(cell) for cell in header]
    places = {}
    for name, column in columns.items():
        if column.header and header.count(column.header) == 1:
            places[name] = header.index(column.header)
        elif found := next((each for each in column.stems if each in stems), None):
            if stems.count(found) > 1:
                raise ValueError(
                    f"{stems.count(found)} columns could be {name!r}; keep one and rename the rest"
                )
            places[name] = stems.index(found)
    return places


def _is_units_row(row: dict[str, str], columns: Mapping[str, Column]) -> bool:
    """No names and no digits, as in the row ",,Gbps,$" below a header."""
    return all(
        not any(map(str.isdigit, cell)) if columns[name].numeric else cell in ("", "-")
        for name, cell in row.items()
    )


def _units(row: dict[str, str], columns: Mapping[str, Column]) -> dict[str, str]:
    units = {name: cell.strip("()[]") for name, cell in row.items() if columns[name].numeric}
    return {name: unit for name, unit in units.items() if not is_absent(unit)}


def _is_header(row: dict[str, str], header: list[str], places: dict[str, int]) -> bool:
    """The header again, as in joined files. With another unit it is not skipped, and fails as a row."""
    for name, cell in row.items():
        if cell.lower().lstrip("# ") != header[places[name]].lower().lstrip("# "):
            return False
    return True


def _is_remark(cells: list[str], incomplete: bool) -> bool:
    """A comment or a sum. A complete row that starts with "#1" or "Total" is about a node of that name."""
    first = cells[0] or next(cell for cell in cells if cell)
    if first.startswith("#") and not _SPREADSHEET_ERROR.fullmatch(first):
        return incomplete or not first[1:2].isdigit()
    return incomplete and is_total(first)


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(label[:40].strip(" :*")))


def mark_of(numbers: set[str], delimiter: str) -> DecimalMark:
    proved = decimal_marks(numbers)
    if len(proved) == 1:
        return "," if "," in proved else "."
    # Spreadsheets write semicolons where the comma is the decimal mark, so 1.500 may be 1500 there.
    return "either" if proved or delimiter == ";" else None
