"""The ages of the packets in a node's queues, for the services that have a deadline.

Such a queue keeps its ticks in *groups*, one for each slot of birth, and serves the oldest first. Its length
is still what the rule weighs, and what STATE advertises. A copy, or a processed packet, keeps its birth.

DATA gives the age with the status, as the one number status + age * the count of queues. A packet that has
moved is at least 1 slot old, so the number also tells an aged status from a plain one.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Protocol

from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.ledger import LANDED_LATE, TOO_FAR, WAITED, Stretch
from gdcnc.nodes.policies.decision import Decision
from gdcnc.nodes.tracking import RangeQueue, Ranges, stretches

if TYPE_CHECKING:
    from gdcnc.nodes.policies.backpressure.policy import Backpressure

Piece = tuple[int, int, Ranges]
"""Packets of one age: what that age adds to their status in DATA, their ticks, and their ranges."""
GroupDump = tuple[int, int, int, Ranges]
"""(queue, birth, ticks, ranges)."""


class Eligibility(Protocol):
    def births_for(self, decision: Decision) -> range:
        """The births of the packets that this decision may take."""


class AgedQueues:
    def __init__(self, policy: "Backpressure") -> None:
        self._policy, self._table = policy, policy.table
        self.lifetimes = [policy.briefing.layers[layer].lifetime for layer in policy.table.layer]
        """By queue; 0 for one that has no deadline."""
        self.slot = 0
        self.groups: dict[int, dict[int, int]] = defaultdict(dict)
        """By queue, the ticks of each birth."""
        self.eligibility: Eligibility | None = None
        """Without one, any packet may be taken."""
        self._ranges: dict[tuple[int, int], RangeQueue] = defaultdict(RangeQueue)
        self._taken: deque[list[Piece]] = deque()

    def birth_with(self, queue: int, slots_left: int) -> int:
        """Of a packet that has this many slots left, counting the present one."""
        return self.slot + slots_left - 1 - self.lifetimes[queue]

    # Leaving a queue.

    def _eligible_births(self, decision: Decision) -> list[int]:
        births = sorted(self.groups[decision.choice.queue])
        if self.eligibility is None:
            return births
        allowed = self.eligibility.births_for(decision)
        return [birth for birth in births if birth in allowed]

    def available(self, decision: Decision, wanted: int) -> int:
        queue = decision.choice.queue
        if not self.lifetimes[queue]:
            return wanted
        return min(wanted, sum(self.groups[queue][birth] for birth in self._eligible_births(decision)))

    def take(self, decision: Decision, ticks: int) -> None:
        """The ticks must be available. `next_taken` then gives them, in the order of these calls."""
        queue, pieces = decision.choice.queue, []
        if not self.lifetimes[queue]:
            return
        for birth in self._eligible_births(decision):
            if part := min(ticks, self.groups[queue][birth]):
                ticks -= part
                pieces.append(
                    ((self.slot - birth) * len(self.lifetimes), part, self._remove(queue, birth, part))
                )
        self._taken.append(pieces)

    def next_taken(self) -> list[Piece]:
        return self._taken.popleft()

    def _remove(self, queue: int, birth: int, ticks: int) -> Ranges:
        ranges = self._ranges[queue, birth].take(ticks) if self._policy.tracker else ()
        self.groups[queue][birth] -= ticks
        if not self.groups[queue][birth]:
            del self.groups[queue][birth]
            self._ranges.pop((queue, birth), None)
        return ranges

    # Joining a queue.

    def status_and_age(self, number: int) -> tuple[int, int]:
        """Of a number in DATA. Raises PeerError."""
        age, status = divmod(number, len(self.lifetimes))
        if age > self.lifetimes[status] or (self.lifetimes[status] and not age):
            raise PeerError("its data has an age that no packet of that queue can have")
        return status, age

    def land(self, status: int, age: int, ticks: int, ranges: Ranges) -> None:
        """Packets enter the node at this age. Nothing is delivered late."""
        policy, layer = self._policy, self._table.layer[status]
        if age > self.lifetimes[status]:
            policy.book_expiry(layer, self._table.owed[status], ticks, ranges, LANDED_LATE)
            return
        if status in policy._delivered_here:
            policy.deliver_on_time(layer, policy._delivered_here[status], ticks, ranges, age, self.slot - age)
        for queue in policy.own.queues_joined_by(status):
            self._join(queue, self.slot - age, ticks, ranges)

    def _join(self, queue: int, birth: int, ticks: int, ranges: Ranges) -> None:
        self._add_group(queue, birth, ticks, ranges)
        self._change_length(queue, ticks)

    def _add_group(self, queue: int, birth: int, ticks: int, ranges: Ranges) -> None:
        self.groups[queue][birth] = self.groups[queue].get(birth, 0) + ticks
        if ranges:
            self._ranges[queue, birth].put(ranges)

    def _change_length(self, queue: int, ticks: int) -> None:
        changes = self._policy._length_changes
        changes[queue] = changes.get(queue, 0) + ticks

    def split(self, queue: int, parts: Sequence[int]) -> None:
        """All of the queue's packets go to each of the parts."""
        for birth, ticks in sorted(self.groups[queue].items()):
            ranges = self._remove(queue, birth, ticks)
            self._change_length(queue, -ticks)
            for part in parts:
                self._join(part, birth, ticks, ranges)

    # The end of a slot.

    def expiring(self) -> Iterator[tuple[int, int]]:
        """Each (queue, birth) that has no slot left after this one."""
        for queue in sorted(self.groups):
            if (birth := self.birth_with(queue, 1)) in self.groups[queue]:
                yield queue, birth

    def drop(self, queue: int, birth: int, into: int | None = None) -> int:
        """The group expires, except for the destinations of the queue `into`. Returns its ticks."""
        ticks, owed = self.groups[queue][birth], self._table.owed
        ranges = self._remove(queue, birth, ticks)
        self._change_length(queue, -ticks)
        given_up = owed[queue]
        if into is not None:
            self._join(into, birth, ticks, ranges)
            given_up = [destination for destination in given_up if destination not in owed[into]]
        reason = WAITED if birth == self.birth_with(queue, 1) else TOO_FAR
        self._policy.book_expiry(self._table.layer[queue], given_up, ticks, ranges, reason)
        return ticks

    # Reports and snapshots.

    def held(self) -> list[Stretch]:
        held = []
        for (queue, _), ranges in self._ranges.items():
            held += stretches(self._table.owed[queue], ranges.contents())
        return held

    def dump(self) -> list[GroupDump]:
        dumped = []
        for queue, groups in sorted(self.groups.items()):
            for birth, ticks in sorted(groups.items()):
                ranges = self._ranges[queue, birth].contents() if self._policy.tracker else ()
                dumped.append((queue, birth, ticks, ranges))
        return dumped

    def load(self, dumped: Sequence[GroupDump]) -> None:
        for group in dumped:
            self._add_group(*group)
