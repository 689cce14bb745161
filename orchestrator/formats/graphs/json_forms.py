"""The other JSON forms of networkx, each turned into node-link data."""

from typing import Any

Json = dict[str, Any]


def as_node_link(data: object) -> object:
    """Of adjacency_data, cytoscape_data or tree_data. Anything else stays as it is. Raises ValueError."""
    if not isinstance(data, dict) or "edges" in data or "links" in data:
        return data
    if "adjacency" in data and "nodes" in data:
        return _from_adjacency(data)
    if "elements" in data:
        return _from_cytoscape(data)
    if "children" in data and "id" in data:
        return _from_tree(data)
    return data


def objects_in(items: object, name: str) -> list[Json]:
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise ValueError(f'"{name}" is not a list of objects; write it as [{{...}}, {{...}}]')
    return items


def _from_adjacency(data: Json) -> Json:
    nodes, lists = objects_in(data["nodes"], "nodes"), data["adjacency"]
    if not isinstance(lists, list) or len(lists) != len(nodes):
        raise ValueError('"adjacency" needs a list of neighbours for each of the nodes')
    edges, listed = [], set()
    for node, neighbours in zip(nodes, lists):
        for neighbour in objects_in(neighbours, "adjacency"):
            tail, head = node.get("id"), neighbour.get("id")
            # An undirected edge stands in the lists of both its ends.
            if data.get("directed") or tail == head or (str(head), str(tail)) not in listed:
                listed.add((str(tail), str(head)))
                edges.append(neighbour | {"source": tail, "target": head})
    return data | {"edges": edges, "directed": bool(data.get("directed")), "graph": _graph(data.get("graph"))}


def _from_cytoscape(data: Json) -> Json:
    elements = data["elements"]
    if isinstance(elements, dict):
        elements = [
            *objects_in(elements.get("nodes", []), "nodes"),
            *objects_in(elements.get("edges", []), "edges"),
        ]
    values = objects_in([each.get("data") for each in objects_in(elements, "elements")], "data")
    edges = [each for each in values if "source" in each and "target" in each]
    nodes = [each for each in values if "source" not in each or "target" not in each]
    if not nodes:
        raise ValueError("is Cytoscape's JSON with no nodes; check that it is complete")
    # networkx makes each id a text, but its edges end at the nodes' own values, such as [0, 1].
    ids = {str(node["value"]): node.get("id") for node in nodes if isinstance(node.get("value"), list)}
    edges = [
        edge | {end: ids.get(str(edge[end]), edge[end]) for end in ("source", "target")} for edge in edges
    ]
    return {
        "directed": data.get("directed"),
        "graph": _graph(data.get("data")),
        "nodes": nodes,
        "edges": edges,
    }


def _from_tree(root: Json) -> Json:
    nodes, edges, waiting = [], [], [root]
    for parent in waiting:
        children = objects_in(parent.get("children", []), "children")
        nodes.append({key: value for key, value in parent.items() if key != "children"})
        edges += [{"source": parent.get("id"), "target": child.get("id")} for child in children]
        waiting += children
    return {"directed": True, "nodes": nodes, "edges": edges}


def _graph(values: object) -> object:
    """networkx writes the graph's own attributes as a list of pairs here."""
    if isinstance(values, list):
        return {str(pair[0]): pair[1] for pair in values if isinstance(pair, list) and len(pair) == 2}
    return values
