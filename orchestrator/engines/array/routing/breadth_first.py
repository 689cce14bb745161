"""EDSPA's one tree for a source, as the agents' `trees.py` finds it."""

from collections import defaultdict, deque
from collections.abc import Sequence

from gdcnc.nodes.policies.routing.tree_selection import Edge, ServiceMap
from gdcnc.orchestrator.engines.array.routing.routes import FORK


def breadth_first_route(graph: ServiceMap, is_up: Sequence[bool]) -> list[int]:
    """`is_up` is by resource, at slot 0."""
    way_in = _search(graph, is_up)
    order_found = {vertex: order for order, vertex in enumerate(way_in)}
    time_to: dict[int, int] = {}
    for vertex, edge in way_in.items():
        time_to[vertex] = time_to[edge.tail] + 1 + edge.lag if edge else 0
    leaves: dict[int, list[int]] = defaultdict(list)
    on_the_tree = set()
    for destination, vertices in graph.terminals:
        vertex = min((each for each in vertices if each in way_in), key=order_found.__getitem__)
        leaves[vertex].append(2 * (destination + time_to[vertex] * graph.timed_destinations) + 1)
        while vertex not in on_the_tree and (edge := way_in[vertex]):
            on_the_tree.add(vertex)
            vertex = edge.tail
    branches: dict[int, list[Edge]] = defaultdict(list)
    for vertex, edge in way_in.items():
        if edge and vertex in on_the_tree:
            branches[edge.tail].append(edge)

    # At each vertex: its forks, its leaves, and then its branches, the one that was found last first.
    tokens: list[int] = []
    stack: list[Edge | None] = [None]
    while stack:
        edge, vertex = stack.pop(), graph.root
        if edge:
            tokens.append(2 * edge.place + 2)
            vertex = edge.head
        tokens += [FORK] * (len(leaves[vertex]) + len(branches[vertex]) - 1) + leaves[vertex]
        stack += branches[vertex]
    return tokens


def _search(graph: ServiceMap, is_up: Sequence[bool]) -> dict[int, Edge | None]:
    """The edge into each vertex, in the order found. Edges that are down reach only what no others do."""
    leaving: dict[int, list[Edge]] = defaultdict(list)
    for edge in graph.edges:
        leaving[edge.tail].append(edge)
    way_in: dict[int, Edge | None] = {graph.root: None}
    for takes_any_edge in (False, True):
        frontier = deque(way_in)
        while frontier:
            for edge in leaving[frontier.popleft()]:
                if edge.head not in way_in and (takes_any_edge or is_up[edge.resource]):
                    way_in[edge.head] = edge
                    frontier.append(edge.head)
    return way_in
