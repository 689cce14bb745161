"""The text that networkx writes: edge lists with dictionaries, and adjacency lists of one or many lines.

None of them says whether the graph is directed. But networkx lists an undirected edge from one end only, so a
single pair of nodes that is listed both ways proves that it is.
"""

import ast
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple
from warnings import catch_warnings

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.direction import Direction, count_mirrored
from gdcnc.orchestrator.formats.tables.grid import COMMENT, Row, check_size, read_grid
from gdcnc.orchestrator.formats.values.attributes import flattened
from gdcnc.orchestrator.formats.values.messages import shown

_COMMENTS = r"\A(?:\s*+#.*+\n)*+\s*+"
_NOT_DOT = r"(?!(?i:strict\s+)?(?i:di)?(?i:graph)\b)"
_LINE_WITH_DICTIONARY = r"[^{\n]++(?<=[ \t,;|])\{ *(?:['\"\d].*:.*)?\}[ \t]*$"
EDGE_LIST_SIGNATURE = _COMMENTS + _NOT_DOT + _LINE_WITH_DICTIONARY
MULTILINE_SIGNATURE = _COMMENTS + r"(?:[^{\n]+[ \t,;|]\d+\n)++" + _LINE_WITH_DICTIONARY
ADJACENCY_SIGNATURE = r"\A#.*\n# GMT .*\n#"

_ANY_SPACE = " \t"
_NODE = r"\((?:[^()]|\([^()]*\))*+\)"
_ENDS = {
    delimiter: re.compile(rf"({_NODE}|[^{delimiter}]+)[{delimiter}]+({_NODE}|[^{delimiter}]+)")
    for delimiter in (_ANY_SPACE, " ", "\t", ",", ";", "|")
}
_WITH_COUNT = re.compile(r"(.+)[ \t,;|](\d{1,9})")
_LONGEST_DICTIONARY = 2000
_SPACES_IN_NAMES = 'if names hold spaces, write the file with delimiter=",", or as GraphML'


class _ListedEdge(NamedTuple):
    line: int
    tail: str
    head: str
    values: dict[str, object]


def read_networkx_edge_list(text: str, builder: Builder) -> None:
    """Reads what write_edgelist gives: two names and a dictionary on each line."""
    edges = []
    for number, line in _lines(text, builder):
        with builder.at(f"line {number}"):
            names, delimiter, values = _split_off_dictionary(line)
            ends = _ENDS[delimiter].fullmatch(names) or _ENDS[_ANY_SPACE].fullmatch(names)
            if not ends:
                raise ValueError(f"{shown(names)} is not two names; {_SPACES_IN_NAMES}")
            edges.append(_ListedEdge(number, ends[1].strip(), ends[2].strip(), values))
    _add_to_builder(builder, [], edges)


def read_multiline_adjacency(text: str, builder: Builder) -> None:
    """What write_multiline_adjlist gives: a node and a count, and then a line for each neighbour."""
    nodes: list[Row] = []
    edges, missing = [], 0
    for number, line in _lines(text, builder):
        with builder.at(f"line {number}"):
            if missing:
                head, _, values = _split_off_dictionary(line)
                edges.append(_ListedEdge(number, nodes[-1].cells[0], head, values))
                missing -= 1
            elif start := _WITH_COUNT.fullmatch(line):
                nodes.append(Row(number, [start[1].strip()]))
                missing = int(start[2])
            else:
                raise ValueError("is not a node and the count of its neighbours; correct the count above it")
    if missing:
        raise InputError(
            f"{builder.origin}, line {nodes[-1].line}: counts more neighbours than follow; "
            "check that the file is complete"
        )
    _add_to_builder(builder, nodes, edges)


def read_adjacency(text: str, builder: Builder) -> None:
    """What write_adjlist gives: a node and its neighbours on each line."""
    check_size(builder.origin, text, limits.LINKS)
    rows = [Row(line, list(filter(None, cells))) for line, cells in read_grid(builder.origin, text).rows]
    rows = [Row(line, [cells[0].removesuffix(":"), *cells[1:]]) for line, cells in rows]
    if re.match(ADJACENCY_SIGNATURE, text) and (stray := _stray_name(rows)):
        raise InputError(
            f"{builder.origin}, line {stray[0]}: {shown(stray[1])} does not start exactly one line, as each "
            f"node of networkx's adjacency list does; {_SPACES_IN_NAMES}"
        )
    builder.notes.append("read as an adjacency list: each line is a node and its neighbours")
    edges = [_ListedEdge(line, cells[0], head, {}) for line, cells in rows for head in cells[1:]]
    _add_to_builder(builder, rows, edges)


