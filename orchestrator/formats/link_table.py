"""A table with a row per link."""

import unicodedata

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats import attributes
from gdcnc.orchestrator.formats.builder import Builder, located
from gdcnc.orchestrator.formats.table import Column, read_table

_SOURCE = ("from", "source", "src", "fromnode", "sourcenode", "origin", "node1", "nodea")
_TARGET = ("to", "target", "dst", "tonode", "targetnode", "destination", "dest", "node2", "nodeb")
_COLUMNS = {
    "from": Column(_SOURCE, required=True),
    "to": Column(_TARGET, required=True),
    "capacity": Column(attributes.CAPACITY, numeric=True),
    "unit": Column((*attributes.UNIT, "linkspeedunits")),
    "cost": Column(attributes.COST, numeric=True),
    "directed": Column(("directed", "oneway")),
}


def read_link_table(text: str, builder: Builder) -> None:
    table = read_table(builder.origin, text, _COLUMNS, limits.LINKS, builder.notes)
    for line, row in table.rows:
        with located(builder.origin, f"line {line}"):
            for end in (row["from"], row["to"]):
                if end not in builder.labels:
                    builder.add_node(end, {})
            values = {table.headers[name]: cell for name, cell in row.items()}
            directed = attributes.is_directed(row.get("directed") or False)
            builder.add_link(row["from"], row["to"], values, directed, table.mark)
    ends = table.headers["from"], table.headers["to"]
    if any(word in builder.labels and attributes.stem(word).startswith("node") for word in ends):
        raise InputError(
            f"{builder.origin}: the row {', '.join(ends)} names nodes; add a header from, to above it"
        )
    _note_lookalikes(builder)
    pairs = {(link.source, link.target) for link in builder.links if link.source != link.target}
    if pairs and "directed" not in table.headers and all(pair[::-1] in pairs for pair in pairs):
        builder.notes.append(
            "every link is listed both ways, and each row counts in both directions; "
            "if a row means one direction, add a column directed that holds true"
        )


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
