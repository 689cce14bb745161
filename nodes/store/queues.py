"""The store of a node's numbered queues: it takes packets from them, lands packets in them, and drops some.

All decisions of a slot rest on the queues as the last slot left them, so that the order of the links does not
matter. What leaves and joins a queue during the slot is therefore gathered apart, and added at its end.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gdcnc.channel.messages import EMPTY, Message
from gdcnc.nodes.briefing import PROCESSOR
from gdcnc.nodes.ledger import Cargo, Stretch, hash_weights
from gdcnc.nodes.store.accounts import BUFFER_IS_FULL, Accounts
from gdcnc.nodes.store.buffer import level_for
from gdcnc.nodes.store.data import traffic_in, with_traffic
from gdcnc.nodes.store.table import Choice, QueueTable, deliveries, pending_of
from gdcnc.nodes.store.waits import Waits
from gdcnc.nodes.tracking import RangeQueue, Ranges, stretches

Traffic = tuple[int, int, Ranges]
"""A status as DATA has it, and its ticks and ranges."""

_new = tuple.__new__  # It takes a third of the time of a named tuple's own constructor.


class Group(NamedTuple):
    """In a snapshot: the packets of one birth, in a queue with a deadline."""

    queue: int
    birth: int
    ticks: int
    ranges: Ranges


class QueueStore:
    def __init__(self, accounts: Accounts, table: QueueTable, joins: Mapping[int, Sequence[int]]) -> None:
        """`joins` has, for each status that is delivered here, the queues that what remains of it joins."""
        self.lengths = [0] * len(table.layer)
        """As the last slot left them."""
        self.backlogged: set[int] = set()
        """The queues that are not empty."""
        self.backlog_and_hash = 0, 0
        """As `Ledger.close_slot` takes them."""
        self.waits: Waits | None = None
        """For a policy to set before the first slot, if it needs them."""
        self._accounts, self._table, self._joins = accounts, table, joins
        self._briefing, self._ledger, self._tracker = accounts.briefing, accounts.ledger, accounts.tracker
        self._buffer = self._briefing.buffer
        self._delivered_here = deliveries(table, joins)
        self._peers = [resource.peer for resource in self._briefing.resources]
        self._hash_weights = hash_weights(len(table.layer))
        self._changes: dict[int, int] = {}
        """What has left or joined each queue in this slot."""
        self._ranges: dict[int, RangeQueue] = defaultdict(RangeQueue)
        self._outgoing: dict[int, Message] = {}
        self._kept: list[Traffic] = []
        self._processed: list[Traffic] = []

    # Leaving a queue.

    def left(self, queue: int) -> int:
        """Its ticks, less those that have been moved in this slot."""
        return self.lengths[queue] + self._changes.get(queue, 0)

    def available(self, queue: int, births: range) -> int:
        """What is left of these births. Only a queue with a deadline tells births apart."""
        return self.left(queue)

    def move(self, choice: Choice, resource: int, ticks: int, births: range | None = None) -> int:
        """Gives a link or the processor up to `ticks` of what is available. Returns how many it got."""
        queue = choice.queue
        change = self._changes.get(queue, 0)
        if ticks > (left := self.lengths[queue] + change):
            ticks = left
        if ticks:
            self._changes[queue] = change - ticks
            ranges = self._ranges[queue].take(ticks, self._briefing.serves_newest) if self._tracker else ()
            self._hand_over(choice, resource, 0, ticks, ranges)
        return ticks

    def _hand_over(self, choice: Choice, resource: int, age_part: int, ticks: int, ranges: Ranges) -> None:
        """`age_part` is what the packets' age adds to their status in DATA."""
        queue, sent, peer, outgoing = choice.queue, choice.sent, self._peers[resource], self._outgoing
        if self._tracker:
            self._tracker.moved(self._table.layer[queue], resource, ranges, self._table.owed[sent])
        if self.waits:
            self.waits.leave(queue, ticks)
        if queue != sent:
            self._ledger.copied += ticks
            self._kept.append((choice.kept + age_part, ticks, ranges))
        if peer == PROCESSOR:
            self._processed.append((self._table.processed[sent] + age_part, ticks, ranges))
        elif ranges or peer in outgoing:
            outgoing[peer] = with_traffic(outgoing.get(peer, EMPTY), sent + age_part, ticks, ranges)
        else:
            outgoing[peer] = _new(Message, ((sent + age_part, ticks), (), (), ()))

    def finish_moves(self) -> dict[int, Message]:
        """Returns the DATA for each peer. What stays here lands only now, so no packet moves twice."""
        if self._kept or self._processed:
            for status, ticks, ranges in self._kept + self._processed:
                self._land(status, ticks, ranges)
            self._kept, self._processed = [], []
        outgoing, self._outgoing = self._outgoing, {}
        return outgoing

    def split(self, cut: Choice) -> list[int]:
        """Before any move: all of a queue goes to both parts at once. Returns what `close_slot` does."""
        self._ledger.copied += self.lengths[cut.queue]
        self._split(cut)
        return self._apply_changes(slots_until_leaving=0)

    def _split(self, cut: Choice) -> None:
        ticks = self.lengths[cut.queue]
        ranges = self._ranges[cut.queue].take(ticks) if self._tracker else ()
        self._changes[cut.queue] = -ticks
        self._land(cut.sent, ticks, ranges)
        self._land(cut.kept, ticks, ranges)

    def drop(self, queue: int, ticks: int, why: str) -> None:
        """Those that would be served last. That many must be left."""
        ranges = self._take_last(queue, ticks)
        self._changes[queue] = self._changes.get(queue, 0) - ticks
        self._accounts.overflow(self._table.layer[queue], self._table.owed[queue], ticks, ranges, why)

    def _take_last(self, queue: int, ticks: int) -> Ranges:
        return self._ranges[queue].take(ticks, not self._briefing.serves_newest) if self._tracker else ()

    # Joining a queue.

    def admit(self, service: int, ticks: int, ranges: Ranges) -> None:
        for status in self._table.entries[service]:
            self._land(status, ticks, ranges)

    def receive(self, peer: int, data: Message) -> None:
        values = data[0]
        if len(values) == 2 and values[0] < len(self.lengths) and not data[3]:  # As nearly all DATA is.
            self._land(values[0], values[1], ())
            return
        for status, ticks, ranges in self._traffic_in(data):
            self._land(status, ticks, ranges)

    def _land(self, status: int, ticks: int, ranges: Ranges) -> None:
        """Packets enter this node. They are delivered if it is a destination, and what remains is queued."""
        if status in self._delivered_here:
            self._accounts.deliver(self._table.layer[status], self._delivered_here[status], ticks, ranges)
            for remainder in self._joins[status]:
                self._land(remainder, ticks, ranges)
        else:
            self._changes[status] = self._changes.get(status, 0) + ticks
            if ranges:
                self._ranges[status].put(ranges)

    # The end of a slot.

    def close_slot(self) -> list[int]:
        """Returns flat pairs of each queue that has changed and its new length, in the order of changes."""
        if self._buffer is not None:
            self._drop_excess(self._buffer)
        return self._apply_changes()

    def _drop_excess(self, buffer: float) -> None:
        queues, layers = sorted(self.backlogged.union(self._changes)), self._briefing.layers
        sizes = [layers[self._table.layer[queue]].packets_per_tick for queue in queues]
        lengths = [self.left(queue) * size for queue, size in zip(queues, sizes)]
        level = level_for(buffer, lengths)
        for queue, size, length in zip(queues, sizes, lengths):
            if length > level and (excess := self.left(queue) - int(level / size)) > 0:
                self.drop(queue, excess, BUFFER_IS_FULL)

    def _apply_changes(self, slots_until_leaving: int = 1) -> list[int]:
        lengths, hash_weight, owed = self.lengths, self._hash_weights, self._table.owed
        backlog, hashed = self.backlog_and_hash
        new_lengths: list[int] = []
        for queue, change in self._changes.items():
            if change:
                lengths[queue] = length = lengths[queue] + change
                new_lengths += queue, length
                hashed += change * hash_weight[queue]
                backlog += change * len(owed[queue])
                if not length:
                    self.backlogged.remove(queue)
                elif length == change:
                    self.backlogged.add(queue)
        if self.waits:
            self.waits.settle(self._changes, lengths, self._ledger.slot + slots_until_leaving)
        self._changes = {}
        self.backlog_and_hash = backlog, hashed
        return new_lengths

    # Reports and snapshots.

    def status_and_age(self, number: int) -> tuple[int, int]:
        """Of a number in DATA. Raises PeerError."""
        return number, 0

    def _traffic_in(self, data: Message) -> list[Traffic]:
        return traffic_in(data, len(self.lengths))

    def cargo(self, data: Message) -> Cargo:
        owed: dict[int, int] = {}
        tracked: list[Stretch] = []
        for number, ticks, ranges in self._traffic_in(data):
            destinations = self._table.owed[self.status_and_age(number)[0]]
            for destination in destinations:
                owed[destination] = owed.get(destination, 0) + ticks
            if ranges:
                tracked += stretches(destinations, ranges)
        return Cargo(owed, tracked)

    def pending(self) -> Mapping[int, int]:
        return pending_of(self._table, self.lengths)

    def held(self) -> list[Stretch]:
        ranges = [(group.queue, group.ranges) for group in self.dump_groups()] + self.dump_ranges()
        return [stretch for queue, each in ranges for stretch in stretches(self._table.owed[queue], each)]

    def dump_ranges(self) -> list[tuple[int, Ranges]]:
        """Of the queues without a deadline, when packets are tracked."""
        return [(queue, tracked.contents()) for queue, tracked in self._ranges.items()]

    def dump_groups(self) -> list[Group]:
        return []

    def load(
        self, lengths: Sequence[int], ranges: Sequence[tuple[int, Ranges]], groups: Sequence[Group]
    ) -> None:
        """Into a new store. `lengths` are flat pairs of a queue and its length."""
        self._changes = dict(zip(lengths[::2], lengths[1::2]))
        self._apply_changes()
        for queue, tracked in ranges:
            self._ranges[queue].put(tracked)
