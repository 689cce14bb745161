"""What UCNC and EDSPA are given at set-up.

A source gets a *map* for each of its services: the layered graph, in which it chooses its trees. With UCNC,
every node also gets the next hops for loads and reports, from `control_trees.py`, and new ones whenever a
node fails or returns.

Resources are numbered through the whole network here, node by node. What is routed through one is counted in
whole *units of load*: a packet on a link is TICKS_PER_PACKET of them, and the lightest function
takes one for each tick.
"""

from fractions import Fraction
from functools import cache, partial
from itertools import accumulate, groupby
from operator import itemgetter

import networkx as nx

from gdcnc.nodes.briefing import ITSELF, TICKS_PER_PACKET, Update
from gdcnc.nodes.policies.routing.control_plane import NextHops
from gdcnc.nodes.policies.routing.forwarding import FULL_ROUTES, NAMED_ROUTES, ROUNDING, RoutingBriefing
from gdcnc.nodes.policies.routing.tree_selection import DOWN, IDLE, Edge, ServiceMap
from gdcnc.orchestrator import limits
from gdcnc.orchestrator.plan.control_trees import ControlTrees, NextHopsByOwner, control_graph
from gdcnc.orchestrator.plan.fabric import Arc, Fabric


class RoutingSetup:
    def __init__(self, fabric: Fabric, adapts: bool, tolerance: Fraction = Fraction(0), V: float = 0) -> None:
        """It `adapts` for UCNC, whose trees follow the reports. `tolerance` is in packets.

        `V` is the weight of prices, which only `ucnc-priced` heeds.
        """
        self._fabric, self._adapts, self._tolerance, self._V = fabric, adapts, tolerance, V
        self._first_resource = [0, *accumulate(map(len, fabric.owned))]
        ghz_per_tick = [layer.packets_per_tick * layer.workload for layer in fabric.layers if layer.workload]
        self._load_per_ghz = 1 / min(ghz_per_tick, default=1)
        self._graph = control_graph(fabric)
        self._maps: list[list[ServiceMap]] = [[] for _ in fabric.owned]
        for index, service in enumerate(fabric.scenario.services):
            edges = self._layered_edges(index)
            for source in service.sources:
                self._maps[source.node].append(self._service_map(index, source.node, edges))

        sources = [node for node, maps in enumerate(self._maps) if maps] if adapts else []
        trees_without = cache(partial(ControlTrees, fabric, self._graph, sources))
        self.first_trees = trees_without(frozenset())
        """The control trees with every node up. EDSPA's are empty."""
        self.rebuilt: dict[int, ControlTrees] = {}
        """For each slot in which a node fails or returns, the control trees from then on."""
        down: frozenset[int] = frozenset()
        for slot, outages in groupby(fabric.scenario.outages, itemgetter(0)):
            down ^= {node for _, node, _ in outages}  # Each is a real change, from up to down or back.
            if adapts and slot < fabric.scenario.schedule.slots:
                self.rebuilt[slot] = trees_without(down)
        self.reach_hops = max(trees.reach_hops for trees in ({0: self.first_trees} | self.rebuilt).values())
        """The most hops that a report travels, at any time of the run."""

    def briefing(self, node: int, has_names: bool = False) -> RoutingBriefing:
        """`has_names` adds the names of the resources that the node hears of."""
        next_hops = self.first_trees.hops[node]
        if self._maps[node] and not self._adapts:
            # An EDSPA source sends no control traffic. Its table only says what is up at slot 0.
            next_hops = {owner: (ITSELF, set()) for owner in range(len(self._maps))}
        names = []
        if has_names:
            owners = {node, *next_hops}.union(*(trees.hops[node] for trees in self.rebuilt.values()))
            names = [self._name_of(arc) for owner in sorted(owners) for arc in self._fabric.owned[owner]]
        return RoutingBriefing(
            first_resource=self._first_resource[node],
            load_per_ghz=self._load_per_ghz,
            hops=self._next_hop_table(next_hops),
            maps=self._maps[node],
            tolerances=list(map(self._tolerance_of, self._fabric.owned[node])) if self._tolerance else (),
            encoding=FULL_ROUTES if self._fabric.scenario.document.control.routes == "full" else NAMED_ROUTES,
            names=names,
        )

    def updates(self, node: int) -> tuple[Update, ...]:
        """The node's new next hops, for each time that the control trees are rebuilt."""
        return tuple(
            Update(slot, self._next_hop_table(trees.hops[node])) for slot, trees in self.rebuilt.items()
        )

    def load_per_unit(self, arc: Arc) -> float:
        """The units of load in one unit of the arc's capacity: a packet, or a GHz."""
        return TICKS_PER_PACKET if arc.is_link else self._load_per_ghz

    def price_weight(self, arc: Arc, use_per_packet: float) -> float:
        """Over the square of the largest capacity, so that V means about what it does for GDCNC."""
        return self._V * (arc.resource.price * use_per_packet) / (self._fabric.link_rate or 1) ** 2

    def _resource_number(self, arc: Arc) -> int:
        return self._first_resource[arc.tail] + arc.place

    def _name_of(self, arc: Arc) -> tuple[int, str, str | None]:
        nodes = self._fabric.scenario.nodes
        far_end = nodes[arc.head].name if arc.is_link else None
        return self._resource_number(arc), nodes[arc.tail].name, far_end

    def _next_hop_table(self, next_hops: NextHopsByOwner) -> list[NextHops]:
        table = []
        for owner, (to_owner, to_sources) in sorted(next_hops.items()):
            first_reports = [IDLE if arc.is_up else DOWN for arc in self._fabric.owned[owner]]
            table.append(NextHops(self._first_resource[owner], first_reports, to_owner, sorted(to_sources)))
        return table

    def _tolerance_of(self, arc: Arc) -> int:
        """In units of load."""
        if arc.is_link:
            return int(self._tolerance * TICKS_PER_PACKET)
        # A processor tolerates as many slots' worth of its capacity as the largest link does.
        slots = float(self._tolerance) / (self._fabric.link_rate or 1)
        return min(int(slots * arc.nominal * self._load_per_ghz + ROUNDING), limits.TICKS)

    def _layered_edges(self, service: int) -> list[Edge]:
        edges = []
        for arc, layer, tail, head in self._fabric.layered_arcs(service):
            unit = self.load_per_unit(arc)
            use = self._fabric.use_per_packet(arc, layer)
            resource, capacity = self._resource_number(arc), arc.nominal * unit
            load_per_tick = use / TICKS_PER_PACKET * unit
            prices = arc.resource.price, self.price_weight(arc, use)
            edges.append(Edge(tail, head, resource, arc.place, load_per_tick, capacity, arc.lag, *prices))
        return edges

    def _service_map(self, index: int, source: int, edges: list[Edge]) -> ServiceMap:
        service, nodes = self._fabric.scenario.services[index], len(self._fabric.owned)
        last_stage_start = len(service.functions) * nodes
        terminals = []
        for bit, destination in enumerate(service.destinations):
            is_delivered_on_arrival = not service.functions and source in destination.members
            if not is_delivered_on_arrival:
                terminals.append((bit, [last_stage_start + member for member in destination.members]))
        # The source would never get a report from beyond its own component.
        component = nx.node_connected_component(self._graph, source)
        edges = [edge for edge in edges if edge.tail % nodes in component]
        timed_destinations = len(service.destinations) if service.lifetime else 0
        return ServiceMap(index, last_stage_start + nodes, edges, source, terminals, timed_destinations)
