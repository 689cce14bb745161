"""When to take snapshots: about every two seconds, or more rarely if they would cost over 2.5% of the time.

Nodes have to agree on the slots ahead of time, so the gap comes from the speed so far.
"""

from math import ceil
from time import perf_counter

_GAP_S = 2.0
_GAP_OVER_COST = 40
_PACED_A_SECOND = 2


def paced_slots(pace: float) -> int:
    """Those between two reports, or two snapshots, of a paced run."""
    return ceil(pace / _PACED_A_SECOND)


class Spacing:
    def __init__(self, first_slot: int, least_gap: int, pace: float) -> None:
        self._first, self._began_s = first_slot, perf_counter()
        self._least = self._gap = least_gap
        self._paced = paced_slots(pace) if pace else None
        self._last = first_slot

    def note(self, slot: int, cost_s: float) -> None:
        """A snapshot has been taken."""
        speed = (slot - self._first) / (perf_counter() - self._began_s)
        self._gap = max(self._least, ceil(speed * max(_GAP_S, _GAP_OVER_COST * cost_s)))

    def slots_in(self, span: range) -> list[int]:
        """The next of them. Spans follow each other."""
        slots: list[int] = []
        while True:
            slot = self._last + self._gap
            if self._paced:  # On the ends of its windows, so that no row that was shown is taken back.
                slot = min(slot, (self._last // self._paced + 1) * self._paced)
            if (slot := max(slot, span.start)) not in span:
                return slots
            slots.append(slot)
            self._last = slot
