"""Reads a file of demands beside a topology: a table, a matrix, or a file of SNDlib or REPETITA."""

from dataclasses import replace
from pathlib import Path

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.detection import Reader, reader_for, refuse_by_content
from gdcnc.orchestrator.formats.graphs.lines import parse_count
from gdcnc.orchestrator.formats.graphs.repetita import read_repetita, repetita_entries
from gdcnc.orchestrator.formats.tables.demand_matrix import heads_a_matrix, matrix_demands
from gdcnc.orchestrator.formats.tables.demand_table import listed_demands
from gdcnc.orchestrator.formats.tables.ends import has_usual_ends
from gdcnc.orchestrator.formats.tables.grid import check_size
from gdcnc.orchestrator.formats.tables.matrix_shapes import is_matrix_under_a_title
from gdcnc.orchestrator.formats.tables.series import (
    DemandSeries,
    WrittenDemand,
    WrittenDemands,
    mean_demands,
    series_of,
)
from gdcnc.orchestrator.formats.tables.sheets import (
    Sheet,
    note_unread_sheets,
    only_sheet,
    read_sheets,
    sheet_named,
    sheets_with_tables,
)
from gdcnc.orchestrator.formats.tables.table_parts import TablePart, mentions_demands, parts_of
from gdcnc.orchestrator.formats.topology import Topology
from gdcnc.orchestrator.formats.values.quantities import MBPS, parse_rate, parse_rate_unit
from gdcnc.orchestrator.formats.values.read_options import ReadOptions

_FORMATS = "a table, a matrix, or a file of SNDlib or REPETITA"


def with_demands_from(topology: Topology, path: Path, options: ReadOptions) -> Topology:
    """The topology with the file's demands in place of its own. Of a series, it takes the mean."""
    notes: list[str] = []
    demands = mean_demands(read_series(path, topology, options, notes), notes)
    if not demands:
        raise InputError(f"{path}: holds no demand above 0 between two nodes; give another file")
    return replace(
        topology, demands=demands, notes=topology.notes + [f"{path.name}: {note}" for note in notes]
    )


def read_series(path: Path, topology: Topology, options: ReadOptions, notes: list[str]) -> DemandSeries:
    """Every matrix of the file, between the names of the topology's nodes."""
    builder = Builder(path, notes, options)
    sheets = read_sheets(path, notes)
    sheet = _sheet_of_demands(path, sheets, topology, options)
    note_unread_sheets(sheets, [sheet], notes)
    reader = reader_for(path, sheet)
    if reader is read_repetita:
        written = _from_repetita(sheet, builder, topology)
    elif reader:
        written = _from_network_file(reader, sheet, options)
    else:
        written = _from_table(sheet, builder, topology)
    names = topology.ids
    series = series_of(written, names, builder, usual="name")
    matrices = {
        time: {(names[source], names[target]): mbps for (source, target), mbps in matrix.items()}
        for time, matrix in series.matrices.items()
    }
    return replace(series, matrices=matrices)


def _sheet_of_demands(path: Path, sheets: list[Sheet], topology: Topology, options: ReadOptions) -> Sheet:
    if options.demands_sheet:
        return sheet_named(path, sheets, options.demands_sheet)
    if len(sheets) == 1:
        return sheets[0]
    candidates = sheets_with_tables(sheets)
    kinds = {sheet: {part.kind for part in _demand_lists(sheet, topology)} for sheet in candidates}
    likely = [
        sheet for sheet in candidates if "demands" in kinds[sheet] or _seems_to_hold_demands(sheet, topology)
    ]
    possible = [sheet for sheet in candidates if "links" in kinds[sheet]]
    cure = 'write demands_sheet = "NAME" under [topology], or give init --set demands_sheet=NAME'
    return only_sheet(path, likely or possible or candidates, "demands", cure)


def _seems_to_hold_demands(sheet: Sheet, topology: Topology) -> bool:
    known = topology.ids_and_names()
    has_header = any(heads_a_matrix(line.split(","), known) for line in sheet.text.split("\n", 100)[:100])
    return mentions_demands(sheet.name) or (has_header and not _demand_lists(sheet, topology))


def _demand_lists(sheet: Sheet, topology: Topology, named: tuple[str, ...] = ()) -> list[TablePart]:
    """The tables with a row for each pair of nodes. A matrix whose corner says "Mbps" only looks like one."""
    known = topology.ids_and_names()
    parts = []
    for part in parts_of(sheet, named):
        # Split at spaces, a corner such as "from to" has two cells.
        after_corner = part.header[1:] if has_usual_ends(part.header) else part.header
        if not heads_a_matrix(after_corner, known) and not is_matrix_under_a_title(part):
            parts.append(part)
    return parts


def _from_table(sheet: Sheet, builder: Builder, topology: Topology) -> WrittenDemands:
    check_size(sheet.origin, sheet.text, limits.LINKS)
    parts = _demand_lists(sheet, topology, tuple(builder.options.ends.values()))
    kind = "demands" if any(part.kind == "demands" for part in parts) else "links"
    parts = [part for part in parts if part.kind == kind]
    if len(parts) > 1:
        raise InputError(
            f"{sheet.origin}: holds tables from lines {parts[0].line} and {parts[1].line}; keep one"
        )
    if parts:
        return listed_demands(builder, parts[0])
    refuse_by_content(sheet, _FORMATS)
    return matrix_demands(builder, sheet, topology)


def _from_network_file(reader: Reader, sheet: Sheet, options: ReadOptions) -> WrittenDemands:
    network = Builder(sheet.origin, [], ReadOptions())
    reader(sheet.text, network)
    unit = options.units.get("demands", MBPS)
    demands = [
        WrittenDemand("its demands", demand.source, demand.target, demand.mbps * unit)
        for demand in network.finish().demands
    ]
    return WrittenDemands(sheet.origin, demands)


def _from_repetita(sheet: Sheet, builder: Builder, topology: Topology) -> WrittenDemands:
    unit = builder.options.units.get("demands") or parse_rate_unit("kbps")
    order, _ = topology.matrix_order()

    def node_at(word: str) -> str:
        if (index := parse_count(word)) >= len(order):
            raise ValueError(
                f"there is no node {index} among {len(order)}, counted from 0; check the topology"
            )
        return order[index]

    demands = []
    for place, section, entry in repetita_entries(sheet.origin, sheet.text):
        with builder.at(place):
            if section != "demands" or "bw" not in entry:
                raise ValueError("is not a demand; give the .demands file here")
            source, target = node_at(entry["src"]), node_at(entry["dest"])
            demands.append(WrittenDemand(place, source, target, parse_rate(entry["bw"], ".", unit)))
    return WrittenDemands(sheet.origin, demands, ends_are_ids=True)
