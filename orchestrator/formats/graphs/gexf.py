"""GEXF, as Gephi and networkx write it."""

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.direction import Direction
from gdcnc.orchestrator.formats.graphs.xml_tree import Element


def read_gexf(root: Element, builder: Builder) -> None:
    graphs = root.named("graph")
    if len(graphs) != 1:
        raise InputError(f"{builder.origin}: is GEXF with {len(graphs)} graphs; keep exactly one <graph>")
    graph = graphs[0]
    if graph.attributes.get("mode") == "dynamic":
        raise InputError(
            f"{builder.origin}, line {graph.line}: is a GEXF graph that changes over time; export one moment"
        )
    builder.describe_graph({"description": root.text_of("description"), **graph.attributes})
    declared = _declared(graph, "node")
    for node in graph.below("node"):
        with builder.at(f"line {node.line}"):
            position = next((element.attributes for element in node.named("position")), {})
            builder.add_node(node.attributes.get("id"), position | _values(node, *declared))
    declared = _declared(graph, "edge")
    for edge in graph.below("edge"):
        with builder.at(f"line {edge.line}"):
            values = _values(edge, *declared)
            kind = edge.attributes.get("type", graph.attributes.get("defaultedgetype"))
            values.pop("networkx_key", None)
            source, target = edge.attributes.get("source"), edge.attributes.get("target")
            builder.add_link(source, target, values, Direction(kind == "directed"), ".")


def _declared(graph: Element, kind: str) -> tuple[dict[str, str], dict[str, str]]:
    """For nodes or edges: the title of each attribute by its id, and the defaults by title."""
    titles, defaults = {}, {}
    for group in graph.named("attributes"):
        if group.attributes.get("class") != kind:
            continue
        for attribute in group.named("attribute"):
            identity = attribute.attributes.get("id", "")
            titles[identity] = attribute.attributes.get("title", identity)
            if default := attribute.text_of("default"):
                defaults[titles[identity]] = default
    return titles, defaults


def _values(element: Element, titles: dict[str, str], defaults: dict[str, str]) -> dict[str, str]:
    values = defaults | element.attributes
    for group in element.named("attvalues"):
        for value in group.named("attvalue"):
            identity = value.attributes.get("for", value.attributes.get("id", ""))
            values[titles.get(identity, identity)] = value.attributes.get("value", "")
    return values
