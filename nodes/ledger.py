"""What a node counts about itself, and the report of it that goes to the orchestrator after each window.

The ledger also keeps the node's digest, a running hash of its queue lengths at the end of every slot. Two
runs with the same digests went through the same states, which is how the engines check each other.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

HASH_MASK = 2**64 - 1
HASH_MULTIPLIER = 0x9E3779B97F4A7C15

Pairs = Sequence[tuple[int, int]]
Triples = Sequence[tuple[int, int, int]]

WAITED, LANDED_LATE, TOO_FAR = range(3)
EXPIRY_REASONS = ("still queued at its deadline", "on a link at its deadline", "too far to arrive in time")
"""Why packets expire, in the order of the numbers above."""


@lru_cache(maxsize=64)
def hash_weights(queues: int) -> tuple[int, ...]:
    """Fixed, scattered, odd numbers by which the queues' lengths enter the digest."""
    weights = []
    for queue in range(queues):
        seed = ((queue + 1) * HASH_MULTIPLIER) & HASH_MASK
        mixed = ((seed ^ (seed >> 31)) * HASH_MULTIPLIER) & HASH_MASK
        weights.append((mixed ^ (mixed >> 29)) | 1)
    return tuple(weights)


Stretch = tuple[int, int, int, int]
"""(destination, source, start, end): consecutive ticks of one source, on their way to one destination."""


class Tracked(NamedTuple):
    """What happened to tracked packets in one window. The orchestrator audits these."""

    delivered: Sequence[Stretch]
    delays: Triples
    """(slots, ticks delivered after that long, destination). Up to release 0.3.0, they lack the last."""
    held: Sequence[Stretch]
    """In the last window only."""
    lost: Sequence[Stretch]


class Cargo(NamedTuple):
    """An amount of traffic, and the destinations that it is for."""

    owed: Mapping[int, int]
    """Ticks for each destination."""
    stretches: Sequence[Stretch] = ()
    """Which ticks those are, when packets are tracked."""


class ArrayPart(NamedTuple):
    """The part of a window that the array engine ran. It meters messages, but none crosses a channel."""

    slots: int = 0
    messages: int = 0
    size: int = 0


class DatagramReport(NamedTuple):
    """Of a run with real traffic."""

    arrivals: Sequence[tuple[int, Sequence[int]]]
    """(service, the ticks of each of the window's slots) for each ingress."""
    sums: Sequence[tuple[Any, int]]
    maxima: Sequence[tuple[Any, int]]
    """Both since slot 0: see `payload/counts.py`."""


class Window(NamedTuple):
    """One node's report. Sums are over the window's slots; traffic is in ticks."""

    end: int
    arrived: Pairs
    """By service."""
    delivered: Pairs
    """By destination, as are `pending`, `inbound` and `lost`."""
    pending: Pairs
    backlog: float
    """The sum, over slot ends, of ticks held times the destinations that they owe."""
    cost: float
    scheduled_cost: float
    """The cost if each resource that was told to work had paid for its full capacity."""
    used: Sequence[float]
    """By resource: packets carried, or GHz."""
    copied: int
    """Ticks that were duplicated here. The separate copies that a DCNC source admits do not count."""
    digest: int
    lost: Pairs = ()
    inbound: Pairs = ()
    """On the links to this node."""
    inbound_backlog: float = 0.0
    meter: Sequence[Sequence[int]] = ()
    """For each peer, the messages, entries and bytes that were sent to it, by class."""
    metered_slots: int = 0
    """Those that `meter` covers: all, unless the array engine of release 0.2.0 ran some."""
    decide_s: float = 0.0
    tracked: Tracked | None = None
    unheard: Sequence[tuple[int, Sequence[int]]] = ()
    """(slot, the peers whose STATE does not come from then on), at each change."""
    array_part: ArrayPart = ArrayPart()
    expired: Triples = ()
    """(destination, reason, ticks)."""
    delays: Triples = ()
    """(service, age, ticks) of the copies that were delivered, for each service with a deadline."""
    moved: Sequence[int] = ()
    """By resource: the ticks that it carried or processed. A snapshot of release 0.2.0 lacks them."""
    received: Pairs = ()
    """By peer, and likewise."""
    from_warmup: Triples = ()
    """(destination, age, ticks): the part of `delays` that had arrived at its source during the warm-up."""
    arrived_near_end: Pairs = ()
    on_time_near_end: Pairs = ()
    """By service and by destination: the packets whose deadline lies beyond the end of the run."""
    overflowed: Pairs = ()
    """By destination: what a full buffer or a custom policy dropped."""
    stays: Sequence[tuple[int, float]] = ()
    """By destination: ticks times the slots of the window before they ended, less that before they arrived.

    Summed over all nodes, and with what is still pending times all the slots, that is the backlog.
    """
    datagrams: DatagramReport | None = None


