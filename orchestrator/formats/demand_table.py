"""Demands as a table: a row for each, or a square matrix."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats import attributes
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.edge_list import bare_rows
from gdcnc.orchestrator.formats.quantities import parse_rate
from gdcnc.orchestrator.formats.table import Column, mark_of, read_table
from gdcnc.orchestrator.formats.table_parts import DEMAND, SOURCE, TARGET, Part

Demands = Iterator[tuple[str, str, str, Fraction]]
"""The place, source, target and Mbps of each."""

_COLUMNS = {
    "demand": Column(
        (*DEMAND, *attributes.CAPACITY, "value", "amount", "weight"), required=True, numeric=True
    ),
    "unit": Column(attributes.UNIT),
}


def end_columns(part: Part, notes: list[str]) -> dict[str, Column]:
    if part.ends:
        notes.append(
            f"the columns {part.ends[0]!r} and {part.ends[1]!r} were taken for the ends of the {part.kind}"
        )
    stems: list[tuple[str, ...]] = [(attributes.stem(each),) for each in part.ends] or [SOURCE, TARGET]
    return {name: Column(each, required=True) for name, each in zip(("from", "to"), stems)}


def listed_demands(builder: Builder, part: Part) -> Demands:
    columns = end_columns(part, builder.notes) | _COLUMNS
    table = read_table(builder.origin, part.text, columns, limits.LINKS, builder.notes)
    header, unit = table.headers["demand"], builder.reading.units.get("demands")
    for line, row in table.rows:
        with builder.at(f"line {line}"):
            mbps = attributes.rate_of(
                {header: row["demand"], "unit": row.get("unit")}, header, table.mark, unit
            )
        yield f"line {line}", row["from"], row["to"], mbps


def headless_demands(builder: Builder, text: str, nodes: Sequence[str]) -> Demands:
    """A matrix from its rows to its columns, with names or in the order of the nodes; or three columns."""
    delimiter, rows = bare_rows(builder.origin, text)
    width = len(rows[-1][1]) if rows else 0
    labels = [cells[0] for _, cells in rows[1:]]
    if (
        labels
        and len(rows[0][1]) >= width - 1
        and set(labels) & set(rows[0][1][1 - width :])
        and not _is_bare(rows)
    ):
        entries = [
            (line, cells[0], *each)
            for line, cells in rows[1:]
            for each in zip(rows[0][1][1 - width :], cells[1:])
        ]
    elif _is_bare(rows) and len(rows) == width == len(nodes):
        builder.notes.append(
            "the matrix names no nodes, so its rows and columns were taken in the topology's order"
        )
        entries = [
            (line, node, *each) for node, (line, cells) in zip(nodes, rows) for each in zip(nodes, cells)
        ]
    elif width == 3 and all(len(cells) == 3 for _, cells in rows):
        entries = [(line, source, target, cell) for line, (source, target, cell) in rows]
    else:
        raise InputError(
            f"{builder.origin}: holds no demands that can be read; give a table with the columns from, to "
            f"and demand, a matrix of the {len(nodes)} nodes, or a file of SNDlib or REPETITA"
        )
    unit = builder.reading.units.get("demands", Fraction(1))
    mark = mark_of({cell for *_, cell in entries}, delimiter)
    for line, source, target, cell in entries:
        with builder.at(f"line {line}"):
            mbps = Fraction() if attributes.is_absent(cell) else parse_rate(cell, mark, unit)
        if mbps:
            yield f"line {line}", source, target, mbps


def _is_bare(rows: Sequence[tuple[int, list[str]]]) -> bool:
    """Its first row is of the same kind as the rest: as wide, with a first cell, and a number last."""
    return (
        bool(rows)
        and len(rows[0][1]) == len(rows[-1][1])
        and bool(rows[0][1][0])
        and attributes.is_number(rows[0][1][-1])
        and (len(rows[0][1]) == 3 or attributes.is_number(rows[0][1][0]))
    )
