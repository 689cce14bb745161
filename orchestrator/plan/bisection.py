"""Splits a weighted graph into equal groups with a light cut, where METIS is not installed.

The method is multilevel recursive bisection. To halve a graph, merge its vertices in pairs along heavy
edges, again and again, until it is small. Split the small graph by growing a region from a few vertices.
Then undo the merges one level at a time, and at each level improve the split by moving single vertices
across it, after Fiduccia and Mattheyses. Each half is then halved in turn.

All arithmetic is in integers and nothing is random, so every platform finds the same groups.
"""

import heapq
from collections.abc import Sequence

Graph = Sequence[dict[int, int]]
"""For each vertex, its neighbours and the weights of the edges to them. Each edge is listed at both ends."""

_SMALL_GRAPH = 48
_REGIONS_TRIED = 6
_MOST_PASSES = 8
_MOST_FRUITLESS_MOVES = 150


def equal_groups(graph: Graph, parts: int) -> list[list[int]]:
    """Their sizes differ by at most one. `parts` is at most the number of vertices."""
    if parts == 1:
        return [list(range(len(graph)))]
    first_parts = parts // 2
    first_size = len(graph) * first_parts // parts
    sides = _bisect(graph, [1] * len(graph), first_size)
    groups = []
    for side, side_parts in enumerate((first_parts, parts - first_parts)):
        members = [vertex for vertex in range(len(graph)) if sides[vertex] == side]
        for group in equal_groups(_subgraph(graph, members), side_parts):
            groups.append([members[index] for index in group])
    return groups


def _subgraph(graph: Graph, members: Sequence[int]) -> Graph:
    index_of = {vertex: index for index, vertex in enumerate(members)}
    return [
        {index_of[other]: weight for other, weight in graph[vertex].items() if other in index_of}
        for vertex in members
    ]


