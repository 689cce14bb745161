"""`fill`: a second round, in which other queues use what is left of a link or processor.

By the rule of `rule.py`, a resource serves one queue a slot. If that queue is short, the rest of the capacity
goes unused while other queues wait. In the second round, each queue offers its own best choice at each
resource. Those of positive weight are served by falling weight, and each takes what is left of both its queue
and the resource. The weights are still those of the slot's start.

The first round alone gives the throughput guarantee, and the second only adds positive weight to it.
"""

from collections.abc import Sequence

CAPACITY_GUARD = 1 + 2**-40
"""Keeps the last whole tick of a capacity from being lost to the rounding of floats."""


class SpareCapacity:
    """What is left of one resource in this slot, in packets or GHz. A tick's share depends on its layer."""

    def __init__(self, capacity: float, use_per_tick: Sequence[float]) -> None:
        """`use_per_tick` is by layer."""
        self.left, self._use_per_tick = capacity * CAPACITY_GUARD, use_per_tick

    def take(self, layer: int, ticks: int) -> int:
        """Returns how many of these ticks fit."""
        use = self._use_per_tick[layer]
        if ticks and self.left / use < ticks:
            ticks = max(int(self.left / use), 0)
        self.left -= ticks * use
        return ticks
