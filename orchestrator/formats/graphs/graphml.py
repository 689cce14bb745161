"""GraphML, as the Topology Zoo, networkx, Gephi and yEd write it."""

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.direction import Direction, direction_by_arrows
from gdcnc.orchestrator.formats.graphs.gml import unescaped
from gdcnc.orchestrator.formats.graphs.xml_tree import Element
from gdcnc.orchestrator.formats.values.attributes import ExtraName, is_directed


def read_graphml(root: Element, builder: Builder) -> None:
    graphs = root.named("graph")
    if len(graphs) != 1:
        raise InputError(
            f"{builder.origin}: holds {len(graphs)} graphs; keep exactly one <graph> in the file"
        )
    if hyperedge := next(root.below("hyperedge"), None):
        raise InputError(
            f"{builder.origin}, line {hyperedge.line}: a hyperedge is no link; write it as a node and edges"
        )
    node_keys, edge_keys = _Keys(root, "node"), _Keys(root, "edge")
    graph_values = _Keys(root, "graph").values(graphs[0])
    builder.describe_graph(graph_values)
    # The Zoo made its GraphML from its GML and left GML's escapes in the text.
    escaped_twice = graph_values.get("Creator", "").startswith("Topology Zoo")
    for node in root.below("node"):
        values = _yed_values(node) | node_keys.values(node)
        if escaped_twice and "label" in values:
            values["label"] = unescaped(values["label"])
        with builder.at(f"line {node.line}"):
            builder.add_node(node.attributes.get("id"), values)
    for graph in root.below("graph"):
        default = graph.attributes.get("edgedefault")
        for edge in graph.named("edge"):
            with builder.at(f"line {edge.line}"):
                written, direction = edge.attributes, _direction(edge, default)
                values = edge_keys.values(edge)
                if (label := edge.text_of("EdgeLabel")) and "label" not in values:
                    values["label"] = label
                builder.add_link(written.get("source"), written.get("target"), values, direction)
    builder.sort_links()


def _direction(edge: Element, default: str | None) -> Direction:
    stated = edge.attributes.get("directed", default)
    directed = None if stated is None else is_directed(stated)
    # yEd calls every graph directed, so its arrowheads decide.
    if directed and "directed" not in edge.attributes and (arrows := next(edge.below("Arrows"), None)):
        at_source, at_target = (arrows.attributes.get(end, "none") != "none" for end in ("source", "target"))
        return direction_by_arrows(at_source, at_target)
    return Direction(directed)


class _Keys:
    """The attributes that a file declares for its graph, its nodes or its edges."""

    def __init__(self, root: Element, kind: str) -> None:
        self.names: dict[str, str] = {}
        self.defaults: dict[str, str] = {}
        for key in root.named("key"):
            if key.attributes.get("for", "all") in (kind, "all"):
                identity = key.attributes.get("id", "")
                name = self.names[identity] = key.attributes.get("attr.name", identity)
                if default := key.text_of("default"):
                    self.defaults[name] = default

    def values(self, element: Element) -> dict[str, str]:
        # Files written by hand often put capacity="10" on the element itself.
        values = self.defaults | element.attributes
        for data in element.named("data"):
            key = data.attributes.get("key", "")
            if data.text:
                values[self.names.get(key, key)] = data.text
            for inner in data.children:
                if inner.text and not inner.children:
                    values[ExtraName(f"{self.names.get(key, key)}.{inner.tag}")] = inner.text
        return values


def _yed_values(node: Element) -> dict[str, str]:
    """yEd keeps a node's label and place inside its shape."""
    values = {}
    for data in node.named("data"):
        if label := data.text_of("NodeLabel"):
            values["label"] = label
        for geometry in data.below("Geometry"):
            values |= geometry.attributes
    return values
