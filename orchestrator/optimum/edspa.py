"""The optimum of EDSPA. Each source keeps one fixed tree, so it is enough to add up what the trees use.

Under a deadline, all that is left to choose is which branches of a tree to give up.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.policies.routing import routes
from gdcnc.nodes.policies.routing.control_plane import ControlPlane
from gdcnc.nodes.policies.routing.tree_selection import Tree, TreeSelector
from gdcnc.orchestrator.optimum import columns
from gdcnc.orchestrator.plan.fabric import Arc, Fabric
from gdcnc.orchestrator.plan.routing_setup import RoutingSetup
from gdcnc.orchestrator.scenario.network import Source


def edspa_optimum(fabric: Fabric) -> tuple[float, float]:
    """The largest load that its trees carry, and their cost at load 1."""
    arcs = [arc for owned in fabric.owned for arc in owned]  # In the order of their resource numbers.
    uses = _use_at_load_1(fabric, arcs)
    max_load = np.inf
    for arc, use in zip(arcs, uses):
        if use and not fabric.down_at_first.isdisjoint(arc.ends):
            return 0.0, 0.0
        if use and not arc.resource.is_radio:
            max_load = min(max_load, arc.resource.capacity / use)
    return float(max_load), float(uses @ [arc.resource.price for arc in arcs])


def _trees(fabric: Fabric, routing: RoutingSetup) -> Iterator[tuple[int, Source, Tree | None]]:
    """Each (service, source, tree), from the nodes' own code. A source with nowhere to send has no tree."""
    for index, service in enumerate(fabric.scenario.services):
        for source in service.sources:
            briefing = routing.briefing(source.node)
            graph = next(graph for graph in briefing.maps if graph.service == index)
            reports = ControlPlane(briefing.hops, sends_everything=False).reports
            yield (
                index,
                source,
                TreeSelector(graph, reports, follows_reports=False).select() if graph.terminals else None,
            )


def _use_at_load_1(fabric: Fabric, arcs: list[Arc]) -> NDArray[np.float64]:
    """For each arc, in the units of its capacity."""
    routing, uses = RoutingSetup(fabric, adapts=False), np.zeros(len(arcs))
    for _, source, tree in _trees(fabric, routing):
        ticks = float(source.rate / fabric.scenario.mbps_per_packet) * TICKS_PER_PACKET
        for resource, load in tree.load_per_tick.items() if tree else ():
            uses[resource] += ticks * load / routing.load_per_unit(arcs[resource])
    return uses


class _Token(NamedTuple):
    """A place in a route: a fork, a step, or a leaf."""

    branches: int
    """2, 1 or 0."""
    arc: int | None = None
    """Of a step, unless its arc cannot be used."""
    use: float = 0.0
    is_late: bool = False


class PrunedTrees:
    """For each source with a deadline and traffic: the parts of its tree that are worth their price."""

    def __init__(self, fabric: Fabric, arcs: Sequence[Arc]) -> None:
        self._fabric, self._arc_numbers = fabric, {arc.ends: number for number, arc in enumerate(arcs)}
        self._routes: list[list[_Token]] = []
        rates = []
        for index, source, tree in _trees(fabric, RoutingSetup(fabric, adapts=False)):
            service = fabric.scenario.services[index]
            if not (service.lifetime and source.rate):
                continue
            rates.append(float(source.rate / fabric.scenario.mbps_per_packet))
            if source.node in fabric.down_at_first:
                count = len(service.destinations)
                self._routes.append([_Token(2)] * (count - 1) + [_Token(0, is_late=True)] * count)
            else:
                self._routes.append(
                    list(self._tokens(index, source.node, tree.route)) if tree else [_Token(0)]
                )
        self.rates = np.array(rates)

    def _tokens(self, index: int, source: int, route: routes.Route) -> Iterator[_Token]:
        fabric, service = self._fabric, self._fabric.scenario.services[index]
        open_ends = [(source, fabric.services[index].first_layer)]
        for token in route:
            node, layer = open_ends.pop()
            if token == routes.FORK:
                open_ends += [(node, layer)] * 2
                yield _Token(2)
            elif routes.is_step(token):
                arc = fabric.owned[node][routes.resource_of(token)]
                open_ends.append((arc.head, layer + (not arc.is_link)))
                yield _Token(1, self._arc_numbers.get(arc.ends), fabric.use_per_packet(arc, layer))
            else:
                time = routes.destination_of(token) // len(service.destinations)
                yield _Token(0, is_late=time > service.lifetime)

    def cheapest_trees(self, prices: NDArray[np.float64], miss_price: float) -> list[columns.Tree]:
        return [_pruned(route, prices, miss_price) for route in self._routes]


def _pruned(route: Sequence[_Token], prices: NDArray[np.float64], miss_price: float) -> columns.Tree:
    """A route is in prefix order, so read backwards it gives each subtree before the token above it."""
    subtrees: list[tuple[Counter[int], int, int]] = []  # Each (uses, missed, leaves).
    for token in reversed(route):
        uses: Counter[int] = Counter()
        missed, leaves = int(token.is_late), int(not token.branches)
        for _ in range(token.branches):
            its_uses, its_missed, its_leaves = subtrees.pop()
            uses, missed, leaves = uses + its_uses, missed + its_missed, leaves + its_leaves
        if token.arc is not None:
            uses.update({token.arc: token.use})
        price = sum(prices[arc] * use for arc, use in uses.items())
        is_worthless = missed == leaves or price >= miss_price * (leaves - missed)
        if token.branches == 1 and (token.arc is None or is_worthless):
            uses, missed = Counter(), leaves
        subtrees.append((uses, missed, leaves))
    return columns.Tree(dict(subtrees[0][0]), subtrees[0][1])
