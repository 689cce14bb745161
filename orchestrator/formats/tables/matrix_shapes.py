"""Recognises a matrix by its shape alone, so that it is not read as links with its entries as nodes."""

from collections.abc import Sequence
from math import isqrt

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.tables.ends import has_usual_ends
from gdcnc.orchestrator.formats.tables.grid import Row, is_total, read_grid, usual_width, without_margins
from gdcnc.orchestrator.formats.tables.table_parts import TablePart
from gdcnc.orchestrator.formats.values.attributes import is_number

_NO_LINK = {"", "-", "x", "inf", "∞", "nan"}
_MOST_ROWS = 1500
"""A larger matrix has more cells than any file may."""


def refuse_matrix(origin: object, rows: Sequence[Row]) -> None:
    """A matrix is never read as a network, since its entries could be capacities, costs or demands."""
    if _is_matrix(rows):
        raise InputError(
            f"{origin}: is an adjacency or demand matrix, which is not read as a network; list a link "
            "on each row, or give demands beside a topology: gdcnc init TOPOLOGY DEMANDS"
        )


def is_matrix_under_a_title(part: TablePart) -> bool:
    """Whether a supposed header is only a matrix's title or corner, with a word such as Mbps in it."""
    if has_usual_ends(part.header) or part.text.count("\n") > _MOST_ROWS:
        return False
    return _is_matrix(read_grid(part.sheet.origin, part.text).rows)


def _is_matrix(rows: Sequence[Row]) -> bool:
    rows = [row for row in without_margins(rows) if row.cells and not is_total(row.cells[0])]
    if not rows:
        return False
    shapes = _has_same_labels_twice, _has_triangle, _has_square_of_numbers, _has_flattened_squares
    return any(has_shape(rows) for has_shape in shapes)


def _has_same_labels_twice(rows: Sequence[Row]) -> bool:
    """The names above the columns are also those of the rows."""
    width = usual_width(rows)
    full = [row.cells for row in rows if len(row.cells) >= width - 1]
    for index, header in enumerate(full[:5]):
        labels = [cells[0] for cells in full[index + 1 :] if is_number(cells[-1]) or not cells[-1]]
        above = [cell for cell in header if not is_total(cell)][-len(labels) :]
        if len(labels) < 2 or len(set(labels)) < len(labels) or width <= len(labels):
            continue
        if not all(map(is_number, labels)):
            if sorted(above) == sorted(labels):
                return True
        # Numbers in the middle of an edge list may match by chance.
        elif above == labels and not any(is_number(cells[-1]) for cells in full[:index]):
            return True
    return False


def _has_triangle(rows: Sequence[Row]) -> bool:
    """One half of a symmetric matrix, whose rows and columns may each lack one of the names."""
    for index, (_, (corner, *header)) in enumerate(rows[:5]):
        labels, below = list(filter(None, header)), [row.cells for row in rows[index + 1 :]]
        if len(labels) < 2 or abs(len(below) - len(labels)) > 1 or (corner and any(map(_is_entry, labels))):
            continue
        unmatched = set(labels).difference(cells[0] for cells in below)
        if len(unmatched) <= 1 and all(_is_entry(cell) for cells in below for cell in cells[1:]):
            return True
    return False


def _has_square_of_numbers(rows: Sequence[Row]) -> bool:
    """The square may stand below a title, a count or a header, and to the right of labels."""
    width = usual_width(rows)
    full = [row.cells for row in rows if len(row.cells) == width]
    block = [cells for cells in full if _are_entries(cells)]
    if len(block) == width + 1 and len(set(block[0])) == width > 3:
        block = block[1:]  # A header of numbers.
    entries = (cell for cells in block for cell in cells)
    is_binary = all(_is_empty(cell) or cell.rstrip("0").rstrip(".") == "1" for cell in entries)
    if len(block) > 2 and is_binary and (width > 3 or len(block) == width):
        return True
    beside_labels = [cells[1:] for cells in full if _are_entries(cells[1:])]
    has_a_label_each = len({cells[0] for cells in full}) == len(full)
    return _is_square(block) or (has_a_label_each and _is_square(beside_labels))


def _is_square(block: list[list[str]]) -> bool:
    """Whether a block is square by design. A list of four links with four columns is so by chance."""
    size = len(block)
    if size < 3 or len(block[0]) != size:
        return False
    has_empty_diagonal = all(_is_empty(block[index][index]) for index in range(size))
    is_symmetric = block == [list(column) for column in zip(*block)]
    return has_empty_diagonal or (is_symmetric and size > 3) or size > 7


def _are_entries(cells: list[str]) -> bool:
    return any(cells) and all(map(_is_entry, cells))


def _has_flattened_squares(rows: Sequence[Row]) -> bool:
    """Whether each row holds the n * n numbers of a whole matrix."""
    cells = rows[-1].cells
    size = isqrt(len(cells))
    if size < 3 or size**2 != len(cells) or not all(map(is_number, cells)):
        return False
    return size > 4 or all(_is_empty(cell) for row in rows for cell in row.cells[:: size + 1])


def _is_entry(cell: str) -> bool:
    return is_number(cell) or cell.lower() in _NO_LINK


def _is_empty(cell: str) -> bool:
    return cell.lower() in _NO_LINK or not cell.lower().partition("e")[0].strip("0.,")
