"""A node's gateway: its ends, its clock, its counts and the datagrams that it holds.

An agent lasts for one start, but a gateway for as long as its process. Before a live change all nodes come to
*rest* at one slot, so the next start finds the datagrams where their ticks are. After any other start they no
longer match the snapshot, and are dropped. What happens next depends on whether the past can be undone:

- In real time it cannot. The sockets stay open, and the sequence numbers and the counts go on.
- With files alone, a new gateway takes its counts from the snapshot, and its files go back to that slot.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from itertools import count
from math import inf
from operator import attrgetter
from pathlib import Path
from typing import Any

from gdcnc.channel.payload import UserDatagram
from gdcnc.channel.pcap import BadCapture, is_ours
from gdcnc.nodes.briefing import Briefing, End
from gdcnc.nodes.gateway.clock import RealClock, SlotClock, now_us
from gdcnc.nodes.gateway.ends import FileEgress, FileIngress, SocketEgress, SocketIngress
from gdcnc.nodes.gateway.order import Resequencer
from gdcnc.nodes.gateway.places import address_of, is_file
from gdcnc.nodes.ledger import DatagramReport
from gdcnc.nodes.payload import counts as names
from gdcnc.nodes.payload.carrier import Arriving, Deliveries
from gdcnc.nodes.payload.counts import Counts
from gdcnc.nodes.payload.held import HeldDatagrams

_US_PER_SERIES = 100_000
"""A series is named by the time at which it began, and no process follows another sooner than this."""


class CannotOpen(Exception):
    """An end. It says so in words that follow the node's name."""


