"""Whether backlogs are still growing after warm-up."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# A backlog grows if its rise is this share of what arrived, and this many times its scatter around the line.
_PLAIN_SHARE_OF_ARRIVALS, _PLAIN_SCATTERS = 0.01, 2.5
# A slight overload rises by less, but very evenly, and by much of the backlog itself.
_SLIGHT_SHARE_OF_ARRIVALS, _SLIGHT_SCATTERS, _SLIGHT_SHARE_OF_BACKLOG = 0.002, 4, 0.4


class Trend:
    """A least-squares line through (slot, backlog) for each of several backlogs, kept as running moments."""

    def __init__(self, backlogs: int) -> None:
        self._points = 0
        self._mean_slot = self._slot_slot = 0.0
        self._mean, self._slot_backlog, self._backlog_backlog = np.zeros((3, backlogs))

    def add(self, slot: int, backlogs: ArrayLike) -> None:
        backlogs = np.array(backlogs, float)
        self._points += 1
        slot_step, step = slot - self._mean_slot, backlogs - self._mean
        self._mean_slot += slot_step / self._points
        self._mean += step / self._points
        self._slot_slot += slot_step * (slot - self._mean_slot)
        self._slot_backlog += slot_step * (backlogs - self._mean)
        self._backlog_backlog += step * (backlogs - self._mean)

    def dump(self) -> list[Any]:
        return [
            self._points,
            self._mean_slot,
            self._mean.tolist(),
            self._slot_slot,
            self._slot_backlog.tolist(),
            self._backlog_backlog.tolist(),
        ]

    def load(self, dumped: list[Any]) -> None:
        self._points, self._mean_slot, self._mean[:], self._slot_slot = dumped[:4]
        self._slot_backlog[:], self._backlog_backlog[:] = dumped[4:]

    def rise(self, slots: int) -> NDArray[np.float64]:
        """How far each line climbs in this many slots."""
        if not self._slot_slot:
            return np.zeros_like(self._mean)
        return self._slot_backlog / self._slot_slot * slots

    def is_growing(self, slots: int, arrived: NDArray[np.float64]) -> NDArray[np.bool_]:
        """`arrived` is what joined each backlog in those slots."""
        rise = self.rise(slots)
        unexplained = self._backlog_backlog - self.rise(1) * self._slot_backlog
        scatter = np.sqrt(np.maximum(unexplained, 0) / max(self._points, 1))
        is_plain = (rise > _PLAIN_SHARE_OF_ARRIVALS * arrived) & (rise > _PLAIN_SCATTERS * scatter)
        is_slight = (
            (rise > _SLIGHT_SHARE_OF_ARRIVALS * arrived)
            & (rise > _SLIGHT_SCATTERS * scatter)
            & (rise > _SLIGHT_SHARE_OF_BACKLOG * self._mean)
        )
        return is_plain | is_slight
