"""networkx's node-link JSON, which is also what topohub holds."""

import json
import re
from itertools import accumulate

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import ITEMS, Builder, require_within
from gdcnc.orchestrator.formats.graphs.json_forms import as_node_link, objects_in
from gdcnc.orchestrator.formats.values.attributes import is_directed
from gdcnc.orchestrator.formats.values.quantities import parse_rate
from gdcnc.orchestrator.formats.values.read_options import Said, flattened

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_BRACKET = re.compile(r"[\[\]{}]")


def read_json(text: str, builder: Builder) -> None:
    with builder.at("as a whole"):
        require_within(text.count("[") + text.count("{"), ITEMS, "lists and objects")
        require_within(text.count(","), 2 * ITEMS, "values")
        steps = (1 if bracket in "[{" else -1 for bracket in _BRACKET.findall(_STRING.sub("", text)))
        require_within(max(accumulate(steps), default=0), limits.NESTING, "levels of nesting")
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{builder.origin}, line {error.lineno}: broken JSON ({error.msg}); see column {error.colno}"
        ) from None
    except ValueError:
        raise InputError(f"{builder.origin}: holds a number of thousands of digits; shorten it") from None
    with builder.at("top level"):
        data = as_node_link(data)
    read_node_link(data, builder)


def read_node_link(data: object, builder: Builder) -> None:
    # networkx wrote "links" before version 3.6 and writes "edges" since.
    lists = [key for key in ("edges", "links") if isinstance(data, dict) and key in data]
    if not isinstance(data, dict) or "nodes" not in data or len(lists) != 1:
        raise InputError(
            f'{builder.origin}: not node-link JSON; it needs an object with "nodes" and either "edges" '
            'or "links", as networkx.node_link_data writes'
        )
    with builder.at("top level"):
        directed = None if data.get("directed") is None else is_directed(data["directed"] or False)
        nodes, edges = objects_in(data["nodes"], "nodes"), objects_in(data[lists[0]], lists[0])
    graph = data["graph"] if isinstance(data.get("graph"), dict) else {}
    builder.describe_graph(graph)
    # Files for D3 give no ids: their links count nodes from 0, or use their names.
    by_name = any(isinstance(edge.get("source"), str) for edge in edges)
    for index, node in enumerate(nodes):
        with builder.at(f"nodes[{index}]"):
            builder.add_node(node.get("id", node.get("name") if by_name else index), flattened(node))
    for index, edge in enumerate(edges):
        with builder.at(f"{lists[0]}[{index}]"):
            said = Said(is_directed(edge["directed"]) if "directed" in edge else directed)
            builder.add_link(edge.get("source"), edge.get("target"), flattened(edge), said)
    if demands := graph.get("demands"):
        with builder.at("graph.demands"):
            if not isinstance(demands, dict) or not all(isinstance(row, dict) for row in demands.values()):
                raise ValueError("not a matrix; write {source: {target: Mbps}}")
            for source, row in demands.items():
                for target, rate in row.items():
                    builder.add_demand(source, target, parse_rate(rate))
