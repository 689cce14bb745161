"""A table with a row per link, perhaps beside tables of nodes and of demands."""

import re
import unicodedata

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.tables.demand_table import (
    columns_of_time,
    listed_demands,
    refuse_joined_versions,
    refuse_series_of_links,
)
from gdcnc.orchestrator.formats.tables.ends import end_columns
from gdcnc.orchestrator.formats.tables.headerless import read_grid
from gdcnc.orchestrator.formats.tables.matrix_shapes import is_matrix_under_a_title, refuse_matrix
from gdcnc.orchestrator.formats.tables.node_lookup import ids_of_cells
from gdcnc.orchestrator.formats.tables.series import mean_demands, series_of
from gdcnc.orchestrator.formats.tables.sheets import (
    Sheet,
    note_unread_sheets,
    only_sheet,
    sheet_named,
    sheet_names,
    sheets_with_tables,
)
from gdcnc.orchestrator.formats.tables.table import Cells, Column, check_size, read_table
from gdcnc.orchestrator.formats.tables.table_parts import NODE, Part, parts_of
from gdcnc.orchestrator.formats.values import attributes
from gdcnc.orchestrator.formats.values.quantities import shown
from gdcnc.orchestrator.formats.values.read_options import Aside, Said

_NAME_A_SHEET = 'write sheet = "NAME" under [topology], or give init --sheet NAME'
_COLUMNS = {
    "capacity": Column(attributes.CAPACITY, numeric=True),
    "unit": Column((*attributes.UNIT, "linkspeedunits")),
    "cost": Column(attributes.COST, numeric=True),
    "directed": Column(("directed", "oneway")),
}
_WAYS = {
    **dict.fromkeys(("directed", "oneway", "unidirectional", "simplex"), True),
    **dict.fromkeys(("undirected", "mutual", "twoway", "both", "bidirectional", "duplex"), False),
}
_TWO_WAY = ("bidirectional", "undirected", "duplex", "twoway", "symmetric")
_TWO_WAY_ANSWERS = {word: not truth for word, truth in attributes.TRUTH.items()}


def read_link_table(sheets: list[Sheet], builder: Builder) -> None:
    """Raises NoHeader."""
    for sheet in sheets:
        check_size(sheet.origin, sheet.text, limits.LINKS)
    parts = _chosen_parts(sheets, builder)
    note_unread_sheets(sheets, [part.sheet for part in parts], builder.notes)
    if len(parts) == 1:
        _read_single_table(parts[0], builder)
        return
    by_kind = {part.kind: part for part in parts}
    if len(by_kind) < len(parts) or "links" not in by_kind:
        found = ", ".join(f"{part.kind} {_whence(part)}" for part in parts)
        raise InputError(
            f"{builder.origin}: holds {len(parts)} tables ({found}); keep one of links, with at most one of "
            "nodes and one of demands"
        )
    builder.notes.append("read " + ", and ".join(f"a table of {part.kind} {_whence(part)}" for part in parts))
    # What stands above the first table may speak of all of them.
    file_caption = "\n".join(parts[0].text.split("\n", parts[0].line)[: parts[0].line - 1])
    if "nodes" in by_kind:
        _read_nodes(by_kind["nodes"], builder)
    _read_links(by_kind["links"], builder)
    for captions in builder.captions.values():
        captions.append(file_caption)
    if "demands" in by_kind:
        written = listed_demands(builder, by_kind["demands"], file_caption)
        for demand in mean_demands(series_of(written, builder.labels, builder, usual="id"), builder.notes):
            builder.add_demand(demand.source, demand.target, demand.mbps)


def sheet_of_links(sheets: list[Sheet], builder: Builder) -> Sheet:
    """For a file in which no table of links has a header that we know."""
    if builder.reading.sheet:
        return sheet_named(builder.origin, sheets, builder.reading.sheet)
    return only_sheet(builder.origin, sheets_with_tables(sheets), "links", _NAME_A_SHEET)


def _chosen_parts(sheets: list[Sheet], builder: Builder) -> list[Part]:
    """Those of the sheet with the links, and the nodes and demands of the sheets that hold no links."""
    named, reading = tuple(builder.reading.ends.values()), builder.reading
    visible = [sheet for sheet in sheets if not sheet.is_hidden]
    parts = [part for sheet in visible for part in _parts_by_sheet_name(sheet, named, len(visible) > 1)]
    with_links = list(dict.fromkeys(part.sheet for part in parts if part.kind == "links"))
    if with_links and not reading.sheet:
        main = only_sheet(builder.origin, with_links, "links", _NAME_A_SHEET)
    else:
        main = sheet_of_links(sheets, builder)
    own = parts_of(main, named)
    if len(own) < 2 and (not own or own[0].kind == "nodes"):
        return [Part("links", 0, "", [], main.text, main)]
    if len(own) == 1 and len(sheets) > 1:
        own = [own[0]._replace(kind="links")]
    others = [part for part in parts if part.sheet != main and part.sheet not in with_links]
    others = [part for part in others if all(part.kind != each.kind for each in own)]
    with_demands = [part.sheet for part in others if part.kind == "demands"]
    if reading.demands_sheet or len(set(with_demands)) > 1:
        others = [part for part in others if part.kind != "demands"]
        if not reading.demands_sheet:
            builder.notes.append(
                f"the sheets {sheet_names(with_demands)} each hold demands; to read one, write "
                'demands_sheet = "NAME" under [topology], or give init --set demands_sheet=NAME'
            )
    return sorted(own + others, key=lambda part: sheets.index(part.sheet))


