"""What source routing needs at set-up: each source's map, and the next hops of its control plane."""

from fractions import Fraction
from functools import cache, partial
from itertools import accumulate, groupby
from operator import itemgetter

import networkx as nx

from gdcnc.nodes.briefing import TICKS_PER_PACKET, Update
from gdcnc.nodes.policies.routing.control_plane import NextHops
from gdcnc.nodes.policies.routing.forwarding import FULL_ROUTES, NAMED_ROUTES, ROUNDING, RoutingBriefing
from gdcnc.nodes.policies.routing.tree_selection import DOWN, IDLE, Edge, ServiceMap
from gdcnc.orchestrator import limits
from gdcnc.orchestrator.plan.control_trees import ControlTrees, control_graph
from gdcnc.orchestrator.plan.fabric import Arc, Fabric


class RoutingSetup:
    def __init__(self, fabric: Fabric, adapts: bool, tolerance: Fraction = Fraction(0)) -> None:
        self._fabric = fabric
        self._first = [0, *accumulate(map(len, fabric.owned))]
        # The lightest function's tick is one unit of load, so that rounding loses little.
        work = [layer.packets_per_tick * layer.workload for layer in fabric.layers if layer.workload]
        self._load_per_ghz = 1 / min(work, default=1)
        self._maps: list[list[ServiceMap]] = [[] for _ in fabric.owned]
        self._graph = control_graph(fabric)
        for index, service in enumerate(fabric.scenario.services):
            edges = self._edges(index)
            for source in service.sources:
                self._maps[source.node].append(self._map(index, source.node, edges))
        self._adapts, self._tolerance = adapts, tolerance
        sources = [node for node, maps in enumerate(self._maps) if maps and adapts]
        trees_without = cache(partial(ControlTrees, fabric, self._graph, sources))
        self.first_trees = trees_without(frozenset())
        self.rebuilt: dict[int, ControlTrees] = {}
        """By the slot of each node event."""
        down: frozenset[int] = frozenset()
        for slot, outages in groupby(fabric.scenario.outages, itemgetter(0)):
            down ^= {node for _, node, _ in outages}
            if adapts and slot < fabric.scenario.schedule.slots:
                self.rebuilt[slot] = trees_without(down)
        self.reach_hops = max(each.reach_hops for each in ({0: self.first_trees} | self.rebuilt).values())

    def briefing(self, node: int, has_names: bool = False) -> RoutingBriefing:
        next_hops = self.first_trees.hops[node]
        if self._maps[node] and not self._adapts:
            next_hops = {owner: (-1, set()) for owner in range(len(self._maps))}
        tolerances = [self._tolerance_of(arc) for arc in self._fabric.owned[node]] if self._tolerance else ()
        table = self._table(next_hops)
        encoding = FULL_ROUTES if self._fabric.scenario.document.control.routes == "full" else NAMED_ROUTES
        owners = {node, *next_hops}.union(*(trees.hops[node] for trees in self.rebuilt.values()))
        names = [each for owner in sorted(owners) for each in self._names(owner)] if has_names else []
        return RoutingBriefing(
            self._first[node], self._load_per_ghz, table, self._maps[node], tolerances, encoding, names
        )

    def _names(self, owner: int) -> list[tuple[int, str, str | None]]:
        nodes = self._fabric.scenario.nodes
        return [
            (
                self._first[owner] + arc.place,
                nodes[owner].name,
                None if arc.head == owner else nodes[arc.head].name,
            )
            for arc in self._fabric.owned[owner]
        ]

    def updates(self, node: int) -> tuple[Update, ...]:
        return tuple(Update(slot, self._table(trees.hops[node])) for slot, trees in self.rebuilt.items())

    def _table(self, next_hops: dict[int, tuple[int, set[int]]]) -> list[NextHops]:
        return [
            NextHops(self._first[owner], self._reports(owner), to_owner, sorted(to_sources))
            for owner, (to_owner, to_sources) in sorted(next_hops.items())
        ]

    def _tolerance_of(self, arc: Arc) -> int:
        """A processor's is as many slots of its capacity as a link's is of the largest link's."""
        if arc.tail != arc.head:
            return int(self._tolerance * TICKS_PER_PACKET)
        slots = float(self._tolerance) / (self._fabric.link_rate or 1)
        return min(int(slots * arc.nominal * self._load_per_ghz + ROUNDING), limits.TICKS)

    def load_per_unit(self, arc: Arc) -> float:
        """Units of load in a GHz or a packet."""
        return self._load_per_ghz if arc.tail == arc.head else TICKS_PER_PACKET

    def _reports(self, owner: int) -> list[int]:
        return [IDLE if arc.is_up else DOWN for arc in self._fabric.owned[owner]]

    def _edges(self, service: int) -> list[Edge]:
        edges = []
        for arc, layer, tail, head in self._fabric.layered_arcs(service):
            unit = self.load_per_unit(arc)
            load_per_tick = self._fabric.use_per_packet(arc, layer) / TICKS_PER_PACKET * unit
            resource = self._first[arc.tail] + arc.place
            capacity, price = arc.nominal * unit, arc.resource.price
            edges.append(Edge(tail, head, resource, arc.place, load_per_tick, capacity, arc.lag, price))
        return edges

    def _map(self, index: int, source: int, edges: list[Edge]) -> ServiceMap:
        service, nodes = self._fabric.scenario.services[index], len(self._fabric.owned)
        last = len(service.functions) * nodes
        terminals = [
            (bit, [last + member for member in destination.members])
            for bit, destination in enumerate(service.destinations)
            if last or source not in destination.members
        ]
        joined = nx.node_connected_component(self._graph, source)
        edges = [edge for edge in edges if edge.tail % nodes in joined]
        return ServiceMap(index, last + nodes, edges, source, terminals)
