"""How `adaptive`, `lean` and `tempo` respect deadlines. docs/deadlines.md gives the reasons.

Beside its distance, each queue with a deadline has a *quickest time*: the fewest slots in which its packets
can reach all their destinations, if they never wait. Nodes learn it as they learn distances. A choice *needs*

    on the link i -> j:  max(1 + T_i[q - s], 1 + lag + T_j[what remains of s at j])
    on the processor:    1 + max(T_i[q - s], T_i[what remains of s, next stage])

slots, and T_i[q] is the least that any of its choices needs. A time above the lifetime counts as infinite.

1. A choice takes only packets that have as many slots left as it needs.
2. Packets that can no longer reach all their destinations give up as few as they can, at once.
3. Dropping hides congestion from the tolls, so drops count as surplus on the resources that were full.
   In overload no toll can end the drops, so they raise a toll only up to a few margins.
4. Packets that cannot wait use what capacity is left, on any choice that is quick enough, whatever its
   weight.
5. Those that are still left may then send a copy in time, although the copy that is kept will be too late.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from math import inf
from typing import NamedTuple

from gdcnc.nodes.briefing import Layer
from gdcnc.nodes.policies.backpressure.distances import TOO_LONG, DistanceVector
from gdcnc.nodes.policies.backpressure.queues import LearningSetup
from gdcnc.nodes.policies.backpressure.rounds import SpareCapacity
from gdcnc.nodes.policies.backpressure.tolls import Tolls
from gdcnc.nodes.policies.decision import Decision
from gdcnc.nodes.policies.interface import Policy
from gdcnc.nodes.store.ages import AgedStore
from gdcnc.nodes.store.table import Choice, QueueTable

SURPLUS_PER_DROP = 5
MOST_MARGINS_FROM_DROPS = 4


def room_needed(layers: Sequence[Layer], learning: LearningSetup) -> tuple[float, float]:
    """A link and a processor with less left count as full. `tempo` asks for room for a tick of any layer."""
    pick = max if learning.scales else min
    work = [layer.packets_per_tick * layer.workload for layer in layers if layer.workload]
    return pick(layer.packets_per_tick for layer in layers), pick(work, default=inf)


class Knowledge(NamedTuple):
    """What the policy knows and keeps up to date, as far as these rules need it."""

    own_vector: DistanceVector
    vector_of_peer: Mapping[int, DistanceVector]
    tolls: Tolls


class DeadlineRules:
    def __init__(
        self, policy: Policy, ages: AgedStore, table: QueueTable, learning: LearningSetup, known: Knowledge
    ) -> None:
        self._policy, self._ages, self._table, self._known = policy, ages, table, known
        self._packet_sizes = learning.packet_sizes(policy.briefing.layers)
        link_room, processor_room = room_needed(policy.briefing.layers, learning)
        self._room_needed = [link_room] * policy.processor + [processor_room]
        self._own = known.own_vector
        self._last_urgent_birth: dict[int, int] = {}
        """By queue, during a round for the packets that cannot wait."""
        self._gives_up_kept_copies = False
        self._full_resources: list[int] = []
        """Those with no capacity left in this slot."""

    def slots_needed(self, resource: int, choice: Choice) -> int:
        policy, kept = self._policy, 0 if self._gives_up_kept_copies else self._own.times[choice.kept]
        if resource == policy.processor:
            if not policy.resources[resource].capacity_ticks[self._table.layer[choice.queue]]:
                return TOO_LONG
            return 1 + max(kept, self._own.time_on_entering(self._table.processed[choice.sent]))
        far_end = self._known.vector_of_peer[policy.resources[resource].peer]
        return 1 + max(kept, policy.briefing.lag(resource) + far_end.time_on_entering(choice.sent))

    def recompute(self, queues: Sequence[int]) -> Iterator[int]:
        """Sets the quickest times of a layer's queues afresh. Yields each queue whose time has changed."""
        policy, times = self._policy, self._own.times
        resources = [*filter(policy.is_usable, range(policy.processor)), policy.processor]
        for queue in queues:
            choices = self._table.choices[queue]
            needs = (self.slots_needed(resource, choice) for resource in resources for choice in choices)
            quickest = min(needs, default=TOO_LONG)
            if quickest > self._ages.lifetimes[queue]:
                quickest = TOO_LONG
            if quickest != times[queue]:
                times[queue] = quickest
                yield queue

    # Rule 1.

    def births_for(self, decision: Decision) -> range:
        queue, needed = decision.choice.queue, self.slots_needed(decision.resource, decision.choice)
        last = self._last_urgent_birth.get(queue, self._policy.ledger.slot)
        return range(self._ages.birth_with(queue, needed), last + 1)

    def tests_of_time(self, queues: Collection[int]) -> list[Callable[[Choice], bool]]:
        """By resource: whether a choice from these queues is quick enough for some packet."""
        most_slots_left = {}
        for queue in queues:
            if self._ages.lifetimes[queue]:
                last = self._last_urgent_birth.get(queue, self._policy.ledger.slot)
                youngest = max(
                    (birth for birth in self._ages.groups[queue] if birth <= last), default=-TOO_LONG
                )
                most_slots_left[queue] = youngest - self._ages.birth_with(queue, 0)

        def is_in_time(resource: int, choice: Choice) -> bool:
            if choice.queue not in most_slots_left:
                return True
            return self.slots_needed(resource, choice) <= most_slots_left[choice.queue]

        return [partial(is_in_time, resource) for resource in range(len(self._policy.resources))]

    # Rules 4 and 5.

    def urgent_rounds(self, spare: Mapping[int, SpareCapacity]) -> Iterator[None]:
        """Yields while the rule of each round is in force, and then notes which resources are full."""
        for gives_up_kept_copies in (False, True):
            self._gives_up_kept_copies = gives_up_kept_copies
            yield
            self._last_urgent_birth.clear()
        self._gives_up_kept_copies = False
        self._full_resources = [each for each in spare if spare[each].left < self._room_needed[each]]

    def keep_to_urgent_packets(self, queues: Sequence[int]) -> list[int]:
        """For the rest of the round, only packets that cannot wait may go. Returns the queues concerned."""
        for queue in queues:
            if self._ages.lifetimes[queue] and self._own.times[queue] < TOO_LONG:
                self._last_urgent_birth[queue] = self._ages.birth_with(queue, self._own.times[queue])
        return list(self._last_urgent_birth)

    # Rules 2 and 3.

    def close_slot(self) -> None:
        tolls, dropped_weight = self._known.tolls, self._drop_hopeless_packets()
        for resource in self._full_resources:
            if tolls.is_below(resource, MOST_MARGINS_FROM_DROPS):
                tolls.add_surplus(resource, SURPLUS_PER_DROP * dropped_weight)
        self._full_resources = []

    def _drop_hopeless_packets(self) -> float:
        """Returns what those weigh, in packets, that were dropped wholly or for some destinations."""
        ages, times, dropped = self._ages, self._own.times, 0.0
        for queue in sorted(ages.groups):
            ticks = 0
            for birth in sorted(ages.groups[queue]):
                slots_left = birth - ages.birth_with(queue, 1)
                if slots_left >= times[queue]:
                    break
                into = next((part for part in self._table.parts[queue] if times[part] <= slots_left), None)
                # With no known way, as at the start or after a failure, packets wait in case one is found.
                if into is not None or times[queue] < TOO_LONG or not slots_left:
                    ticks += ages.expire(queue, birth, into)
            dropped += ticks * self._table.factor[queue] * self._packet_sizes[self._table.layer[queue]]
        return dropped
