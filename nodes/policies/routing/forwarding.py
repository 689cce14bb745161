"""Source routing: packets carry their tree, and wait in one queue per link or processor."""

from collections import Counter
from collections.abc import Mapping, Sequence
from heapq import heappop, heappush
from itertools import count
from math import ceil
from typing import Any, NamedTuple

from gdcnc.channel.messages import EMPTY, Message
from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.briefing import TICKS_PER_PACKET, Briefing
from gdcnc.nodes.ledger import Cargo, Ledger, LogEvent, Stretch, hash_weights
from gdcnc.nodes.policies import power
from gdcnc.nodes.policies.interface import Policy
from gdcnc.nodes.policies.routing import tokens
from gdcnc.nodes.policies.routing.chooser import ServiceMap, TreeChooser
from gdcnc.nodes.policies.routing.parcel import Parcel
from gdcnc.nodes.policies.routing.relay import Hops, Relay
from gdcnc.nodes.policies.routing.shorthand import Shorthand
from gdcnc.nodes.policies.routing.tokens import Route
from gdcnc.nodes.tracking import RangeQueue, Ranges, Tracker, stretches

ROUNDING = 1e-6
"""Keeps a whole number that floats miss by a hair from being rounded away."""
FULL_ROUTES, NAMED_ROUTES = 1, 2


class RoutingBriefing(NamedTuple):
    first_resource: int
    load_per_ghz: float
    """Virtual queues count whole units of load. On a link, a packet is TICKS_PER_PACKET of them."""
    hops: Sequence[Hops]
    maps: Sequence[ServiceMap]
    """For each service that starts here. Only a source is given the graph."""
    tolerances: Sequence[int] = ()
    """For each of the node's resources, in units of load; empty if all are 0."""
    encoding: int = FULL_ROUTES
    """A released tape has none."""
    names: Sequence[tuple[int, str, str | None]] = ()
    """(resource, its owner, its far end), only where they may be shown."""


