"""Graphviz's DOT. pydot is not used, because its time doubles with each level of nesting.

`_Parser` is a recursive-descent parser that collects nodes and edges with their attributes. `read_dot` then
goes by what the drawing would show: it leaves out invisible edges, and takes direction from arrowheads.
"""

import re
from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.direction import Direction, direction_by_arrows
from gdcnc.orchestrator.formats.values.messages import counted, require_within, shown

_TOKEN = re.compile(
    r"""(?P<skip>\s++|//.*+|\#.*+|/\*(?s:.*?)(?:\*/|\Z))
      | (?P<quoted>"(?:[^"\\]++|\\(?s:.))*+")
      | (?P<sign>--|->)
      | (?P<word>-?[\w.\x80-\U0010ffff]++)
      | (?s:.)""",
    re.VERBOSE,
)
_ANGLE = re.compile("[<>]")
_KEYWORDS = ("strict", "graph", "digraph", "subgraph", "node", "edge")
_FOR_DRAWING = {"penwidth", "fontsize", "arrowsize", "minlen", "width", "height", "labelfontsize", "lp"}
_MOST_ATTRIBUTES = 100

_Attributes = dict[str, str]


class _Token(NamedTuple):
    kind: str
    """One of "id", "html", or the sign or keyword itself. It is empty at the end of the file."""
    text: str
    line: int


class _Edge(NamedTuple):
    line: int
    tail: str
    head: str
    values: _Attributes


def _tokens(text: str) -> Iterator[_Token]:
    offset, line = 0, 1
    while match := _TOKEN.match(text, offset):
        end, word = match.end(), match[0]
        if word == "<":
            end = _end_of_html(text, offset)
            yield _Token("html", text[offset + 1 : end - 1], line)
        elif match.lastgroup == "quoted":
            yield _Token("id", word[1:-1].replace("\\\n", "").replace('\\"', '"'), line)
        elif match.lastgroup == "word":
            yield _Token(word.lower() if word.lower() in _KEYWORDS else "id", word, line)
        elif match.lastgroup != "skip":
            yield _Token(word, word, line)
        offset, line = end, line + text.count("\n", offset, end)
    while True:
        yield _Token("", "the end of the file", line)


def _end_of_html(text: str, start: int) -> int:
    depth = 0
    for angle in _ANGLE.finditer(text, start):
        if not (depth := depth + (1 if angle[0] == "<" else -1)):
            return angle.end()
    raise ValueError("a < is never closed; close it")


class _Parser:
    def __init__(self, text: str) -> None:
        self.nodes: dict[str, tuple[int, _Attributes]] = {}
        self.edges: dict[object, _Edge] = {}
        self.graph_attributes: _Attributes = {}
        self.is_directed = self._is_strict = False
        self.declares_nodes = True
        """Each node has a statement of its own before any edge names it."""
        self.next = _Token("", "", 1)
        self._tokens = _tokens(text)
        self._members: dict[str, dict[str, None]] = {}
        self._work = 0

    def parse(self) -> None:
        self._advance()
        self._is_strict, self.is_directed = self._accept("strict"), self._accept("digraph")
        if not self.is_directed:
            self._expect("graph")
        if self.next.kind != "{":
            self._id()
        self._body({"graph": self.graph_attributes, "node": {}, "edge": {}}, 0)
        if self.next.kind:
            raise ValueError(f"{shown(self.next.text)} follows the graph; keep exactly one graph in the file")

    def _spend(self, work: int) -> None:
        """A few braces can stand for millions of links, so all that they make is counted."""
        self._work += work
        require_within(self._work, 2 * limits.FILE_ITEMS, "words, and values that they stand for")

    def _advance(self) -> _Token:
        self._spend(1)
        taken, self.next = self.next, next(self._tokens)
        return taken

    def _accept(self, *kinds: str) -> bool:
        if is_there := self.next.kind in kinds:
            self._advance()
        return is_there

    def _expect(self, kind: str) -> None:
        if not self._accept(kind):
            raise ValueError(f"expected {kind} and found {shown(self.next.text)}; check quotes and brackets")

    def _optional_id(self) -> str | None:
        return self._id() if self.next.kind in ("id", "html") else None

    def _id(self) -> str:
        if self.next.kind not in ("id", "html"):
            raise ValueError(f"expected a name and found {shown(self.next.text)}; check quotes and brackets")
        parts = [self._advance()]
        while self._accept("+"):
            parts.append(self._advance())
        text = "".join(part.text for part in parts)
        return " ".join(re.sub("<[^<>]*>", " ", text).split()) if parts[0].kind == "html" else text

    def _attributes(self) -> _Attributes:
        values: _Attributes = {}
        while self._accept("["):
            while not self._accept("]"):
                name = self._id()
                values[name] = self._id() if self._accept("=") else "true"
                self._accept(",", ";")
        return values

    def _body(self, defaults: dict[str, _Attributes], depth: int) -> dict[str, None]:
        """Parses a { ... }, and returns its nodes in order. A default holds from where it is set to the }."""
        require_within(depth, limits.NESTING, "levels of nesting")
        self._expect("{")
        members: dict[str, None] = {}
        while not self._accept("}"):
            if self.next.kind in defaults:
                kind = self._advance().kind
                defaults[kind].update(self._attributes())
                require_within(len(defaults[kind]), _MOST_ATTRIBUTES, "default attributes")
            else:
                members |= self._statement(defaults, depth)
            self._accept(";", ",")
        return members

    def _statement(self, defaults: dict[str, _Attributes], depth: int) -> dict[str, None]:
        line, name = self.next.line, self._optional_id()
        if name is not None and self._accept("="):
            defaults["graph"][name] = self._id()
            return {}
        nodes_before = len(self.nodes)
        groups = [self._group(name, defaults, depth)]
        while self.next.kind in ("--", "->"):
            if (self._advance().kind == "->") != self.is_directed:
                raise ValueError("a graph joins nodes with --, and a digraph with ->; use the right one")
            groups.append(self._group(self._optional_id(), defaults, depth))
        if len(groups) > 1 and len(self.nodes) > nodes_before:
            self.declares_nodes = False
        values = self._attributes()
        for tails, heads in pairwise(groups):
            self._spend(len(tails) * len(heads) * (1 + len(values) + len(defaults["edge"])))
            for tail, head in product(tails, heads):
                self._add_edge(line, tail, head, defaults["edge"], values)
        if len(groups) == 1 and name is not None:
            for node in groups[0]:
                self._spend(len(values))
                self.nodes[node][1].update(values)
        self._spend(sum(map(len, groups)))
        return {node: None for group in groups for node in group}

    def _group(self, name: str | None, defaults: dict[str, _Attributes], depth: int) -> dict[str, None]:
        """Nodes with commas between them, or a subgraph."""
        if name is None:
            title = self._id() if self._accept("subgraph") and self.next.kind != "{" else None
            members = self._members.setdefault(title, {}) if title else {}
            if self.next.kind == "{" or not title:
                self._spend(len(defaults["node"]) + len(defaults["edge"]))
                inner = {"graph": {}, "node": defaults["node"].copy(), "edge": defaults["edge"].copy()}
                members |= self._body(inner, depth + 1)
            return members
        group: dict[str, None] = {}
        while name is not None:
            if name not in self.nodes:
                require_within(len(self.nodes) + 1, limits.NODES, "nodes")
                self.nodes[name] = self.next.line, defaults["node"].copy()
            group[name] = None
            while self._accept(":"):  # A port, which is only for drawing.
                self._id()
            name = self._id() if self._accept(",") else None
        return group

    def _add_edge(self, line: int, tail: str, head: str, defaults: _Attributes, values: _Attributes) -> None:
        """In a strict graph, a second edge between two nodes only amends the first."""
        require_within(len(self.edges) + 1, limits.LINKS, "links")
        ends = (tail, head) if self.is_directed else frozenset((tail, head))
        key = ends if self._is_strict else len(self.edges)
        self.edges.setdefault(key, _Edge(line, tail, head, defaults.copy())).values.update(values)


