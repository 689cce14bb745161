"""UCNC: source routing on the lightest tree, under a virtual queue for each link and processor.

When a source routes packets, it sends their *load* to the owner of each resource on the tree. The owner keeps
the virtual queue Z <- max(Z + load - capacity, 0), and *reports* it back to all sources. Both travel hop by
hop, through `control_plane.py`, so a source decides on values that are as old as they are far away.
"""

from collections.abc import Mapping, Sequence
from itertools import starmap
from math import inf
from numbers import Real
from typing import NamedTuple

from gdcnc.channel.messages import EMPTY, Message
from gdcnc.nodes.briefing import TICKS_PER_PACKET, Briefing, Update
from gdcnc.nodes.ledger import Ledger
from gdcnc.nodes.policies.decision import InvalidDecision
from gdcnc.nodes.policies.routing.control_plane import NextHops
from gdcnc.nodes.policies.routing.forwarding import ROUNDING, SourceRouting
from gdcnc.nodes.policies.routing.tree_selection import DOWN, IDLE, ServiceMap, Tree
from gdcnc.nodes.tracking import Tracker


class WeighedEdge(NamedTuple):
    """A link or a processor at one stage of a service, as `Ucnc.edge_weight` sees it.

    A link's amounts are in packets, and a processor's in GHz.
    """

    owner: str
    to: str | None
    """The link's far end, or None for the processor."""
    service: str
    stage: int
    load: float
    """How much of it one source packet takes."""
    capacity: float
    """A slot, as it was at set-up. A radio link's is its mean."""
    price: float
    """For each unit of load."""
    lag: int
    slope: float
    """load / capacity**2, rounded as UCNC's own whole-number weights are."""
    price_weight: float = 0.0
    """What `ucnc-priced` adds for the price, rounded likewise. 0 under `ucnc`."""


class Ucnc(SourceRouting):
    has_virtual_queues = True
    state_goes_both_ways = True

    def __init__(self, briefing: Briefing, ledger: Ledger, tracker: Tracker | None) -> None:
        super().__init__(briefing, ledger, tracker)
        self._peers_ahead = {link.peer for link in briefing.links} - set(briefing.unused)
        self._tolerances = self.routing.tolerances or [0] * len(self.resources)
        self._rebuilt_in_slot: int | None = None
        self._weighed_edges: dict[int, list[WeighedEdge]] = {}
        """By service. Only if `edge_weight` is overridden: the built-in weights need no Python call."""
        if type(self).edge_weight is not Ucnc.edge_weight:
            graphs = starmap(ServiceMap, self.routing.maps)
            self._weighed_edges = {
                graph.service: self._edges_of(graph) for graph in graphs if graph.terminals
            }
        self.explained_weights: dict[tuple[int, int], float] = {}
        """By service and edge, what a custom `edge_weight` returned in this slot, for `gdcnc explain`."""

    def edge_weight(self, edge: WeighedEdge, virtual_queue: float) -> float:
        """A source takes the tree whose edges weigh least in sum. A custom policy overrides this.

        `virtual_queue` is as last reported to this source. The weight must be finite, and 0 or more. Edges
        that are down are not weighed.
        """
        return edge.slope * virtual_queue + edge.price_weight

    def _select_tree(self, service: int) -> Tree:
        if not self._weighed_edges:
            return super()._select_tree(service)
        selector, edges = self.tree_selectors[service], self._weighed_edges[service]

        def whole_weight(index: int, virtual_queue: int) -> int:
            edge = edges[index]
            weight = self.edge_weight(edge, virtual_queue / self._load_per_unit(edge.to is None))
            if not isinstance(weight, Real) or not 0 <= float(weight) / selector.weight_unit < inf:
                raise InvalidDecision(
                    None, f"`edge_weight` must return a finite number from 0, not {weight!r}"
                )
            if self.ledger.explains:
                self.explained_weights[service, index] = float(weight)
            return round(float(weight) / selector.weight_unit)

        return selector.select_by(whole_weight)

    def _edges_of(self, graph: ServiceMap) -> list[WeighedEdge]:
        selector, service = self.tree_selectors[graph.service], self.briefing.services[graph.service]
        ends = {resource: (owner, to) for resource, owner, to in self.routing.names}
        nodes = graph.vertices // self.briefing.stages_of(graph.service)
        edges = []
        for edge, slope, price_weight in zip(selector.edges, selector.slopes, selector.price_weights):
            owner, to = ends[edge.resource]
            unit = self._load_per_unit(is_processor=to is None)
            edges.append(
                WeighedEdge(
                    owner,
                    to,
                    service.name,
                    stage=edge.tail // nodes,
                    load=edge.load_per_tick * TICKS_PER_PACKET / unit,
                    capacity=edge.capacity / unit,
                    price=edge.price,
                    lag=edge.lag,
                    slope=slope * selector.weight_unit * unit,
                    price_weight=price_weight * selector.weight_unit,
                )
            )
        return edges

    def _load_per_unit(self, is_processor: bool) -> float:
        """The whole units of load in one GHz, or in one packet."""
        return self.routing.load_per_ghz if is_processor else TICKS_PER_PACKET

    # Loads and reports.

    def announce(self, peers: Sequence[int]) -> Sequence[Message]:
        messages = []
        for peer in peers:
            reports = self.control_plane.reports_for(peer)
            # Loads ride on DATA, which reaches a neighbour sooner. Against a one-way link there is none.
            loads = () if peer in self._peers_ahead else self.control_plane.loads_for(peer)
            messages.append(Message(reports, loads) if reports or loads else EMPTY)
        return messages

    def hear(self, peer: int, state: Message) -> None:
        reports = state.values
        if self._rebuilt_in_slot is not None and self.briefing.state_lags:
            sent_in_slot = self._slot + 1 - self.briefing.state_lags[peer]
            if sent_in_slot < self._rebuilt_in_slot:
                reports = ()  # A report that came along an old tree could land after a newer one.
        self.control_plane.take_in(reports, state.loads)

    def update(self, update: Update) -> None:
        """The trees that carry loads and reports have been rebuilt over the nodes that are up."""
        self._rebuilt_in_slot, self._slot = update.slot, update.slot - 1
        first = self.routing.first_resource
        own_resources = range(first, first + len(self.resources))
        self.control_plane.rebuild([NextHops(*hops) for hops in update.content], own_resources)

    def decide(self, slot: int) -> Mapping[int, Message]:
        data = dict(super().decide(slot))
        for index in range(self.processor):
            link = self.resources[index]
            carries_data = self.is_usable(index) if link.is_radio else link.peer in self._peers_ahead
            if carries_data and (loads := self.control_plane.loads_for(link.peer)):
                data[link.peer] = data.get(link.peer, EMPTY)._replace(loads=loads)
        return data

    def close_slot(self) -> tuple[int, int]:
        control_plane, first = self.control_plane, self.routing.first_resource
        if first in control_plane.reports:  # Otherwise no source can reach this node.
            for index, resource in enumerate(self.resources):
                queued = self.virtual_queues[index] + control_plane.own_loads.pop(first + index, 0)
                if queued:
                    capacity = self.radio_rates.get(index, resource.capacity)
                    served = int(capacity * self._load_per_unit(index == self.processor) + ROUNDING)
                    queued = self.virtual_queues[index] = max(queued - served, 0)
                report = IDLE + queued if self.is_usable(index) else DOWN
                control_plane.observe(first + index, report, self._tolerances[index])
        return super().close_slot()
