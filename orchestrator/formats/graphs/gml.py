"""GML. networkx's reader refuses most of the Topology Zoo, for its repeated labels and parallel links."""

import html
import re

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.direction import Direction, direction_by_arrows
from gdcnc.orchestrator.formats.graphs.xml_tree import Element
from gdcnc.orchestrator.formats.values.attributes import flattened, is_directed
from gdcnc.orchestrator.formats.values.messages import require_within, shown

_TOKEN = re.compile(r'#.*|"[^"]*"|[^\s\[\]"]+|\S')
_NUMPY_NUMBER = re.compile(r"^NP\.\w+\((.*)\)$")  # As networkx writes one.
_KEYWORDS = {"id", "source", "target", "directed", "multigraph", "creator", "weight", "x", "y"}
_KEY = re.compile(r"[^\W\d][\w.-]*")
# Only whole references: html.unescape alone would also rewrite the label "R&para".
_REFERENCE = re.compile(r"&#?\w{1,30};")


def read_gml(text: str, builder: Builder) -> None:
    root = _parse(builder.origin, text)
    graphs = root.named("graph")
    if len(graphs) != 1:
        raise InputError(f"{builder.origin}: holds {len(graphs)} graphs; keep exactly one graph [ ... ]")
    graph = graphs[0]
    with builder.at(f"line {graph.line}"):
        # A multigraph says that a second link between two nodes is a parallel one.
        stated = graph.attributes.get("directed", "0" if graph.attributes.get("multigraph") == "1" else None)
        directed = None if stated is None else is_directed(stated)
    builder.describe_graph(graph.attributes)
    for node in graph.named("node"):
        with builder.at(f"line {node.line}"):
            builder.add_node(node.attributes.get("id"), _graphics(node) | flattened(_nested_values(node)))
    is_drawing = directed and root.attributes.get("creator", "").lower().startswith("yfiles")
    for edge in graph.named("edge"):
        with builder.at(f"line {edge.line}"):
            written = edge.attributes
            direction = Direction(is_directed(written["directed"]) if "directed" in written else directed)
            if is_drawing and direction.directed and edge.named("graphics"):
                direction = _direction_drawn(edge)
            values = flattened(_nested_values(edge))
            builder.add_link(written.get("source"), written.get("target"), values, direction)
    builder.sort_links()


def _graphics(block: Element) -> dict[str, str]:
    return next((graphics.attributes for graphics in block.named("graphics")), {})


def _nested_values(block: Element) -> dict[str, object]:
    children = (child for child in block.children if not child.tag.endswith("graphics"))
    return {**{child.tag: _nested_values(child) for child in children}, **block.attributes}


def _direction_drawn(edge: Element) -> Direction:
    drawn = {key.lower(): value.lower() for key, value in _graphics(edge).items()}
    at_source = drawn.get("sourcearrow", "none") != "none" or drawn.get("arrow") in ("first", "both")
    at_target = drawn.get("targetarrow", "none") != "none" or drawn.get("arrow") in ("last", "both")
    return direction_by_arrows(at_source, at_target)


def unescaped(text: str) -> str:
    """GML writes & and anything beyond ASCII as in HTML."""
    return _REFERENCE.sub(lambda reference: html.unescape(reference[0]), text)


def _parse(origin: object, text: str) -> Element:
    stack = [Element("", {}, 1)]
    key, line, offset = None, 1, 0
    try:
        require_within(text.count("["), limits.FILE_ITEMS // 4, "lists")
        for count, match in enumerate(_TOKEN.finditer(text)):
            token = match[0]
            line += text.count("\n", offset, match.start())
            offset = match.start()
            require_within(count // 2, limits.FILE_ITEMS, "values")
            if token[0] == "#":
                continue
            if key is None:
                if token == "]" and len(stack) > 1:
                    stack.pop()
                elif _KEY.fullmatch(token):
                    key = token.lower() if token.lower() in _KEYWORDS else token
                else:
                    raise ValueError(f"expected a key and found {shown(token)}; check quotes and brackets")
                continue
            if token == "[":
                require_within(len(stack), limits.NESTING, "levels of nesting")
                stack[-1].children.append(Element(key.lower(), {}, line))
                stack.append(stack[-1].children[-1])
            elif token in ("]", '"'):
                raise ValueError(f"{shown(key)} has no value or an unclosed quote; complete it")
            else:
                stack[-1].attributes[key] = unescaped(_NUMPY_NUMBER.sub(r"\1", token).strip('"'))
            key = None
        if key is not None or len(stack) > 1:
            raise ValueError("the file ends early; check that it is complete and every [ is closed")
    except ValueError as error:
        raise InputError(f"{origin}, line {line}: {error}") from None
    return stack[0]
