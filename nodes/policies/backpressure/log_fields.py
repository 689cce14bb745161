"""Queues and decisions as a log shows them: by name, and in packets."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

from gdcnc.nodes.briefing import Briefing
from gdcnc.nodes.policies.backpressure.queues import QueueTable, View
from gdcnc.nodes.policies.decision import Decision

_QUEUES_LOGGED = 8


class LogFields:
    def __init__(self, briefing: Briefing, table: QueueTable) -> None:
        self._briefing, self._table = briefing, table
        self._names = briefing.destination_names()

    def _status(self, queue: int) -> list[str]:
        return [self._names[d] for d in self._table.owed[queue]] if queue < len(self._table.owed) else []

    def _packets(self, queue: int, ticks: int) -> float:
        return round(ticks * self._briefing.layers[self._table.layer[queue]].packets_per_tick, 3)

    def describe(self, queue: int, ticks: int) -> dict[str, Any]:
        layer = self._briefing.layers[self._table.layer[queue]]
        return {
            "service": self._briefing.services[layer.service].name,
            "stage": layer.stage,
            "status": self._status(queue),
            "backlog": self._packets(queue, ticks),
        }

    def longest(self, lengths: Sequence[int]) -> list[dict[str, Any]]:
        queues = sorted(compress(range(len(lengths)), lengths), key=lengths.__getitem__, reverse=True)
        return [self.describe(queue, lengths[queue]) for queue in queues[:_QUEUES_LOGGED]]

    def decision(self, decision: Decision, ticks: int, own: View, ahead: Sequence[View]) -> dict[str, Any]:
        """Every term of the weight, and the queues behind it."""
        weight, resource, (queue, sent, kept), _, watts = decision
        if resource < len(ahead):
            view, entering = ahead[resource], sent
        else:
            weight /= self._briefing.layers[self._table.layer[queue]].workload
            view, entering = own, self._table.processed[sent]
        joined = view.joins.get(entering, (entering,))
        return {
            "to": self._briefing.resource_name(resource),
            **self.describe(queue, own.lengths[queue]),
            "sent": self._status(sent),
            "kept": self._status(kept),
            "packets": self._packets(queue, ticks),
            "weight": weight,
            "pressure": own.pressure[queue],
            "kept_pressure": own.pressure[kept],
            "ahead_pressure": view.pressure[entering],
            "ahead_backlog": sum(self._packets(each, view.lengths[each]) for each in joined),
            "price_term": self._briefing.V * self._briefing.resources[resource].price,
            **({"lag": lag} if (lag := self._briefing.lag(resource)) else {}),
            **({"watts": watts} if watts else {}),
        }
