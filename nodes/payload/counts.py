"""What a node counts of real traffic. The counts run from slot 0, since a roll-back cannot undo a delivery.

Each count has a key: one of the names below, and the numbers that it is for. So counts of any kind can be
sent, saved and added up alike.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

from gdcnc.channel.payload import UserDatagram

Key = tuple[Any, ...]

# Sums, by destination.
DELIVERED, PENDING, REORDERED, LATE, DELAY_US = "delivered", "pending", "reordered", "late", "delay_us"
CAUSES = "lost", "expired", "overflowed", "function", "memory", "egress"
"""Why a node drops a datagram. The first three are the model's own."""
DELAYS = "delays"
"""By destination, and by the delay in ms to three digits."""
REFUSED = "ingress"
"""By service: the datagrams that an ingress had no room for. They never became ticks."""
BYTES_IN, BYTES_OUT = "bytes_in", "bytes_out"
"""By layer: what the code of its function was given, and what that returned."""
ROLL_BACKS = "roll_backs"
"""How often the node has lost what it held."""
SLOTS, LATE_SLOTS, BUSY_US = "slots", "late_slots", "busy_us"
"""In real time: the slots run, those that began over a slot late, and the time that they took."""

# Maxima.
NUMBERED = "numbered"
"""By service, source and series: how many datagrams the node knows that source to have numbered."""
LATENESS_US, CLOCK_MOVES = "lateness_us", "clock_moves"

SERIES_BITS = 28
"""A sequence number has its *series* above these bits. In real time, each process of a source has its own."""


class Counts:
    def __init__(self, sums: Iterable[Sequence[Any]] = (), maxima: Iterable[Sequence[Any]] = ()) -> None:
        """Both are pairs of a key and a count."""
        self.sums: Counter[Key] = Counter()
        self.maxima: Counter[Key] = Counter()
        self.add(sums, maxima)

    def add(self, sums: Iterable[Sequence[Any]], maxima: Iterable[Sequence[Any]]) -> None:
        for key, count in sums:
            self.sums[tuple(key)] += count
        for key, count in maxima:
            self.raise_to(tuple(key), count)

    def dump(self) -> tuple[list[tuple[Key, int]], list[tuple[Key, int]]]:
        return list(self.sums.items()), list(self.maxima.items())

    def count(self, what: str, destinations: Iterable[int], datagrams: int = 1) -> None:
        for destination in destinations:
            self.sums[what, destination] += datagrams

    def raise_to(self, key: Key, value: int) -> None:
        if value > self.maxima[key]:
            self.maxima[key] = value

    def saw(self, service: int, source: int, datagrams: Sequence[UserDatagram]) -> None:
        """Others remember how far a source has counted, in case it dies before it has reported that."""
        sequences = sorted(datagram.sequence for datagram in datagrams)
        for series, highest in {sequence >> SERIES_BITS: sequence for sequence in sequences}.items():
            self.raise_to((NUMBERED, service, source, series), highest - (series << SERIES_BITS) + 1)

    def total(self, *names: str) -> int:
        return sum(count for key, count in self.sums.items() if key[0] in names)

    def forget_pending(self) -> None:
        """After a roll-back. The orchestrator counts as dropped whatever no node accounts for."""
        self.sums = Counter({key: count for key, count in self.sums.items() if key[0] != PENDING})
        self.sums[ROLL_BACKS,] += 1
