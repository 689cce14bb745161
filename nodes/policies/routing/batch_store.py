"""Source routing's store: packets carry their tree, and wait in one queue for each link or processor.

Wherever the tree forks, they are copied.

Under a deadline, a batch knows from its route how long each destination is still away. Whatever it has waited
so far is lost, so it can still reach just those whose whole route takes at most the lifetime less that wait.
That limit is its *horizon*. A destination beyond it expires at once, and its part of the route is no longer
followed. Such batches are served before all others, the one with the least time to spare first.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from heapq import heappop, heappush
from itertools import count

from gdcnc.nodes.ledger import TOO_FAR, WAITED, Stretch
from gdcnc.nodes.policies.routing import routes
from gdcnc.nodes.policies.routing.routes import Route
from gdcnc.nodes.policies.routing.snapshot import BatchDump
from gdcnc.nodes.store.accounts import BUFFER_IS_FULL, Accounts
from gdcnc.nodes.store.buffer import level_for
from gdcnc.nodes.tracking import RangeQueue, Ranges, stretches

_BEFORE_ALL_STEPS = -1


@lru_cache(maxsize=1024)
def _numbered_from(first: int, leaves: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(first + each for each in leaves)


@dataclass(slots=True)
class PacketBatch:
    """Packets that share a route and a time of arrival, and so wait and move together."""

    layer: int
    ticks: int
    route: Route
    """What is left of it after the link or processor that the batch waits for."""
    destinations: Sequence[int]
    steps: int
    """The links and functions behind it. Under a deadline, the slots that those took without waiting."""
    arrival_slot: int
    ranges: RangeQueue | None

    def tracked(self) -> Ranges:
        return self.ranges.contents() if self.ranges else ()

    def dump(self) -> BatchDump:
        return BatchDump(
            self.layer,
            self.ticks,
            self.route,
            self.destinations,
            self.steps,
            self.arrival_slot,
            self.tracked(),
        )

    @classmethod
    def loaded(cls, dumped: BatchDump) -> "PacketBatch":
        *fields, ranges = dumped
        return cls(*fields, RangeQueue(ranges) if ranges else None)  # type: ignore[call-arg, arg-type]


class BatchStore:
    def __init__(self, accounts: Accounts, serves_by_steps: bool) -> None:
        """With `serves_by_steps`, the fewest steps go first and then the oldest. Otherwise it is FIFO."""
        self._accounts, self._briefing, self._ledger = accounts, accounts.briefing, accounts.ledger
        self._serves_by_steps, self._has_deadlines = serves_by_steps, self._briefing.has_deadlines
        services = self._briefing.services
        self._first_destination = [
            services[layer.service].first_destination for layer in self._briefing.layers
        ]
        self.backlogs = [0] * len(self._briefing.resources)
        """By resource: ticks times the destinations that they owe."""
        self.unrouted: list[PacketBatch] = []
        self._waiting: list[list[tuple[int, int, int, PacketBatch]]] = [[] for _ in self.backlogs]
        """For each resource, a heap of (steps, slot of arrival, order of joining, batch).

        Under a deadline the first two are _BEFORE_ALL_STEPS, and the last slot in which the batch can leave.
        """
        self._joining_order = count()

    # Leaving a queue.

    def first(self, resource: int) -> PacketBatch | None:
        waiting = self._waiting[resource]
        return waiting[0][3] if waiting else None

    def take(self, resource: int, ticks: int) -> Ranges:
        """From the first batch."""
        batch = self._waiting[resource][0][3]
        batch.ticks -= ticks
        self.backlogs[resource] -= ticks * len(batch.destinations)
        if not batch.ticks:
            heappop(self._waiting[resource])
        return batch.ranges.take(ticks) if batch.ranges else ()

    def drop(self, resource: int, ticks: int, why: str) -> int:
        """Up to `ticks` of those that would be served last. Returns how many."""
        waiting, dropped = self._waiting[resource], 0
        waiting.sort()  # A sorted list is a heap too.
        while waiting and dropped < ticks:
            batch = waiting[-1][3]
            part = min(ticks - dropped, batch.ticks)
            self._overflow(batch, part, why)
            self.backlogs[resource] -= part * len(batch.destinations)
            dropped += part
            if not batch.ticks:
                waiting.pop()
        return dropped

    def _overflow(self, batch: PacketBatch, ticks: int, why: str) -> None:
        batch.ticks -= ticks
        ranges = batch.ranges.take(ticks, from_back=True) if batch.ranges else ()
        self._accounts.overflow(batch.layer, batch.destinations, ticks, ranges, why)

    # Joining a queue.

    def admit(self, service: int, ticks: int, ranges: Ranges, elsewhere: Sequence[int]) -> None:
        """`elsewhere` has those of the service's destinations that this node is not."""
        _, layer, first, names = self._briefing.services[service]
        if len(elsewhere) < len(names):
            here = [first + each for each in range(len(names)) if each not in elsewhere]
            self._deliver(layer, here, ticks, ranges, self._ledger.slot)
        if elsewhere:
            owed, tracked = [first + each for each in elsewhere], RangeQueue(ranges) if ranges else None
            self.unrouted.append(PacketBatch(layer, ticks, (), owed, 0, self._ledger.slot, tracked))

    def route_next(self, route: Route) -> None:
        """Gives the first unrouted batch its route."""
        batch = self.unrouted.pop(0)
        if self._briefing.layers[batch.layer].lifetime:
            self._expire_beyond(batch, self.owed(batch.layer, routes.leaves(route), 0), TOO_FAR)
        self.enter(batch.layer, batch.ticks, route, 0, batch.arrival_slot, batch.tracked())

    def enter(self, layer: int, ticks: int, route: Route, steps: int, birth: int, ranges: Ranges) -> None:
        """Delivers what the route ends here, and queues a copy for each of its branches."""
        waited = self._ledger.slot - birth - steps if steps else 0
        reached, branches = routes.split(route)
        if reached and (here := self.owed(layer, reached, waited)):
            self._deliver(layer, here, ticks, ranges, birth)
        copies = 0
        for resource, rest, leaves in branches:
            if owed := self.owed(layer, leaves, waited):
                copies += 1
                tracked = RangeQueue(ranges) if ranges else None
                self._enqueue(resource, PacketBatch(layer, ticks, rest, owed, steps, birth, tracked))
        if copies > 1:
            self._ledger.copied += ticks * (copies - 1)

    def _deliver(
        self, layer: int, destinations: Sequence[int], ticks: int, ranges: Ranges, birth: int
    ) -> None:
        if self._briefing.layers[layer].lifetime:
            self._accounts.deliver_on_time(
                layer, destinations, ticks, ranges, self._ledger.slot - birth, birth
            )
        else:
            self._accounts.deliver(layer, destinations, ticks, ranges)

    def _enqueue(self, resource: int, batch: PacketBatch) -> None:
        rank, turn = (batch.steps, batch.arrival_slot) if self._serves_by_steps else (0, 0)
        if self._has_deadlines and (lifetime := self._briefing.layers[batch.layer].lifetime):
            times = self._times_within(batch.layer, routes.leaves(batch.route), lifetime)
            slots_to_go = max(times[destination] for destination in batch.destinations) - batch.steps
            rank, turn = _BEFORE_ALL_STEPS, batch.arrival_slot + lifetime + 1 - slots_to_go
        heappush(self._waiting[resource], (rank, turn, next(self._joining_order), batch))
        self.backlogs[resource] += batch.ticks * len(batch.destinations)

    def owed(self, layer: int, leaves: tuple[int, ...], waited: int) -> Sequence[int]:
        """The destinations of those leaves that a batch can still reach, after waiting so many slots."""
        if self._has_deadlines and (lifetime := self._briefing.layers[layer].lifetime):
            return sorted(self._times_within(layer, leaves, lifetime - waited))
        return _numbered_from(self._first_destination[layer], leaves)

    def _times_within(self, layer: int, leaves: Sequence[int], horizon: int) -> dict[int, int]:
        """The destination and the time of each of these leaves whose route takes at most `horizon`."""
        service = self._briefing.services[self._briefing.layers[layer].service]
        times_and_destinations = (divmod(leaf, len(service.destinations)) for leaf in leaves)
        return {
            service.first_destination + each: time for time, each in times_and_destinations if time <= horizon
        }

    # The end of a slot.

    def close_slot(self) -> int:
        """Returns the backlog of what has no route yet."""
        if self._has_deadlines:
            self._drop_hopeless_destinations()
        if self._briefing.buffer is not None:
            self._drop_excess(self._briefing.buffer)
        unrouted = 0
        for batch in self.unrouted:
            unrouted += batch.ticks * len(batch.destinations)
        return unrouted

    def _drop_hopeless_destinations(self) -> None:
        """From the batches for which this slot was the last chance to leave."""
        for resource, waiting in enumerate(self._waiting):
            while waiting and waiting[0][:2] <= (_BEFORE_ALL_STEPS, self._ledger.slot):
                batch = heappop(waiting)[3]
                self.backlogs[resource] -= batch.ticks * len(batch.destinations)
                age = self._ledger.slot - batch.arrival_slot
                in_time = self.owed(batch.layer, routes.leaves(batch.route), age - batch.steps)
                is_due = age == self._briefing.layers[batch.layer].lifetime
                self._expire_beyond(batch, in_time, WAITED if is_due else TOO_FAR)
                if in_time:
                    batch.destinations = in_time
                    self._enqueue(resource, batch)

    def _expire_beyond(self, batch: PacketBatch, in_time: Sequence[int], reason: int) -> None:
        if hopeless := [destination for destination in batch.destinations if destination not in in_time]:
            self._accounts.expire(batch.layer, hopeless, batch.ticks, batch.tracked(), reason)

    def _drop_excess(self, buffer: float) -> None:
        sizes = [layer.packets_per_tick for layer in self._briefing.layers]
        if sum(self.backlogs) * max(sizes) + self._packets_in(self.unrouted) < buffer:
            return  # A large buffer is seldom full, and then its batches need not be gone through.
        queues = self._queues_for_buffer()
        lengths = list(map(self._packets_in, queues))
        level = level_for(buffer, lengths)
        for batches, length in zip(queues, lengths):
            if length > level:
                self._keep_first(batches, level)
        self.unrouted = [batch for batch in self.unrouted if batch.ticks]
        for resource, waiting in enumerate(self._waiting):
            waiting[:] = [entry for entry in waiting if entry[3].ticks]
            self.backlogs[resource] = sum(batch.ticks * len(batch.destinations) for *_, batch in waiting)

    def _queues_for_buffer(self) -> list[list[PacketBatch]]:
        """Arrivals with no route yet count as the end of the longest queue that has packets like them.

        So a full source drops them before it routes them, and announces no load for them.
        """
        for waiting in self._waiting:
            waiting.sort()
        routed = [[batch for *_, batch in waiting] for waiting in self._waiting]
        queues, lengths = list(map(list, routed)), list(map(self._packets_in, routed))
        for new in self.unrouted:
            alike = [
                at for at, batches in enumerate(routed) if any(each.layer == new.layer for each in batches)
            ]
            if alike:
                queues[max(alike, key=lengths.__getitem__)].append(new)
            else:
                queues.append([new])
        return queues

    def _packets_in(self, batches: Sequence[PacketBatch]) -> float:
        packets = 0.0  # Not sum(): it compensates rounding from Python 3.12 on, and numba does not.
        for batch in batches:
            packets += batch.ticks * self._briefing.layers[batch.layer].packets_per_tick
        return packets

    def _keep_first(self, batches: Sequence[PacketBatch], room: float) -> None:
        for batch in batches:
            size = self._briefing.layers[batch.layer].packets_per_tick
            if batch.ticks * size <= room:
                room -= batch.ticks * size
                continue
            if (excess := batch.ticks - int(room / size)) > 0:
                self._overflow(batch, excess, BUFFER_IS_FULL)
            room = 0.0

    # Reports and snapshots.

    def _batches(self) -> list[PacketBatch]:
        return self.unrouted + [batch for waiting in self._waiting for *_, batch in waiting]

    def pending(self) -> Mapping[int, int]:
        pending: Counter[int] = Counter()
        for batch in self._batches():
            for destination in batch.destinations:
                pending[destination] += batch.ticks
        return pending

    def held(self) -> list[Stretch]:
        return [each for batch in self._batches() for each in stretches(batch.destinations, batch.tracked())]

    def waiting_ticks(self) -> int:
        return sum(batch.ticks for batch in self._batches())

    def dump(self) -> tuple[list[list[BatchDump]], list[BatchDump]]:
        """The batches of each resource in the order of their turns, and those without a route."""
        waiting = [[batch.dump() for *_, batch in sorted(heap)] for heap in self._waiting]
        return waiting, [batch.dump() for batch in self.unrouted]

    def load(self, waiting: Sequence[Sequence[BatchDump]], unrouted: Sequence[BatchDump]) -> None:
        for resource, batches in enumerate(waiting):
            for batch in batches:
                self._enqueue(resource, PacketBatch.loaded(batch))
        self.unrouted = list(map(PacketBatch.loaded, unrouted))