def _bisect(graph: Graph, sizes: Sequence[int], first_size: int) -> list[int]:
    """Each vertex's side, 0 or 1. A vertex's size is the number of original vertices merged into it."""
    if len(graph) > _SMALL_GRAPH:
        merged_into = _match(graph, sizes)
        # Matching stalls when the vertices have grown too large to merge.
        if 10 * max(merged_into) < 9 * len(graph):
            coarse_sides = _bisect(*_contract(graph, sizes, merged_into), first_size)
            split = _Split(graph, sizes, first_size, [coarse_sides[merged] for merged in merged_into])
            split.improve()
            return split.sides
    splits = []
    for start in sorted({len(graph) * attempt // _REGIONS_TRIED for attempt in range(_REGIONS_TRIED)}):
        split = _Split(graph, sizes, first_size, [1] * len(graph))
        split.grow_from(start)
        split.improve()
        splits.append(split)
    return min(splits, key=_Split.cost).sides


def _match(graph: Graph, sizes: Sequence[int]) -> list[int]:
    """Pairs the vertices up. Returns for each the number of its pair, or one of its own if it has none."""
    most_size = 3 * sum(sizes) // _SMALL_GRAPH
    partner: dict[int, int] = {}
    # Vertices with few neighbours have the least choice, so they choose first.
    order = sorted(range(len(graph)), key=lambda vertex: len(graph[vertex]))
    for vertex in order:
        if vertex in partner:
            continue
        edges, room = graph[vertex], most_size - sizes[vertex]
        if free := [other for other in edges if other not in partner and sizes[other] <= room]:
            chosen = max(free, key=lambda other: (edges[other], -sizes[other]))
            partner[vertex], partner[chosen] = chosen, vertex

    # The leaves of a hub have no free neighbour, so they pair with each other. So do isolated vertices.
    waiting_at: dict[int | None, int] = {}
    for vertex in order:
        if vertex in partner or 2 * sizes[vertex] > most_size:
            continue
        hub = max(graph[vertex], key=graph[vertex].__getitem__, default=None)
        if hub in waiting_at:
            chosen = waiting_at.pop(hub)
            partner[vertex], partner[chosen] = chosen, vertex
        else:
            waiting_at[hub] = vertex

    numbers: dict[int, int] = {}
    lower_ends = (min(vertex, partner.get(vertex, vertex)) for vertex in range(len(graph)))
    return [numbers.setdefault(end, len(numbers)) for end in lower_ends]


def _contract(graph: Graph, sizes: Sequence[int], merged_into: Sequence[int]) -> tuple[Graph, list[int]]:
    coarse: list[dict[int, int]] = [{} for _ in range(max(merged_into) + 1)]
    coarse_sizes = [0] * len(coarse)
    for vertex, merged in enumerate(merged_into):
        coarse_sizes[merged] += sizes[vertex]
        edges = coarse[merged]
        for other, weight in graph[vertex].items():
            if (end := merged_into[other]) != merged:
                edges[end] = edges.get(end, 0) + weight
    return coarse, coarse_sizes


class _Split:
    """Two sides of a graph. A vertex's gain is how much lighter the cut gets if it changes sides."""

    def __init__(self, graph: Graph, sizes: Sequence[int], first_size: int, sides: list[int]) -> None:
        self.sides = sides
        self._graph, self._sizes = graph, sizes
        # Merged vertices may not add up to the size wanted. The original ones always do.
        self._allowed_excess = max(sizes) - 1
        self._excess = sum(size for size, side in zip(sizes, sides) if side == 0) - first_size
        crossing = [
            sum(weight for other, weight in edges.items() if sides[other] != side)
            for edges, side in zip(graph, sides)
        ]
        self._cut = sum(crossing) // 2
        self._gains = [2 * weight - sum(edges.values()) for weight, edges in zip(crossing, graph)]

    def cost(self) -> tuple[int, int]:
        """Balance comes first, and then the cut."""
        return max(abs(self._excess) - self._allowed_excess, 0), self._cut

    def grow_from(self, start: int) -> None:
        """Fills an empty side 0 with a region around `start`, and with further components if need be."""
        frontier = {start}
        outside = (vertex for vertex in range(len(self._graph)) if self.sides[vertex] == 1)
        while self._excess < 0:
            frontier = frontier or {next(outside)}
            vertex = max(frontier, key=lambda candidate: (self._gains[candidate], -candidate))
            self._move(vertex)
            frontier.remove(vertex)
            frontier.update(other for other in self._graph[vertex] if self.sides[other] == 1)

    def improve(self) -> None:
        for _ in range(_MOST_PASSES):
            before = self.cost()
            self._run_pass()
            if self.cost() == before:
                return

    def _run_pass(self) -> None:
        """Moves each vertex at most once, even at a loss, and then goes back to the best split seen."""
        gains, sides = self._gains, self.sides
        # A heap for each side, with the greatest gain first and, among equals, the latest change.
        heaps: tuple[list[tuple[int, int, int]], ...] = ([], [])
        for vertex, gain in enumerate(gains):
            heapq.heappush(heaps[sides[vertex]], (-gain, 0, vertex))
        moved: set[int] = set()
        best = self.cost()
        since_best: list[int] = []
        while len(since_best) < min(_MOST_FRUITLESS_MOVES, len(sides) // 2 + 1):
            larger_side = 0 if self._excess > 0 else 1
            if not heaps[larger_side]:
                break
            loss, _, vertex = heapq.heappop(heaps[larger_side])
            if vertex in moved or loss != -gains[vertex]:  # The entry is out of date.
                continue
            self._move(vertex)
            moved.add(vertex)
            for other in self._graph[vertex]:
                if other not in moved:
                    heapq.heappush(heaps[sides[other]], (-gains[other], -len(moved), other))
            since_best.append(vertex)
            if self.cost() < best:
                best, since_best = self.cost(), []
        for vertex in since_best:
            self._move(vertex)

    def _move(self, vertex: int) -> None:
        gains, sides = self._gains, self.sides
        side = sides[vertex] = 1 - sides[vertex]
        self._excess += self._sizes[vertex] if side == 0 else -self._sizes[vertex]
        self._cut -= gains[vertex]
        gains[vertex] = -gains[vertex]
        for other, weight in self._graph[vertex].items():
            gains[other] += -2 * weight if sides[other] == side else 2 * weight
