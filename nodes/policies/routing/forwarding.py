"""Source routing: a source gives each slot's arrivals a tree, and links and processors serve in turn.

Packets that arrive in one slot are routed in the next, once that slot's reports are in. They wait in the
store of `batch_store.py`. This class by itself is EDSPA; `ucnc.py` adds the virtual queues and their reports.
"""

import operator
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import starmap
from math import ceil
from typing import Any, NamedTuple

from gdcnc.channel.messages import EMPTY, Message
from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.briefing import TICKS_PER_PACKET, Briefing
from gdcnc.nodes.ledger import Cargo, Ledger, LogEvent, Stretch, hash_weights
from gdcnc.nodes.policies import power
from gdcnc.nodes.policies.decision import InvalidDecision
from gdcnc.nodes.policies.interface import Policy
from gdcnc.nodes.policies.routing import routes
from gdcnc.nodes.policies.routing.batch_store import BatchStore, PacketBatch
from gdcnc.nodes.policies.routing.control_plane import ControlPlane, NextHops
from gdcnc.nodes.policies.routing.route_compression import RouteCompressor
from gdcnc.nodes.policies.routing.routes import Route
from gdcnc.nodes.policies.routing.snapshot import RoutingDump
from gdcnc.nodes.policies.routing.tree_selection import ServiceMap, Tree, TreeSelector
from gdcnc.nodes.store.accounts import POLICY_DROPPED
from gdcnc.nodes.tracking import Ranges, Tracker, stretches

ROUNDING = 1e-6
"""Keeps a whole number that floats miss by a hair from being rounded away."""
FULL_ROUTES, NAMED_ROUTES = 1, 2
"""The two encodings: each route in full, or as a short number once its link has carried it."""

_Served = tuple[PacketBatch, int, Ranges]
"""A batch, and the ticks of it that moved in this slot."""


class RoutingBriefing(NamedTuple):
    first_resource: int
    """The number, through the whole network, of this node's first resource."""
    load_per_ghz: float
    """Virtual queues count whole units of load. On a link, a packet is TICKS_PER_PACKET of them."""
    hops: Sequence[NextHops]
    maps: Sequence[ServiceMap]
    """For each service that starts here. Only a source is given the graph."""
    tolerances: Sequence[int] = ()
    """For each of the node's resources, in units of load; empty if all are 0."""
    encoding: int = FULL_ROUTES
    """A tape of release 0.1.0 has none."""
    names: Sequence[tuple[int, str, str | None]] = ()
    """(resource, its owner, its far end), only where a log or a custom policy may need them."""


