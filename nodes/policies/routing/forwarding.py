"""Source routing: packets carry their tree, and wait in one queue for each link or processor.

Packets that arrive in one slot are routed in the next, once that slot's reports are in. Wherever the tree
forks, they are copied. This class by itself is EDSPA; `ucnc.py` adds the virtual queues and their reports.

Under a deadline, a batch knows from its route how long each destination is still away. Whatever it has waited
so far is lost, so it can still reach just those whose whole route takes at most the lifetime less that wait.
That limit is its *horizon*. A destination beyond it expires at once, and its part of the route is no longer
followed. Such batches are served before all others, the one with the least time to spare first.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from heapq import heappop, heappush
from itertools import count, starmap
from math import ceil
from typing import Any, NamedTuple

from gdcnc.channel.messages import EMPTY, Message
from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.briefing import TICKS_PER_PACKET, Briefing
from gdcnc.nodes.ledger import TOO_FAR, WAITED, Cargo, Ledger, LogEvent, Stretch, hash_weights
from gdcnc.nodes.policies import power
from gdcnc.nodes.policies.interface import Policy
from gdcnc.nodes.policies.routing import routes
from gdcnc.nodes.policies.routing.control_plane import ControlPlane, NextHops
from gdcnc.nodes.policies.routing.packet_batch import PacketBatch
from gdcnc.nodes.policies.routing.route_compression import RouteCompressor
from gdcnc.nodes.policies.routing.routes import Route
from gdcnc.nodes.policies.routing.tree_selection import ServiceMap, Tree, TreeSelector
from gdcnc.nodes.tracking import RangeQueue, Ranges, Tracker, stretches

ROUNDING = 1e-6
"""Keeps a whole number that floats miss by a hair from being rounded away."""
FULL_ROUTES, NAMED_ROUTES = 1, 2
"""The two encodings: each route in full, or as a short number once its link has carried it."""

_BEFORE_ALL_STEPS = -1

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
    keeps_ages = True
    has_virtual_queues = False
    """With them, trees follow the reports, and packets are served by their steps and age, not in order."""

    def __init__(self, briefing: Briefing, ledger: Ledger, tracker: Tracker | None) -> None:
        super().__init__(briefing, ledger, tracker)
        self.routing = routing = RoutingBriefing(*briefing.policy_briefing)
        self.control_plane = ControlPlane(
            [NextHops(*hops) for hops in routing.hops], briefing.sends_everything
        )
        self._selectors: dict[int, TreeSelector] = {}
        for graph in starmap(ServiceMap, routing.maps):
            if graph.terminals:
                selector = TreeSelector(graph, self.control_plane.reports, self.has_virtual_queues)
                self._selectors[graph.service] = selector
        self.virtual_queues = [0] * len(self.resources)
        self._waiting: list[list[tuple[int, int, int, PacketBatch]]] = [[] for _ in self.resources]
        """For each resource, a heap of (steps, slot of arrival, order of joining, batch).

        Under a deadline the first two are _BEFORE_ALL_STEPS, and the last slot in which the batch can leave.
        """
        self._joining_order = count()
        self._backlogs = [0] * len(self.resources)
        self._unrouted: list[PacketBatch] = []
        self._radio_rates: dict[int, float] = {}
        """In packets, for the radio links that may send in this slot."""
        self._hash_weights = hash_weights(2 * len(self.resources) + 1)
        self._slot = 0
        self._has_deadlines = briefing.has_deadlines
        self._headers_have_ages = self.has_virtual_queues or self._has_deadlines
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
        for batch in self._unrouted:
            self._route(batch)
        self._unrouted.clear()
        watts = self._schedule_radio()
        data = {}
        processed: list[_Served] = []
        for resource, waiting in enumerate(self._waiting):
            if waiting and (served := self._serve(resource, watts)):
                if resource == self.processor:
                    processed = served
                else:
                    data[self.resources[resource].peer] = self._data_message(resource, served)
        for batch, ticks, ranges in processed:
            self._enter(batch.layer + 1, ticks, batch.route, batch.steps + 1, batch.arrival_slot, ranges)
        return data

    def _select_tree(self, service: int) -> Tree:
        return self._selectors[service].select()

    def _route(self, batch: PacketBatch) -> None:
        service = self.briefing.layers[batch.layer].service
        tree = self._select_tree(service)
        if self.has_virtual_queues:
            for resource, load_per_tick in tree.load_per_tick.items():
                self.control_plane.add_load(resource, ceil(batch.ticks * load_per_tick - ROUNDING))
        if self.explains:
            fields = {
                "service": self.briefing.services[service].name,
                "packets": batch.ticks / TICKS_PER_PACKET,
                "route": tree.route,
                "reports": {
                    resource: self.control_plane.reports[resource] for resource in tree.load_per_tick
                },
            }
            self.ledger.events.append(LogEvent("debug", "route", fields))
        ranges = batch.ranges.contents() if batch.ranges else ()
        if lifetime := self.briefing.layers[batch.layer].lifetime:
            in_time = self.times_within(batch.layer, routes.leaves(tree.route), lifetime)
            if too_far := [destination for destination in batch.destinations if destination not in in_time]:
                self.book_expiry(batch.layer, too_far, batch.ticks, ranges, TOO_FAR)
        self._enter(batch.layer, batch.ticks, tree.route, 0, batch.arrival_slot, ranges, is_new=True)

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
                return self.virtual_queues[link] * rates[link], self._backlogs[link] * rates[link]

            best = max(rates, key=urgency)
            rates = {best: rates[best]}
        self._radio_rates = rates
        return watts

    def _serve(self, resource: int, watts: float) -> list[_Served]:
        waiting, limits = self._waiting[resource], self.resources[resource]
        served = []
        share_left = 1.0  # Of the slot. Layers differ in how much of it a tick takes.
        while waiting:
            batch = waiting[0][3]
            if limits.is_radio:
                packets_per_tick = self.briefing.layers[batch.layer].packets_per_tick
                capacity_ticks = int(self._radio_rates.get(resource, 0.0) / packets_per_tick)
            else:
                capacity_ticks = limits.capacity_ticks[batch.layer]
            ticks = min(batch.ticks, int(share_left * capacity_ticks + ROUNDING))
            if ticks <= 0:
                break
            share_left -= ticks / capacity_ticks
            batch.ticks -= ticks
            self._backlogs[resource] -= ticks * len(batch.destinations)
            self.charge(resource, batch.layer, ticks)
            ranges = batch.ranges.take(ticks) if batch.ranges else ()
            if self.tracker:
                self.tracker.moved(batch.layer, resource, ranges, batch.destinations)
            served.append((batch, ticks, ranges))
            if batch.ticks:
                break
            heappop(waiting)
        if served:
            self.ledger.scheduled_cost += limits.capacity * limits.price
            if limits.is_radio:
                self.charge_energy(watts, is_sending=True)
            if self.explains:
                packets = sum(ticks for _, ticks, _ in served) / TICKS_PER_PACKET
                fields = {**self._describe_queue(resource), "packets": packets}
                self.ledger.events.append(LogEvent("debug", "decision", fields))
        return served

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
        _, layer, first, names = self.briefing.services[service]
        elsewhere = self._selectors[service].destinations if service in self._selectors else []
        if len(elsewhere) < len(names):
            here = [first + each for each in range(len(names)) if each not in elsewhere]
            if self.briefing.layers[layer].lifetime:
                self.deliver_on_time(layer, here, ticks, ranges, age=0, birth=self._slot)
            else:
                self.deliver(layer, here, ticks, ranges)
        if elsewhere:
            owed = [first + each for each in elsewhere]
            tracked = RangeQueue(ranges) if ranges else None
            self._unrouted.append(PacketBatch(layer, ticks, (), owed, 0, self._slot, tracked))

    def receive(self, peer: int, data: Message) -> None:
        self.control_plane.take_in((), data.loads)
        lag = self.briefing.data_lag(peer)
        try:
            for index, (layer, ticks) in enumerate(zip(data.values[::2], data.values[1::2])):
                steps, age, route = self.read_header(data.routes[index])
                ranges = data.ranges[index] if data.ranges else ()
                self._enter(layer, ticks, route, steps, self._slot - lag - age, ranges)
        except IndexError:
            raise PeerError("its data names a route, stage or link that does not exist") from None

    def _enter(
        self,
        layer: int,
        ticks: int,
        route: Route,
        steps: int,
        arrival_slot: int,
        ranges: Ranges,
        is_new: bool = False,
    ) -> None:
        """Delivers what the route ends here, and queues a copy for each of its branches."""
        if self._has_deadlines and self.briefing.layers[layer].lifetime:
            age = 0 if is_new else self._slot - arrival_slot
            self._enter_by_deadline(layer, ticks, route, steps, arrival_slot, ranges, age)
            return
        first = self._first_destination(layer)
        reached, branches = routes.split(route)
        if reached:
            self.deliver(layer, [first + each for each in reached], ticks, ranges)
        self.ledger.copied += ticks * max(len(branches) - 1, 0)
        for resource, rest, destinations in branches:
            tracked = RangeQueue(ranges) if ranges else None
            owed = [first + each for each in destinations]
            self._enqueue(resource, PacketBatch(layer, ticks, rest, owed, steps, arrival_slot, tracked))

    def _enqueue(self, resource: int, batch: PacketBatch) -> None:
        priority = (batch.steps, batch.arrival_slot) if self.has_virtual_queues else (0, 0)
        if self._has_deadlines and (lifetime := self.briefing.layers[batch.layer].lifetime):
            times = self.times_within(batch.layer, routes.leaves(batch.route), lifetime)
            slots_to_go = max(times[destination] for destination in batch.destinations) - batch.steps
            priority = _BEFORE_ALL_STEPS, batch.arrival_slot + lifetime + 1 - slots_to_go
        heappush(self._waiting[resource], (*priority, next(self._joining_order), batch))
        self._backlogs[resource] += batch.ticks * len(batch.destinations)

    def _first_destination(self, layer: int) -> int:
        return self.briefing.services[self.briefing.layers[layer].service].first_destination

    # Deadlines.

    def times_within(self, layer: int, leaves: Sequence[int], horizon: int) -> dict[int, int]:
        """The destination and the time of each of these leaves whose route takes at most `horizon`."""
        service = self.briefing.services[self.briefing.layers[layer].service]
        times_and_destinations = (divmod(leaf, len(service.destinations)) for leaf in leaves)
        return {
            service.first_destination + each: time for time, each in times_and_destinations if time <= horizon
        }

    def _horizon(self, layer: int, steps: int, age: int) -> int:
        return self.briefing.layers[layer].lifetime - (age - steps)

    def _enter_by_deadline(
        self, layer: int, ticks: int, route: Route, steps: int, arrival_slot: int, ranges: Ranges, age: int
    ) -> None:
        horizon, (reached, branches) = self._horizon(layer, steps, age), routes.split(route)
        if here := list(self.times_within(layer, reached, horizon)):
            self.deliver_on_time(layer, here, ticks, ranges, age, arrival_slot)
        copies = 0
        for resource, rest, leaves in branches:
            if owed := sorted(self.times_within(layer, leaves, horizon)):
                copies += 1
                tracked = RangeQueue(ranges) if ranges else None
                self._enqueue(resource, PacketBatch(layer, ticks, rest, owed, steps, arrival_slot, tracked))
        self.ledger.copied += ticks * max(copies - 1, 0)

    def _drop_hopeless_destinations(self) -> None:
        """At a slot's end, from the batches for which it was the last chance to leave."""
        for resource, waiting in enumerate(self._waiting):
            while waiting and waiting[0][:2] <= (_BEFORE_ALL_STEPS, self._slot):
                batch = heappop(waiting)[3]
                self._backlogs[resource] -= batch.ticks * len(batch.destinations)
                age = self._slot - batch.arrival_slot
                horizon = self._horizon(batch.layer, batch.steps, age)
                in_time = self.times_within(batch.layer, routes.leaves(batch.route), horizon)
                hopeless = [destination for destination in batch.destinations if destination not in in_time]
                reason = WAITED if age == self.briefing.layers[batch.layer].lifetime else TOO_FAR
                ranges = batch.ranges.contents() if batch.ranges else ()
                self.book_expiry(batch.layer, hopeless, batch.ticks, ranges, reason)
                if in_time:
                    batch.destinations = sorted(in_time)
                    self._enqueue(resource, batch)

    def owed_by(self, layer: int, header: Sequence[int], lag: int) -> list[int]:
        """The destinations of a batch in DATA, on a link with this lag."""
        steps, age, route = self.read_header(header)
        if self.briefing.layers[layer].lifetime:
            return sorted(
                self.times_within(layer, routes.leaves(route), self._horizon(layer, steps, age + lag))
            )
        first = self._first_destination(layer)
        return [first + each for each in routes.leaves(route)]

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
        if self._has_deadlines:
            self._drop_hopeless_destinations()
        unrouted = 0
        for batch in self._unrouted:
            unrouted += batch.ticks * len(batch.destinations)
        lengths = (unrouted, *self._backlogs, *self.virtual_queues)
        hashed = sum([weight * length for weight, length in zip(self._hash_weights, lengths) if length])
        return unrouted + sum(self._backlogs), hashed

    # Reports and snapshots.

    def _batches(self) -> list[PacketBatch]:
        return self._unrouted + [batch for waiting in self._waiting for *_, batch in waiting]

    def pending(self) -> Mapping[int, int]:
        pending: Counter[int] = Counter()
        for batch in self._batches():
            for destination in batch.destinations:
                pending[destination] += batch.ticks
        return pending

    def held(self) -> Sequence[Stretch]:
        held: list[Stretch] = []
        for batch in self._batches():
            if batch.ranges:
                held += stretches(batch.destinations, batch.ranges.contents())
        return held

    def waiting_ticks(self) -> int:
        return sum(batch.ticks for batch in self._batches())

    def longest_queues(self) -> list[dict[str, Any]]:
        busy = [
            index for index, backlog in enumerate(self._backlogs) if backlog or self.virtual_queues[index]
        ]
        busy.sort(key=lambda index: -self._backlogs[index])
        return [self._describe_queue(index) for index in busy]

    def _describe_queue(self, resource: int) -> dict[str, Any]:
        return {
            "to": self.briefing.resource_name(resource),
            "backlog": round(self._backlogs[resource] / TICKS_PER_PACKET, 3),
            "virtual": self.virtual_queues[resource],
        }

    def dump_queues(self) -> Any:
        waiting = [[batch.dump() for *_, batch in sorted(heap)] for heap in self._waiting]
        unrouted = [batch.dump() for batch in self._unrouted]
        control_plane, names = self.control_plane.dump(), self._compressor.dump()
        return self._slot, self.virtual_queues, waiting, unrouted, control_plane, names

    def load_queues(self, dumped: Any) -> None:
        self._slot, self.virtual_queues[:], waiting, unrouted, control_plane, names = dumped
        for resource, batches in enumerate(waiting):
            for batch in batches:
                self._enqueue(resource, PacketBatch.loaded(batch))
        self._unrouted = list(map(PacketBatch.loaded, unrouted))
        self.control_plane.load(control_plane)
        self._compressor.load(names)
