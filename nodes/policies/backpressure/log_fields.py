"""Queues and decisions as the log shows them: by name, and in packets."""

from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any

from gdcnc.nodes.briefing import Briefing
from gdcnc.nodes.policies.backpressure.queues import QueueView
from gdcnc.nodes.policies.decision import Decision
from gdcnc.nodes.store.table import QueueTable

_QUEUES_LOGGED = 8


class LogFields:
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

    def final_destinations(self, queues: Iterable[int]) -> set[int]:
        """The destinations of those queues that owe just one, and have no function left to pass."""
        layers = self._briefing.layers
        destinations: set[int] = set()
        for queue in queues:
            following = self._table.layer[queue] + 1
            is_last_stage = following == len(layers) or layers[following].stage == 0
            if is_last_stage and len(self._table.owed[queue]) == 1:
                destinations.update(self._table.owed[queue])
        return destinations

    def decision(
        self, decision: Decision, ticks: int, own: QueueView, ahead: Sequence[QueueView]
    ) -> dict[str, Any]:
        """A `decision` line: every term of the weight, and the queues behind it."""
        weight, resource, (queue, sent, kept), _, watts = decision
        if resource < len(ahead):
            view, entering = ahead[resource], sent
        else:
            weight /= self._briefing.layers[self._table.layer[queue]].workload
            view, entering = own, self._table.processed[sent]
        joined = view.queues_joined_by(entering)
        fields = {
            "to": self._briefing.resource_name(resource),
            **self.describe(queue, own.lengths[queue]),
            "sent": self.status(sent),
            "kept": self.status(kept),
            "packets": self.packets(queue, ticks),
            "weight": weight,
            "pressure": own.pressure[queue],
            "kept_pressure": own.pressure[kept],
            "ahead_pressure": view.pressure[entering],
            "ahead_backlog": sum(self.packets(each, view.lengths[each]) for each in joined),
            "price_term": self._briefing.V * self._briefing.resources[resource].price,
        }
        if lag := self._briefing.lag(resource):
            fields["lag"] = lag
        if watts:
            fields["watts"] = watts
        return fields
