"""Arrival traces: a table with a row for each change of a source's rate."""

import re
from dataclasses import replace
from fractions import Fraction
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.tables.sheets import (
    Sheet,
    note_unread_sheets,
    read_sheets,
    sheets_with_tables,
)
from gdcnc.orchestrator.formats.tables.table import (
    Column,
    NoHeader,
    ParsedTable,
    has_bare_rates,
    rate_parser,
    read_table,
)
from gdcnc.orchestrator.formats.values import attributes
from gdcnc.orchestrator.formats.values.captions import unit_from_captions
from gdcnc.orchestrator.formats.values.messages import shown
from gdcnc.orchestrator.formats.values.quantities import (
    DecimalMark,
    has_unit,
    is_unit,
    parse_duration_unit,
    parse_measure,
    parse_number,
    without_noise,
)

MOST_ROWS = limits.SERIES_RATES

_SLOTS = ("slot", "timeslot")
_TIMES = ("time", "t", "timestamp")
_UNITS_OF_TIME = ("ns", "us", "ms", "s", "sec", "secs", "second", "seconds", "min", "minute", "minutes", "h")
_COLUMNS = {
    "slot": Column(
        (*_SLOTS, *_TIMES, *(word + unit for word in (*_SLOTS, *_TIMES) for unit in _UNITS_OF_TIME)),
        required=True,
        numeric=True,
    ),
    "source": Column(("source", "src", "sourcenode", "srcnode", "node", "from"), required=True),
    "mbps": Column(("rate", "arrivalrate", "traffic"), required=True, numeric=True),
    "unit": Column(attributes.UNIT_STEMS),
}


class TraceRow(NamedTuple):
    """From `slot` on, `source` offers `mbps`. `line` is the row's line in the file."""

    line: int
    slot: int
    source: str
    mbps: Fraction


def read_trace(
    path: Path, notes: list[str], slot_ms: Fraction = Fraction(1), only_source: str = ""
) -> list[TraceRow]:
    """The rows in order of slot, at most one for each slot and source. `only_source` needs no column."""
    sheets = read_sheets(path, notes)
    own_notes: list[str] = []
    rows: list[TraceRow] = []
    sheet_of_source: dict[str, Sheet] = {}
    tables = _tables(sheets, own_notes, only_source)
    for sheet, table in tables:
        found = _rows(sheet, table, slot_ms, own_notes, only_source)
        for source in dict.fromkeys(row.source for row in found):
            if (first := sheet_of_source.setdefault(source, sheet)) is not sheet:
                raise InputError(
                    f"{path}: the sheets {first.name!r} and {sheet.name!r} both hold a trace of "
                    f"{shown(source)}; hide one, or join them in one sheet"
                )
        rows += found
    note_unread_sheets(sheets, [sheet for sheet, _ in tables], own_notes)
    notes.extend(f"{path.name}: {note}" for note in own_notes)
    return sorted(rows, key=attrgetter("slot"))


def _tables(sheets: list[Sheet], notes: list[str], only_source: str) -> list[tuple[Sheet, ParsedTable]]:
    """A workbook may give each source a sheet of its own."""
    tables, refusals = [], []
    columns = _COLUMNS | {"source": replace(_COLUMNS["source"], required=not only_source)}
    for sheet in sheets_with_tables(sheets):
        try:
            tables.append((sheet, read_table(sheet.origin, sheet.text, columns, MOST_ROWS, notes)))
        except NoHeader as refusal:
            refusals.append(refusal)
    if not tables:
        raise NoHeader(f'{refusals[0]}. For times, write "time (s)" or another unit in place of slot')
    return tables


def _rows(
    sheet: Sheet, table: ParsedTable, slot_ms: Fraction, notes: list[str], only_source: str
) -> list[TraceRow]:
    captions = [f"{sheet.name}\n{table.caption}"]
    unit_ms = _unit_of_time(sheet, table, captions, notes)
    if unit_ms or has_unit(table.rows[0][1]["slot"]):
        notes.append(f"{shown(table.headers['slot'])} holds times, taken to slots of {float(slot_ms):g} ms")
    caption_unit = None
    if has_bare_rates(table, "mbps"):
        caption_unit = unit_from_captions(sheet.origin, captions, "demands", notes, is_trace=True)
    rate_of = rate_parser(table, "mbps", None, caption_unit)

    rows: dict[tuple[int, str], TraceRow] = {}
    table.rows.reverse()
    while table.rows:
        line, cells = table.rows.pop()  # Frees each row's text as its numbers are made.
        try:
            slot = _slot(cells["slot"], table.mark, unit_ms, slot_ms)
            source = cells.get("source") or only_source
            row = TraceRow(line, slot, source, rate_of(cells["mbps"], cells.get("unit")))
            earlier = rows.setdefault((slot, row.source), row)
            if earlier is not row and earlier.mbps != row.mbps:
                raise ValueError(
                    f"line {earlier.line} gives {shown(row.source)} another rate in slot {slot}; keep one"
                )
        except ValueError as error:
            raise InputError(f"{sheet.origin}, line {line}: {error}") from None
    return list(rows.values())


def _unit_of_time(sheet: Sheet, table: ParsedTable, captions: list[str], notes: list[str]) -> Fraction | None:
    """The ms in a bare 1 of the column of slots. None if it counts slots."""
    header = table.headers["slot"]
    name = attributes.stem(header)
    unit = attributes.unit_in(header) or re.sub("^(timeslot|timestamp|slot|time|t)", "", name)
    if is_unit(unit, parse_duration_unit):
        return parse_duration_unit(unit)
    if has_unit(unit) and is_unit(unit, _milliseconds):  # As in "slot (5 min)".
        return _milliseconds(unit)
    if "slot" in unit.lower() or has_unit(table.rows[0][1]["slot"]):
        return None
    stated = unit_from_captions(sheet.origin, captions, "time", notes, is_trace=True)
    if stated is None and name not in _SLOTS:
        raise InputError(
            f"{sheet.origin}: the column {shown(header)} gives no unit of time; name it slot if it counts "
            'slots, or add its unit, as in "time (s)"'
        )
    if stated is None and unit:
        notes.append(f"{shown(header)} was read as slots, since {shown(unit)} is no unit of time")
    return stated


def _milliseconds(time: str, mark: DecimalMark = None, unit_ms: Fraction = Fraction(1)) -> Fraction:
    return parse_measure(time, mark, unit_ms, parse_duration_unit)


def _slot(cell: str, mark: DecimalMark, unit_ms: Fraction | None, slot_ms: Fraction) -> int:
    slot: int | Fraction
    try:
        if unit_ms is None and cell.isdecimal() and len(cell) < 20:
            slot = int(cell)
        elif unit_ms or has_unit(cell):
            slot = without_noise(_milliseconds(cell, mark, unit_ms or slot_ms) / slot_ms)
            if slot.denominator != 1:
                raise ValueError(
                    f"the time {shown(cell)} falls inside a slot of {float(slot_ms):g} ms; "
                    "round the times, or lower slot_ms"
                )
        else:
            slot = without_noise(parse_number(cell, mark))
    except ValueError as error:
        raise ValueError(f"slot: {error}") from None
    if slot.denominator != 1 or slot > limits.SLOTS:
        raise ValueError(
            f"slot: {shown(cell)} is not a slot; slots are whole numbers from 0 to {limits.SLOTS:,}"
        )
    return int(slot)
