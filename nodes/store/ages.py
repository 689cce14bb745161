"""The store for a scenario with deadlines, which knows the ages of its packets.

A queue with a deadline keeps its ticks in *groups*, one for each slot of birth, and serves the oldest first.
Its length is still what a policy weighs and advertises. A copy, or a processed packet, keeps its birth.

DATA gives the age with the status, as the one number status + age * the count of queues. A packet that has
moved is at least 1 slot old, so the number also tells an aged status from a plain one.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import inf

from gdcnc.channel.messages import Message
from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.ledger import LANDED_LATE, TOO_FAR, WAITED
from gdcnc.nodes.store.accounts import Accounts
from gdcnc.nodes.store.data import traffic_in
from gdcnc.nodes.store.queues import Group, QueueStore, Traffic
from gdcnc.nodes.store.table import Choice, QueueTable
from gdcnc.nodes.tracking import RangeQueue, Ranges


class AgedStore(QueueStore):
    """A queue without a deadline is left to the plain store."""

    def __init__(self, accounts: Accounts, table: QueueTable, joins: Mapping[int, Sequence[int]]) -> None:
        super().__init__(accounts, table, joins)
        self.lifetimes = [self._briefing.layers[layer].lifetime for layer in table.layer]
        """By queue; 0 for one that has no deadline."""
        self.groups: dict[int, dict[int, int]] = defaultdict(dict)
        """By queue, the ticks of each birth."""
        self._group_ranges: dict[tuple[int, int], RangeQueue] = defaultdict(RangeQueue)

    def birth_with(self, queue: int, slots_left: int) -> int:
        """Of a packet that has this many slots left, counting the present one."""
        return self._ledger.slot + slots_left - 1 - self.lifetimes[queue]

    # Leaving a queue.

    def available(self, queue: int, births: range) -> int:
        if not self.lifetimes[queue]:
            return self.left(queue)
        return sum(ticks for birth, ticks in self.groups[queue].items() if birth in births)

    def move(self, choice: Choice, resource: int, ticks: int, births: range | None = None) -> int:
        queue, moved = choice.queue, 0
        if not self.lifetimes[queue]:
            return super().move(choice, resource, ticks)
        for birth, held in sorted(self.groups[queue].items()):
            if (births is None or birth in births) and (part := min(ticks - moved, held)):
                moved += part
                self._change_length(queue, -part)
                age_part = (self._ledger.slot - birth) * len(self.lifetimes)
                self._hand_over(choice, resource, age_part, part, self._remove(queue, birth, part))
        return moved

    def _remove(self, queue: int, birth: int, ticks: int, from_back: bool = False) -> Ranges:
        ranges = self._group_ranges[queue, birth].take(ticks, from_back) if self._tracker else ()
        self.groups[queue][birth] -= ticks
        if not self.groups[queue][birth]:
            del self.groups[queue][birth]
            self._group_ranges.pop((queue, birth), None)
        return ranges

    def _split(self, cut: Choice) -> None:
        if not self.lifetimes[cut.queue]:
            super()._split(cut)
            return
        for birth, ticks in sorted(self.groups[cut.queue].items()):
            ranges = self._remove(cut.queue, birth, ticks)
            self._change_length(cut.queue, -ticks)
            self._join(cut.sent, birth, ticks, ranges)
            self._join(cut.kept, birth, ticks, ranges)

    def _take_last(self, queue: int, ticks: int) -> Ranges:
        if not self.lifetimes[queue]:
            return super()._take_last(queue, ticks)
        ranges: list[int] = []
        for birth, held in sorted(self.groups[queue].items(), reverse=True):
            if part := min(ticks, held):
                ticks -= part
                ranges += self._remove(queue, birth, part, from_back=True)
        return ranges

    # Joining a queue.

    def status_and_age(self, number: int) -> tuple[int, int]:
        age, status = divmod(number, len(self.lifetimes))
        if age > self.lifetimes[status] or (self.lifetimes[status] and not age):
            raise PeerError("its data has an age that no packet of that queue can have")
        return status, age

    def _traffic_in(self, data: Message) -> list[Traffic]:
        return traffic_in(data, inf)

    def receive(self, peer: int, data: Message) -> None:
        lag = self._briefing.data_lag(peer)
        for number, ticks, ranges in self._traffic_in(data):
            status, age = self.status_and_age(number)
            self._land(number + lag * len(self.lifetimes) if age else status, ticks, ranges)

    def _land(self, status: int, ticks: int, ranges: Ranges) -> None:
        """`status` has the age in it. Nothing is delivered late."""
        age, status = divmod(status, len(self.lifetimes))
        layer, birth = self._table.layer[status], self._ledger.slot - age
        if not self.lifetimes[status]:
            super()._land(status, ticks, ranges)
        elif age > self.lifetimes[status]:
            self._accounts.expire(layer, self._table.owed[status], ticks, ranges, LANDED_LATE)
        else:
            if status in self._delivered_here:
                self._accounts.deliver_on_time(layer, self._delivered_here[status], ticks, ranges, age, birth)
            for queue in self._joins.get(status, (status,)):
                self._join(queue, birth, ticks, ranges)

    def _join(self, queue: int, birth: int, ticks: int, ranges: Ranges) -> None:
        self._add_group(queue, birth, ticks, ranges)
        self._change_length(queue, ticks)

    def _add_group(self, queue: int, birth: int, ticks: int, ranges: Ranges) -> None:
        self.groups[queue][birth] = self.groups[queue].get(birth, 0) + ticks
        if ranges:
            self._group_ranges[queue, birth].put(ranges)

    def _change_length(self, queue: int, ticks: int) -> None:
        self._changes[queue] = self._changes.get(queue, 0) + ticks

    # The end of a slot.

    def close_slot(self) -> list[int]:
        for queue in sorted(self.groups):
            if (birth := self.birth_with(queue, 1)) in self.groups[queue]:
                self.expire(queue, birth)
        return super().close_slot()

    def expire(self, queue: int, birth: int, into: int | None = None) -> int:
        """The group expires, except for the destinations of the queue `into`. Returns its ticks."""
        ticks, owed = self.groups[queue][birth], self._table.owed
        ranges = self._remove(queue, birth, ticks)
        self._change_length(queue, -ticks)
        if self.waits:
            self.waits.leave(queue, ticks)
        given_up = owed[queue]
        if into is not None:
            self._join(into, birth, ticks, ranges)
            given_up = [destination for destination in given_up if destination not in owed[into]]
        reason = WAITED if birth == self.birth_with(queue, 1) else TOO_FAR
        self._accounts.expire(self._table.layer[queue], given_up, ticks, ranges, reason)
        return ticks

    # Snapshots.

    def dump_groups(self) -> list[Group]:
        dumped = []
        for queue, groups in sorted(self.groups.items()):
            for birth, ticks in sorted(groups.items()):
                ranges = self._group_ranges[queue, birth].contents() if self._tracker else ()
                dumped.append(Group(queue, birth, ticks, ranges))
        return dumped

    def load(
        self, lengths: Sequence[int], ranges: Sequence[tuple[int, Ranges]], groups: Sequence[Group]
    ) -> None:
        super().load(lengths, ranges, groups)
        for group in groups:
            self._add_group(*group)
