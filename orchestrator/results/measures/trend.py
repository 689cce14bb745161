"""Whether backlogs are still growing after warm-up.

A least-squares line is fitted through each backlog over time. The points are not kept: the means, and the
sums of squares and products around them, are updated with each new point, by Welford's method.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# A backlog grows if its rise is this share of what arrived, and this many times its scatter around the line.
_CLEAR_SHARE_OF_ARRIVALS, _CLEAR_SCATTERS = 0.01, 2.5
# A slight overload rises by less, but very evenly, and by much of the backlog itself.
_SLIGHT_SHARE_OF_ARRIVALS, _SLIGHT_SCATTERS, _SLIGHT_SHARE_OF_BACKLOG = 0.002, 4, 0.4


class Trend:
    """One line for each of several backlogs, which are all sampled in the same slots."""

    def __init__(self, backlogs: int) -> None:
        self._points = 0
        self._mean_slot = self._slot_squares = 0.0
        self._mean_backlog, self._products, self._backlog_squares = np.zeros((3, backlogs))

    def add(self, slot: int, backlogs: ArrayLike) -> None:
        backlogs = np.array(backlogs, float)
        self._points += 1
        slot_step, backlog_step = slot - self._mean_slot, backlogs - self._mean_backlog
        self._mean_slot += slot_step / self._points
        self._mean_backlog += backlog_step / self._points
        self._slot_squares += slot_step * (slot - self._mean_slot)
        self._products += slot_step * (backlogs - self._mean_backlog)
        self._backlog_squares += backlog_step * (backlogs - self._mean_backlog)

    def dump(self) -> list[Any]:
        return [
            self._points,
            self._mean_slot,
            self._mean_backlog.tolist(),
            self._slot_squares,
            self._products.tolist(),
            self._backlog_squares.tolist(),
        ]

    def load(self, dumped: list[Any]) -> None:
        self._points, self._mean_slot, self._mean_backlog[:], self._slot_squares = dumped[:4]
        self._products[:], self._backlog_squares[:] = dumped[4:]

    def rise(self, slots: int) -> NDArray[np.float64]:
        """How far each line climbs in this many slots."""
        if not self._slot_squares:
            return np.zeros_like(self._mean_backlog)
        return self._products / self._slot_squares * slots

    def is_growing(self, slots: int, arrived: NDArray[np.float64]) -> NDArray[np.bool_]:
        """`arrived` is what joined each backlog in those slots."""
        rise = self.rise(slots)
        unexplained = self._backlog_squares - self.rise(1) * self._products
        scatter = np.sqrt(np.maximum(unexplained, 0) / max(self._points, 1))
        grows_clearly = (rise > _CLEAR_SHARE_OF_ARRIVALS * arrived) & (rise > _CLEAR_SCATTERS * scatter)
        grows_slightly = (
            (rise > _SLIGHT_SHARE_OF_ARRIVALS * arrived)
            & (rise > _SLIGHT_SCATTERS * scatter)
            & (rise > _SLIGHT_SHARE_OF_BACKLOG * self._mean_backlog)
        )
        return grows_clearly | grows_slightly
