"""The datagrams that a node holds, by their last ticks.

A tick is in only one place for each destination. So its source, its number and the destinations that it still
owes are enough to tell a datagram's copies apart, whatever queues the policy keeps.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence

from gdcnc.channel.payload import Parcel, UserDatagram
from gdcnc.nodes.payload.counts import PENDING, Counts

MOST_BYTES = 32 * 2**20
BYTES_BESIDE_CONTENT = 200
"""About what Python needs to keep a datagram, so that the limit also holds for empty ones."""

_Entry = tuple[int, int, frozenset[int], UserDatagram]
"""(tick, its lowest destination, all its destinations, datagram). The first two sort it."""


class HeldDatagrams:
    def __init__(self, counts: Counts) -> None:
        self.counts = counts
        self._entries: dict[tuple[int, int], list[_Entry]] = defaultdict(list)
        """By service and source, in order."""
        self._bytes = 0

    def put(self, service: int, parcel: Parcel) -> None:
        """What does not fit is dropped."""
        entries, owed, kept = self._entries[service, parcel.source], frozenset(parcel.destinations), 0
        lowest = min(owed)
        for datagram in parcel.datagrams:
            size = len(datagram.content) + BYTES_BESIDE_CONTENT
            if self._bytes + size <= MOST_BYTES:
                self._bytes, kept = self._bytes + size, kept + 1
                place = bisect_left(entries, (datagram.tick, lowest))
                entries.insert(place, (datagram.tick, lowest, owed, datagram))
        self.counts.count(PENDING, owed, kept)
        if dropped := len(parcel.datagrams) - kept:
            self.counts.saw(service, parcel.source, parcel.datagrams)
            self.counts.count("memory", owed, dropped)

    def take(
        self, service: int, source: int, start: int, end: int, destinations: Iterable[int]
    ) -> Sequence[Parcel]:
        """Those with these ticks, for these destinations. A copy stays for any others."""
        entries = self._entries[service, source]
        first, last = bisect_left(entries, (start,)), bisect_left(entries, (end,))
        if first == last:
            return ()
        wanted, staying, last_owed = frozenset(destinations), [], None
        leaving: dict[frozenset[int], list[UserDatagram]] = defaultdict(list)
        for tick, _, owed, datagram in entries[first:last]:
            if owed is not last_owed:  # Neighbours in the list mostly came together.
                last_owed, taken, rest = owed, owed & wanted, owed - wanted
            if taken:
                leaving[taken].append(datagram)
            if rest:
                staying.append((tick, min(rest), rest, datagram))
            else:
                self._bytes -= len(datagram.content) + BYTES_BESIDE_CONTENT
        entries[first:last] = sorted(staying)
        for owed, datagrams in leaving.items():
            self.counts.count(PENDING, owed, -len(datagrams))
        return [Parcel(source, sorted(owed), datagrams) for owed, datagrams in leaving.items()]
