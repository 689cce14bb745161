"""The tracker of a run with real traffic. What happens to a datagram's last tick, it does to the datagram."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from gdcnc.channel.messages import pack
from gdcnc.channel.meter import Meter
from gdcnc.channel.payload import Parcel, UserDatagram, split_payload
from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.briefing import PROCESSOR, Briefing
from gdcnc.nodes.ledger import DatagramReport, Ledger, Stretch
from gdcnc.nodes.payload.counts import BYTES_IN, BYTES_OUT
from gdcnc.nodes.payload.held import HeldDatagrams
from gdcnc.nodes.policies.custom.errors import place_of_error, place_of_function
from gdcnc.nodes.policies.registry import function_named, policy_modules
from gdcnc.nodes.tracking import Ranges, Tracker, each_range

Arriving = tuple[int, int, bytes]
"""A datagram's sequence number, when it was received in microseconds, and its content."""
Deliveries = dict[tuple[int, int, int], list[UserDatagram]]
"""By service, source and destination."""


class FunctionError(Exception):
    """The user's code has failed on a datagram. It says so in words that follow the node's name."""


class Carrier(Tracker):
    def __init__(self, briefing: Briefing, ledger: Ledger, held: HeldDatagrams) -> None:
        """Raises LookupError if the code of a function is not installed here."""
        super().__init__(briefing, ledger)
        assert briefing.options.traffic
        self._traffic, self._held, self._counts = briefing.options.traffic, held, held.counts
        self._calls = {layer: (name, function_named(name)) for layer, name in self._traffic.calls}
        self._service_of = [
            number for number, each in enumerate(briefing.services) for _ in each.destinations
        ]
        self._arriving: dict[int, list[UserDatagram]] = {}
        self._outgoing: dict[int, list[Parcel]] = defaultdict(list)
        self._datagrams_delivered: Deliveries = defaultdict(list)
        self._ticks_by_slot: dict[int, list[int]] = defaultdict(list)
        """For each service with an ingress here: what has arrived in each slot of the window."""

    # Entering and leaving the network.

    def offer(self, service: int, arriving: Sequence[Arriving]) -> int:
        """Once a slot for each ingress. Returns the ticks that its datagrams arrive as, for `issue`."""
        ticks_per_unit, bytes_per_unit = self._traffic.ticks_per_byte
        first, ticks, datagrams = self.issued[service], 0, []
        for sequence, received_us, content in arriving:
            ticks += max(-(-len(content) * ticks_per_unit // bytes_per_unit), 1)
            datagrams.append(UserDatagram(first + ticks - 1, sequence, received_us, content))
        self._arriving[service] = datagrams
        self._ticks_by_slot[service].append(ticks)
        return ticks

    def issue(self, service: int, ticks: int) -> Ranges:
        if datagrams := self._arriving.pop(service, None):
            source, destinations = self._briefing.node, self._briefing.services[service].destination_numbers
            self._counts.saw(service, source, datagrams)
            self._held.put(service, Parcel(source, destinations, datagrams))
        return super().issue(service, ticks)

    def delivered(self, layer: int, ranges: Ranges, destinations: Sequence[int]) -> None:
        super().delivered(layer, ranges, destinations)
        service = self._briefing.layers[layer].service
        for parcel in self._take(layer, ranges, destinations):
            self._counts.saw(service, parcel.source, parcel.datagrams)
            for destination in parcel.destinations:
                self._datagrams_delivered[service, parcel.source, destination] += parcel.datagrams

    def take_delivered(self) -> Deliveries:
        """The caller counts them."""
        delivered, self._datagrams_delivered = self._datagrams_delivered, defaultdict(list)
        return delivered

    def lost(self, lost: Sequence[Stretch]) -> None:
        super().lost(lost)
        for destination, source, start, end in lost:
            for parcel in self._held.take(self._service_of[destination], source, start, end, [destination]):
                self._drop(parcel, "lost")

    def dropped(self, step: str, layer: int, ranges: Ranges, destinations: Sequence[int]) -> None:
        super().dropped(step, layer, ranges, destinations)
        for parcel in self._take(layer, ranges, destinations):
            self._drop(parcel, step)

    def _drop(self, parcel: Parcel, cause: str) -> None:
        self._counts.saw(self._service_of[parcel.destinations[0]], parcel.source, parcel.datagrams)
        self._counts.count(cause, parcel.destinations, len(parcel.datagrams))

    def _take(self, layer: int, ranges: Ranges, destinations: Sequence[int]) -> Iterator[Parcel]:
        service = self._briefing.layers[layer].service
        for source, _, start, end in each_range(ranges):
            yield from self._held.take(service, source, start, end, destinations)

    # Links and the processor.

    def moved(self, layer: int, resource: int, ranges: Ranges, destinations: Sequence[int]) -> None:
        super().moved(layer, resource, ranges, destinations)
        if (peer := self._briefing.resources[resource].peer) != PROCESSOR:
            self._outgoing[peer] += self._take(layer, ranges, destinations)
        elif layer in self._calls:
            for parcel in list(self._take(layer, ranges, destinations)):
                self._process(layer, parcel)

    def _process(self, layer: int, parcel: Parcel) -> None:
        results, dropped = [], []
        for datagram in parcel.datagrams:
            content = self._call(layer, datagram.content)
            self._counts.sums[BYTES_IN, layer] += len(datagram.content)
            if content is None:
                dropped.append(datagram)
            else:
                self._counts.sums[BYTES_OUT, layer] += len(content)
                results.append(datagram._replace(content=content))
        self._drop(parcel._replace(datagrams=dropped), "function")
        self._held.put(self._briefing.layers[layer].service, parcel._replace(datagrams=results))

    def _call(self, layer: int, content: bytes) -> bytes | None:
        name, function = self._calls[layer]
        try:
            result = function(content)
        except (Exception, SystemExit) as error:
            place = place_of_error(error, policy_modules()) or place_of_function(function)
            raise FunctionError(
                f"crashed in function {name!r} in slot {self._ledger.slot}, at {place}: {error!r}"
            ) from error
        if result is not None and type(result) is not bytes:
            raise FunctionError(
                f"got a {type(result).__name__} from function {name!r} in slot {self._ledger.slot}, which "
                f"must return bytes or None (see {place_of_function(function)})"
            )
        return result

    def with_payload(self, send: Callable[[int, bytes], None], meter: Meter) -> Callable[[int, bytes], None]:
        """A `send` for DATA, which adds the datagrams of its ticks."""

        def send_with_payload(peer: int, data: bytes) -> None:
            if parcels := self._outgoing.pop(peer, None):
                payload = pack(parcels)
                meter.count_payload(peer, sum(len(each.datagrams) for each in parcels), len(payload))
                data += payload
            send(peer, data)

        return send_with_payload

    def without_payload(self, peers: Sequence[int], received: Sequence[bytes]) -> list[bytes]:
        """The bare messages. Their datagrams are held from now on, even if the ticks are not due yet."""
        messages = []
        for peer, data in zip(peers, received):
            try:
                message, parcels = split_payload(data)
            except PeerError as error:
                raise PeerError(str(error), peer) from None
            for parcel in parcels:
                if not all(0 <= each < len(self._service_of) for each in parcel.destinations):
                    raise PeerError("its payload is for a destination that does not exist", peer)
                self._held.put(self._service_of[parcel.destinations[0]], parcel)
            messages.append(message)
        return messages

    # Reports.

    def report(self) -> DatagramReport:
        return DatagramReport(list(self._ticks_by_slot.items()), *self._counts.dump())

    def record_from(self, report: DatagramReport | None) -> None:
        """Begins a window's record of arrivals, or goes on with the one that a snapshot cut."""
        self._ticks_by_slot = defaultdict(list)
        for service, ticks in report.arrivals if report else ():
            self._ticks_by_slot[service] += ticks