class Gateway:
    def __init__(
        self, briefing: Briefing, ends: Sequence[End], slot: int, saved: DatagramReport | None
    ) -> None:
        """`saved` is from the snapshot before `slot`, if there is one. Raises CannotOpen."""
        assert briefing.options.traffic
        self._node, self._traffic = briefing.node, briefing.options.traffic
        self.counts = Counts(saved.sums, saved.maxima) if saved else Counts()
        self.held = HeldDatagrams(self.counts)
        self.rests_before: int | None = slot
        """None once the node has begun a slot, until it has come to rest."""
        slot_ms, is_real_time = self._traffic.slot_ms, self._traffic.is_real_time
        self.clock = RealClock(slot_ms, self.counts) if is_real_time else SlotClock(slot_ms)
        self._resequencers: dict[tuple[int, int, int], Resequencer] = defaultdict(Resequencer)
        """By service, source and destination."""
        self._services_starting_here = [
            end.service for end in self._traffic.ends if end.is_ingress and end.node == self._node
        ]
        """Also if the node has lost its process, and so opens no ingress."""
        if saved:
            self.drop_held()
        self._logged, self._arrived = Counts(*self.counts.dump()), 0
        self._ingresses: dict[int, SocketIngress | FileIngress] = {}
        self._egresses: dict[int, SocketEgress | FileEgress] = {}
        """Both by service."""
        with ExitStack() as opened:
            opened.callback(self.close)
            for end in ends:
                self._open(end, slot)
            opened.pop_all()
        self._sequences = {service: count(self._first_sequence(service)) for service in self._ingresses}

    def _open(self, end: End, slot: int) -> None:
        path = Path(end.where)
        try:
            if end.is_ingress and is_file(end.where):
                self._ingresses[end.service] = FileIngress(path, slot, self.clock)
            elif end.is_ingress:
                self._ingresses[end.service] = SocketIngress(address_of(end.where))
            elif not is_file(end.where):
                self._egresses[end.service] = SocketEgress(address_of(end.where))
            elif path.exists() and not is_ours(path):
                raise BadCapture("exists, and gdcnc did not write it")
            else:
                keeps_until_us = inf if self._traffic.is_real_time else self.clock.end_us(slot - 1)
                self._egresses[end.service] = FileEgress(path, self._node, keeps_until_us if slot else -1)
        except (OSError, ValueError) as error:
            raise CannotOpen(f"cannot open {end}: {getattr(error, 'strerror', None) or error}") from None

    def _first_sequence(self, service: int) -> int:
        if self._traffic.is_real_time:
            return now_us() // _US_PER_SERIES << names.SERIES_BITS
        return self.counts.maxima[names.NUMBERED, service, self._node, 0]

    def drop_held(self) -> None:
        """Those that only wait for their turn at an egress are safe."""
        self.held = HeldDatagrams(self.counts)
        self.counts.forget_pending()
        for (_, _, destination), resequencer in self._resequencers.items():
            self.counts.sums[names.PENDING, destination] += len(resequencer)

    def close(self) -> None:
        for ends in (self._ingresses, self._egresses):
            for end in ends.values():
                end.close()

    # In each slot.

    def take_in(self, slot: int) -> dict[int, list[Arriving]]:
        """By service, for each ingress."""
        arriving: dict[int, list[Arriving]] = {service: [] for service in self._services_starting_here}
        for service, ingress in self._ingresses.items():
            arriving[service] = [
                (next(self._sequences[service]), *each) for each in ingress.take(slot, self.clock)
            ]
            self._arrived += len(arriving[service])
            self.counts.sums[names.REFUSED, service] += ingress.take_refused()
        return arriving

    def send_out(self, slot: int, delivered: Deliveries, is_last_slot: bool) -> None:
        time_us, sums, hold_us = self.clock.time_us(slot), self.counts.sums, self._traffic.in_order_ms * 1000
        for (service, source, destination), datagrams in delivered.items():
            datagrams.sort(key=attrgetter("sequence"))  # Within a slot, none came before another.
            resequencer = self._resequencers[service, source, destination]
            sums[names.REORDERED, destination] += sum(
                resequencer.is_reordered(each.sequence) for each in datagrams
            )
            if hold_us and service in self._egresses:
                sums[names.LATE, destination] += sum(
                    resequencer.hold(each, time_us + hold_us) for each in datagrams
                )
                sums[names.PENDING, destination] += len(datagrams)
            else:
                self._send(service, source, destination, datagrams, time_us)
        next_chance_us = inf if is_last_slot else time_us + self.clock.slot_us
        for (service, source, destination), resequencer in self._resequencers.items():
            if leaving := resequencer.release(next_chance_us):
                sums[names.PENDING, destination] -= len(leaving)
                self._send(service, source, destination, leaving, time_us)
        for egress in self._egresses.values():
            egress.flush()
        self.clock.slot_ended()

    def _send(
        self, service: int, source: int, destination: int, datagrams: Sequence[UserDatagram], time_us: int
    ) -> None:
        """A destination with no egress takes delivery all the same."""
        egress, sums = self._egresses.get(service), self.counts.sums
        sent = (
            [each for each in datagrams if egress.send(each.content, source, time_us)]
            if egress
            else datagrams
        )
        delays_us = [time_us - each.received_us for each in sent]
        sums["egress", destination] += len(datagrams) - len(sent)
        sums[names.DELIVERED, destination] += len(sent)
        sums[names.DELAY_US, destination] += sum(delays_us)
        for delay_ms, how_many in Counter((each + 500) // 1000 for each in delays_us).items():
            sums[names.DELAYS, destination, float(f"{delay_ms:.3g}")] += how_many

    def news(self) -> dict[str, Any]:
        """For the log: what has happened since the last call."""
        gained = Counts((self.counts.sums - self._logged.sums).items())
        arrived, delivered = self._arrived + gained.total(names.REFUSED), gained.total(names.DELIVERED)
        self._logged, self._arrived = Counts(*self.counts.dump()), 0
        dropped = +Counter({cause: gained.total(cause) for cause in (names.REFUSED, *names.CAUSES)})
        news = {
            "arrived": arrived,
            "delivered": delivered,
            "reordered": gained.total(names.REORDERED),
            "dropped": dict(dropped),
        }
        return news | ({"delay_ms": gained.total(names.DELAY_US) / delivered / 1000} if delivered else {})


class Gateways:
    """Those of one process."""

    def __init__(self, places: Mapping[End, str] | None = None) -> None:
        """`places` says which ends this process opens, and where. By default it opens all, as they are."""
        self.places = places
        self._by_node: dict[int, Gateway] = {}

    def for_start(self, briefing: Briefing, slot: int, saved: DatagramReport | None) -> Gateway:
        assert briefing.options.traffic
        traffic, node = briefing.options.traffic, briefing.node
        if gateway := self._by_node.get(node):
            if gateway.rests_before == slot:
                return gateway
            if traffic.is_real_time:
                gateway.drop_held()
                return gateway
            self._by_node.pop(node).close()
        places = {end: end.where for end in traffic.ends} if self.places is None else self.places
        ends = [end._replace(where=where) for end, where in places.items() if end.node == node]
        self._by_node[node] = Gateway(briefing, ends, slot, saved)
        return self._by_node[node]

    def close(self) -> None:
        for gateway in self._by_node.values():
            gateway.close()
