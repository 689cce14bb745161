"""A source's choice of tree, on the layered graph of one service.

The layered graph has a copy of the network for each stage of the service. A link is an edge within each copy,
and a processor an edge from one copy to the next. Resources are numbered through the whole network here. What
a source knows of one is its last *report*: 0 if it is down, and otherwise 1 more than its virtual queue.

UCNC weighs an edge as its load per packet * virtual queue / capacity**2, and `ucnc-priced` adds a fixed
weight for its price. Weights are whole numbers, so that equal trees are exactly equal. Ties: the least sum of
1 + lag wins, and then the least sum of the edges' indices in the map. Both sums are folded into the low
digits of the weights. `trees.py` settles what remains.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.policies.routing import routes
from gdcnc.nodes.policies.routing.routes import Route
from gdcnc.nodes.policies.routing.trees import Digraph, breadth_first_tree, steiner_tree

DOWN, IDLE = 0, 1
"""The reports of a resource that is down, and of one whose virtual queue is empty."""
SLOPE_PRECISION = 2**20
"""Each edge's load / capacity**2 is rounded to this fraction of the least one."""


class Edge(NamedTuple):
    tail: int
    head: int
    resource: int
    place: int
    """The resource's index at the node that owns it."""
    load_per_tick: float
    capacity: float
    """In units of load a slot."""
    lag: int = 0
    price: float = 0.0
    price_weight: float = 0.0
    """Under `ucnc-priced`: V * the price of one source packet here / the largest link's capacity**2."""


class ServiceMap(NamedTuple):
    """The layered graph of one service, as seen from one of its sources."""

    service: int
    vertices: int
    edges: Sequence[Edge]
    root: int
    terminals: Sequence[tuple[int, Sequence[int]]]
    """(destination within the service, its vertices), for those that the source is not itself."""
    timed_destinations: int = 0
    """With a deadline, how many destinations the service has. Its routes' leaves then carry their times."""


class Tree(NamedTuple):
    route: Route
    load_per_tick: Mapping[int, float]
    """By resource."""


class TreeSelector:
    def __init__(self, graph: ServiceMap, reports: Mapping[int, int], follows_reports: bool) -> None:
        """Unless it `follows_reports`, it keeps the breadth-first tree over what is up at slot 0."""
        self.edges = edges = [Edge(*edge) for edge in graph.edges]
        self.destinations = [destination for destination, _ in graph.terminals]
        self._graph = Digraph(graph.vertices, [(edge.tail, edge.head) for edge in edges])
        self._root, self._terminals = graph.root, [vertices for _, vertices in graph.terminals]
        self._timed_destinations = graph.timed_destinations
        self._reports, self._follows_reports = reports, follows_reports
        if not follows_reports:
            down = {index for index, edge in enumerate(edges) if reports[edge.resource] == DOWN}
            self._idle_tree = self._as_tree(
                breadth_first_tree(self._graph, down, self._root, self._terminals)
            )
            return
        # No sum of indices reaches len(edges) ** 2, and no sum of tie-breaks reaches `_above_ties`.
        self._tie_breaks = [(1 + edge.lag) * len(edges) ** 2 + index for index, edge in enumerate(edges)]
        self._above_ties = sum(self._tie_breaks) + 1
        exact_slopes = [edge.load_per_tick / edge.capacity**2 for edge in edges]
        least_slope = min(exact_slopes)
        self.slopes = [round(slope / least_slope * SLOPE_PRECISION) for slope in exact_slopes]
        """Each edge's weight, per unit of load in its virtual queue."""
        self.weight_unit = least_slope * TICKS_PER_PACKET / SLOPE_PRECISION
        """What a whole-number weight of 1 is, when loads and capacities are in packets or GHz."""
        self.price_weights = [round(edge.price_weight / self.weight_unit) for edge in edges]
        idle_weights = [
            weight * self._above_ties + tie_break
            for weight, tie_break in zip(self.price_weights, self._tie_breaks)
        ]
        self._idle_tree = self._as_tree(steiner_tree(self._graph, idle_weights, self._root, self._terminals))

    def select(self) -> Tree:
        if not self._follows_reports:
            return self._idle_tree
        # With nothing queued on the tree that wins in an idle network, no other can be lighter.
        if all(self._reports[resource] == IDLE for resource in self._idle_tree.load_per_tick):
            return self._idle_tree
        slopes, prices = self.slopes, self.price_weights
        return self.select_by(lambda index, virtual_queue: slopes[index] * virtual_queue + prices[index])

    def select_by(self, weight_of: Callable[[int, int], int]) -> Tree:
        """The lightest tree. `weight_of` takes the index of an edge that is up, and its virtual queue."""
        reports, above_ties = self._reports, self._above_ties
        weights, down = self._tie_breaks.copy(), []
        for index, edge in enumerate(self.edges):
            report = reports[edge.resource]
            if report == DOWN:
                down.append(index)
            else:
                weights[index] += weight_of(index, report - IDLE) * above_ties
        if down:
            # Dearer than any tree without it, yet usable: packets with no other way wait there.
            penalty = sum(weights)
            for index in down:
                weights[index] += penalty
        return self._as_tree(steiner_tree(self._graph, weights, self._root, self._terminals))

    def _as_tree(self, found: Route) -> Tree:
        """`found` names edges and terminals. A packet's route names resources and destinations."""
        route, times = [], [0]  # The time from the source to the root of each subtree that is yet to come.
        loads: dict[int, float] = defaultdict(float)
        for token in found:
            if token == routes.FORK:
                route.append(token)
                times.append(times[-1])
            elif routes.is_step(token):
                edge = self.edges[routes.resource_of(token)]
                loads[edge.resource] += edge.load_per_tick
                route.append(routes.step(edge.place))
                times[-1] += 1 + edge.lag
            else:
                destination = self.destinations[routes.destination_of(token)]
                route.append(routes.leaf(destination + times.pop() * self._timed_destinations))
        return Tree(tuple(route), loads)
