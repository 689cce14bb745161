"""Reads a network from a table with a row for each link, perhaps beside tables of nodes and of demands.

In a workbook, one sheet holds the links. Nodes and demands come from that sheet, or else from other visible
sheets that hold no links. Where several sheets could hold the links, the user has to name one.
"""

import unicodedata

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.direction import Direction
from gdcnc.orchestrator.formats.tables.demand_table import (
    columns_of_time,
    listed_demands,
    refuse_joined_versions,
    refuse_series_of_links,
)
from gdcnc.orchestrator.formats.tables.grid import check_size, read_grid
from gdcnc.orchestrator.formats.tables.matrix_shapes import is_matrix_under_a_title, refuse_matrix
from gdcnc.orchestrator.formats.tables.node_lookup import ids_of_cells
from gdcnc.orchestrator.formats.tables.series import mean_demands, note_on_the_mean, series_of
from gdcnc.orchestrator.formats.tables.sheets import (
    Sheet,
    note_unread_sheets,
    only_sheet,
    sheet_named,
    sheet_names,
    sheets_with_tables,
)
from gdcnc.orchestrator.formats.tables.table import Column, ParsedTable, read_table
from gdcnc.orchestrator.formats.tables.table_parts import (
    NODE_STEMS,
    TablePart,
    end_columns,
    mentions_demands,
    parts_of,
)
from gdcnc.orchestrator.formats.values import attributes
from gdcnc.orchestrator.formats.values.attributes import ExtraName
from gdcnc.orchestrator.formats.values.messages import shown

_NAME_A_SHEET = 'write sheet = "NAME" under [topology], or give init --sheet NAME'
_COLUMNS = {
    "capacity": Column(attributes.CAPACITY_STEMS, numeric=True),
    "unit": Column((*attributes.UNIT_STEMS, "linkspeedunits")),
    "cost": Column(attributes.COST_STEMS, numeric=True),
    "directed": Column(("directed", "oneway")),
}
_DIRECTED_BY_WORD = {
    **dict.fromkeys(("directed", "oneway", "unidirectional", "simplex"), True),
    **dict.fromkeys(("undirected", "mutual", "twoway", "both", "bidirectional", "duplex"), False),
}
_TWO_WAY_STEMS = ("bidirectional", "undirected", "duplex", "twoway", "symmetric")
_DIRECTED_BY_TWO_WAY_ANSWER = {word: not truth for word, truth in attributes.TRUTH.items()}


def read_link_table(sheets: list[Sheet], builder: Builder) -> None:
    """Raises NoHeader if the table of links has no header that we know."""
    for sheet in sheets:
        check_size(sheet.origin, sheet.text, limits.LINKS)
    parts = _chosen_parts(sheets, builder)
    note_unread_sheets(sheets, [part.sheet for part in parts], builder.notes)
    if len(parts) == 1:
        _read_single_table(parts[0], builder)
        return
    by_kind = {part.kind: part for part in parts}
    if len(by_kind) < len(parts) or "links" not in by_kind:
        found = ", ".join(f"{part.kind} {_source_in_words(part)}" for part in parts)
        raise InputError(
            f"{builder.origin}: holds {len(parts)} tables ({found}); keep one of links, with at most one of "
            "nodes and one of demands"
        )
    builder.notes.append(
        "read " + ", and ".join(f"a table of {part.kind} {_source_in_words(part)}" for part in parts)
    )
    # What stands above the first table may speak of all of them.
    file_caption = "\n".join(parts[0].text.split("\n", parts[0].line)[: parts[0].line - 1])
    if "nodes" in by_kind:
        _read_nodes(by_kind["nodes"], builder)
    _read_links(by_kind["links"], builder)
    for captions in builder.captions.values():
        captions.append(file_caption)
    if "demands" in by_kind:
        written = listed_demands(builder, by_kind["demands"], file_caption)
        series = series_of(written, builder.labels, builder, usual="id")
        if len(series.matrices) > 1:
            builder.notes.append(note_on_the_mean(series))
        for demand in mean_demands(series):
            builder.add_demand(demand.source, demand.target, demand.mbps)


def sheet_of_links(sheets: list[Sheet], builder: Builder) -> Sheet:
    """For a file in which no table of links has a header that we know."""
    if builder.options.sheet:
        return sheet_named(builder.origin, sheets, builder.options.sheet)
    return only_sheet(builder.origin, sheets_with_tables(sheets), "links", _NAME_A_SHEET)


