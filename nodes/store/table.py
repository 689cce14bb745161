"""The table that numbers the queues, and the ways to take packets from them.

A node has a queue for each service, stage and status. A status is the set of destinations that a packet still
*owes*. When a packet at its last stage enters one of those destinations, it is delivered there, and joins the
queue of the destinations that remain.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import msgpack


class Choice(NamedTuple):
    """Take packets from `queue`, send on a copy and put one back. All three are queue numbers."""

    queue: int
    sent: int
    kept: int
    """The number after the last queue, if nothing is kept."""


Way = tuple[int, int, Choice]
"""(sent, kept, choice). Python unpacks a plain tuple several times as fast as a named one."""


class QueueTable(NamedTuple):
    """The same at every node. Queues are numbered by service, stage and rising status.

    The number after the last queue stands for the empty status.
    """

    layer: Sequence[int]
    """Each queue's service and stage, as an index into the briefing's layers."""
    owed: Sequence[Sequence[int]]
    """Each queue's status, as the numbers of its destinations."""
    factor: Sequence[float]
    """Pressure per tick."""
    choices: Sequence[Sequence[Choice]]
    """The choices that take from each queue, by falling sent status."""
    processed: Sequence[int]
    """The queue with the same status, one stage on."""
    entries: Sequence[Sequence[int]]
    """Per service, the statuses that an arrival gets."""
    parts: Sequence[Sequence[int]] = ()
    """Only with deadlines: for each queue, those that owe a part of its status, the largest parts first."""
    ways: Mapping[int, Sequence[Way]] = {}
    """The choices again, for the rule. `with_ways` adds them."""


@lru_cache(maxsize=1)
def unpack_table(packed: bytes) -> QueueTable:
    # It is all tuples, so nodes in one process can share what may be megabytes.
    table = QueueTable(*msgpack.unpackb(packed, use_list=False))
    choices = tuple(tuple(map(Choice._make, each)) for each in table.choices)
    return with_ways(table._replace(choices=choices), range(len(choices)))


def with_ways(table: QueueTable, queues: Iterable[int]) -> QueueTable:
    ways = {queue: [(each.sent, each.kept, each) for each in table.choices[queue]] for queue in queues}
    return table._replace(ways=ways)


def deliveries(table: QueueTable, joins: Mapping[int, Sequence[int]]) -> dict[int, list[int]]:
    """For each status that is partly or wholly delivered at a node, the destinations that it reaches."""
    delivered = {}
    for status, queues in joins.items():
        remaining = {destination for queue in queues for destination in table.owed[queue]}
        delivered[status] = sorted(set(table.owed[status]) - remaining)
    return delivered


def pending_of(table: QueueTable, lengths: Sequence[int]) -> dict[int, int]:
    """The ticks that these queues hold for each destination."""
    pending: dict[int, int] = defaultdict(int)
    for owed, length in zip(table.owed, lengths):
        if length:
            for destination in owed:
                pending[destination] += length
    return pending