class SourceRouting(Policy):
    has_store = True
    has_virtual_queues = False
    """With them, trees follow the reports, and packets are served by their steps and age, not in order."""

    def __init__(self, briefing: Briefing, ledger: Ledger, tracker: Tracker | None) -> None:
        super().__init__(briefing, ledger, tracker)
        self.routing = routing = RoutingBriefing(*briefing.policy_briefing)
        self.control_plane = ControlPlane(
            [NextHops(*hops) for hops in routing.hops], briefing.sends_everything
        )
        self.tree_selectors: dict[int, TreeSelector] = {}
        for graph in starmap(ServiceMap, routing.maps):
            if graph.terminals:
                selector = TreeSelector(graph, self.control_plane.reports, self.has_virtual_queues)
                self.tree_selectors[graph.service] = selector
        self.virtual_queues = [0] * len(self.resources)
        self.packet_store = BatchStore(self._accounts, serves_by_steps=self.has_virtual_queues)
        self.radio_rates: dict[int, float] = {}
        """In packets, for the radio links that may send in this slot."""
        self._hash_weights = hash_weights(2 * len(self.resources) + 1)
        self._slot = 0
        self._headers_have_ages = self.has_virtual_queues or briefing.has_deadlines
        self._compressor = RouteCompressor(has_age=self._headers_have_ages)
        self.codec = self._compressor if routing.encoding == NAMED_ROUTES else None

    def neighbour_returned(self, peer: int) -> None:
        self._compressor.forget(peer)

    def announce(self, peers: Sequence[int]) -> Sequence[Message]:
        return [EMPTY] * len(peers)

    def hear(self, peer: int, state: Message) -> None:
        self.control_plane.take_in(state.values, state.loads)

    # Routing new packets, and serving the queues.

    def decide(self, slot: int) -> Mapping[int, Message]:
        self._slot = slot
        store = self.packet_store
        while store.unrouted:
            store.route_next(self._route_for(store.unrouted[0]))
        watts = self._schedule_radio()
        data = {}
        processed: list[_Served] = []
        for resource, backlog in enumerate(store.backlogs):
            if backlog and (served := self._serve(resource, watts)):
                if resource == self.processor:
                    processed = served
                else:
                    data[self.resources[resource].peer] = self._data_message(resource, served)
        for batch, ticks, ranges in processed:
            store.enter(batch.layer + 1, ticks, batch.route, batch.steps + 1, batch.arrival_slot, ranges)
        return data

    def _select_tree(self, service: int) -> Tree:
        return self.tree_selectors[service].select()

    def _route_for(self, batch: PacketBatch) -> Route:
        service = self.briefing.layers[batch.layer].service
        tree = self._select_tree(service)
        if self.has_virtual_queues:
            for resource, load_per_tick in tree.load_per_tick.items():
                self.control_plane.add_load(resource, ceil(batch.ticks * load_per_tick - ROUNDING))
        if self.ledger.explains:
            fields = {
                "service": self.briefing.services[service].name,
                "packets": batch.ticks / TICKS_PER_PACKET,
                "route": tree.route,
                "reports": {
                    resource: self.control_plane.reports[resource] for resource in tree.load_per_tick
                },
            }
            self.ledger.events.append(LogEvent("debug", "route", fields))
        return tree.route

    def _schedule_radio(self) -> float:
        """Sets the rates of the radio links that may send. Returns the power of each."""
        radio = self.briefing.radio
        if radio is None:
            return 0.0
        watts = power.uniform_watts(radio, self.fading)
        links = enumerate(self.fading, self.first_radio)
        rates = {link: power.rate(radio, fading, watts) for link, fading in links if fading}
        if radio.is_user and rates:

            def urgency(link: int) -> tuple[float, float]:
                return self.virtual_queues[link] * rates[link], self.packet_store.backlogs[link] * rates[link]

            best = max(rates, key=urgency)
            rates = {best: rates[best]}
        self.radio_rates = rates
        return watts

    def _serve(self, resource: int, watts: float) -> list[_Served]:
        store, limits = self.packet_store, self.resources[resource]
        served = []
        share_left = 1.0  # Of the slot. Layers differ in how much of it a tick takes.
        while batch := store.first(resource):
            if limits.is_radio:
                packets_per_tick = self.briefing.layers[batch.layer].packets_per_tick
                capacity_ticks = int(self.radio_rates.get(resource, 0.0) / packets_per_tick)
            else:
                capacity_ticks = limits.capacity_ticks[batch.layer]
            ticks = min(batch.ticks, int(share_left * capacity_ticks + ROUNDING))
            if ticks <= 0:
                break
            share_left -= ticks / capacity_ticks
            self.charge(resource, batch.layer, ticks)
            ranges = store.take(resource, ticks)
            if self.tracker:
                self.tracker.moved(batch.layer, resource, ranges, batch.destinations)
            served.append((batch, ticks, ranges))
            if batch.ticks:
                break
        if served:
            self.ledger.scheduled_cost += limits.capacity * limits.price
            if limits.is_radio:
                self.charge_energy(watts, is_sending=True)
            if self.ledger.explains:
                packets = sum(ticks for _, ticks, _ in served) / TICKS_PER_PACKET
                fields = {**self.describe_queue(resource), "packets": packets}
                self.ledger.events.append(LogEvent("debug", "decision", fields))
        return served

    def drop_packets(self, resource: int, ticks: int) -> int:
        """For a custom policy: drops up to `ticks` of those that would be served last. Returns how many."""
        resource, ticks = operator.index(resource), operator.index(ticks)
        if ticks < 0 or not 0 <= resource < len(self.resources):
            raise InvalidDecision(None, f"it is to drop {ticks} ticks from the queue of resource {resource}")
        return self.packet_store.drop(resource, ticks, POLICY_DROPPED)

    def _data_message(self, link: int, served: list[_Served]) -> Message:
        """Each batch has a header: its route, after its steps and age where those decide its turn."""
        values: list[int] = []
        headers = []
        for batch, ticks, _ in served:
            values += batch.layer, ticks
            if self._headers_have_ages:
                lag = self.briefing.lag(link) if self.briefing.layers[batch.layer].lifetime else 0
                headers.append((batch.steps + 1 + lag, self._slot - batch.arrival_slot, *batch.route))
            else:
                headers.append(batch.route)
        return Message(values, (), headers, [ranges for _, _, ranges in served] if self.tracker else ())

    def read_header(self, header: Sequence[int]) -> tuple[int, int, Route]:
        """The steps behind a batch, its age in slots when it was sent, and its route."""
        if self._headers_have_ages:
            return header[0], header[1], tuple(header[2:])
        return 0, 0, tuple(header)

    # Packets that enter this node.

    def admit(self, service: int, ticks: int, ranges: Ranges) -> None:
        elsewhere = self.tree_selectors[service].destinations if service in self.tree_selectors else []
        self.packet_store.admit(service, ticks, ranges, elsewhere)

    def receive(self, peer: int, data: Message) -> None:
        self.control_plane.take_in((), data.loads)
        lag = self.briefing.data_lag(peer)
        try:
            for index, (layer, ticks) in enumerate(zip(data.values[::2], data.values[1::2])):
                steps, age, route = self.read_header(data.routes[index])
                ranges = data.ranges[index] if data.ranges else ()
                self.packet_store.enter(layer, ticks, route, steps, self._slot - lag - age, ranges)
        except IndexError:
            raise PeerError("its data names a route, stage or link that does not exist") from None

    def owed_by(self, layer: int, header: Sequence[int], lag: int) -> Sequence[int]:
        """The destinations of a batch in DATA, on a link with this lag."""
        steps, age, route = self.read_header(header)
        return self.packet_store.owed(layer, routes.leaves(route), age + lag - steps)

    def cargo(self, peer: int, data: Message) -> Cargo:
        owed: Counter[int] = Counter()
        tracked: list[Stretch] = []
        lag = self.briefing.data_lag(peer)
        try:
            for index, (layer, ticks) in enumerate(zip(data.values[::2], data.values[1::2])):
                destinations = self.owed_by(layer, data.routes[index], lag)
                owed.update(dict.fromkeys(destinations, ticks))
                if data.ranges:
                    tracked += stretches(destinations, data.ranges[index])
        except IndexError:
            raise PeerError("its data names a route or stage that does not exist") from None
        return Cargo(owed, tracked)

    def close_slot(self) -> tuple[int, int]:
        unrouted, backlogs = self.packet_store.close_slot(), self.packet_store.backlogs
        lengths = (unrouted, *backlogs, *self.virtual_queues)
        return unrouted + sum(backlogs), sum(map(operator.mul, self._hash_weights, lengths))

    # Reports and snapshots.

    def pending(self) -> Mapping[int, int]:
        return self.packet_store.pending()

    def held(self) -> Sequence[Stretch]:
        return self.packet_store.held()

    def waiting_ticks(self) -> int:
        return self.packet_store.waiting_ticks()

    def longest_queues(self) -> list[dict[str, Any]]:
        backlogs = self.packet_store.backlogs
        busy = [index for index, backlog in enumerate(backlogs) if backlog or self.virtual_queues[index]]
        busy.sort(key=lambda index: -backlogs[index])
        return [self.describe_queue(index) for index in busy]

    def describe_queue(self, resource: int) -> dict[str, Any]:
        return {
            "to": self.briefing.resource_name(resource),
            "backlog": round(self.packet_store.backlogs[resource] / TICKS_PER_PACKET, 3),
            "virtual": self.virtual_queues[resource],
        }

    def dump_queues(self) -> RoutingDump:
        control_plane, names = self.control_plane.dump(), self._compressor.dump()
        return RoutingDump(self._slot, self.virtual_queues, *self.packet_store.dump(), control_plane, names)

    def load_queues(self, dumped: Any) -> None:
        dump = RoutingDump(*dumped)
        self._slot, self.virtual_queues[:] = dump.last_slot, dump.virtual_queues
        self.packet_store.load(dump.waiting, dump.unrouted)
        self.control_plane.load(dump.control_plane)
        self._compressor.load(dump.names)