class SourceRouting(Policy):
    """EDSPA as it stands; `Ucnc` adds the control plane."""

    adapts = False

    def __init__(self, briefing: Briefing, ledger: Ledger, tracker: Tracker | None) -> None:
        super().__init__(briefing, ledger, tracker)
        self.given = given = RoutingBriefing(*briefing.policy_briefing)
        self.relay = Relay([Hops(*hops) for hops in given.hops], briefing.sends_everything)
        maps = [ServiceMap(*each) for each in given.maps]
        self._choosers = {
            m.service: TreeChooser(m, self.relay.reports, self.adapts) for m in maps if m.terminals
        }
        self.virtual = [0] * len(self.resources)
        self._waiting: list[list[tuple[int, int, int, Parcel]]] = [[] for _ in self.resources]
        self._backlogs = [0] * len(self.resources)
        self._fresh: list[Parcel] = []  # Last slot's arrivals, routed when this slot's reports are in.
        self._order = count()
        self._hash_weights = hash_weights(2 * len(self.resources) + 1)
        self._slot = 0
        self.radio_rates: dict[int, float] = {}
        self._shorthand = Shorthand(self.adapts)
        self.codec = self._shorthand if given.encoding == NAMED_ROUTES else None

    def neighbour_returned(self, peer: int) -> None:
        self._shorthand.forget(peer)

    def announce(self, peers: Sequence[int]) -> Sequence[Message]:
        return [EMPTY] * len(peers)

    def hear(self, peer: int, state: Message) -> None:
        self.relay.take_in(state.values, state.loads)

    def decide(self, slot: int) -> Mapping[int, Message]:
        self._slot = slot
        for parcel in self._fresh:
            self._route(parcel)
        self._fresh.clear()
        watts = self._schedule_radio()
        data, processed = {}, []
        for resource, waiting in enumerate(self._waiting):
            if waiting and (served := self._serve(resource, watts)):
                if resource == self.processor:
                    processed = served
                else:
                    data[self.resources[resource].peer] = self._pack(served)
        for parcel, ticks, ranges in processed:
            self._enter(parcel.layer + 1, ticks, parcel.route, parcel.steps + 1, parcel.born, ranges)
        return data

    def _route(self, parcel: Parcel) -> None:
        service = self.briefing.layers[parcel.layer].service
        tree = self._choosers[service].choose()
        if self.adapts:
            for resource, load_per_tick in tree.load_per_tick.items():
                self.relay.add_load(resource, ceil(parcel.ticks * load_per_tick - ROUNDING))
        if self.explains:
            fields = {
                "service": self.briefing.services[service].name,
                "packets": parcel.ticks / TICKS_PER_PACKET,
                "route": tree.route,
                "reports": {resource: self.relay.reports[resource] for resource in tree.load_per_tick},
            }
            self.ledger.events.append(LogEvent("debug", "route", fields))
        ranges = parcel.ranges.contents() if parcel.ranges else ()
        self._enter(parcel.layer, parcel.ticks, tree.route, 0, parcel.born, ranges)

    def _schedule_radio(self) -> float:
        """Sets `radio_rates` for the links that may send. Returns the power of each."""
        radio = self.briefing.radio
        if radio is None:
            return 0.0
        watts = power.uniform_watts(radio, self.fading)
        links = enumerate(self.fading, self.first_radio)
        rates = {link: power.rate(radio, fading, watts) for link, fading in links if fading}
        if radio.is_user and rates:
            best = max(rates, key=lambda at: (self.virtual[at] * rates[at], self._backlogs[at] * rates[at]))
            rates = {best: rates[best]}
        self.radio_rates = rates
        return watts

    def _serve(self, resource: int, watts: float) -> list[tuple[Parcel, int, Ranges]]:
        waiting, given = self._waiting[resource], self.resources[resource]
        served = []
        share = 1.0  # Of the slot. Layers differ in how much of it a tick takes.
        while waiting:
            parcel = waiting[0][3]
            if given.is_radio:
                packets_per_tick = self.briefing.layers[parcel.layer].packets_per_tick
                capacity_ticks = int(self.radio_rates.get(resource, 0.0) / packets_per_tick)
            else:
                capacity_ticks = given.capacity_ticks[parcel.layer]
            ticks = min(parcel.ticks, int(share * capacity_ticks + ROUNDING))
            if ticks <= 0:
                break
            share -= ticks / capacity_ticks
            parcel.ticks -= ticks
            self._backlogs[resource] -= ticks * len(parcel.destinations)
            self.charge(resource, parcel.layer, ticks)
            ranges = parcel.ranges.take(ticks) if parcel.ranges else ()
            if self.tracker:
                self.tracker.moved(parcel.layer, resource, ranges, parcel.destinations)
            served.append((parcel, ticks, ranges))
            if parcel.ticks:
                break
            heappop(waiting)
        if served:
            self.ledger.scheduled_cost += given.capacity * given.price
            if given.is_radio:
                self.charge_energy(watts, is_sending=True)
            if self.explains:
                packets = sum(each[1] for each in served) / TICKS_PER_PACKET
                fields = {**self._describe(resource), "packets": packets}
                self.ledger.events.append(LogEvent("debug", "decision", fields))
        return served

    def _pack(self, served: list[tuple[Parcel, int, Ranges]]) -> Message:
        values: list[int] = []
        headers = []
        for parcel, ticks, _ in served:
            values += parcel.layer, ticks
            priority = (parcel.steps + 1, self._slot - parcel.born) if self.adapts else ()
            headers.append(priority + parcel.route)
        return Message(values, (), headers, [each[2] for each in served] if self.tracker else ())

    def receive(self, peer: int, data: Message) -> None:
        self.relay.take_in((), data.loads)
        sent_in = self._slot - (self.briefing.data_lags[peer] if self.briefing.data_lags else 0)
        try:
            for index, (layer, ticks) in enumerate(zip(data.values[::2], data.values[1::2])):
                header = tuple(data.routes[index])
                steps, age, route = (header[0], header[1], header[2:]) if self.adapts else (0, 0, header)
                self._enter(
                    layer, ticks, route, steps, sent_in - age, data.ranges[index] if data.ranges else ()
                )
        except IndexError:
            raise PeerError("its data names a route, stage or link that does not exist") from None

    def cargo(self, peer: int, data: Message) -> Cargo:
        owed: Counter[int] = Counter()
        held: list[Stretch] = []
        try:
            for index, (layer, ticks) in enumerate(zip(data.values[::2], data.values[1::2])):
                first = self.briefing.services[self.briefing.layers[layer].service].first_destination
                destinations = [first + each for each in tokens.leaves(data.routes[index][2 * self.adapts :])]
                owed.update(dict.fromkeys(destinations, ticks))
                held += stretches(destinations, data.ranges[index]) if data.ranges else ()
        except IndexError:
            raise PeerError("its data names a route or stage that does not exist") from None
        return Cargo(owed, held)

    def admit(self, service: int, ticks: int, ranges: Ranges) -> None:
        _, layer, first, names = self.briefing.services[service]
        away = self._choosers[service].destinations if service in self._choosers else []
        if len(away) < len(names):
            self.deliver(layer, [first + d for d in range(len(names)) if d not in away], ticks, ranges)
        if away:
            held = RangeQueue(ranges) if ranges else None
            self._fresh.append(Parcel(layer, ticks, (), [first + d for d in away], 0, self._slot, held))

    def _enter(self, layer: int, ticks: int, route: Route, steps: int, born: int, ranges: Ranges) -> None:
        first = self.briefing.services[self.briefing.layers[layer].service].first_destination
        served, branches = tokens.split(route)
        if served:
            self.deliver(layer, [first + each for each in served], ticks, ranges)
        self.ledger.copied += ticks * max(len(branches) - 1, 0)
        for resource, rest, destinations in branches:
            held = RangeQueue(ranges) if ranges else None
            owed = [first + each for each in destinations]
            self._queue(resource, Parcel(layer, ticks, rest, owed, steps, born, held))

    def _queue(self, resource: int, parcel: Parcel) -> None:
        priority = (parcel.steps, parcel.born) if self.adapts else (0, 0)
        heappush(self._waiting[resource], (*priority, next(self._order), parcel))
        self._backlogs[resource] += parcel.ticks * len(parcel.destinations)

    def close_slot(self) -> tuple[int, int]:
        fresh = sum(parcel.ticks * len(parcel.destinations) for parcel in self._fresh) if self._fresh else 0
        lengths = (fresh, *self._backlogs, *self.virtual)
        weighted = sum([weight * length for weight, length in zip(self._hash_weights, lengths) if length])
        return fresh + sum(self._backlogs), weighted

    def dump_queues(self) -> Any:
        waiting = [[entry[3].dump() for entry in sorted(each)] for each in self._waiting]
        fresh = [each.dump() for each in self._fresh]
        return self._slot, self.virtual, waiting, fresh, self.relay.dump(), self._shorthand.dump()

    def load_queues(self, dumped: Any) -> None:
        self._slot, self.virtual[:], waiting, fresh, relay, names = dumped
        for resource, parcels in enumerate(waiting):
            for parcel in parcels:
                self._queue(resource, Parcel.loaded(parcel))
        self._fresh = list(map(Parcel.loaded, fresh))
        self.relay.load(relay)
        self._shorthand.load(names)

    def _parcels(self) -> list[Parcel]:
        return self._fresh + [entry[3] for waiting in self._waiting for entry in waiting]

    def pending(self) -> Mapping[int, int]:
        pending: Counter[int] = Counter()
        for parcel in self._parcels():
            for destination in parcel.destinations:
                pending[destination] += parcel.ticks
        return pending

    def held(self) -> Sequence[Stretch]:
        parcels = self._parcels()
        return [each for p in parcels if p.ranges for each in stretches(p.destinations, p.ranges.contents())]

    def longest_queues(self) -> list[dict[str, Any]]:
        busy = [index for index, backlog in enumerate(self._backlogs) if backlog or self.virtual[index]]
        return [self._describe(index) for index in sorted(busy, key=lambda index: -self._backlogs[index])]

    def _describe(self, resource: int) -> dict[str, Any]:
        return {
            "to": self.briefing.resource_name(resource),
            "backlog": round(self._backlogs[resource] / TICKS_PER_PACKET, 3),
            "virtual": self.virtual[resource],
        }
