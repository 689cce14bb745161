"""When to take snapshots: about every two seconds, or more rarely if they would cost over 2.5% of the time.

Nodes have to agree on the slots ahead of time, so the gap comes from the speed so far.
"""

from math import ceil
from time import perf_counter

_TARGET_GAP_S = 2.0
_MIN_GAP_OVER_COST = 40
_PER_SECOND_WHEN_PACED = 2


def slots_between_paced_reports(pace: float) -> int:
    """The slots between two reports, or two snapshots, of a run at `pace` slots a second."""
    return ceil(pace / _PER_SECOND_WHEN_PACED)


class SnapshotSchedule:
    """Chooses the slots of one start's snapshots. A gap is the number of slots between two."""

    def __init__(self, first_slot: int, min_gap: int, pace: float) -> None:
        self._first_slot, self._began_s = first_slot, perf_counter()
        self._min_gap = self._gap = min_gap
        self._paced_gap = slots_between_paced_reports(pace) if pace else None
        self._last_chosen = first_slot

    def adapt(self, slot: int, cost_s: float) -> None:
        """Adapts the gap, given that the snapshot at `slot` has just been taken and took `cost_s`."""
        slots_per_s = (slot - self._first_slot) / (perf_counter() - self._began_s)
        gap_s = max(_TARGET_GAP_S, _MIN_GAP_OVER_COST * cost_s)
        self._gap = max(self._min_gap, ceil(slots_per_s * gap_s))

    def slots_in(self, span: range) -> list[int]:
        """Chooses those in `span`, which must follow the span of the last call."""
        slots: list[int] = []
        while True:
            slot = self._last_chosen + self._gap
            if self._paced_gap:
                # One at the end of every window, so that a roll-back takes back no row that was shown.
                window_end = (self._last_chosen // self._paced_gap + 1) * self._paced_gap
                slot = min(slot, window_end)
            slot = max(slot, span.start)
            if slot not in span:
                return slots
            slots.append(slot)
            self._last_chosen = slot
