"""Status queues: the table that numbers them, and one node's lengths as pressures."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from heapq import nlargest
from typing import Any, NamedTuple

import msgpack

from gdcnc.nodes.briefing import Briefing

_QUEUES_LOGGED = 8

Choice = tuple[int, int, int]
"""(queue, sent, kept): the statuses q, s and q - s, as queue numbers."""


class QueueTable(NamedTuple):
    """The same at every node. Queues are numbered by service, stage and rising status.

    The number after the last queue stands for the empty status.
    """

    layer: Sequence[int]
    owed: Sequence[Sequence[int]]
    """The status, as destinations."""
    factor: Sequence[float]
    """Pressure per tick."""
    choices: Sequence[Sequence[Choice]]
    """Those on each queue, by falling sent status."""
    processed: Sequence[int]
    """The same status one stage on."""
    entries: Sequence[Sequence[int]]
    """Per service, the statuses that an arrival gets."""


@lru_cache(maxsize=1)
def unpack_table(packed: bytes) -> QueueTable:
    # It is all tuples, so nodes in one process can share what may be megabytes.
    return QueueTable(*msgpack.unpackb(packed, use_list=False))


def deliveries(table: QueueTable, joins: Mapping[int, Sequence[int]]) -> dict[int, list[int]]:
    """For each status that lands in these queues, the destinations that are then served."""
    return {
        status: sorted(set(table.owed[status]).difference(*(table.owed[each] for each in queues)))
        for status, queues in joins.items()
    }


def pending_of(table: QueueTable, lengths: Sequence[int]) -> Counter[int]:
    pending: Counter[int] = Counter()
    for owed, length in zip(table.owed, lengths):
        for destination in owed if length else ():
            pending[destination] += length
    return pending


class Terrain(NamedTuple):
    """What is fixed about one node's queues."""

    bias: Sequence[float]
    """Per queue; empty if all are 0."""
    landings: Sequence[tuple[int, Sequence[int]]]
    """(status that enters, queues that it joins), where something is delivered."""


class BackpressureBriefing(NamedTuple):
    table: bytes
    own: Terrain
    ahead: Sequence[Terrain]
    """At the far end of each outgoing link."""


class View:
    """One node's queues at the end of the last slot: the node's own, or a neighbour's.

    `pressure[s]` is what a copy with status s meets on entering that node. Where part of it is
    delivered there, that is the pressure of what remains; the queue s itself is then always empty.
    """

    def __init__(self, table: QueueTable, terrain: Terrain) -> None:
        self._factor = table.factor
        self._bias = terrain.bias or [0.0] * len(table.layer)
        self.lengths = [0] * len(table.layer)
        self.pressure = [*self._bias, 0.0]
        self.joins: Mapping[int, Sequence[int]] = dict(terrain.landings)
        self._fed_by: dict[int, list[int]] = {}
        for status, queues in terrain.landings:
            for queue in queues:
                self._fed_by.setdefault(queue, []).append(status)
        self._land(self.joins)

    def update(self, pairs: Sequence[int]) -> None:
        lengths, pressure, factor, bias = self.lengths, self.pressure, self._factor, self._bias
        joins, fed_by, numbers = self.joins, self._fed_by, iter(pairs)
        for queue in numbers:
            lengths[queue] = length = next(numbers)
            if queue not in joins:
                pressure[queue] = factor[queue] * length + bias[queue]
                if queue in fed_by:
                    self._land(fed_by[queue])

    def _land(self, statuses: Iterable[int]) -> None:
        pressure = self.pressure
        for status in statuses:
            total = 0.0  # Not sum(): it compensates rounding from Python 3.12 on, and numba does not.
            for queue in self.joins[status]:
                total += pressure[queue]
            pressure[status] = total


class QueueNames:
    """Queues as a log shows them."""

    def __init__(self, briefing: Briefing, table: QueueTable) -> None:
        self._briefing, self._table = briefing, table
        self._names = briefing.destination_names()

    def status(self, queue: int) -> list[str]:
        return [self._names[d] for d in self._table.owed[queue]] if queue < len(self._table.owed) else []

    def packets(self, queue: int, ticks: int) -> float:
        return round(ticks * self._briefing.layers[self._table.layer[queue]].packets_per_tick, 3)

    def describe(self, queue: int, ticks: int) -> dict[str, Any]:
        layer = self._briefing.layers[self._table.layer[queue]]
        return {
            "service": self._briefing.services[layer.service].name,
            "stage": layer.stage,
            "status": self.status(queue),
            "backlog": self.packets(queue, ticks),
        }

    def longest(self, lengths: Sequence[int]) -> list[dict[str, Any]]:
        queues = nlargest(_QUEUES_LOGGED, range(len(lengths)), key=lengths.__getitem__)
        return [self.describe(queue, lengths[queue]) for queue in queues if lengths[queue]]
