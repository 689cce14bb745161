"""Following individual packets, for `--track` and `gdcnc trace`.

Normally a queue is only a number of ticks. With tracking, each source numbers its ticks as they arrive, and
queues and DATA messages also say which ticks they hold, as ranges. A range is four numbers: the source node,
the slot of arrival, and the first tick and the one after the last. Ranges travel as one flat list.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence

from gdcnc.nodes.briefing import Briefing
from gdcnc.nodes.ledger import Ledger, LogEvent, Stretch, Tracked

Ranges = Sequence[int]


def each_range(ranges: Ranges) -> Iterator[tuple[int, int, int, int]]:
    return zip(ranges[::4], ranges[1::4], ranges[2::4], ranges[3::4])


def stretches(destinations: Iterable[int], ranges: Ranges) -> list[Stretch]:
    """Each range, once for each destination."""
    return [
        (destination, source, start, end)
        for destination in destinations
        for source, _, start, end in each_range(ranges)
    ]


class RangeQueue:
    """First in, first out."""

    def __init__(self, ranges: Ranges = ()) -> None:
        self._ranges = deque(each_range(ranges))

    def put(self, ranges: Ranges) -> None:
        held = self._ranges
        for source, born, start, end in each_range(ranges):
            if held:
                last_source, last_born, last_start, last_end = held[-1]
                if (last_source, last_born, last_end) == (source, born, start):  # It continues the last.
                    held.pop()
                    start = last_start
            held.append((source, born, start, end))

    def take(self, ticks: int) -> Ranges:
        taken: list[int] = []
        while ticks:
            source, born, start, end = self._ranges.popleft()
            if end - start > ticks:
                self._ranges.appendleft((source, born, start + ticks, end))
                end = start + ticks
            taken += source, born, start, end
            ticks -= end - start
        return taken

    def contents(self) -> Ranges:
        return [number for each in self._ranges for number in each]


class Tracker:
    def __init__(self, briefing: Briefing, ledger: Ledger) -> None:
        self._briefing = briefing
        self._ledger = ledger
        self._names = briefing.destination_names()
        self.issued: dict[int, int] = defaultdict(int)
        self._delivered: list[Stretch] = []
        self._lost: list[Stretch] = []
        self._delays: Counter[int] = Counter()
        self.slot = 0

    def issue(self, service: int, ticks: int) -> Ranges:
        """Numbers the ticks that have just arrived at this source."""
        start = self.issued[service]
        self.issued[service] += ticks
        ranges = (self._briefing.node, self.slot, start, start + ticks)
        self._trace("arrived", self._briefing.services[service].first_layer, ranges, ())
        return ranges

    def moved(self, layer: int, resource: int, ranges: Ranges, destinations: Sequence[int]) -> None:
        to = self._briefing.resource_name(resource)
        self._trace("processed" if to is None else "sent", layer, ranges, destinations, to)

    def delivered(self, layer: int, ranges: Ranges, destinations: Sequence[int]) -> None:
        self._delivered += stretches(destinations, ranges)
        for _, born, start, end in each_range(ranges):
            self._delays[self.slot - born] += (end - start) * len(destinations)
        self._trace("delivered", layer, ranges, destinations)

    def lost(self, lost: Sequence[Stretch]) -> None:
        self._lost += lost
        if not self._briefing.options.traced_packet:
            return
        service, source, tick = self._briefing.options.traced_packet
        destinations = self._briefing.services[service].destination_numbers
        for destination, origin, start, end in lost:
            if destination in destinations and origin == source and start <= tick < end:
                self._log_step("lost", None, None, [destination])

    def expired(self, layer: int, ranges: Ranges, destinations: Sequence[int]) -> None:
        """For the audit they are as good as lost."""
        self._lost += stretches(destinations, ranges)
        self._trace("expired", layer, ranges, destinations)

    def so_far(self, held: Sequence[Stretch] = ()) -> Tracked:
        return Tracked(self._delivered, tuple(self._delays.items()), held, self._lost)

    def start_window(self, counted: Tracked = Tracked((), (), (), ())) -> None:  # noqa: B008
        self._delivered, self._lost = list(counted.delivered), list(counted.lost)
        self._delays = Counter(dict(counted.delays))

    def _trace(
        self, step: str, layer: int, ranges: Ranges, destinations: Sequence[int], to: str | None = None
    ) -> None:
        """Logs the step if the packet that `gdcnc trace` follows is among these ranges."""
        if not self._briefing.options.traced_packet:
            return
        service, source, tick = self._briefing.options.traced_packet
        if self._briefing.layers[layer].service != service:
            return
        if any(origin == source and start <= tick < end for origin, _, start, end in each_range(ranges)):
            self._log_step(step, self._briefing.layers[layer].stage, to, destinations)

    def _log_step(self, step: str, stage: int | None, to: str | None, destinations: Sequence[int]) -> None:
        status = [self._names[destination] for destination in destinations]
        fields = {"step": step, "stage": stage, "to": to, "status": status}
        self._ledger.events.append(LogEvent("warning", "packet", fields))