def _parts_by_sheet_name(sheet: Sheet, named: tuple[str, ...], has_others: bool) -> list[Part]:
    """Beside other sheets, one that is called Demands or Traffic holds them, whatever its header says."""
    parts = parts_of(sheet, named)
    if has_others and len(parts) == 1 and re.search("demand|traffic", sheet.name, re.IGNORECASE):
        return [parts[0]._replace(kind="demands")]
    return parts


def _whence(part: Part) -> str:
    return f"from sheet {part.sheet.name!r}" if part.sheet.name else f"from line {part.line}"


def _read_single_table(part: Part, builder: Builder) -> None:
    above = sum(bool(line.strip(" ,;\t|")) for line in part.text.split("\n", part.line)[: part.line - 1])
    if part.kind == "demands" and "demand" in part.title.lower() and above > 2:
        raise InputError(
            f"{part.sheet.origin}: holds a table of demands from line {part.line}, and above it one with no "
            "header that is known; head the links with from, to"
        )
    if part.header and is_matrix_under_a_title(part):
        refuse_matrix(part.sheet.origin, read_grid(part.sheet.origin, part.text).rows)
    _read_links(part, builder)
    if part.kind == "demands":
        builder.notes.append(
            "the table was read as links, but looks like demands; if so, give it beside a topology: "
            "gdcnc init TOPOLOGY DEMANDS"
        )


def _read_nodes(part: Part, builder: Builder) -> None:
    columns = {"id": Column(NODE, required=True)}
    table = read_table(part.sheet.origin, part.text, columns, limits.NODES, builder.notes, keeps_others=True)
    builder.captions["node"].append(f"{part.sheet.name}\n{table.caption}")
    for at, (line, row) in enumerate(table.rows):
        with builder.at(f"line {line}", part.sheet.name):
            builder.add_node(row["id"], {name: cells[at] for name, cells in table.others.items()}, table.mark)


def _read_links(part: Part, builder: Builder) -> None:
    origin = part.sheet.origin
    columns = end_columns(part, builder, "links") | _COLUMNS
    table = read_table(origin, part.text, columns, limits.LINKS, builder.notes, keeps_others=True)
    builder.end_columns = ends = table.headers["from"], table.headers["to"]
    builder.captions["link"].append(f"{part.sheet.name}\n{table.caption}")
    _refuse_several_networks(table, origin, builder)
    ways = _ways(table)
    others = {Aside(name): cells for name, cells in table.others.items()}
    builder.columns = list(others)
    cells_of_ends = {row[end] for _, row in table.rows for end in ("from", "to")}
    ids = ids_of_cells(cells_of_ends, builder.labels, builder, usual="id")
    for at, (line, row) in enumerate(table.rows):
        with builder.at(f"line {line}", part.sheet.name):
            tail, head = (_node_of(row[end], ids, builder) for end in ("from", "to"))
            values = {table.headers[name]: cell for name, cell in row.items() if name not in ("from", "to")}
            values |= {name: cells[at] for name, cells in others.items()}
            said = Said(attributes.is_directed(row["directed"] or False)) if "directed" in row else ways[at]
            builder.add_link(tail, head, values, said, table.mark)
    if any(word in builder.labels and attributes.stem(word).startswith("node") for word in ends):
        raise InputError(f"{origin}: the row {', '.join(ends)} names nodes; add a header from, to above it")
    _note_lookalikes(builder)


def _node_of(cell: str, ids: dict[str, str], builder: Builder) -> str:
    """A cell that means no node so far makes one."""
    if cell not in ids:
        if cell in builder.labels:
            raise ValueError(f"no node is named {shown(cell)}, which is the id of one; check ends_by")
        builder.ensure_node(cell)
        ids[cell] = cell
    return ids[cell]


def _refuse_several_networks(table: Cells, origin: str, builder: Builder) -> None:
    """The same links at several times would be taken for parallel ones, and their capacities added."""
    refuse_joined_versions(table, origin, "link", "keep one, or remove that header if the links are parallel")
    read = {attributes.stem(name) for names in builder.reading.names.values() for name in names}
    refuse_series_of_links(
        table, origin, [name for name in columns_of_time(table) if attributes.stem(name) not in read]
    )


def _ways(table: Cells) -> list[Said]:
    """From a further column, such as Gephi's Type, which is then taken out."""
    for name, cells in table.others.items():
        words = _TWO_WAY_ANSWERS if attributes.stem(name) in _TWO_WAY else _WAYS
        directed = [words.get(attributes.stem(cell)) for cell in cells]
        if 2 * directed.count(None) <= len(directed):
            del table.others[name]
            return [Said(each, f"column {name}" if each else "") for each in directed]
    return [Said()] * len(table.rows)


def _note_lookalikes(builder: Builder) -> None:
    """A table does not declare its nodes, so a slip in a name makes a new one."""
    seen: dict[str, str] = {}
    alike = []
    for name in builder.labels:
        key = "".join(unicodedata.normalize("NFKC", name).casefold().split()).removesuffix(".0").lstrip("0")
        if seen.setdefault(key, name) != name:
            alike.append(f"{seen[key]!r} and {name!r}")
    if hashed := [name for name in builder.labels if name.startswith("#")]:
        builder.notes.append(f"{hashed[0]!r} was read as a node; to start a comment, put a space after the #")
    if alike:
        builder.notes.append(f"names that look alike are different nodes: {'; '.join(alike[:5])}")
