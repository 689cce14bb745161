"""A file of demands beside a topology."""

import re
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.graphs.lines import count_in
from gdcnc.orchestrator.formats.graphs.repetita import read_repetita, repetita_entries
from gdcnc.orchestrator.formats.readers import Reader, named_topology, read_topology, reader_for
from gdcnc.orchestrator.formats.tables.demand_matrix import heads_a_matrix, matrix_demands
from gdcnc.orchestrator.formats.tables.demand_table import listed_demands
from gdcnc.orchestrator.formats.tables.end_names import has_usual_ends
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
from gdcnc.orchestrator.formats.tables.table import check_size
from gdcnc.orchestrator.formats.tables.table_parts import Part, parts_of
from gdcnc.orchestrator.formats.topology import Topology
from gdcnc.orchestrator.formats.unsupported import refuse_by_content
from gdcnc.orchestrator.formats.values.quantities import parse_rate, parse_unit
from gdcnc.orchestrator.formats.values.read_options import Reading
from gdcnc.orchestrator.formats.values.text import plain_name

_FORMATS = "a table, a matrix, or a file of SNDlib or REPETITA"


def demands_beside(graph: Path) -> Path | None:
    """REPETITA keeps them as NAME.demands, or as NAME.0000.demands and so on."""
    plain = plain_name(graph)
    endings = [number + ".demands" + packed for number in ("", ".0000") for packed in ("", ".gz")]
    beside = (plain.with_name(plain.stem + ending) for ending in endings if plain.suffix.lower() == ".graph")
    return next((path for path in beside if path.is_file()), None)


def read_network(source: Path | str, demands_file: Path | None, reading: Reading) -> Topology:
    """A topology's file or its name in topohub, with the demands of another file or sheet if one is given."""
    if demands_file and not reading.demands_sheet and not _is_workbook(source):
        reading = replace(reading, sheet=None, demands_sheet=reading.sheet)  # It can only mean that file's.
    if isinstance(source, Path):
        topology = read_topology(source, reading)
        demands_file = demands_file or (source if reading.demands_sheet else None)
    elif reading.sheet or (reading.demands_sheet and not demands_file):
        raise InputError(f"topology {source!r}: is not a workbook, so it has no sheets; name none")
    else:
        topology = named_topology(source, reading)
    return _with_demands(topology, demands_file, reading) if demands_file else topology


def _is_workbook(source: Path | str) -> bool:
    return isinstance(source, Path) and plain_name(source).suffix.lower() in (".xlsx", ".xlsm")


def _with_demands(topology: Topology, path: Path, reading: Reading) -> Topology:
    """In place of its own. Of a series, the mean."""
    notes: list[str] = []
    demands = mean_demands(read_series(path, topology, reading, notes), notes)
    if not demands:
        raise InputError(f"{path}: holds no demand above 0 between two nodes; give another file")
    return replace(
        topology, demands=demands, notes=topology.notes + [f"{path.name}: {each}" for each in notes]
    )


def read_series(path: Path, topology: Topology, reading: Reading, notes: list[str]) -> DemandSeries:
    """Every matrix of the file, between the names of the topology's nodes."""
    builder = Builder(path, notes, reading)
    sheets = read_sheets(path, notes)
    sheet = _sheet_of_demands(path, sheets, topology, reading)
    note_unread_sheets(sheets, [sheet], notes)
    if reader := reader_for(path, sheet):
        written = _from_network_file(reader, sheet, builder, topology)
    else:
        written = _from_table(sheet, builder, topology)
    names = topology.ids
    series = series_of(written, names, builder, usual="name")
    matrices = {
        time: {(names[source], names[target]): mbps for (source, target), mbps in matrix.items()}
        for time, matrix in series.matrices.items()
    }
    return replace(series, matrices=matrices)


def _sheet_of_demands(path: Path, sheets: list[Sheet], topology: Topology, reading: Reading) -> Sheet:
    if reading.demands_sheet:
        return sheet_named(path, sheets, reading.demands_sheet)
    if len(sheets) == 1:
        return sheets[0]
    candidates = sheets_with_tables(sheets)
    kinds = {sheet: {part.kind for part in _listing_parts(sheet, topology)} for sheet in candidates}
    likely = [
        sheet for sheet in candidates if "demands" in kinds[sheet] or _seems_to_hold_demands(sheet, topology)
    ]
    possible = [sheet for sheet in candidates if "links" in kinds[sheet]]
    cure = 'write demands_sheet = "NAME" under [topology], or give init --set demands_sheet=NAME'
    return only_sheet(path, likely or possible or candidates, "demands", cure)


def _seems_to_hold_demands(sheet: Sheet, topology: Topology) -> bool:
    known = {*topology.ids, *topology.nodes}
    has_header = any(heads_a_matrix(line.split(","), known) for line in sheet.text.split("\n", 100)[:100])
    is_named_so = bool(re.search("demand|traffic", sheet.name, re.IGNORECASE))
    return is_named_so or (has_header and not _listing_parts(sheet, topology))


def _listing_parts(sheet: Sheet, topology: Topology, named: tuple[str, ...] = ()) -> list[Part]:
    """The corner of a matrix may hold a word such as Mbps or demand, and then looks like a list's header."""
    known = {*topology.ids, *topology.nodes}
    parts = []
    for part in parts_of(sheet, named):
        # Split at spaces, a corner such as "from to" has two cells.
        after_corner = part.header[1:] if has_usual_ends(part.header) else part.header
        if not heads_a_matrix(after_corner, known) and not is_matrix_under_a_title(part):
            parts.append(part)
    return parts


def _from_table(sheet: Sheet, builder: Builder, topology: Topology) -> WrittenDemands:
    check_size(sheet.origin, sheet.text, limits.LINKS)
    parts = _listing_parts(sheet, topology, tuple(builder.reading.ends.values()))
    parts = [part for part in parts if part.kind == "demands"] or [
        part for part in parts if part.kind == "links"
    ]
    if len(parts) > 1:
        raise InputError(
            f"{sheet.origin}: holds tables from lines {parts[0].line} and {parts[1].line}; keep one"
        )
    if parts:
        return listed_demands(builder, parts[0])
    refuse_by_content(sheet, _FORMATS)
    return matrix_demands(builder, sheet, topology)


def _from_network_file(reader: Reader, sheet: Sheet, builder: Builder, topology: Topology) -> WrittenDemands:
    unit, demands = builder.reading.units.get("demands"), []
    if reader is not read_repetita:
        reader(sheet.text, whole := Builder(sheet.origin, [], Reading()))
        for each in whole.finish().demands:
            demands.append(
                WrittenDemand("its demands", each.source, each.target, each.mbps * (unit or Fraction(1)))
            )
        return WrittenDemands(sheet.origin, demands)
    order, _ = topology.matrix_order()
    for place, section, entry in repetita_entries(sheet.origin, sheet.text):
        with builder.at(place):
            if section != "demands" or "bw" not in entry:
                raise ValueError("is not a demand; give the .demands file here")
            source, target = (_node_at(order, count_in(entry[end])) for end in ("src", "dest"))
            mbps = parse_rate(entry["bw"], ".", unit or parse_unit("kbps"))
        demands.append(WrittenDemand(place, source, target, mbps))
    return WrittenDemands(sheet.origin, demands, ends_are_ids=True)


def _node_at(order: list[str], place: int) -> str:
    if place >= len(order):
        raise ValueError(f"there is no node {place} among {len(order)}, counted from 0; check the topology")
    return order[place]