def is_adjacency_list(rows: list[Row]) -> bool:
    """Rows of several widths, in which every name starts exactly one. No edge list is like that."""
    widths = {len(row.cells) for row in rows}
    has_loops = any(row.cells[0] in row.cells[1:] for row in rows)
    # An edge list in which a row lacks a value has two widths too.
    lacks_a_value = len(widths) == 2 and min(widths) > 1 and all(row.cells[-1].isdecimal() for row in rows)
    return len(widths) > 1 and not has_loops and not lacks_a_value and not _stray_name(rows)


def _stray_name(rows: list[Row]) -> tuple[int, str] | None:
    """The line and text of the first name that does not start exactly one row."""
    starts: dict[str, int] = {}
    for line, cells in rows:
        if starts.setdefault(cells[0], line) != line:
            return line, cells[0]
    return next(((line, cell) for line, cells in rows for cell in cells if cell not in starts), None)


def _add_to_builder(builder: Builder, nodes: list[Row], edges: list[_ListedEdge]) -> None:
    mirrored = count_mirrored([(edge.tail, edge.head) for edge in edges if edge.tail != edge.head])
    direction = Direction(True, "links that are listed both ways") if mirrored else Direction()
    for line, cells in nodes:
        with builder.at(f"line {line}"):
            builder.ensure_node(cells[0])
    for line, tail, head, values in edges:
        with builder.at(f"line {line}"):
            builder.ensure_node(tail)
            builder.ensure_node(head)
            builder.add_link(tail, head, values, direction, ".")


def _lines(text: str, builder: Builder) -> Iterator[tuple[int, str]]:
    check_size(builder.origin, text, limits.LINKS)
    if not re.match(ADJACENCY_SIGNATURE, text):  # Those comments are only the command that wrote the file.
        builder.captions["link"].append("\n".join(COMMENT.findall(text[:10_000])))
    for number, line in enumerate(COMMENT.sub("", text).split("\n"), 1):
        if line.strip():
            yield number, line.strip()


def _split_off_dictionary(line: str) -> tuple[str, str, dict[str, object]]:
    """The text before the line's dictionary, the delimiter between them, and the dictionary's values."""
    before, brace, rest = line.partition("{")
    written, names = brace + rest, before.rstrip(" ")
    if len(written) > _LONGEST_DICTIONARY:
        raise ValueError(
            f"its dictionary has over {_LONGEST_DICTIONARY:,} characters; write only what is needed"
        )
    tree = None
    if sum(map(written.count, "{[(-+~")) < limits.NESTING:
        with suppress(SyntaxError, ValueError, RecursionError, MemoryError), catch_warnings(action="ignore"):
            tree = ast.parse(written, mode="eval").body
    if not names or not isinstance(tree, ast.Dict):
        raise ValueError("does not end in a dictionary, as networkx writes it; mend the line")
    delimiter = names[-1] if names[-1] in "\t,;|" else " "
    return names.rstrip(delimiter).strip(), delimiter, flattened(_values(tree, written))


def _values(tree: ast.Dict, written: str) -> dict[str, object]:
    return {
        str(_value(key, written)): _value(value, written) for key, value in zip(tree.keys, tree.values) if key
    }


def _value(tree: ast.expr, written: str) -> object:
    """Nothing is run. np.float64(5.0) is its argument, and what is no plain value stays text."""
    if isinstance(tree, ast.Dict):
        return _values(tree, written)
    if isinstance(tree, ast.Call) and not tree.keywords:
        arguments = [_value(argument, written) for argument in tree.args]
        function = ast.get_source_segment(written, tree.func) or ""
        if function.startswith(("np.", "numpy.", "Decimal", "Fraction", "array")) and arguments:
            return arguments[0] if len(arguments) == 1 else "/".join(map(str, arguments))
    try:
        return ast.literal_eval(tree)
    except (ValueError, TypeError, RecursionError):
        return ast.get_source_segment(written, tree)
