"""One node's state between two slots. It is plain data, and every engine reads and writes the same form."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import msgpack

from gdcnc.channel.meter import widened
from gdcnc.nodes.ledger import DatagramReport, Pairs, Window

InFlightDump = Sequence[tuple[int, int, bytes]]
"""For each message on the links to the node: when it is due, who sent it, and its bytes as if of turn 0."""


class NodeSnapshot(NamedTuple):
    window: Window
    """What it has counted since its last report. `end` is the next slot to run."""
    states_in_flight: InFlightDump
    data_in_flight: InFlightDump
    queues: Any
    """From `Policy.dump_queues`."""
    issued: Pairs = ()
    """When packets are tracked: the ticks that have arrived here so far, by service."""
    custom_state: bytes = b""
    """What a custom policy keeps beyond its base class."""
    log_state: Any = None
    """From `NodeLog.dump`. A snapshot of release 0.2.0 has none."""

    def packed(self) -> bytes:
        return msgpack.packb(self)

    @classmethod
    def unpacked(cls, data: bytes) -> "NodeSnapshot":
        fields, *rest = msgpack.unpackb(data, use_list=False)
        window = Window(*fields)
        datagrams = DatagramReport(*window.datagrams) if window.datagrams else None
        return cls(window._replace(meter=widened(window.meter), datagrams=datagrams), *rest)
