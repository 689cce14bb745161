"""A table with a row per link, perhaps beside tables of nodes and of demands."""

import unicodedata

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats import attributes
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.demand_table import end_columns, listed_demands
from gdcnc.orchestrator.formats.reading import Aside, Said
from gdcnc.orchestrator.formats.table import Cells, Column, check_size, read_table
from gdcnc.orchestrator.formats.table_parts import NODE, Part, parts_of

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


def read_link_table(text: str, builder: Builder) -> None:
    """Raises NoHeader."""
    check_size(builder.origin, text, limits.LINKS)
    parts = parts_of(builder.origin, text)
    if len(parts) < 2:
        part = parts[0] if parts and parts[0].kind != "nodes" else Part("links", 0, "", (), text)
        above = sum(bool(line.strip(" ,;\t|")) for line in part.text.split("\n", part.line)[: part.line - 1])
        if part.kind == "demands" and "demand" in part.title.lower() and above > 2:
            raise InputError(
                f"{builder.origin}: holds a table of demands from line {part.line}, and above it one with no "
                "header that is known; head the links with from, to"
            )
        _read_links(part, builder)
        if part.kind == "demands":
            builder.notes.append(
                "the table was read as links, but looks like demands; if so, give it beside a topology: "
                "gdcnc init TOPOLOGY DEMANDS"
            )
        return
    by_kind = {part.kind: part for part in parts}
    if len(by_kind) < len(parts) or "links" not in by_kind:
        found = ", ".join(f"{part.kind} from line {part.line}" for part in parts)
        raise InputError(
            f"{builder.origin}: holds {len(parts)} tables ({found}); keep one of links, with at most one of "
            "nodes and one of demands"
        )
    builder.notes.append(
        "read " + ", and ".join(f"a table of {part.kind} from line {part.line}" for part in parts)
    )
    if "nodes" in by_kind:
        _read_nodes(by_kind["nodes"], builder)
    _read_links(by_kind["links"], builder)
    for place, source, target, mbps in (
        listed_demands(builder, by_kind["demands"]) if "demands" in by_kind else ()
    ):
        with builder.at(place):
            builder.add_demand(source, target, mbps)


def _read_nodes(part: Part, builder: Builder) -> None:
    columns = {"id": Column(NODE, required=True)}
    table = read_table(builder.origin, part.text, columns, limits.NODES, builder.notes, keeps_others=True)
    for at, (line, row) in enumerate(table.rows):
        with builder.at(f"line {line}"):
            builder.add_node(row["id"], {name: cells[at] for name, cells in table.others.items()}, table.mark)


def _read_links(part: Part, builder: Builder) -> None:
    columns = end_columns(part, builder.notes) | _COLUMNS
    table = read_table(builder.origin, part.text, columns, limits.LINKS, builder.notes, keeps_others=True)
    ways = _ways(table)
    others = {Aside(name): cells for name, cells in table.others.items()}
    builder.columns = list(others)
    for at, (line, row) in enumerate(table.rows):
        with builder.at(f"line {line}"):
            builder.ensure_node(row["from"])
            builder.ensure_node(row["to"])
            values = {table.headers[name]: cell for name, cell in row.items() if name not in ("from", "to")}
            values |= {name: cells[at] for name, cells in others.items()}
            said = Said(attributes.is_directed(row["directed"] or False)) if "directed" in row else ways[at]
            builder.add_link(row["from"], row["to"], values, said, table.mark)
    ends = table.headers["from"], table.headers["to"]
    if any(word in builder.labels and attributes.stem(word).startswith("node") for word in ends):
        raise InputError(
            f"{builder.origin}: the row {', '.join(ends)} names nodes; add a header from, to above it"
        )
    _note_lookalikes(builder)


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
