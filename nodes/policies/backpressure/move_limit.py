"""`tempo`'s limit on a move: it takes only as many packets as its weight justifies.

Without it, a link that is much faster than the traffic moves a whole queue in one slot, to a neighbour that
sends it straight back. Half of the difference between two queues evens them out. Over a link with a lag,
several moves are made before their effect is heard of, so each takes less.
"""

from collections.abc import Sequence
from math import ceil

from gdcnc.nodes.briefing import Briefing, Resource
from gdcnc.nodes.policies.backpressure.queues import LearningSetup
from gdcnc.nodes.policies.decision import Decision
from gdcnc.nodes.store.table import QueueTable


def slots_to_even_out(lag: int) -> float:
    return 2 * (1 + lag / 3)


class MoveLimit:
    def __init__(
        self, briefing: Briefing, resources: Sequence[Resource], table: QueueTable, learning: LearningSetup
    ) -> None:
        """`resources` are the policy's own, whose capacities follow the events."""
        self._resources, self._factor, self._layer = resources, table.factor, table.layer
        self._processor = len(resources) - 1
        self._slots = [slots_to_even_out(briefing.lag(resource)) for resource in range(len(resources))]
        self._thin_capacity = learning.thin_capacities(briefing.layers)
        self.cuts: list[tuple[Decision, int]] = []
        """The decisions of this slot that were cut, each with the ticks that it was left."""

    def cut(self, decision: Decision, ticks: int, taken: int) -> int:
        """How many of these ticks may move, after earlier moves of the slot took `taken` from the queue."""
        resource, queue = decision.resource, decision.choice.queue
        limit = (decision.priority / self._factor[queue] - taken) / self._slots[resource]
        if limit >= ticks:
            return ticks
        # A radio link has the capacity 0 here, and so counts as thin.
        is_link = resource != self._processor
        if is_link and self._resources[resource].capacity <= self._thin_capacity[self._layer[queue]]:
            return ticks
        if (allowed := ceil(max(limit, 0.0))) < ticks:
            self.cuts.append((decision, allowed))
        return allowed
