"""The order in which one source's datagrams leave at one destination."""

from collections import deque
from heapq import heappop, heappush

from gdcnc.channel.payload import UserDatagram
from gdcnc.nodes.payload.counts import SERIES_BITS


class Resequencer:
    """It holds a datagram until those before it have come, or until its time is up."""

    def __init__(self) -> None:
        self._next_expected = self._next_to_leave = 0
        self._held: list[tuple[int, UserDatagram]] = []
        """A heap, by sequence number."""
        self._time_limits: deque[tuple[float, int]] = deque()
        """(the last moment to leave, sequence number), in the order of coming."""

    def __len__(self) -> int:
        return len(self._held)

    def is_reordered(self, sequence: int) -> bool:
        """As RFC 4737 has it: whether a later one has come before. Call it once for each, as they come."""
        is_reordered = sequence < self._next_expected
        self._next_expected = max(self._next_expected, sequence + 1)
        return is_reordered

    def hold(self, datagram: UserDatagram, until_us: float) -> bool:
        """Returns whether it has missed its turn. It then leaves with the next `release`."""
        sequence = datagram.sequence
        # Nothing more comes from an earlier process of the source.
        self._next_to_leave = max(self._next_to_leave, sequence >> SERIES_BITS << SERIES_BITS)
        heappush(self._held, (sequence, datagram))
        self._time_limits.append((until_us, sequence))
        return sequence < self._next_to_leave

    def release(self, next_chance_us: float) -> list[UserDatagram]:
        """Those whose turn it is, and those that cannot wait for the next call."""
        while self._time_limits and self._time_limits[0][0] < next_chance_us:
            self._next_to_leave = max(self._next_to_leave, self._time_limits.popleft()[1])
        leaving = []
        while self._held and self._held[0][0] <= self._next_to_leave:
            sequence, datagram = heappop(self._held)
            self._next_to_leave = max(self._next_to_leave, sequence + 1)
            leaving.append(datagram)
        return leaving
