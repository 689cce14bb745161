"""Reads demands from a table with a header and a row for each demand, perhaps at each of several times."""

from bisect import bisect
from collections.abc import Sequence

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.tables.ends import DEMAND_STEMS, column_named
from gdcnc.orchestrator.formats.tables.series import WrittenDemand, WrittenDemands
from gdcnc.orchestrator.formats.tables.table import (
    Column,
    NoHeader,
    ParsedTable,
    has_bare_rates,
    rate_parser,
    read_table,
)
from gdcnc.orchestrator.formats.tables.table_parts import TablePart, end_columns
from gdcnc.orchestrator.formats.values import attributes
from gdcnc.orchestrator.formats.values.captions import unit_from_captions
from gdcnc.orchestrator.formats.values.messages import listed, located, shown

# Beside a rate, a column "flow" numbers the flows.
_AMOUNTS = (*(word for word in DEMAND_STEMS if word != "flow"), "rate", "flow")
_COLUMNS = {
    "demand": Column(
        (*_AMOUNTS, *attributes.CAPACITY_STEMS, "value", "amount", "weight"), required=True, numeric=True
    ),
    "unit": Column(attributes.UNIT_STEMS),
}


def listed_demands(builder: Builder, part: TablePart, file_caption: str = "") -> WrittenDemands:
    origin = part.sheet.origin
    columns = end_columns(part, builder, "demands") | _COLUMNS
    try:
        table = read_table(origin, part.text, columns, limits.SERIES_RATES, builder.notes, keeps_extra=True)
    except NoHeader as refusal:
        if len(part.header) <= 3:
            raise
        raise NoHeader(
            f"{refusal}. If each further column is a time, save the times in rows, under a column time"
        ) from None
    time_columns = _time_columns(table, builder, origin)
    if not time_columns:
        refuse_joined_versions(table, origin, "demand", "add a column time to get their mean, or keep one")
    if unread := [name for name in table.extra_columns if name not in time_columns]:
        builder.notes.append(
            f"beside the demands under {shown(table.headers['demand'])}, {listed(unread)} was not read"
        )
    unit, caption_unit = builder.options.units.get("demands"), None
    if not unit and has_bare_rates(table, "demand"):
        captions = [f"{part.sheet.name}\n{table.caption}", file_caption]
        caption_unit = unit_from_captions(origin, captions, "demands", builder.notes)
    parse = rate_parser(table, "demand", unit, caption_unit)
    demands = []
    for (line, row), time in zip(table.rows, _times(table, time_columns)):
        with located(origin, f"line {line}"):
            mbps = parse(row["demand"], row.get("unit"))
        demands.append(WrittenDemand(f"line {line}", row["from"], row["to"], mbps, time))
    return WrittenDemands(origin, demands, listed(time_columns), has_written_times=bool(time_columns))


def _time_columns(table: ParsedTable, builder: Builder, origin: str) -> list[str]:
    """The columns that tell the matrices of a series apart. Empty if all demands hold together."""
    if wanted := builder.options.names.get("time"):
        found = [column_named(name, list(table.extra_columns), may_be_a_position=False) for name in wanted]
        if None in found:
            there = listed(table.extra_columns) or "none"
            raise InputError(f"{origin}: read.time: no column {listed(wanted)}; the further ones are {there}")
        return [name for name in found if name]
    names = columns_of_time(table)
    times = _times(table, names)
    if len(set(times)) > 1 and not _recurring_rows(table, times):
        builder.notes.append(
            f"no two ends have a demand at two times, so all demands hold together; for their mean over "
            f'{listed(names)}, write read = {{ time = "NAME" }} under [topology]'
        )
        return []
    return names


def columns_of_time(table: ParsedTable) -> list[str]:
    filled = {name: [cell for cell in cells if cell] for name, cells in table.extra_columns.items()}
    return [name for name, cells in filled.items() if cells and attributes.is_time(name, cells)]


def _times(table: ParsedTable, names: Sequence[str]) -> list[str]:
    """The time of each row. An empty cell repeats the row above, as under a merged cell."""
    columns = {name: table.extra_columns[name] for name in names}
    latest, times = dict.fromkeys(names, ""), []
    for row in range(len(table.rows)):
        latest |= {name: cells[row] for name, cells in columns.items() if cells[row]}
        times.append(" ".join(latest.values()))
    return times


def _recurring_rows(table: ParsedTable, groups: Sequence[object]) -> list[tuple[int, int]]:
    """For each row whose ends already occurred in another group: the earlier line, and its own."""
    first: dict[tuple[str, str], tuple[int, object]] = {}
    recurring = []
    for (line, row), group in zip(table.rows, groups):
        first_line, first_group = first.setdefault((row["from"], row["to"]), (line, group))
        if group != first_group:
            recurring.append((first_line, line))
    return recurring


def refuse_joined_versions(table: ParsedTable, origin: str, what: str, cure: str) -> None:
    """Tables that were joined may be parts of one whole. If most ends recur, they are versions of it."""
    pieces = [bisect(table.repeated_header_lines, line) for line, _ in table.rows]
    recurring = _recurring_rows(table, pieces) if table.repeated_header_lines else []
    if recurring and 2 * len(recurring) >= len(pieces) - pieces.count(pieces[0]):
        raise InputError(
            f"{origin}, line {recurring[0][1]}: gives the {what} of line {recurring[0][0]} again, below a "
            f"repeated header, so these tables cannot be added up; {cure}"
        )


def refuse_series_of_links(table: ParsedTable, origin: str, names: Sequence[str]) -> None:
    """A few parallel links may well have been built at different times, but not half of all links."""
    recurring = _recurring_rows(table, _times(table, names)) if names else []
    pairs = {(row["from"], row["to"]) for _, row in table.rows}
    if recurring and 2 * len({first for first, _ in recurring}) >= len(pairs):
        raise InputError(
            f"{origin}, line {recurring[0][1]}: gives the link of line {recurring[0][0]} again for another "
            f"{listed(names)}, so the table is a series; keep the rows of one time, or remove that column if "
            "these are parallel links. Demands go beside a topology: gdcnc init TOPOLOGY DEMANDS"
        )
