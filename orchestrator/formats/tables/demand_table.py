"""Demands as a table with a header and a row for each, perhaps for each of several times."""

from bisect import bisect
from collections.abc import Sequence

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder, located
from gdcnc.orchestrator.formats.tables.ends import column_named, end_columns
from gdcnc.orchestrator.formats.tables.series import WrittenDemand, WrittenDemands
from gdcnc.orchestrator.formats.tables.table import Cells, Column, read_table
from gdcnc.orchestrator.formats.tables.table_parts import DEMAND, Part
from gdcnc.orchestrator.formats.values import attributes
from gdcnc.orchestrator.formats.values.attribute_matching import listed
from gdcnc.orchestrator.formats.values.captions import stated_scale
from gdcnc.orchestrator.formats.values.quantities import shown

# Beside a rate, a column "flow" numbers the flows.
_AMOUNTS = (*(each for each in DEMAND if each not in ("flow", "load")), "load", "rate", "flow")
_COLUMNS = {
    "demand": Column(
        (*_AMOUNTS, *attributes.CAPACITY, "value", "amount", "weight"), required=True, numeric=True
    ),
    "unit": Column(attributes.UNIT),
}


def listed_demands(builder: Builder, part: Part, file_caption: str = "") -> WrittenDemands:
    origin = part.sheet.origin
    columns = end_columns(part, builder, "demands") | _COLUMNS
    table = read_table(origin, part.text, columns, limits.LINKS, builder.notes, keeps_others=True)
    time_columns = _time_columns(table, builder, origin)
    if not time_columns:
        refuse_joined_versions(table, origin, "demand", "add a column time to get their mean, or keep one")
    if unread := [name for name in table.others if name not in time_columns]:
        builder.notes.append(
            f"beside the demands under {shown(table.headers['demand'])}, {listed(unread)} was not read"
        )
    header, unit, caption_unit = table.headers["demand"], builder.reading.units.get("demands"), None
    if not unit and any(
        attributes.is_bare_rate(row["demand"], header, row.get("unit")) for _, row in table.rows
    ):
        captions = [f"{part.sheet.name}\n{table.caption}", file_caption]
        caption_unit = stated_scale(origin, captions, "demands", builder.notes)
    demands = []
    for (line, row), time in zip(table.rows, _times(table, time_columns)):
        with located(origin, f"line {line}"):
            mbps = attributes.cell_rate(
                row["demand"], header, row.get("unit"), table.mark, unit, caption_unit
            )
        demands.append(WrittenDemand(f"line {line}", row["from"], row["to"], mbps, time))
    return WrittenDemands(origin, demands, listed(time_columns))


def _time_columns(table: Cells, builder: Builder, origin: str) -> list[str]:
    if wanted := builder.reading.names.get("time"):
        found = [column_named(each, list(table.others), may_be_a_place=False) for each in wanted]
        if None in found:
            there = listed(table.others) or "none"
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


def columns_of_time(table: Cells) -> list[str]:
    filled = {name: [cell for cell in cells if cell] for name, cells in table.others.items()}
    return [name for name, cells in filled.items() if cells and attributes.is_time(name, cells)]


def _times(table: Cells, names: Sequence[str]) -> list[str]:
    """Of each row. A time that is left empty is that of the row above, as under a merged cell."""
    latest, times = dict.fromkeys(names, ""), []
    for at in range(len(table.rows)):
        latest |= {name: table.others[name][at] for name in names if table.others[name][at]}
        times.append(" ".join(latest.values()))
    return times


def _recurring_rows(table: Cells, groups: Sequence[object]) -> list[tuple[int, int]]:
    """For each row whose ends were in another group before: the earlier line, and its own."""
    first: dict[tuple[str, str], tuple[int, object]] = {}
    recurring = []
    for (line, row), group in zip(table.rows, groups):
        first_line, first_group = first.setdefault((row["from"], row["to"]), (line, group))
        if group != first_group:
            recurring.append((first_line, line))
    return recurring


def refuse_joined_versions(table: Cells, origin: str, what: str, cure: str) -> None:
    """Joined tables may each hold a part of the whole. With the same ends, they are versions of it."""
    pieces = [bisect(table.repeated_headers, line) for line, _ in table.rows]
    recurring = _recurring_rows(table, pieces) if table.repeated_headers else []
    if recurring and 2 * len(recurring) >= len(pieces) - pieces.count(pieces[0]):
        raise InputError(
            f"{origin}, line {recurring[0][1]}: gives the {what} of line {recurring[0][0]} again, below a "
            f"repeated header, so these tables cannot be added up; {cure}"
        )


def refuse_series_of_links(table: Cells, origin: str, names: Sequence[str]) -> None:
    """A few parallel links may well have been built at different times, but not half of all links."""
    recurring = _recurring_rows(table, _times(table, names)) if names else []
    pairs = {(row["from"], row["to"]) for _, row in table.rows}
    if recurring and 2 * len({first for first, _ in recurring}) >= len(pairs):
        raise InputError(
            f"{origin}, line {recurring[0][1]}: gives the link of line {recurring[0][0]} again for another "
            f"{listed(names)}, so the table is a series; keep the rows of one time, or remove that column if "
            "these are parallel links. Demands go beside a topology: gdcnc init TOPOLOGY DEMANDS"
        )
