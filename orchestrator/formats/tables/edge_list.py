"""Links with no header that we know, a pair of names on each line, as networkx and Rocketfuel write them."""

from pathlib import Path

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.direction import Direction
from gdcnc.orchestrator.formats.tables.ends import SOURCE_STEMS, TARGET_STEMS, guessed_ends, named_ends
from gdcnc.orchestrator.formats.tables.grid import (
    Grid,
    Row,
    decimal_mark_of,
    is_value,
    require_width,
    usual_width,
)
from gdcnc.orchestrator.formats.tables.matrix_shapes import refuse_matrix
from gdcnc.orchestrator.formats.values.attributes import ExtraName, is_absent, is_number, stem
from gdcnc.orchestrator.formats.values.messages import require_file_within

_MOST_WORDS = 8
_MOST_TITLE_LINES = 100
_ROCKETFUEL = {"latencies": "latency (ms)", "weights": "weight"}


def read_edge_list(grid: Grid, builder: Builder) -> bool:
    """Returns False, and adds nothing, if the rows are not an edge list."""
    refuse_matrix(builder.origin, grid.rows)
    if not grid.rows or any(_is_half_a_header(row.cells) for row in grid.rows[:3]):
        return False
    require_file_within(builder.origin, len(grid.rows), limits.LINKS, "links")
    builder.captions["link"] += [grid.comments]
    rows = _without_titles(grid.rows, builder)
    width = usual_width(rows)
    body = rows[1:] or rows
    has_values = 2 * sum(all(map(is_value, row.cells[2:3])) for row in body) > len(body) or width == 2
    if width < 2 or not (has_values or builder.options.ends or _is_header(rows[0].cells, rows[1:])):
        _refuse_rows_of_names(builder.origin, rows, width)
        return False
    require_width(builder.origin, rows, width)
    names, tail, head = _columns(rows, builder)
    builder.end_columns = names[tail], names[head]
    extra: dict[str, int] = {
        ExtraName(name): index for index, name in enumerate(names) if index not in (tail, head)
    }
    mark = decimal_mark_of({cells[index] for _, cells in rows for index in extra.values()}, grid.delimiter)
    builder.extra_columns = list(extra)
    for line, cells in rows:
        with builder.at(f"line {line}"):
            builder.ensure_node(cells[tail])
            builder.ensure_node(cells[head])
            values = {name: cells[index] for name, index in extra.items()}
            builder.add_link(cells[tail], cells[head], values, Direction(), mark)
    return True


def _without_titles(rows: list[Row], builder: Builder) -> list[Row]:
    rows = list(rows)
    while len(rows) > 1 and rows[0].line < _MOST_TITLE_LINES and _is_title(rows[0].cells, rows[1:100]):
        builder.notes.append(f"line {rows[0].line} was taken for a title")
        builder.captions["link"].append(" ".join(rows.pop(0).cells))
    if _is_count_line(rows[0].cells, rows[1:]):
        builder.notes.append(f"line {rows.pop(0).line} was taken for the counts of nodes and links")
    return rows


def _is_title(cells: list[str], below: list[Row]) -> bool:
    """Words that are no nodes, in a row of another width, above rows that end in numbers."""
    words, width = [cell for cell in cells if cell], usual_width(below)
    ends = {cell for row in below for cell in row.cells[:2]}
    if len(words) == width or any(map(is_number, words[:3])) or not ends.isdisjoint(words):
        return False
    may_be_a_link = len(words) == 2
    return width > 2 and is_number(below[-1].cells[-1]) and not may_be_a_link


def _refuse_rows_of_names(origin: object, rows: list[Row], width: int) -> None:
    """Refuses rows of three or more names. Prose passes, and the caller then lists the formats."""
    is_prose = width > _MOST_WORDS or any(row.cells[-1].endswith((".", ":", ";")) for row in rows)
    if width > 2 and len(rows) == 1 and not any(map(is_number, rows[0].cells)):
        raise InputError(f"{origin}: holds one row of words, and no links below it; add some")
    if width > 2 and not is_prose:
        require_width(origin, rows, width)
        raise InputError(
            f"{origin}, line {rows[-1].line}: starts with more than two names, and no header says which are "
            "the ends; quote any name that holds a space, add a header with from and to, or name the ends by "
            "their places, as in read = { from = 2, to = 3 } or init --from 2 --to 3"
        )


def _columns(rows: list[Row], builder: Builder) -> tuple[list[str], int, int]:
    """The names of the columns, and the indexes of the two ends. Removes a header from `rows`."""
    names = [f"column {index + 1}" for index in range(len(rows[0].cells))]
    header = rows.pop(0) if _is_header(rows[0].cells, rows[1:]) else None
    if header:
        builder.notes.append(f"line {header.line} was taken for a header")
        names = [
            cell if cell and header.cells.count(cell) == 1 else name
            for cell, name in zip(header.cells, names)
        ]
    elif len(names) == 3 and (known := _rocketfuel_column(builder.origin)):
        return [*names[:2], known], 0, 1
    columns = {name: [row.cells[index] for row in rows[:1000]] for index, name in enumerate(names)}
    ends = named_ends(columns, builder, builder.origin, "links")
    if header and not ends:
        ends = guessed_ends(columns, builder, f"{builder.origin}, line {header.line}", "links")
    if ends:
        return names, names.index(ends[0]), names.index(ends[1])
    builder.notes.append("the table has no header, so each row is a link between its first two cells")
    return names, 0, 1


def _rocketfuel_column(origin: object) -> str | None:
    name = Path(str(origin)).name.lower()
    return next((column for word, column in _ROCKETFUEL.items() if word in name and ".intra" in name), None)


def _is_count_line(cells: list[str], below: list[Row]) -> bool:
    if not (below and len(cells) <= 2 and all(cell.isascii() and cell.isdecimal() for cell in cells)):
        return False
    counts = [str(len({end for _, row in below for end in row[:2]})), str(len(below))]
    return cells == counts or (len(cells) < len(below[0].cells) and cells[-1] in counts)


def _is_half_a_header(cells: list[str]) -> bool:
    """Whether a row names one end, so that the other is misspelled. But node1 may well be a node."""
    names = {stem(cell) for cell in cells if not stem(cell).startswith("node")}
    return not any(map(is_number, cells)) and not names.isdisjoint({*SOURCE_STEMS, *TARGET_STEMS})


def _is_header(cells: list[str], below: list[Row]) -> bool:
    """A word stands above a column of numbers."""
    if not below or any(map(is_number, cells)) or (len(cells) == 2 and len(below) < 2):
        return False
    columns = zip(cells, zip(*(row for _, row in below)))
    return any(all(map(is_number, column)) and not is_absent(top) for top, column in columns)
