"""Multicast trees in a directed graph, returned as routes whose steps name edges.

A terminal is a set of vertices, any one of which will do.
"""

from collections.abc import Collection, Iterator, Sequence
from heapq import heapify, heappop, heappush
from operator import add

from gdcnc.nodes.policies.routing.routes import FORK, Route, leaf, step

Terminals = Sequence[Collection[int]]


class Digraph:
    def __init__(self, vertices: int, edges: Sequence[tuple[int, int]]) -> None:
        self.outgoing: list[list[tuple[int, int]]] = [[] for _ in range(vertices)]
        self.incoming: list[list[tuple[int, int]]] = [[] for _ in range(vertices)]
        for edge, (tail, head) in enumerate(edges):
            self.outgoing[tail].append((head, edge))
            self.incoming[head].append((tail, edge))


def steiner_tree(graph: Digraph, weights: Sequence[int], root: int, terminals: Terminals) -> Route:
    """The lightest tree, exactly (Dreyfus-Wagner). Weights are above 0; every terminal can be reached."""
    return _trace_back(graph, weights, _subtree_costs(graph, weights, root, terminals), root)


def _subtree_costs(
    graph: Digraph, weights: Sequence[int], root: int, terminals: Terminals
) -> list[list[int]]:
    """[subset][v]: the weight of the lightest tree from v to a subset of the terminals, given as a bit mask.

    Such a tree is a path to a fork, from where two smaller subsets are served.
    """
    unreached = sum(weights) + 1
    cost: list[list[int]] = [[]]
    for subset in range(1, 1 << len(terminals)):
        if subset.bit_count() > 1:
            forks = [map(add, cost[part], cost[subset ^ part]) for part in _halves(subset)]
            best = list(map(min, *forks) if len(forks) > 1 else forks[0])
        else:
            best = [unreached] * len(graph.incoming)
            for vertex in terminals[subset.bit_length() - 1]:
                best[vertex] = 0
        _extend_paths(graph, weights, best, root, unreached)
        cost.append(best)
    return cost


def _trace_back(graph: Digraph, weights: Sequence[int], cost: list[list[int]], root: int) -> Route:
    """Where trees weigh exactly the same, a fork comes before a step, and the first of each kind wins."""
    route = []
    todo = [(len(cost) - 1, root)]
    while todo:
        subset, vertex = todo.pop()
        here = cost[subset][vertex]
        for part in _halves(subset):
            if cost[part][vertex] + cost[subset ^ part][vertex] == here:
                route.append(FORK)
                todo += (part, vertex), (subset ^ part, vertex)
                break
        else:
            if here == 0:
                route.append(leaf(subset.bit_length() - 1))
                continue
            for head, edge in graph.outgoing[vertex]:
                if weights[edge] + cost[subset][head] == here:
                    route.append(step(edge))
                    todo.append((subset, head))
                    break
    return tuple(route)


def _halves(subset: int) -> Iterator[int]:
    """One side of each way to cut a subset in two."""
    rest = subset & (subset - 1)
    part = rest
    while part:
        yield part
        part = (part - 1) & rest


def _extend_paths(graph: Digraph, weights: Sequence[int], best: list[int], root: int, unreached: int) -> None:
    """Dijkstra backwards from every vertex at once, as far as the root.

    A subtree dearer than the root's own tree for the same terminals is part of no lightest tree, since
    the root's tree could replace it. So costs beyond the root's may stay too high.
    """
    limit = min(best[root], unreached - 1)
    heap = [(value, vertex) for vertex, value in enumerate(best) if value <= limit]
    heapify(heap)
    incoming = graph.incoming
    while heap:
        value, vertex = heappop(heap)
        if vertex == root:
            return
        if value == best[vertex]:
            for tail, edge in incoming[vertex]:
                through = value + weights[edge]
                if through < best[tail]:
                    best[tail] = through
                    heappush(heap, (through, tail))


def breadth_first_tree(graph: Digraph, down: Collection[int], root: int, terminals: Terminals) -> Route:
    """The breadth-first tree, cut down to the terminals. Edges that are down reach only what no others do."""
    found = [root]
    parents: dict[int, tuple[int, int]] = {root: (root, -1)}
    for avoided in (down, ()):
        for vertex in found:
            for head, edge in graph.outgoing[vertex]:
                if head not in parents and edge not in avoided:
                    parents[head] = vertex, edge
                    found.append(head)
    rank = {vertex: place for place, vertex in enumerate(found)}
    branches: dict[int, list[Route]] = {}
    for terminal, members in enumerate(terminals):
        first = min(members, key=lambda member: rank.get(member, len(rank)))
        branches.setdefault(first, []).append((leaf(terminal),))
    for vertex in reversed(found[1:]):
        if vertex in branches:
            parent, edge = parents[vertex]
            branches.setdefault(parent, []).append((step(edge), *_joined(branches.pop(vertex))))
    return _joined(branches[root])


def _joined(branches: list[Route]) -> Route:
    return (FORK,) * (len(branches) - 1) + tuple(token for branch in branches for token in branch)
