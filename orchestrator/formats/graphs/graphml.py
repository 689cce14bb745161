"""GraphML, as the Topology Zoo, networkx, Gephi and yEd write it."""

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.direction import by_arrows
from gdcnc.orchestrator.formats.graphs.gml import unescaped
from gdcnc.orchestrator.formats.graphs.xml_tree import Element
from gdcnc.orchestrator.formats.values.attributes import is_directed
from gdcnc.orchestrator.formats.values.read_options import Aside, Said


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
    about = _Keys(root, "graph").values(graphs[0])
    builder.describe_graph(about)
    # The Zoo made its GraphML from its GML and left GML's escapes in the text.
    escaped_twice = about.get("Creator", "").startswith("Topology Zoo")
    for node in root.below("node"):
        values = _drawn(node) | node_keys.values(node)
        if escaped_twice and "label" in values:
            values["label"] = unescaped(values["label"])
        with builder.at(f"line {node.line}"):
            builder.add_node(node.attributes.get("id"), values)
    for graph in root.below("graph"):
        default = graph.attributes.get("edgedefault")
        for edge in graph.named("edge"):
            with builder.at(f"line {edge.line}"):
                given = edge.attributes
                stated = given.get("directed", default)
                said = Said(None if stated is None else is_directed(stated))
                if said.directed and "directed" not in given and (arrows := next(edge.below("Arrows"), None)):
                    said = by_arrows(
                        *(arrows.attributes.get(end, "none") != "none" for end in ("source", "target"))
                    )
                values = edge_keys.values(edge)
                if (label := edge.text_of("EdgeLabel")) and "label" not in values:
                    values["label"] = label
                builder.add_link(given.get("source"), given.get("target"), values, said)
    builder.sort_links()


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
                    values[Aside(f"{self.names.get(key, key)}.{inner.tag}")] = inner.text
        return values


def _drawn(node: Element) -> dict[str, str]:
    """yEd keeps a node's label and place inside its shape."""
    values = {}
    for data in node.named("data"):
        if label := data.text_of("NodeLabel"):
            values["label"] = label
        for geometry in data.below("Geometry"):
            values |= geometry.attributes
    return values
