"""The way in. `read_network` reads a topology and its demands, from files of any format or topohub."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from gdcnc.orchestrator.errors import InputError, did_you_mean
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.demands import with_demands_from
from gdcnc.orchestrator.formats.detection import (
    TABLE_SUFFIXES,
    TNTP_SIGNATURE,
    TOPOLOGY_FORMATS,
    reader_for,
    refuse_by_content,
    refuse_by_suffix,
)
from gdcnc.orchestrator.formats.graphs.networkx_lists import is_adjacency_list, read_adjacency
from gdcnc.orchestrator.formats.graphs.node_link import read_node_link
from gdcnc.orchestrator.formats.tables.edge_list import read_edge_list
from gdcnc.orchestrator.formats.tables.grid import read_grid
from gdcnc.orchestrator.formats.tables.link_table import read_link_table, sheet_of_links
from gdcnc.orchestrator.formats.tables.sheets import Sheet, read_sheets, sheet_named
from gdcnc.orchestrator.formats.tables.table import NoHeader
from gdcnc.orchestrator.formats.topology import Topology
from gdcnc.orchestrator.formats.values.read_options import ReadOptions
from gdcnc.orchestrator.formats.values.text import without_gz

_DEFAULT_OPTIONS = ReadOptions()


def read_network(
    source: Path | str | dict[str, Any], demands_files: Sequence[Path], options: ReadOptions
) -> Topology:
    """`source` is a file, a name in topohub, or node-link data. The demands may come from other files."""
    is_workbook = isinstance(source, Path) and without_gz(source).suffix.lower() in (".xlsx", ".xlsm")
    if demands_files and not options.demands_sheet and not is_workbook:
        # Only the file of demands can have sheets, so `sheet` must mean one of those.
        options = replace(options, sheet=None, demands_sheet=options.sheet)
    if isinstance(source, Path):
        topology = read_topology(source, options)
        if options.demands_sheet and not demands_files:
            demands_files = [source]
    elif options.sheet or (options.demands_sheet and not demands_files):
        raise InputError("topology: is not a workbook, so it has no sheets; name none")
    elif isinstance(source, dict):
        builder = Builder("the graph", [], options)
        read_node_link(source, builder)
        topology = builder.finish()
    else:
        topology = named_topology(source, options)
    return with_demands_from(topology, demands_files, options) if demands_files else topology


def read_topology(path: Path, options: ReadOptions = _DEFAULT_OPTIONS) -> Topology:
    builder = Builder(path, [], options)
    sheets = read_sheets(path, builder.notes)
    if options.sheet:
        sheet_named(path, sheets, options.sheet)  # Refuses a sheet that is not there, in any format.
    if reader := reader_for(path, sheets[0]):
        reader(sheets[0].text, builder)
    else:
        _read_table(path, sheets, builder)
    return builder.finish()


def _read_table(path: Path, sheets: list[Sheet], builder: Builder) -> None:
    """Tries a table with a header, then an adjacency list, and then an edge list with no header."""
    if re.match(TNTP_SIGNATURE, sheets[0].text.lstrip(), re.IGNORECASE):
        refuse_by_content(sheets[0], TOPOLOGY_FORMATS)
    try:
        read_link_table(sheets, builder)
        return
    except NoHeader as error:
        refusal = str(error)
    except InputError:
        refuse_by_content(sheets[0], TOPOLOGY_FORMATS)
        raise
    sheet = sheet_of_links(sheets, builder)
    refuse_by_content(sheet, TOPOLOGY_FORMATS)
    refuse_by_suffix(path, TOPOLOGY_FORMATS)
    grid = read_grid(sheet.origin, sheet.text)
    if is_adjacency_list(grid.rows):
        read_adjacency(sheet.text, builder)
    elif not read_edge_list(grid, builder):
        if without_gz(path).suffix.lower() not in TABLE_SUFFIXES:
            refusal += f" (read as a table; a topology is {TOPOLOGY_FORMATS})"
        raise InputError(refusal)


def named_topology(name: str, options: ReadOptions = _DEFAULT_OPTIONS) -> Topology:
    """One of topohub's networks, such as "topozoo/Abilene" or "sndlib/polska", in any case."""
    try:
        import topohub
    except ImportError:
        raise InputError(
            f"topology {name!r}: names need the package topohub; "
            "run pip install 'gdcnc[topohub]', or give a file"
        ) from None
    # topohub joins a name to a path unchecked, so only names that it lists are passed on.
    folder = Path(topohub.__file__).parent / "data"
    keys = sorted(file.relative_to(folder).with_suffix("").as_posix() for file in folder.rglob("*.json"))
    key = next((key for key in keys if key.casefold() == name.casefold()), None)
    if key is None:
        meant = " or ".join(repr(key) for key in keys if key.casefold().endswith(f"/{name.casefold()}"))
        cure = f"did you mean {meant}?" if 0 < len(meant) < 100 else did_you_mean(name[:100], keys)
        raise InputError(f"topology {name!r}: topohub has no such network; {cure}")
    builder = Builder(f"topology {key!r}", [], options)
    builder.may_have_degrees = key.startswith(("topozoo/", "sndlib/", "backbone/"))
    read_node_link(topohub.get(key), builder)
    return builder.finish()
