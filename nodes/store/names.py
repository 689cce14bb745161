"""Numbered queues as a log shows them: by name, and in packets."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

from gdcnc.nodes.briefing import Briefing
from gdcnc.nodes.store.table import QueueTable

_QUEUES_LOGGED = 8


class QueueNames:
    def __init__(self, briefing: Briefing, table: QueueTable) -> None:
        self._briefing, self._table = briefing, table
        self._destination_names = briefing.destination_names()

    def status(self, queue: int) -> list[str]:
        if queue == len(self._table.owed):  # The empty status.
            return []
        return [self._destination_names[destination] for destination in self._table.owed[queue]]

    def packets(self, queue: int, ticks: int) -> float:
        return round(ticks * self._briefing.layers[self._table.layer[queue]].packets_per_tick, 3)

    def name(self, queue: int) -> dict[str, Any]:
        layer = self._briefing.layers[self._table.layer[queue]]
        service = self._briefing.services[layer.service].name
        return {"service": service, "stage": layer.stage, "status": self.status(queue)}

    def describe(self, queue: int, ticks: int) -> dict[str, Any]:
        return self.name(queue) | {"backlog": self.packets(queue, ticks)}

    def longest(self, lengths: Sequence[int]) -> list[dict[str, Any]]:
        """The `queues` of a `window` line."""
        backlogged = compress(range(len(lengths)), lengths)
        longest_first = sorted(backlogged, key=lengths.__getitem__, reverse=True)
        return [self.describe(queue, lengths[queue]) for queue in longest_first[:_QUEUES_LOGGED]]
