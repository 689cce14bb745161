"""The time of a run with real traffic. A slot runs once its span has ended, and its arrivals are known."""

import asyncio
import time

from gdcnc.nodes.payload.counts import BUSY_US, CLOCK_MOVES, LATE_SLOTS, LATENESS_US, SLOTS, Counts

_MOST_LATENESS_US = 1_000_000
_LONGEST_CATCHING_UP_US = 3_000_000
_LONGEST_WAY_US = 500_000
"""From the orchestrator to a node."""
_WALL_MINUS_MONOTONIC_S = time.time() - time.monotonic()


def now_us() -> int:
    """Since 1970, so that other hosts can compare. It does not jump when the system's clock is set."""
    return int((time.monotonic() + _WALL_MINUS_MONOTONIC_S) * 1_000_000)


class SlotClock:
    """For a run with files alone, whose slots take no real time. Slot 0 begins at the time 0."""

    def __init__(self, slot_ms: float) -> None:
        self.slot_us = slot_ms * 1000
        self.origin_us = 0

    def end_us(self, slot: int) -> int:
        return self.origin_us + round((slot + 1) * self.slot_us)

    def time_us(self, slot: int) -> int:
        """While that slot runs."""
        return self.end_us(slot)

    def begin(self, slot: int, began_us: int, told_us: int) -> None:
        """By the orchestrator's clock: when the span of this slot began, and when it said so."""

    async def wait_for(self, slot: int) -> int:
        """Returns by how many microseconds it gave up on real time, which is mostly 0."""
        return 0

    def slot_ended(self) -> None:
        pass


class RealClock(SlotClock):
    def __init__(self, slot_ms: float, counts: Counts) -> None:
        super().__init__(slot_ms)
        self._counts = counts
        self._began_us = self._last_on_time_us = 0

    def time_us(self, slot: int) -> int:
        return now_us()

    def begin(self, slot: int, began_us: int, told_us: int) -> None:
        self._last_on_time_us = now_us()
        if not 0 <= (difference_us := self._last_on_time_us - told_us) <= _LONGEST_WAY_US:
            began_us += difference_us  # This host's clock is not set like the orchestrator's.
        self.origin_us = began_us - round(slot * self.slot_us)

    async def wait_for(self, slot: int) -> int:
        """A short stall is made up by running the next slots at once. After a long one, the start moves.

        It moves too if the node cannot catch up, as when only a neighbour has moved its own start.
        """
        await asyncio.sleep(max(self.end_us(slot) - now_us(), 0) / 1_000_000)
        self._began_us = now_us()
        lateness_us = self._began_us - self.end_us(slot)
        self._counts.raise_to((LATENESS_US,), lateness_us)
        self._counts.sums[SLOTS,] += 1
        if lateness_us <= self.slot_us:
            self._last_on_time_us = self._began_us
            return 0
        self._counts.sums[LATE_SLOTS,] += 1
        if (
            lateness_us <= _MOST_LATENESS_US
            and self._began_us - self._last_on_time_us <= _LONGEST_CATCHING_UP_US
        ):
            return 0
        self._counts.maxima[CLOCK_MOVES,] += 1
        self.origin_us, self._last_on_time_us = self.origin_us + lateness_us, self._began_us
        return lateness_us

    def slot_ended(self) -> None:
        self._counts.sums[BUSY_US,] += now_us() - self._began_us
