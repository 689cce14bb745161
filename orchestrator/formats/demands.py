"""Reads demands beside a topology: a table, a matrix, or a file of SNDlib or REPETITA.

Several files, or a folder of them, make one series.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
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
    WrittenDemand,
    WrittenDemands,
    mean_demands,
    note_on_the_mean,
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
from gdcnc.orchestrator.formats.topology import DemandSeries, Matrix, Topology
from gdcnc.orchestrator.formats.values.messages import counted, listed, require_file_within
from gdcnc.orchestrator.formats.values.quantities import parse_rate, parse_rate_unit
from gdcnc.orchestrator.formats.values.read_options import ReadOptions
from gdcnc.orchestrator.formats.values.text import line_at, without_gz

_FORMATS = "a table, a matrix, or a file of SNDlib or REPETITA"
_MOST_NOTES_ON_FILES = 5


def with_demands_from(topology: Topology, paths: Sequence[Path], options: ReadOptions) -> Topology:
    """The topology with these files' demands in place of its own. Of a series, `demands` has the mean."""
    notes: list[str] = []
    files = [file for path in paths for file in (_files_in(path, notes) if path.is_dir() else [path])]
    if len(files) == 1:
        notes_on_file: list[str] = []
        series = read_series(files[0], topology, options, notes_on_file)
        notes += [f"{files[0].name}: {note}" for note in notes_on_file]
    else:
        series = _series_of_files(files, topology, options, notes)
    demands = mean_demands(series)
    if not demands:
        raise InputError(f"{paths[0]}: holds no demand above 0 between two nodes; give another file")
    if len(series.matrices) > 1 and not options.plays_series:
        notes.append(f"{paths[0].name}: {note_on_the_mean(series)}; step_slots plays them in time")
    return replace(topology, demands=demands, series=series, notes=topology.notes + notes)


def _files_in(folder: Path, notes: list[str]) -> list[Path]:
    """Those with the folder's commonest suffix, by name, with 2 before 10."""
    try:
        entries = sorted((path for path in folder.iterdir() if path.name[0] != "."), key=_numbers_in_order)
    except OSError as error:
        raise InputError(f"{folder}: cannot be listed ({error.strerror})") from None
    suffix_of = {path: without_gz(path).suffix.lower() for path in entries if path.is_file()}
    if not suffix_of:
        raise InputError(f"{folder}: is a folder with no files; give the one that holds the matrices")
    (suffix, count), *others = Counter(suffix_of.values()).most_common(2)
    if others and others[0][1] == count:
        raise InputError(
            f"{folder}: holds as many {suffix!r} files as {others[0][0]!r} files; list those of the series"
        )
    if skipped := [path.name for path in entries if suffix_of.get(path) != suffix]:
        notes.append(f"{folder.name}: read its {counted(count, f'{suffix} file')}, and not {listed(skipped)}")
    return [path for path in entries if suffix_of.get(path) == suffix]


def _numbers_in_order(path: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name)


def _series_of_files(
    files: Sequence[Path], topology: Topology, options: ReadOptions, notes: list[str]
) -> DemandSeries:
    matrices: dict[str, Matrix] = {}
    first_file_of_note: dict[str, str] = {}
    demands = 0
    for position, file in enumerate(files, 1):
        notes_on_file: list[str] = []
        in_file = read_series(file, topology, options, notes_on_file).matrices or {"": {}}
        for time, matrix in in_file.items():
            name = f"{file.name}, {time}" if len(in_file) > 1 else file.name
            matrices[f"{name} (file {position})" if name in matrices else name] = matrix
            demands += len(matrix)
        require_file_within(file, demands, limits.FILE_ITEMS, "demands, with the files before it")
        for note in notes_on_file:
            first_file_of_note.setdefault(note, file.name)
    notes += [f"{file}: {note}" for note, file in list(first_file_of_note.items())[:_MOST_NOTES_ON_FILES]]
    if (unshown := len(first_file_of_note) - _MOST_NOTES_ON_FILES) > 0:
        notes.append(f"{counted(unshown, 'further note')} on the files of demands, not shown")
    return DemandSeries(matrices, "the files")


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
    check_size(sheet.origin, sheet.text, limits.SERIES_RATES)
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


def _from_network_file(reader: Reader, sheet: Sheet, builder: Builder, topology: Topology) -> WrittenDemands:
    units = {key: unit for key, unit in builder.options.units.items() if key == "demands"}
    network = Builder(sheet.origin, [], ReadOptions(units=units))
    reader(sheet.text, network)
    # The other notes are about links, which are not taken from this file.
    builder.notes += [note for note in network.notes if note.startswith("the unit ")]
    known = topology.ids_and_names()

    @cache
    def first_mention(name: str) -> str:
        found = re.search(rf"(?<![\w.-]){re.escape(name)}(?![\w.-])", sheet.text)
        return f"line {line_at(sheet.text, found.start())}" if found else "its demands"

    demands = []
    for demand in network.finish().demands:
        unknown = [end for end in (demand.source, demand.target) if end not in known]
        place = first_mention(unknown[0]) if unknown else "its demands"
        demands.append(WrittenDemand(place, demand.source, demand.target, demand.mbps))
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
