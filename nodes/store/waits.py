"""Since when the packets of each queue have waited in it. It is kept only for a rule that asks.

A queue's ticks are kept as *batches*, one for each slot from which some could leave. Packets count as
leaving in the order in which they joined, and a full buffer drops the last.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence

WaitsDump = Sequence[tuple[int, int, int]]
"""(queue, first slot, ticks) of each batch, in order."""
_FIRST, _LAST = 0, -1
_SLOT, _TICKS = range(2)


class Waits:
    def __init__(self) -> None:
        self._batches: dict[int, deque[list[int]]] = defaultdict(deque)
        self._ticks: dict[int, int] = defaultdict(int)

    def first_slot(self, queue: int) -> int:
        return self._batches[queue][_FIRST][_SLOT]

    def leave(self, queue: int, ticks: int, end: int = _FIRST) -> None:
        batches = self._batches[queue]
        while ticks and batches:
            part = min(ticks, batches[end][_TICKS])
            ticks -= part
            self._ticks[queue] -= part
            batches[end][_TICKS] -= part
            if not batches[end][_TICKS]:
                del batches[end]

    def settle(self, queues: Iterable[int], lengths: Sequence[int], first_slot: int) -> None:
        """What these queues have beyond their batches has just joined, and what they lack was dropped."""
        for queue in queues:
            if (change := lengths[queue] - self._ticks[queue]) > 0:
                self.load([(queue, first_slot, change)])
            else:
                self.leave(queue, -change, _LAST)

    def dump(self) -> WaitsDump:
        return [
            (queue, slot, ticks) for queue in sorted(self._batches) for slot, ticks in self._batches[queue]
        ]

    def load(self, dumped: WaitsDump) -> None:
        for queue, slot, ticks in dumped:
            self._batches[queue].append([slot, ticks])
            self._ticks[queue] += ticks
