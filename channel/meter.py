"""Counts of what one node really encoded and sent, per neighbour and class."""

from collections.abc import Sequence

from gdcnc.channel.messages import BiasMessage, Message, pack

CLASSES = ("state", "route", "data", "barrier", "retransmit", "bias")
MEASURES = ("messages", "entries", "bytes")
STATE, ROUTE, DATA, BARRIER, RETRANSMIT, BIAS = range(0, len(CLASSES) * len(MEASURES), len(MEASURES))
ENTRIES, BYTES = 1, 2
_BARRIER_BYTES = BARRIER + BYTES
CONTROL = STATE, ROUTE, BIAS
"""The classes that an algorithm is charged with."""
LONG_TURNS = 2**16
"""From here on, a message's turn takes five bytes in place of three."""


class Meter:
    """Each byte and each message falls in exactly one class."""

    def __init__(self, peers: int) -> None:
        self._rows = [[0] * len(CLASSES) * len(MEASURES) for _ in range(peers)]

    def count(self, peer: int, kind: int, message: Message, size: int) -> None:
        """A STATE or DATA message of `size` bytes. With nothing to say, it only keeps the barrier."""
        row = self._rows[peer]
        values, loads, routes, _ = message
        if loads or routes:
            route_size = (len(pack(loads)) if loads else 0) + (len(pack(routes)) if routes else 0)
            row[ROUTE + ENTRIES] += len(loads) // 2 + len(routes)
            row[ROUTE + BYTES] += route_size
            size -= route_size
        elif type(message) is BiasMessage:
            bias_size = 1 + len(pack(message.bias))
            row[BIAS + ENTRIES] += len(message.bias) // 3
            row[BIAS + BYTES] += bias_size
            size -= bias_size
        if values:
            row[kind + ENTRIES] += len(values) >> 1
        else:
            kind = ROUTE if loads else BIAS if type(message) is BiasMessage else BARRIER
        row[kind] += 1
        row[kind + BYTES] += size

    def count_empty(self, peer: int, size: int) -> None:
        """As `count` would, in less time."""
        row = self._rows[peer]
        row[BARRIER] += 1
        row[_BARRIER_BYTES] += size

    def count_late(self, peer: int, kind: int, message: Message, size: int) -> None:
        """The barrier pays for a long turn, or an algorithm would seem dearer for being measured late."""
        self.count(peer, kind, message, size - 2)
        self._rows[peer][BARRIER + BYTES] += 2

    def count_framing(self, peer: int, size: int, extra_datagram: bool) -> None:
        """A datagram's header and tag. They belong to the emulation, as the barrier does."""
        self._rows[peer][BARRIER] += extra_datagram
        self._rows[peer][BARRIER + BYTES] += size

    def count_bundle(self, peer: int, size: int) -> None:
        """What holds several messages together. The barrier's entries are the bundles."""
        self._rows[peer][BARRIER + ENTRIES] += 1
        self._rows[peer][BARRIER + BYTES] += size

    def count_repair(self, peer: int, size: int) -> None:
        """A datagram sent again, a bare acknowledgement or a probe."""
        self._rows[peer][RETRANSMIT] += 1
        self._rows[peer][RETRANSMIT + BYTES] += size

    def peek(self) -> list[list[int]]:
        return [row.copy() for row in self._rows]

    def restore(self, rows: Sequence[Sequence[int]]) -> None:
        self._rows[: len(rows)] = map(list, rows)

    def take(self) -> list[list[int]]:
        """The counts since the last call."""
        rows = self._rows
        self._rows = [[0] * len(row) for row in rows]
        return rows
