"""A finite buffer: at the end of a slot, a node drops what it holds beyond it.

It drops from whichever queue is longest at each moment, so all the long queues are cut to one *level*, and
the short ones keep all that they have. Lengths are in packets, by their size at their stage.
"""

from collections.abc import Sequence
from math import inf

SIZE_GUARD = 1 + 2**-40
"""Keeps the last whole tick that fits from being dropped for the rounding of floats."""


def level_for(buffer: float, lengths: Sequence[float]) -> float:
    """The most that a queue may keep. It is infinite if all fit."""
    level, counted = 0.0, -1
    while True:
        room, longer = buffer * SIZE_GUARD, 0
        for length in lengths:
            if length > level:
                longer += 1
            else:
                room -= length
        if not longer:
            return inf
        if longer == counted:
            return level
        level, counted = max(room / longer, level), longer
