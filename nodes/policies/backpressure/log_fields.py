"""The decisions of backpressure as the log shows them."""

from collections.abc import Iterable, Sequence
from typing import Any

from gdcnc.nodes.policies.backpressure.queues import QueueView
from gdcnc.nodes.policies.decision import Decision
from gdcnc.nodes.store.names import QueueNames


class LogFields(QueueNames):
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
