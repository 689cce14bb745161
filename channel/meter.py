"""Counts what one node really encoded and sent, for each neighbour and each class of overhead.

A neighbour's counts are one flat list, with the three MEASURES for each of the CLASSES. The constant of a
class is the index of its count of messages, so `row[DATA + BYTES]` holds the bytes of class `data`. Two
more counts follow the classes, and split the bytes of `route` into loads and routes on data. Last
comes the class `payload`, which only a run with real traffic has.
docs/protocol.md says which byte counts where.
"""

from collections import defaultdict
from collections.abc import Sequence

from gdcnc.channel.datagram import ANSWERS_FRAGMENT, FRAMING_BYTES, MORE, Segment
from gdcnc.channel.messages import BiasMessage, Message, pack

CLASSES = ("state", "route", "data", "barrier", "retransmit", "bias")
MEASURES = ("messages", "entries", "bytes")
STATE, ROUTE, DATA, BARRIER, RETRANSMIT, BIAS = range(0, len(CLASSES) * len(MEASURES), len(MEASURES))
ENTRIES, BYTES = 1, 2
CLASS_COLUMNS = len(CLASSES) * len(MEASURES)
LOAD_BYTES, DATA_ROUTE_BYTES, PAYLOAD = range(CLASS_COLUMNS, CLASS_COLUMNS + 3)
COLUMNS = PAYLOAD + len(MEASURES)
CONTROL = STATE, ROUTE, BIAS
"""The classes that make up an algorithm's control overhead."""
LONG_TURNS = 2**16
"""From this turn on, the turn's number takes five bytes in place of three."""


def widened(rows: Sequence[Sequence[int]]) -> list[list[int]]:
    """The rows that an earlier release saved are shorter. The counts that they lack start at 0."""
    return [[*row, *[0] * (COLUMNS - len(row))] for row in rows]


class Meter:
    """Each byte and each message falls in exactly one class."""

    def __init__(self, peers: int) -> None:
        self._rows = [[0] * COLUMNS for _ in range(peers)]
        self.empty_messages: dict[int, list[int]] = defaultdict(lambda: [0] * peers)
        """By size and peer. They are most of all messages, so the sender counts them here without a call."""

    def count(self, peer: int, kind: int, message: Message, size: int) -> None:
        """Counts a message of `size` bytes, whose `kind` is STATE or DATA."""
        row = self._rows[peer]
        values, loads, routes, _ = message
        if loads or routes:
            load_size, route_size = len(pack(loads)) if loads else 0, len(pack(routes)) if routes else 0
            row[ROUTE + ENTRIES] += len(loads) // 2 + len(routes)
            row[ROUTE + BYTES] += load_size + route_size
            row[LOAD_BYTES] += load_size
            row[DATA_ROUTE_BYTES] += route_size
            size -= load_size + route_size
        elif type(message) is BiasMessage:
            bias_size = 1 + len(pack(message.bias))  # With the nil before it.
            row[BIAS + ENTRIES] += len(message.bias) // 3
            row[BIAS + BYTES] += bias_size
            size -= bias_size
        # The message itself, with the rest of its bytes, belongs to the class that it was sent for.
        if values:
            row[kind + ENTRIES] += len(values) // 2
        elif loads:
            kind = ROUTE
            row[LOAD_BYTES] += size
        elif type(message) is BiasMessage:
            kind = BIAS
        else:
            kind = BARRIER
        row[kind] += 1
        row[kind + BYTES] += size

    def count_values(self, peer: int, kind: int, pairs: int, size: int) -> None:
        """The same as `count` of a message that has only values, but faster."""
        row = self._rows[peer]
        row[kind] += 1
        row[kind + ENTRIES] += pairs
        row[kind + BYTES] += size

    def count_late(self, peer: int, kind: int, message: Message, size: int) -> None:
        """As `count`, from LONG_TURNS on. The turn's two extra bytes count as barrier.

        Otherwise an algorithm would seem to cost more for being measured later in a run.
        """
        self.count(peer, kind, message, size - 2)
        self._rows[peer][BARRIER + BYTES] += 2

    def count_datagram(
        self, peer: int, segment: Segment, is_first_transmission: bool, has_payload: bool
    ) -> None:
        """What a datagram adds to its messages. `has_payload` says that the run has real traffic."""
        row, is_extra = self._rows[peer], bool(segment.flags & MORE)
        if segment.flags & ANSWERS_FRAGMENT or (is_first_transmission and is_extra and has_payload):
            row[PAYLOAD] += 1
            row[PAYLOAD + BYTES] += FRAMING_BYTES
        elif is_first_transmission:  # Its header and tag belong to the emulation, as the barrier does.
            row[BARRIER] += is_extra
            row[BARRIER + BYTES] += FRAMING_BYTES
        else:  # It is sent again, or is a bare acknowledgement or a probe.
            row[RETRANSMIT] += 1
            row[RETRANSMIT + BYTES] += FRAMING_BYTES + len(segment.payload)

    def count_bundle(self, peer: int, size: int) -> None:
        """The bytes that a bundle adds to its messages. Each bundle is one entry of class `barrier`."""
        self._rows[peer][BARRIER + ENTRIES] += 1
        self._rows[peer][BARRIER + BYTES] += size

    def count_payload(self, peer: int, users_datagrams: int, size: int) -> None:
        self._rows[peer][PAYLOAD + ENTRIES] += users_datagrams
        self._rows[peer][PAYLOAD + BYTES] += size

    def peek(self) -> list[list[int]]:
        rows = [row.copy() for row in self._rows]
        for size, messages_by_peer in self.empty_messages.items():
            for row, messages in zip(rows, messages_by_peer):
                row[BARRIER] += messages
                row[BARRIER + BYTES] += messages * size
        return rows

    def restore(self, rows: Sequence[Sequence[int]]) -> None:
        self._rows[: len(rows)] = map(list, rows)

    def take(self) -> list[list[int]]:
        """Returns the counts, and starts again from zero."""
        rows = self.peek()
        self.empty_messages.clear()
        self._rows = [[0] * len(row) for row in rows]
        return rows
