"""networkx's node-link JSON, which topohub also holds. Its other JSON forms are converted to that first."""

import json
import re
from itertools import accumulate
from typing import Any

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.direction import Direction
from gdcnc.orchestrator.formats.values.attributes import flattened, is_directed
from gdcnc.orchestrator.formats.values.messages import require_within
from gdcnc.orchestrator.formats.values.quantities import MBPS, parse_rate

Json = dict[str, Any]

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_BRACKET = re.compile(r"[\[\]{}]")


def read_json(text: str, builder: Builder) -> None:
    with builder.at("as a whole"):
        require_within(text.count("[") + text.count("{"), limits.FILE_ITEMS, "lists and objects")
        require_within(text.count(","), 2 * limits.FILE_ITEMS, "values")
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
        data = _as_node_link(data)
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
        nodes, edges = _objects_in(data["nodes"], "nodes"), _objects_in(data[lists[0]], lists[0])
    graph = data["graph"] if isinstance(data.get("graph"), dict) else {}
    builder.describe_graph(graph)
    # Files for D3 give no ids: their links count nodes from 0, or use their names.
    by_name = any(isinstance(edge.get("source"), str) for edge in edges)
    for index, node in enumerate(nodes):
        with builder.at(f"nodes[{index}]"):
            builder.add_node(node.get("id", node.get("name") if by_name else index), flattened(node))
    for index, edge in enumerate(edges):
        with builder.at(f"{lists[0]}[{index}]"):
            direction = Direction(is_directed(edge["directed"]) if "directed" in edge else directed)
            builder.add_link(edge.get("source"), edge.get("target"), flattened(edge), direction)
    if demands := graph.get("demands"):
        unit = builder.options.units.get("demands", MBPS)
        with builder.at("graph.demands"):
            if not isinstance(demands, dict) or not all(isinstance(row, dict) for row in demands.values()):
                raise ValueError("not a matrix; write {source: {target: Mbps}}")
            for source, row in demands.items():
                for target, rate in row.items():
                    builder.add_demand(source, target, parse_rate(rate, None, unit))


def _as_node_link(data: object) -> object:
    """Converts what adjacency_data, cytoscape_data and tree_data write. Anything else stays as it is."""
    if not isinstance(data, dict) or "edges" in data or "links" in data:
        return data
    if "adjacency" in data and "nodes" in data:
        return _from_adjacency(data)
    if "elements" in data:
        return _from_cytoscape(data)
    if "children" in data and "id" in data:
        return _from_tree(data)
    return data


def _objects_in(items: object, name: str) -> list[Json]:
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise ValueError(f'"{name}" is not a list of objects; write it as [{{...}}, {{...}}]')
    return items


def _from_adjacency(data: Json) -> Json:
    nodes, lists = _objects_in(data["nodes"], "nodes"), data["adjacency"]
    if not isinstance(lists, list) or len(lists) != len(nodes):
        raise ValueError('"adjacency" needs a list of neighbours for each of the nodes')
    edges, seen = [], set()
    for node, neighbours in zip(nodes, lists):
        for neighbour in _objects_in(neighbours, "adjacency"):
            tail, head = node.get("id"), neighbour.get("id")
            # An undirected edge stands in the lists of both its ends.
            if data.get("directed") or tail == head or (str(head), str(tail)) not in seen:
                seen.add((str(tail), str(head)))
                edges.append(neighbour | {"source": tail, "target": head})
    graph = _graph_attributes(data.get("graph"))
    return data | {"edges": edges, "directed": bool(data.get("directed")), "graph": graph}


def _from_cytoscape(data: Json) -> Json:
    elements = data["elements"]
    if isinstance(elements, dict):
        elements = [item for key in ("nodes", "edges") for item in _objects_in(elements.get(key, []), key)]
    values = _objects_in([element.get("data") for element in _objects_in(elements, "elements")], "data")
    edges = [element for element in values if "source" in element and "target" in element]
    nodes = [element for element in values if "source" not in element or "target" not in element]
    if not nodes:
        raise ValueError("is Cytoscape's JSON with no nodes; check that it is complete")
    # networkx makes each id a text, but its edges end at the nodes' own values, such as [0, 1].
    ids = {str(node["value"]): node.get("id") for node in nodes if isinstance(node.get("value"), list)}
    edges = [
        edge | {end: ids.get(str(edge[end]), edge[end]) for end in ("source", "target")} for edge in edges
    ]
    graph = _graph_attributes(data.get("data"))
    return {"directed": data.get("directed"), "graph": graph, "nodes": nodes, "edges": edges}


def _from_tree(root: Json) -> Json:
    nodes, edges, waiting = [], [], [root]
    for parent in waiting:
        children = _objects_in(parent.get("children", []), "children")
        nodes.append({key: value for key, value in parent.items() if key != "children"})
        edges += [{"source": parent.get("id"), "target": child.get("id")} for child in children]
        waiting += children
    return {"directed": True, "nodes": nodes, "edges": edges}


def _graph_attributes(values: object) -> object:
    """networkx writes the graph's own attributes as a list of pairs here."""
    if isinstance(values, list):
        return {str(pair[0]): pair[1] for pair in values if isinstance(pair, list) and len(pair) == 2}
    return values
