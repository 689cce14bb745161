"""GML. networkx's reader refuses most of the Topology Zoo, for its repeated labels and parallel links."""

import html
import re
from dataclasses import dataclass, field

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.attributes import is_directed
from gdcnc.orchestrator.formats.builder import ITEMS, Builder, located, require_within
from gdcnc.orchestrator.formats.quantities import shown

_TOKEN = re.compile(r'#.*|"[^"]*"|[^\s\[\]"]+|\S')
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
    graphs = _parse(builder.origin, text).named("graph")
    if len(graphs) != 1:
        raise InputError(f"{builder.origin}: holds {len(graphs)} graphs; keep exactly one graph [ ... ]")
    graph = graphs[0]
    with located(builder.origin, f"line {graph.line}"):
        directed = is_directed(graph.values.get("directed", "0"))
    builder.describe_graph(graph.values)
    for node in graph.named("node"):
        drawn = next((graphics.values for graphics in node.named("graphics")), {})
        with located(builder.origin, f"line {node.line}"):
            builder.add_node(node.values.get("id"), drawn | node.values)
    for edge in graph.named("edge"):
        with located(builder.origin, f"line {edge.line}"):
            one_way = is_directed(edge.values.get("directed", directed))
            builder.add_link(edge.values.get("source"), edge.values.get("target"), edge.values, one_way)
    builder.sort_links()


def unescaped(text: str) -> str:
    """GML writes & and anything beyond ASCII as in HTML."""
    return _REFERENCE.sub(lambda reference: html.unescape(reference[0]), text)


def _parse(origin: object, text: str) -> _Block:
    stack = [_Block("", 1)]
    key, line, offset = None, 1, 0
    try:
        require_within(text.count("["), ITEMS // 4, "lists")
        for count, match in enumerate(_TOKEN.finditer(text)):
            token = match[0]
            line += text.count("\n", offset, match.start())
            offset = match.start()
            require_within(count // 2, ITEMS, "values")
            if token[0] == "#":
                continue
            if key is None:
                if token == "]" and len(stack) > 1:
                    stack.pop()
                elif _KEY.fullmatch(token):
                    key = token.lower()
                else:
                    raise ValueError(f"expected a key and found {shown(token)}; check quotes and brackets")
                continue
            if token == "[":
                require_within(len(stack), limits.NESTING, "levels of nesting")
                stack[-1].blocks.append(_Block(key, line))
                stack.append(stack[-1].blocks[-1])
            elif token in ("]", '"'):
                raise ValueError(f"{shown(key)} has no value or an unclosed quote; complete it")
            else:
                stack[-1].values[key] = unescaped(token.strip('"'))
            key = None
        if key is not None or len(stack) > 1:
            raise ValueError("the file ends early; check that it is complete and every [ is closed")
    except ValueError as error:
        raise InputError(f"{origin}, line {line}: {error}") from None
    return stack[0]
