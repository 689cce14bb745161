"""Links with no header that we know, a pair of names on each line, as networkx and Rocketfuel write them."""

from collections.abc import Sequence
from math import isqrt
from pathlib import Path

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.attributes import is_absent, is_number, stem
from gdcnc.orchestrator.formats.builder import Builder, require_within
from gdcnc.orchestrator.formats.end_names import SOURCE, TARGET
from gdcnc.orchestrator.formats.ends import guessed_ends, named_ends
from gdcnc.orchestrator.formats.grid import Grid, Row, is_value, require_width, usual_width, without_margins
from gdcnc.orchestrator.formats.reading import Aside, Said
from gdcnc.orchestrator.formats.table import is_total, mark_of

_ROCKETFUEL = {"latencies": "latency (ms)", "weights": "weight"}
_NO_LINK = {"", "-", "x", "inf", "∞", "nan"}


def read_edge_list(grid: Grid, builder: Builder) -> bool:
    """False if the rows are none."""
    refuse_matrix(builder.origin, grid.rows)
    if not grid.rows or any(_is_half_a_header(row.cells) for row in grid.rows[:3]):
        return False
    with builder.at("as a whole"):
        require_within(len(grid.rows), limits.LINKS, "links")
    builder.captions["link"] += [grid.comments]
    rows = _without_titles(grid.rows, builder)
    width = usual_width(rows)
    has_values = width == 2 or 2 * sum(all(map(is_value, row.cells[2:3])) for row in rows[1:] or rows) >= len(
        rows
    )
    if width < 2 or not (has_values or builder.reading.ends or _is_header(rows[0].cells, rows[1:])):
        _refuse_other_shapes(builder.origin, rows, width)
        return False
    require_width(builder.origin, rows, width)
    names, tail, head = _columns(rows, builder)
    builder.end_columns = names[tail], names[head]
    others: dict[str, int] = {Aside(name): at for at, name in enumerate(names) if at not in (tail, head)}
    mark = mark_of({cells[at] for _, cells in rows for at in others.values()}, grid.delimiter)
    builder.columns = list(others)
    for line, cells in rows:
        with builder.at(f"line {line}"):
            builder.ensure_node(cells[tail])
            builder.ensure_node(cells[head])
            values = {name: cells[at] for name, at in others.items()}
            builder.add_link(cells[tail], cells[head], values, Said(), mark)
    return True


def _without_titles(rows: list[Row], builder: Builder) -> list[Row]:
    rows = list(rows)
    while len(rows) > 1 and _is_title(rows[0].cells, rows[1:100]):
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
    return width > 2 and is_number(below[-1].cells[-1]) and (len(words) != 2 or len(cells) == 2 < width - 1)


def _refuse_other_shapes(origin: object, rows: list[Row], width: int) -> None:
    if width > 3 and all(is_number(row.cells[-1]) for row in rows):
        require_width(origin, rows, width)
        raise InputError(
            f"{origin}, line {rows[-1].line}: starts with more than two names, and no header says which are the "
            "ends; quote any name that holds a space, or write read = { from = 2, to = 3 } under [topology]"
        )


def _columns(rows: list[Row], builder: Builder) -> tuple[list[str], int, int]:
    """Their names, and the places of the two ends. A header is taken off the rows."""
    names = [f"column {at + 1}" for at in range(len(rows[0].cells))]
    header = rows.pop(0) if _is_header(rows[0].cells, rows[1:]) else None
    if header:
        builder.notes.append(f"line {header.line} was taken for a header")
        names = [
            cell if cell and header.cells.count(cell) == 1 else name
            for cell, name in zip(header.cells, names)
        ]
    elif len(names) == 3 and (known := _rocketfuel_column(builder.origin)):
        return [*names[:2], known], 0, 1
    columns = {name: [row.cells[at] for row in rows[:1000]] for at, name in enumerate(names)}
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
    if not (below and len(cells) <= 2 and all(each.isascii() and each.isdecimal() for each in cells)):
        return False
    counts = [str(len({end for _, row in below for end in row[:2]})), str(len(below))]
    return cells == counts or (len(cells) < len(below[0].cells) and cells[-1] in counts)


