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
UNKNOWN_DESTINATION = -1


def with_destinations(delays: Iterable[Sequence[int]]) -> Iterator[Sequence[int]]:
    """`Tracked.delays` as triples, also where they are from a snapshot of release 0.3.0 or before."""
    return ((*entry, UNKNOWN_DESTINATION)[:3] for entry in delays)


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
    """Ranges join at its back."""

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

    def take(self, ticks: int, from_back: bool = False) -> Ranges:
        taken: list[int] = []
        while ticks:
            source, born, start, end = self._ranges.pop() if from_back else self._ranges.popleft()
            if end - start > ticks and from_back:
                self._ranges.append((source, born, start, end - ticks))
                start = end - ticks
            elif end - start > ticks:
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
        self._delays: Counter[tuple[int, int]] = Counter()
        """By delay and destination."""

    def issue(self, service: int, ticks: int) -> Ranges:
        """Numbers the ticks that have just arrived at this source."""
        start = self.issued[service]
        self.issued[service] += ticks
        ranges = (self._briefing.node, self._ledger.slot, start, start + ticks)
        self._trace("arrived", self._briefing.services[service].first_layer, ranges, ())
        return ranges

    def moved(self, layer: int, resource: int, ranges: Ranges, destinations: Sequence[int]) -> None:
        to = self._briefing.resource_name(resource)
        self._trace("processed" if to is None else "sent", layer, ranges, destinations, to)

    def delivered(self, layer: int, ranges: Ranges, destinations: Sequence[int]) -> None:
        self._delivered += stretches(destinations, ranges)
        for _, born, start, end in each_range(ranges):
            for destination in destinations:
                self._delays[self._ledger.slot - born, destination] += end - start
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

    def dropped(self, step: str, layer: int, ranges: Ranges, destinations: Sequence[int]) -> None:
        """They have expired or overflowed. For the audit they are as good as lost."""
        self._lost += stretches(destinations, ranges)
        self._trace(step, layer, ranges, destinations)

    def so_far(self, held: Sequence[Stretch] = ()) -> Tracked:
        delays = [(delay, ticks, destination) for (delay, destination), ticks in self._delays.items()]
        return Tracked(self._delivered, delays, held, self._lost)

    def start_window(self, counted: Tracked = Tracked((), (), (), ())) -> None:  # noqa: B008
        self._delivered, self._lost = list(counted.delivered), list(counted.lost)
        self._delays = Counter()
        for delay, ticks, destination in with_destinations(counted.delays):
            self._delays[delay, destination] += ticks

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
