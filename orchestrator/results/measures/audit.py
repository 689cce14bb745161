"""The audit of tracked packets: each reaches each destination at most once, and none vanishes uncounted."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

from gdcnc.nodes.ledger import Stretch, Tracked
from gdcnc.orchestrator.errors import RunFailed


class Coverage:
    """A set of ticks, as the sorted ends of its separate stretches."""

    def __init__(self) -> None:
        self.ends: list[int] = []

    def add(self, start: int, end: int) -> bool:
        """False if any of it was there already."""
        ends = self.ends
        low = bisect_left(ends, start + 1)
        if low % 2 or (low < len(ends) and ends[low] < end):
            return False
        joins_left, joins_right = low > 0 and ends[low - 1] == start, low < len(ends) and ends[low] == end
        ends[low - joins_left : low + joins_right] = [start] * (not joins_left) + [end] * (not joins_right)
        return True


class Audit:
    def __init__(self, destinations: Sequence[str]) -> None:
        self._names = destinations
        self._seen: dict[tuple[int, int], Coverage] = defaultdict(Coverage)
        self._delays: Counter[int] = Counter()

    def add(self, tracked: Tracked, is_measured: bool) -> None:
        self._cover(tracked.delivered)
        self._cover(tracked.held)
        self._cover(tracked.lost)
        if is_measured:
            self._delays.update(dict(tracked.delays))

    def _cover(self, stretches: Sequence[Stretch]) -> None:
        for destination, source, start, end in stretches:
            if not self._seen[destination, source].add(start, end):
                raise RunFailed(f"audit: {self._names[destination]} is given tick {start} of a source twice")

    def check_whole(self, arrived: Mapping[tuple[int, int], int]) -> None:
        """`arrived` has the ticks of each (destination, source node)."""
        for key in {*arrived, *self._seen}:
            if self._seen[key].ends != ([0, arrived[key]] if arrived.get(key) else []):
                raise RunFailed(
                    f"audit: packets for {self._names[key[0]]} are neither delivered nor held nor lost"
                )

    def dump(self) -> Any:
        return [[*key, each.ends] for key, each in self._seen.items()], dict(self._delays)

    def load(self, dumped: Any) -> None:
        for destination, source, ends in dumped[0]:
            self._seen[destination, source].ends = ends
        self._delays.update(dumped[1])

    def delay_ms(self, slot_ms: float) -> dict[str, float] | None:
        if not (total := self._delays.total()):
            return None
        slots = sorted(self._delays)
        running = list(accumulate(self._delays[each] for each in slots))
        shares = {"median": 0.5, "p95": 0.95, "p99": 0.99}
        return {
            "mean": sum(each * ticks for each, ticks in self._delays.items()) / total * slot_ms,
            **{name: slots[bisect_left(running, share * total)] * slot_ms for name, share in shares.items()},
        }
