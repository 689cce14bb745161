"""GML. networkx's reader refuses most of the Topology Zoo, for its repeated labels and parallel links."""

import html
import re
from dataclasses import dataclass, field

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.direction import StatedDirection, direction_by_arrows
from gdcnc.orchestrator.formats.values.attributes import flattened, is_directed
from gdcnc.orchestrator.formats.values.messages import require_within, shown

_TOKEN = re.compile(r'#.*|"[^"]*"|[^\s\[\]"]+|\S')
_NUMPY_NUMBER = re.compile(r"^NP\.\w+\((.*)\)$")  # As networkx writes one.
_KEYWORDS = {"id", "source", "target", "directed", "multigraph", "creator", "weight", "x", "y"}
_KEY = re.compile(r"[^\W\d][\w.-]*")
# Only whole references: html.unescape alone would also rewrite the label "R&para".
_REFERENCE = re.compile(r"&#?\w{1,30};")


@dataclass(slots=True)
class _Block:
    key: str
    line: int
    values: dict[str, str] = field(default_factory=dict)
    blocks: list["_Block"] = field(default_factory=list)

    def named(self, key: str) -> list["_Block"]:
        return [block for block in self.blocks if block.key == key]


def read_gml(text: str, builder: Builder) -> None:
    root = _parse(builder.origin, text)
    graphs = root.named("graph")
    if len(graphs) != 1:
        raise InputError(f"{builder.origin}: holds {len(graphs)} graphs; keep exactly one graph [ ... ]")
    graph = graphs[0]
    with builder.at(f"line {graph.line}"):
        # A multigraph says that a second link between two nodes is a parallel one.
        stated = graph.values.get("directed", "0" if graph.values.get("multigraph") == "1" else None)
        directed = None if stated is None else is_directed(stated)
    builder.describe_graph(graph.values)
    for node in graph.named("node"):
        with builder.at(f"line {node.line}"):
            builder.add_node(node.values.get("id"), _graphics(node) | flattened(_nested_values(node)))
    is_drawing = directed and root.values.get("creator", "").lower().startswith("yfiles")
    for edge in graph.named("edge"):
        with builder.at(f"line {edge.line}"):
            direction = StatedDirection(
                is_directed(edge.values["directed"]) if "directed" in edge.values else directed
            )
            if is_drawing and direction.directed and edge.named("graphics"):
                direction = _direction_drawn(
                    {key.lower(): value.lower() for key, value in _graphics(edge).items()}
                )
            builder.add_link(
                edge.values.get("source"),
                edge.values.get("target"),
                flattened(_nested_values(edge)),
                direction,
            )
    builder.sort_links()


def _graphics(block: _Block) -> dict[str, str]:
    return next((graphics.values for graphics in block.named("graphics")), {})


def _nested_values(block: _Block) -> dict[str, object]:
    nested = {
        inner.key: _nested_values(inner) for inner in block.blocks if not inner.key.endswith("graphics")
    }
    return {**nested, **block.values}


def _direction_drawn(drawn: dict[str, str]) -> StatedDirection:
    both = drawn.get("arrow")
    at_source = drawn.get("sourcearrow", "none") != "none" or both in ("first", "both")
    return direction_by_arrows(
        at_source, drawn.get("targetarrow", "none") != "none" or both in ("last", "both")
    )


def unescaped(text: str) -> str:
    """GML writes & and anything beyond ASCII as in HTML."""
    return _REFERENCE.sub(lambda reference: html.unescape(reference[0]), text)


def _parse(origin: object, text: str) -> _Block:
    stack = [_Block("", 1)]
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
                stack[-1].blocks.append(_Block(key.lower(), line))
                stack.append(stack[-1].blocks[-1])
            elif token in ("]", '"'):
                raise ValueError(f"{shown(key)} has no value or an unclosed quote; complete it")
            else:
                stack[-1].values[key] = unescaped(_NUMPY_NUMBER.sub(r"\1", token).strip('"'))
            key = None
        if key is not None or len(stack) > 1:
            raise ValueError("the file ends early; check that it is complete and every [ is closed")
    except ValueError as error:
        raise InputError(f"{origin}, line {line}: {error}") from None
    return stack[0]