def _chosen_parts(sheets: list[Sheet], builder: Builder) -> list[TablePart]:
    """The tables of the sheet with the links, and those of nodes and demands on sheets with no links."""
    named, options = tuple(builder.options.ends.values()), builder.options
    visible = [sheet for sheet in sheets if not sheet.is_hidden]
    parts = [part for sheet in visible for part in _parts_by_sheet_name(sheet, named, len(visible) > 1)]
    with_links = list(dict.fromkeys(part.sheet for part in parts if part.kind == "links"))
    if with_links and not options.sheet:
        main = only_sheet(builder.origin, with_links, "links", _NAME_A_SHEET)
    else:
        main = sheet_of_links(sheets, builder)
    own = parts_of(main, named)
    if len(own) < 2 and (not own or own[0].kind == "nodes"):
        return [TablePart("links", 0, "", [], main.text, main)]  # Leaves the header to `read_table`.
    if len(own) == 1 and len(sheets) > 1:
        own = [own[0]._replace(kind="links")]
    others = [part for part in parts if part.sheet != main and part.sheet not in with_links]
    others = [part for part in others if all(part.kind != own_part.kind for own_part in own)]
    with_demands = [part.sheet for part in others if part.kind == "demands"]
    if options.demands_sheet or len(set(with_demands)) > 1:
        others = [part for part in others if part.kind != "demands"]
        if not options.demands_sheet:
            builder.notes.append(
                f"the sheets {sheet_names(with_demands)} each hold demands; to read one, write "
                'demands_sheet = "NAME" under [topology], or give init --set demands_sheet=NAME'
            )
    return sorted(own + others, key=lambda part: sheets.index(part.sheet))


def _parts_by_sheet_name(sheet: Sheet, named: tuple[str, ...], has_others: bool) -> list[TablePart]:
    """Beside other sheets, one that is called Demands or Traffic holds them, whatever its header says."""
    parts = parts_of(sheet, named)
    if has_others and len(parts) == 1 and mentions_demands(sheet.name):
        return [parts[0]._replace(kind="demands")]
    return parts


def _source_in_words(part: TablePart) -> str:
    return f"from sheet {part.sheet.name!r}" if part.sheet.name else f"from line {part.line}"


def _read_single_table(part: TablePart, builder: Builder) -> None:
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


def _read_nodes(part: TablePart, builder: Builder) -> None:
    columns = {"id": Column(NODE_STEMS, required=True)}
    table = read_table(part.sheet.origin, part.text, columns, limits.NODES, builder.notes, keeps_extra=True)
    builder.captions["node"].append(f"{part.sheet.name}\n{table.caption}")
    for index, (line, row) in enumerate(table.rows):
        with builder.at(f"line {line}", part.sheet.name):
            values = {name: cells[index] for name, cells in table.extra_columns.items()}
            builder.add_node(row["id"], values, table.mark)


def _read_links(part: TablePart, builder: Builder) -> None:
    origin = part.sheet.origin
    columns = end_columns(part, builder, "links") | _COLUMNS
    table = read_table(origin, part.text, columns, limits.LINKS, builder.notes, keeps_extra=True)
    builder.end_columns = ends = table.headers["from"], table.headers["to"]
    builder.captions["link"].append(f"{part.sheet.name}\n{table.caption}")
    _refuse_several_networks(table, origin, builder)
    directions = _take_direction_column(table)
    extra = {ExtraName(name): cells for name, cells in table.extra_columns.items()}
    builder.extra_columns = list(extra)
    cells_of_ends = {row[end] for _, row in table.rows for end in ("from", "to")}
    ids = ids_of_cells(cells_of_ends, builder.labels, builder, usual="id")
    for index, (line, row) in enumerate(table.rows):
        with builder.at(f"line {line}", part.sheet.name):
            tail, head = (_node_of(row[end], ids, builder) for end in ("from", "to"))
            values = {table.headers[name]: cell for name, cell in row.items() if name not in ("from", "to")}
            values |= {name: cells[index] for name, cells in extra.items()}
            direction = directions[index]
            if "directed" in row:
                direction = Direction(attributes.is_directed(row["directed"] or False))
            builder.add_link(tail, head, values, direction, table.mark)
    if any(word in builder.labels and attributes.stem(word).startswith("node") for word in ends):
        raise InputError(f"{origin}: the row {', '.join(ends)} names nodes; add a header from, to above it")
    _note_lookalikes(builder)


def _node_of(cell: str, ids: dict[str, str], builder: Builder) -> str:
    """The id of the node that a cell means. If there is none yet, the cell makes a new node."""
    if cell not in ids:
        if cell in builder.labels:
            raise ValueError(f"no node is named {shown(cell)}, which is the id of one; check ends_by")
        builder.ensure_node(cell)
        ids[cell] = cell
    return ids[cell]


def _refuse_several_networks(table: ParsedTable, origin: str, builder: Builder) -> None:
    """The same links at several times would be taken for parallel ones, and their capacities added."""
    refuse_joined_versions(table, origin, "link", "keep one, or remove that header if the links are parallel")
    read = {attributes.stem(name) for names in builder.options.names.values() for name in names}
    refuse_series_of_links(
        table, origin, [name for name in columns_of_time(table) if attributes.stem(name) not in read]
    )


def _take_direction_column(table: ParsedTable) -> list[Direction]:
    """Each row's direction from an extra column, such as Gephi's Type. Removes that column from the table."""
    for name, cells in table.extra_columns.items():
        words = _DIRECTED_BY_TWO_WAY_ANSWER if attributes.stem(name) in _TWO_WAY_STEMS else _DIRECTED_BY_WORD
        directed = [words.get(attributes.stem(cell)) for cell in cells]
        if 2 * directed.count(None) <= len(directed):
            del table.extra_columns[name]
            return [Direction(one_way, f"column {name}" if one_way else "") for one_way in directed]
    return [Direction()] * len(table.rows)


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
