"""Arrival traces: a table with a row for each change of a source's rate."""

from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.formats import attributes
from gdcnc.orchestrator.formats.builder import located
from gdcnc.orchestrator.formats.quantities import DecimalMark, parse_number, shown
from gdcnc.orchestrator.formats.table import Column, read_table
from gdcnc.orchestrator.formats.text import read_text

ROWS = 500_000

_COLUMNS = {
    "slot": Column(("slot", "timeslot"), required=True, numeric=True),
    "source": Column(("source", "src", "sourcenode", "node", "from"), required=True),
    "mbps": Column(("rate", "arrivalrate", "traffic"), required=True, numeric=True),
    "unit": Column(attributes.UNIT),
}


@dataclass(frozen=True)
class TraceRow:
    """From `slot` on, `source` offers `mbps`. `line` is the row's place in the file."""

    line: int
    slot: int
    source: str
    mbps: Fraction


def read_trace(path: Path, notes: list[str]) -> list[TraceRow]:
    """The rows in order of slot, at most one for each slot and source."""
    remarks: list[str] = []
    table = read_table(path, read_text(path, notes, may_be_workbook=True), _COLUMNS, ROWS, remarks)
    notes.extend(f"{path.name}: {remark}" for remark in remarks)
    rows: dict[tuple[int, str], TraceRow] = {}
    # Exact parsing is slow, and a long trace repeats its rates.
    rates: dict[tuple[str, str], Fraction] = {}
    for line, cells in table.rows:
        with located(path, f"line {line}"):
            written = cells["mbps"], cells.get("unit", "")
            if written not in rates:
                header = table.headers["mbps"]
                rates[written] = attributes.rate_of(
                    {header: written[0], "unit": written[1]}, header, table.mark
                )
            row = TraceRow(line, _slot(cells["slot"], table.mark), cells["source"], rates[written])
            earlier = rows.setdefault((row.slot, row.source), row)
            if earlier is not row and earlier.mbps != row.mbps:
                raise ValueError(
                    f"line {earlier.line} gives {shown(row.source)} another rate in slot {row.slot}; keep one"
                )
    return sorted(rows.values(), key=lambda row: row.slot)


def _slot(cell: str, mark: DecimalMark) -> int:
    try:
        slot = int(cell) if cell.isdecimal() and len(cell) < 20 else parse_number(cell, mark)
    except ValueError as error:
        raise ValueError(f"slot: {error}") from None
    if slot.denominator != 1 or slot > limits.SLOTS:
        raise ValueError(f"slot: {shown(cell)} is not a slot; give a whole number up to {limits.SLOTS:,}")
    return int(slot)