def read_dot(text: str, builder: Builder) -> None:
    graph = _Parser(text)
    try:
        graph.parse()
    except ValueError as error:
        raise InputError(f"{builder.origin}, line {graph.next.line}: {error}") from None
    builder.describe_graph(graph.graph_attributes)
    edges = [edge for edge in graph.edges.values() if not _is_invisible(edge.values)]
    linked = {end for _, tail, head, _ in edges for end in (tail, head)}
    nodes = {
        name: node
        for name, node in graph.nodes.items()
        if name in linked or not _has_invisible_style(node[1])
    }
    for name, (line, values) in nodes.items():
        label = re.sub(r"\\[nlr]", " ", values.get("label", "").replace("\\N", name[:200])).strip()
        is_name = len(label) <= limits.NAME_CHARACTERS and "record" not in values.get("shape", "")
        position = {"pos": values["pos"].rstrip("!").split(",")} if "pos" in values else {}
        with builder.at(f"line {line}"):
            builder.add_node(name, {**values, "label": label if is_name else "", **position})
    builder.declares_order = graph.declares_nodes
    for line, tail, head, values in edges:
        direction = Direction(False)
        if graph.is_directed:
            direction = direction_by_arrows(*_arrows(values, "forward"))
        kept = {key: value for key, value in values.items() if key not in _FOR_DRAWING}
        with builder.at(f"line {line}"):
            builder.add_link(tail, head, kept, direction, ".")
    for count, what in ((len(graph.edges) - len(edges), "edge"), (len(graph.nodes) - len(nodes), "node")):
        if count:
            builder.notes.append(
                f"left out {counted(count, 'invisible ' + what)}, as serving only the layout"
            )
    arrows = (_arrows(values, "none") for *_, values in edges if not graph.is_directed)
    if one_arrow := sum(at_tail != at_head for at_tail, at_head in arrows):
        builder.notes.append(
            f"{counted(one_arrow, 'edge')} with one arrow read as two-way, since this is a graph; "
            "for one-way links, write a digraph"
        )


def _attribute(values: _Attributes, name: str, default: str = "") -> str:
    return next((value.lower().strip() for key, value in values.items() if key.lower() == name), default)


def _has_invisible_style(values: _Attributes) -> bool:
    return "invis" in _attribute(values, "style")


def _is_invisible(edge: _Attributes) -> bool:
    has_no_colour = re.fullmatch(r"none|transparent|invis|#[0-9a-f]{6}00", _attribute(edge, "color"))
    has_no_width = re.fullmatch(r"0*\.?0+", _attribute(edge, "penwidth"))
    return _has_invisible_style(edge) or bool(has_no_colour or has_no_width)


def _arrows(edge: _Attributes, usual_way: str) -> tuple[bool, bool]:
    """Whether an arrowhead is drawn at the tail, and whether at the head."""
    way = _attribute(edge, "dir", usual_way)
    has_size = not re.fullmatch(r"0*\.?0+", _attribute(edge, "arrowsize"))
    at_tail = has_size and way in ("back", "both") and _attribute(edge, "arrowtail") != "none"
    at_head = has_size and way in ("forward", "both") and _attribute(edge, "arrowhead") != "none"
    return at_tail, at_head