class LogEvent(NamedTuple):
    level: str
    event: str
    fields: dict[str, Any]


class Ledger:
    def __init__(self, resources: int) -> None:
        self.slot = self.digest = 0
        self.explains = False
        """Whether to add the decisions and drops of this slot to `events`."""
        self.events: list[LogEvent] = []
        """The log lines of this slot. Whoever drives the node writes them out and clears the list."""
        self._metered_from = 0
        self._open(resources)

    def _open(self, resources: int) -> None:
        self.arrived: dict[int, int] = defaultdict(int)
        self.delivered: dict[int, int] = defaultdict(int)
        self.received: dict[int, int] = defaultdict(int)
        self.lost: dict[int, int] = defaultdict(int)
        self.overflowed: dict[int, int] = defaultdict(int)
        self._stays: dict[int, float] = defaultdict(float)
        self.expired: Counter[tuple[int, int]] = Counter()
        self.delays: Counter[tuple[int, int]] = Counter()
        self.from_warmup: Counter[tuple[int, int]] = Counter()
        self.arrived_near_end: dict[int, int] = defaultdict(int)
        self.on_time_near_end: dict[int, int] = defaultdict(int)
        self.used, self.moved = [0.0] * resources, [0] * resources
        self.cost = self.scheduled_cost = self.decide_s = 0.0
        self.copied = self.inbound_backlog = self._backlog = 0
        self._array_part = ArrayPart()

    def count_arrival(self, service: int, destinations: Iterable[int], ticks: int) -> None:
        self.arrived[service] += ticks
        for destination in destinations:
            self._stays[destination] -= ticks * (self.slot - self._metered_from)

    def count_end(self, counts: dict[int, int], destinations: Iterable[int], ticks: int) -> None:
        """`counts` is `delivered`, `lost` or `overflowed`."""
        for destination in destinations:
            counts[destination] += ticks
            self._stays[destination] += ticks * (self.slot - self._metered_from)

    def count_expiry(self, destinations: Iterable[int], reason: int, ticks: int) -> None:
        for destination in destinations:
            self.expired[destination, reason] += ticks
            self._stays[destination] += ticks * (self.slot - self._metered_from)

    def close_slot(self, backlog: int, weighted_lengths: int) -> None:
        """`weighted_lengths` is the sum of each queue's length times its hash weight."""
        self._backlog += backlog
        stirred = (self.digest ^ (self.digest >> 29)) * HASH_MULTIPLIER
        self.digest = (stirred + weighted_lengths) & HASH_MASK

    def so_far(self, end: int) -> Window:
        """The open window, less what is pending."""
        return Window(
            end,
            tuple(self.arrived.items()),
            tuple(self.delivered.items()),
            (),
            float(self._backlog),
            self.cost,
            self.scheduled_cost,
            self.used,
            self.copied,
            self.digest,
            tuple(self.lost.items()),
            inbound_backlog=float(self.inbound_backlog),
            metered_slots=end - self._metered_from,
            decide_s=self.decide_s,
            array_part=self._array_part,
            expired=[(*key, ticks) for key, ticks in self.expired.items()],
            delays=[(*key, ticks) for key, ticks in self.delays.items()],
            moved=self.moved,
            received=tuple(self.received.items()),
            from_warmup=[(*key, ticks) for key, ticks in self.from_warmup.items()],
            arrived_near_end=tuple(self.arrived_near_end.items()),
            on_time_near_end=tuple(self.on_time_near_end.items()),
            overflowed=tuple(self.overflowed.items()),
            stays=tuple(self._stays.items()),
        )

    def start_window(self, slot: int) -> None:
        self._metered_from = slot
        self._open(len(self.used))

    def restore(self, window: Window) -> None:
        """Goes on with the window that a snapshot cut."""
        self.slot = window.end
        near_end = "arrived_near_end", "on_time_near_end"
        for name in ("arrived", "delivered", "received", "lost", "overflowed", *near_end):
            for key, ticks in getattr(window, name):
                getattr(self, name)[key] += ticks
        for destination, stay in window.stays:
            self._stays[destination] += stay
        for resource, ticks in enumerate(window.moved):
            self.moved[resource] += ticks
        for destination, reason, ticks in window.expired:
            self.expired[destination, reason] += ticks
        for service, age, ticks in window.delays:
            self.delays[service, age] += ticks
        for destination, age, ticks in window.from_warmup:
            self.from_warmup[destination, age] += ticks
        self._backlog, self.inbound_backlog = int(window.backlog), int(window.inbound_backlog)
        self.cost, self.scheduled_cost, self.decide_s = window.cost, window.scheduled_cost, window.decide_s
        self.used, self.copied, self.digest = list(window.used), window.copied, window.digest
        self._metered_from = window.end - window.metered_slots
        self._array_part = ArrayPart(*window.array_part)
