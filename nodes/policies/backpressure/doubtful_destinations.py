"""The rule of `lean` and `tempo` for a destination that may have been cut off: set it aside at once.

When a destination fails, its distance counts to infinity, which takes long on a large network. Meanwhile each
queue that owes it has a meaningless bias, and the other destinations of those queues get little. But a node
need not be sure. Splitting a queue loses no packet: it only gives up shared copies for a while.

Counting to infinity shows as a distance whose steps keep rising. So a destination is *doubtful* at a node, at
each stage apart, while its steps have risen three times in a row, and the last time was recent. The node then
splits it off the other destinations, and holds its packets.
"""

from collections.abc import Sequence

RISES_TO_DOUBT = 3


def doubt_slots(longest_lag: int) -> int:
    """How long after its last rise a destination stays doubtful: about two round trips to a neighbour."""
    return 4 * (2 + longest_lag)


class Doubts:
    """Each destination and stage is named by its unicast queue: the queue that owes only that destination."""

    def __init__(self, longest_lag: int) -> None:
        self.doubtful: set[int] = set()
        self._doubt_slots = doubt_slots(longest_lag)
        self._rises: dict[int, tuple[int, int]] = {}
        """How often in a row the steps have risen, and the slot in which they last did."""

    def steps_changed(self, queue: int, old_steps: int, new_steps: int, slot: int) -> None:
        """0 steps mean an infinite distance."""
        if 0 < old_steps < new_steps:
            rises, _ = self._rises.get(queue, (0, 0))
            self._record(queue, rises + 1, slot)
        elif new_steps != old_steps:
            self._rises.pop(queue, None)
            self.doubtful.discard(queue)

    def _record(self, queue: int, rises: int, slot: int) -> None:
        self._rises[queue] = rises, slot
        if rises >= RISES_TO_DOUBT:
            self.doubtful.add(queue)

    def expire(self, slot: int) -> None:
        self.doubtful = {each for each in self.doubtful if slot - self._rises[each][1] <= self._doubt_slots}

    def dump(self) -> list[tuple[int, int, int]]:
        return [(queue, *rises_and_slot) for queue, rises_and_slot in sorted(self._rises.items())]

    def load(self, dumped: Sequence[tuple[int, int, int]]) -> None:
        for queue, rises, slot in dumped:
            self._record(queue, rises, slot)