def _is_half_a_header(cells: list[str]) -> bool:
    """It names one end, so the other is misspelled or missing. But node1 may well be a node."""
    names = {stem(cell) for cell in cells if not stem(cell).startswith("node")}
    return not any(map(is_number, cells)) and not names.isdisjoint({*SOURCE, *TARGET})


def _is_header(cells: list[str], below: list[Row]) -> bool:
    """A word stands above a column of numbers."""
    if not below or any(map(is_number, cells)) or (len(cells) == 2 and len(below) < 2):
        return False
    columns = zip(cells, zip(*(row for _, row in below)))
    return any(all(map(is_number, column)) and not is_absent(top) for top, column in columns)


def refuse_matrix(origin: object, rows: Sequence[Row]) -> None:
    """Its entries could be capacities, costs or demands. Read as links, its first two columns would be nodes."""
    rows = [row for row in without_margins(rows) if not is_total(row.cells[0])]
    if rows and (
        _has_same_labels_twice(rows) or _has_square_of_numbers(rows) or _has_flattened_squares(rows)
    ):
        raise InputError(
            f"{origin}: is an adjacency or demand matrix, which is not read as a network; list a link "
            "on each row, or give demands beside a topology: gdcnc init TOPOLOGY DEMANDS"
        )


def _has_same_labels_twice(rows: Sequence[Row]) -> bool:
    """The names above the columns are also those of the rows."""
    for at, header in enumerate(rows[:10]):
        labels = [row.cells[0] for row in rows[at + 1 :] if len(row.cells) > 1]
        above = [cell for cell in header.cells if not is_total(cell)][-len(labels) :]
        # Among two or three numbers, a match may well be chance.
        is_match = above == labels if all(map(is_number, labels)) else sorted(above) == sorted(labels)
        is_telling = not at or len(labels) > 3 or not is_number(header.cells[0])
        if (
            len(set(labels)) == len(labels) > 1
            and is_match
            and is_telling
            and len(rows[-1].cells) > len(labels)
        ):
            return not at or len(rows[at - 1].cells) != len(rows[-1].cells) or not rows[at - 1].cells[-1]
    return False


def _has_square_of_numbers(rows: Sequence[Row]) -> bool:
    """Below any title, count or header, and right of any labels."""
    width = usual_width(rows)
    for labels in (0, 1):
        block = [row.cells[labels:] for row in rows if len(row.cells) == width]
        block = [cells for cells in block if any(map(is_number, cells)) and all(map(_is_entry, cells))]
        if len(block) == len(block and block[0]) + 1 and len(set(block[0])) == len(block[0]) > 3:
            block = block[1:]  # A header of numbers.
        if len(block) > 2 and _looks_like_a_matrix(block, is_labelled=bool(labels)):
            return True
    return False


def _looks_like_a_matrix(block: list[list[str]], is_labelled: bool) -> bool:
    size = len(block[0])
    is_binary = all(
        _is_empty(cell) or cell.rstrip("0").rstrip(".") == "1" for cells in block for cell in cells
    )
    if is_binary and not is_labelled and (size > 3 or len(block) == size):
        return True
    if len(block) != size:
        return False
    has_empty_diagonal = all(_is_empty(block[at][at]) for at in range(size))
    is_symmetric = block == [list(column) for column in zip(*block)]
    return has_empty_diagonal or (is_symmetric and size > 3) or size > 7


def _has_flattened_squares(rows: Sequence[Row]) -> bool:
    cells = rows[-1].cells
    size = isqrt(len(cells))
    if size < 3 or size**2 != len(cells) or not all(map(is_number, cells)):
        return False
    return size > 4 or all(_is_empty(cell) for row in rows for cell in row.cells[:: size + 1])


def _is_entry(cell: str) -> bool:
    return is_number(cell) or cell.lower() in _NO_LINK


def _is_empty(cell: str) -> bool:
    return cell.lower() in _NO_LINK or not cell.lower().partition("e")[0].strip("0.,")
