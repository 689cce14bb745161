"""Demands with no header that names their columns. The topology's nodes tell what shape they have.

With n nodes, and once titles and totals are set aside, the rows are one of these:

- a matrix from its rows to its columns, which may name the nodes above, on the left, both or neither;
- several such matrices below each other, which are a series;
- a series with the n * n numbers of one matrix on each line, perhaps after its time;
- a list of source, target and demand.

A matrix's *corner* is its top left cell, which may be missing or hold a title.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.tables.ends import SOURCE_STEMS, TARGET_STEMS
from gdcnc.orchestrator.formats.tables.grid import (
    Row,
    decimal_mark_of,
    is_total,
    is_value,
    read_grid,
    require_width,
    usual_width,
    without_margins,
)
from gdcnc.orchestrator.formats.tables.nameless_matrices import (
    counts_columns,
    refuse_contrary_header,
    refuse_time_at_the_end,
)
from gdcnc.orchestrator.formats.tables.series import WrittenDemand, WrittenDemands
from gdcnc.orchestrator.formats.tables.sheets import Sheet
from gdcnc.orchestrator.formats.topology import Topology
from gdcnc.orchestrator.formats.values.attributes import is_absent, is_number, stem
from gdcnc.orchestrator.formats.values.captions import unit_from_captions
from gdcnc.orchestrator.formats.values.messages import counted, listed, shown
from gdcnc.orchestrator.formats.values.quantities import MBPS, has_unit, parse_rate


class _Cell(NamedTuple):
    line: int
    source: str
    target: str
    text: str
    time: str


def matrix_demands(builder: Builder, sheet: Sheet, topology: Topology) -> WrittenDemands:
    grid = read_grid(sheet.origin, sheet.text)
    layout = _Layout(sheet.origin, topology, builder.notes)
    cells = layout.cells(grid.rows)
    texts = {cell.text for cell in cells}
    unit = builder.options.units.get("demands")
    if not unit and not all(has_unit(text) or is_absent(text) or text == "0" for text in texts):
        caption = "\n".join([sheet.name, grid.comments, *layout.captions])
        unit = unit_from_captions(sheet.origin, [caption], "demands", builder.notes)
    mark = decimal_mark_of(texts, grid.delimiter)

    @lru_cache(maxsize=10_000)
    def rate_of(text: str) -> Fraction:
        return Fraction() if is_absent(text) else parse_rate(text, mark, unit or MBPS)

    demands = []
    for line, source, target, text, time in cells:
        try:
            is_crossed_out = source == target and text.lower() == "x"
            mbps = Fraction() if is_crossed_out else rate_of(text)
        except ValueError as error:
            raise InputError(f"{sheet.origin}, line {line}: {error}") from None
        demands.append(WrittenDemand(f"line {line}", source, target, mbps, time))
    builder.notes += _notes_on_missing_values(cells)
    return WrittenDemands(
        sheet.origin,
        demands,
        layout.over,
        layout.is_nameless,
        has_zeros=True,
        has_written_times=layout.has_times,
    )


def _notes_on_missing_values(cells: list[_Cell]) -> Iterator[str]:
    """A dash or an empty cell usually means no demand, but not if the pair has one at another time."""
    blanks = {text for text in {cell.text for cell in cells} if is_absent(text)}
    busy_pairs = (
        {(cell.source, cell.target) for cell in cells if cell.text not in blanks} if blanks else set()
    )
    missing = [
        line
        for line, source, target, text, _ in cells
        if text in blanks and source != target and (text[-1:].isalpha() or (source, target) in busy_pairs)
    ]
    if missing:
        yield (
            f"{counted(len(missing), 'missing value')} counted as 0 (the first: line {min(missing)}); "
            "fill in any that were only not measured"
        )


def heads_a_matrix(header: Sequence[str], known: Collection[str]) -> bool:
    """Whether most cells after the corner are nodes. `known` are the ids and names of the nodes."""
    labels = [cell for cell in header[1:] if cell and (cell in known or not _is_sum(cell))]
    nodes = {label for label in labels if label in known}
    return len(nodes) > 1 and 2 * len(nodes) > len(labels)


def _is_sum(label: str) -> bool:
    return is_total(label) or label == "All"  # As pandas calls the margins of a pivot table.


class _Layout:
    """Works out which of the shapes the rows have, and lists their cells with source, target and time."""

    def __init__(self, origin: str, topology: Topology, notes: list[str]) -> None:
        self._origin, self._topology, self._notes = origin, topology, notes
        self._known = topology.ids_and_names()
        self._node_count = len(topology.nodes)
        self.captions: list[str] = []
        self.over = "them"
        self.is_nameless = self.has_times = False
        self._skipped: list[Row] = []

    def cells(self, rows: list[Row]) -> list[_Cell]:
        rows = self._without_titles(rows)
        # The empty first and last cells of a flattened matrix are on its diagonal, and are no margins.
        if usual_width(rows) != self._node_count**2 or self._node_count == 2:
            rows = without_margins(rows)
        if not rows:
            raise self._no_demands("it has no rows of numbers")
        if self._has_header(rows):
            return list(self._named_matrices(rows))
        width, nodes = usual_width(rows), self._node_count
        require_width(self._origin, rows, width)
        is_numeric = all(is_value(cell) for row in rows for cell in row.cells[:2])
        if is_numeric and width == nodes and len(rows) % nodes == 0 and not self._is_rather_a_list(rows):
            return list(self._nameless_matrices(rows))
        if width == 3 and (self._could_be_a_list(rows) or len(rows) != 2 or nodes != 2):
            return [_Cell(line, source, target, text, "") for line, (source, target, text) in rows]
        if width - nodes**2 in (0, 1) and all(map(is_value, rows[0].cells[1:])):
            return list(self._flattened_matrices(rows))
        labels = [row.cells[0] for row in rows]
        if width - 1 == len(rows) == len(self._known.intersection(labels)):
            self._notes.append("the matrix names only its rows, so its columns were taken in the same order")
            return list(self._named_matrices([Row(rows[0].line, ["", *labels]), *rows]))
        raise self._no_demands(
            f"it has {counted(len(rows), 'row')} of {counted(width, 'cell')}, from line {rows[0].line}"
        )

    def _could_be_a_list(self, rows: list[Row]) -> bool:
        return all(len(row.cells) == 3 and self._known.issuperset(row.cells[:2]) for row in rows)

    def _no_demands(self, reason: str) -> InputError:
        return InputError(
            f"{self._origin}: holds no demands that can be read: {reason}. Give a table with the columns "
            f"from, to and demand, a matrix of the {self._node_count} nodes, a line of {self._node_count**2} "
            "numbers for each matrix, or a file of SNDlib or REPETITA"
        )

    def _without_titles(self, rows: list[Row]) -> list[Row]:
        """Titles may stand above, below or between matrices. They are kept, since they may state a unit."""
        width = usual_width([row for row in rows if self._is_tabular(row, 0)])
        kept = [row for row in rows if self._is_tabular(row, width)]
        skipped = self._skipped = [row for row in rows if not self._is_tabular(row, width)]
        self.captions += [" ".join(filter(None, row.cells)) for row in skipped]
        if skipped and kept:
            self._notes.append(
                f"skipped {counted(len(skipped), 'line')} of text (the first: line {skipped[0].line})"
            )
        return kept

    def _is_tabular(self, row: Row, width: int) -> bool:
        """A row with a mistake in it still counts, so that it is refused and not skipped."""
        filled = [cell for cell in row.cells if cell]
        fitting = sum(is_value(cell) or cell in self._known or _is_sum(cell) for cell in filled)
        if len(filled) < 2:
            is_label = row.cells[0] in self._known and not is_number(row.cells[0])
            return is_label or (fitting == 1 and len(row.cells) == width)
        if fitting >= max(2, len(filled) - 1) or heads_a_matrix(row.cells, self._known):
            return True
        return len(row.cells) == width and (
            not row.cells[0] or row.cells[0] in self._known or is_number(filled[-1])
        )

    def _has_header(self, rows: list[Row]) -> bool:
        top, below = rows[0].cells, rows[1:]
        labels = [cell for cell in top[1:] if cell and (cell in self._known or not _is_sum(cell))]
        if not below or not labels:
            return False
        if not is_value(labels[-1]):
            return not top[0] or heads_a_matrix(["", *top], self._known)
        # The nodes are numbered, so a header looks like a row of numbers, and only the shape can tell.
        if len(set(labels)) < len(labels) or self._could_be_a_list(rows):
            return False
        starts = [row.cells[0] for row in below if row.cells != top and not _is_sum(row.cells[0])]
        if not self._known.issuperset(labels):
            return not top[0] and starts == labels
        if self._known.issuperset(starts):
            has_text_corner = not is_number(top[0]) and top[0] not in self._known
            has_no_corner = len(top) < usual_width(below)
            if has_text_corner or has_no_corner or len(rows) == len(top) == self._node_count + 1:
                return True
        # A header may also name only the columns.
        return len(below) == len(self._known.intersection(top)) == self._node_count

    def _named_matrices(self, rows: list[Row]) -> Iterator[_Cell]:
        labels = rows[0].cells[1:]
        repeats = [index for index in range(1, len(rows)) if self._repeats_header(rows[index].cells, labels)]
        for start, stop in zip([0, *repeats], [*repeats, len(rows)]):
            yield from self._named_matrix(rows[start], rows[start + 1 : stop])

    def _repeats_header(self, cells: list[str], labels: list[str]) -> bool:
        """Its corner may differ, to give the time. A row of data may hold the nodes' numbers by chance."""
        return cells[1:] == labels and (cells[0] not in self._known or not is_number(labels[0]))

    def _named_matrix(self, header: Row, rows: list[Row]) -> Iterator[_Cell]:
        corner, targets, rows = self._labelled(header, rows)
        self.captions.append(corner)
        is_transposed = self._is_transposed(corner)
        sums = {label for label in (*targets, *(row.cells[0] for row in rows)) if _is_sum(label)}
        if sums := sums - self._known:
            self._note_once(f"skipped the totals, headed {listed(sorted(sums))}")
        columns = zip(targets, zip(*(row.cells[1:] for row in rows)))
        remarks = {
            label for label, cells in columns if label not in self._known and not any(map(is_number, cells))
        }
        if named_remarks := sorted(remarks - sums - {""}):
            self._note_once(f"{listed(named_remarks)} is no node and has no numbers, so it was not read")
        seen: dict[str, int] = {}
        for line, (source, *texts) in rows:
            if source in sums:
                continue
            if seen.setdefault(source, line) != line:
                raise InputError(
                    f"{self._origin}, line {line}: {shown(source)} has a row on line {seen[source]} already; "
                    "for a series, repeat the header above each matrix"
                )
            for target, text in zip(targets, texts):
                if target not in sums and target not in remarks:
                    ends = (target, source) if is_transposed else (source, target)
                    yield _Cell(line, *ends, text, f"line {header.line}")

    def _labelled(self, header: Row, rows: list[Row]) -> tuple[str, list[str], list[Row]]:
        """The corner, the labels of the columns, and the rows, each with a label and all its values."""
        top = header.cells
        if not rows:
            raise InputError(f"{self._origin}, line {header.line}: no rows below this header; add some")
        starts_with_node = top[0] in self._known and top[0] not in top[1:]
        is_square = len(rows) == len(top) == usual_width(rows)
        if starts_with_node and is_square and all(is_value(row.cells[0]) for row in rows):
            self._note_once("the matrix names only its columns, so its rows were taken in the same order")
            rows = [Row(line, [label, *cells]) for label, (line, cells) in zip(top, rows)]
        width = usual_width(rows)
        corner, targets = self._corner_and_targets(top, width, starts_with_node)
        if len(targets) + 1 != width and all(len(row.cells) == width for row in rows):
            raise InputError(
                f"{self._origin}, line {header.line}: names {counted(len(targets), 'column')}, and the rows "
                f"below have {counted(width - 1, 'value')}; write - for a missing value"
            )
        require_width(self._origin, rows, len(targets) + 1)
        return corner, targets, rows

    def _corner_and_targets(
        self, top: list[str], width: int, starts_with_node: bool
    ) -> tuple[str, list[str]]:
        """There may be no corner, and between spaces it may have several words."""
        if starts_with_node and (len(top) < width or not is_number(top[0])):
            return "", top
        words = 1
        while len(top) - words >= width and top[words] not in self._known:
            words += 1
        return " ".join(top[:words]), top[words:]

    def _is_transposed(self, corner: str) -> bool:
        """A corner such as "to\\from" names the rows and then the columns. With a slash, it may not."""
        sides = re.split(r"[\\/]", corner, maxsplit=1)
        if len(sides) < 2 or stem(sides[0]) not in TARGET_STEMS or stem(sides[1]) not in SOURCE_STEMS:
            return False
        is_transposed = "\\" in corner
        way = "columns to its rows" if is_transposed else "rows to its columns"
        self._note_once(f"the corner says {shown(corner)}, and the matrix was read from its {way}")
        return is_transposed

    def _note_once(self, note: str) -> None:
        if note not in self._notes:
            self._notes.append(note)

    def _is_rather_a_list(self, rows: list[Row]) -> bool:
        """With three numbered nodes, three columns may be either. A matrix has nothing on its diagonal."""
        if not self._could_be_a_list(rows):
            return False
        diagonal = [row.cells[index % 3] for index, row in enumerate(rows)]
        return any(cell.strip("0.") and not is_absent(cell) for cell in diagonal)

    def _node_order(self) -> list[str]:
        """The ids of the nodes that the rows and columns stand for."""
        self.is_nameless = True
        ids, reason = self._topology.matrix_order()
        names = listed(self._topology.ids[node] for node in ids)
        self._notes.append(f"the matrix names no nodes, so its rows and columns were taken {reason}: {names}")
        return ids

    def _nameless_matrices(self, rows: list[Row]) -> Iterator[_Cell]:
        order = self._node_order()
        refuse_contrary_header(self._origin, self._skipped, [(node,) for node in order], self._topology.ids)
        for index, (line, texts) in enumerate(rows):
            matrix, source = divmod(index, len(order))
            for target, text in zip(order, texts):
                yield _Cell(line, order[source], target, text, f"matrix {matrix + 1}")

    def _flattened_matrices(self, rows: list[Row]) -> Iterator[_Cell]:
        pairs = list(product(self._node_order(), repeat=2))
        refuse_contrary_header(self._origin, self._skipped, pairs, self._topology.ids)
        if len(rows) > 1 and counts_columns(rows[0].cells[-len(pairs) :]):
            self._notes.append(f"line {rows[0].line} only numbers the columns, and was skipped")
            rows = rows[1:]
        time_and = "a time and " if len(rows[0].cells) > len(pairs) else ""
        if time_and:
            refuse_time_at_the_end(self._origin, rows, self._node_count)
            # Times that recur, as those of the day do, cannot tell the lines apart.
            self.has_times = len({row.cells[0] for row in rows}) == len(rows) > 1
        self._notes.append(
            f"each line was read as {time_and}a flattened {self._node_count} × {self._node_count} "
            "matrix, row after row"
        )
        self.over = "the lines"
        for line, texts in rows:
            time = texts[0] if self.has_times else f"line {line}"
            for (source, target), text in zip(pairs, texts[-len(pairs) :]):
                yield _Cell(line, source, target, text, time)
