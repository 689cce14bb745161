"""The audit of tracked packets: each reaches each destination at most once, and none vanishes uncounted.

With `--track`, the ticks of each source are numbered from 0, and nodes report which stretches of them they
delivered, lost, dropped or still hold at the end. For each source and destination, those stretches must
never overlap, and in the end they must cover exactly the ticks that arrived.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from gdcnc.nodes.ledger import Tracked
from gdcnc.nodes.tracking import UNKNOWN_DESTINATION, with_destinations
from gdcnc.orchestrator.errors import RunFailed
from gdcnc.orchestrator.results.measures.timeliness import percentiles_ms


class TickSet:
    """A set of ticks. `ends` lists the start and the end of each separate stretch, in order."""

    def __init__(self) -> None:
        self.ends: list[int] = []

    def add(self, start: int, end: int) -> bool:
        """Returns False, and adds nothing, if any of these ticks is in the set already."""
        ends = self.ends
        first = last = bisect_left(ends, start + 1)
        starts_inside_a_stretch = first % 2 == 1
        if starts_inside_a_stretch or (last < len(ends) and ends[last] < end):
            return False
        # Stretches that touch are joined.
        if first > 0 and ends[first - 1] == start:
            first -= 2
            start = ends[first]
        if last < len(ends) and ends[last] == end:
            end = ends[last + 1]
            last += 2
        ends[first:last] = start, end
        return True


class Audit:
    def __init__(self, destinations: Sequence[str]) -> None:
        self._names = destinations
        self._accounted: dict[tuple[int, int], TickSet] = defaultdict(TickSet)
        """By (destination, source node)."""
        self._delays: dict[int, Counter[int]] = defaultdict(Counter)
        """By destination, the ticks that were delivered after warm-up with each delay in slots."""

    def add(self, tracked: Tracked, is_measured: bool) -> None:
        # In order, so that stretches join at once, also where deliveries and drops take turns.
        self._account_for(sorted(map(tuple, (*tracked.delivered, *tracked.held, *tracked.lost))))
        if is_measured:
            self._add_delays(tracked.delays)

    def _add_delays(self, delays: Iterable[Sequence[int]]) -> None:
        for delay, ticks, destination in with_destinations(delays):
            self._delays[destination][delay] += ticks

    def _account_for(self, stretches: Iterable[Sequence[int]]) -> None:
        for destination, source, start, end in stretches:
            if not self._accounted[destination, source].add(start, end):
                raise RunFailed(f"audit: {self._names[destination]} is given tick {start} of a source twice")

    def check_nothing_vanished(self, arrived: Mapping[tuple[int, int], int]) -> None:
        """`arrived` has the ticks of each (destination, source node)."""
        for key in {*arrived, *self._accounted}:
            expected = [0, arrived[key]] if arrived.get(key) else []
            if self._accounted[key].ends != expected:
                raise RunFailed(
                    f"audit: packets for {self._names[key[0]]} are neither delivered nor held nor lost"
                )

    def dump(self) -> Any:
        delays = [
            (*pair, destination) for destination, ticks in self._delays.items() for pair in ticks.items()
        ]
        return [[*key, ticks.ends] for key, ticks in self._accounted.items()], delays

    def load(self, dumped: Any) -> None:
        accounted, delays = dumped
        for destination, source, ends in accounted:
            self._accounted[destination, source].ends = ends
        # They are a dictionary up to release 0.3.0.
        self._add_delays(delays.items() if isinstance(delays, dict) else delays)

    def delays(self, destinations: Iterable[int] | None = None) -> Counter[int]:
        """Of these destinations, or of all. A snapshot of release 0.3.0 does not tell them apart."""
        if destinations is not None and UNKNOWN_DESTINATION in self._delays:
            return Counter()
        ticks_by_delay: Counter[int] = Counter()
        for destination in list(self._delays) if destinations is None else destinations:
            ticks_by_delay.update(self._delays[destination])
        return ticks_by_delay

    def delay_ms(self, slot_ms: float, destinations: Iterable[int] | None = None) -> dict[str, float] | None:
        """The mean and the percentiles of the measured delay, or None if nothing was delivered."""
        delays = self.delays(destinations)
        if not (total := delays.total()):
            return None
        mean = sum(delay * ticks for delay, ticks in delays.items()) / total * slot_ms
        return {"mean": mean} | (percentiles_ms(delays, slot_ms) or {})
