"""The course of several backlogs over time, in bounded memory."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_MOST_BINS = 64
_SLOTS, _WINDOWS = -2, -1


class BacklogHistory:
    """Keeps bins of equally many windows. When there are too many, neighbouring bins are merged."""

    def __init__(self) -> None:
        self._bins: list[NDArray[np.float64]] = []
        """A bin has each backlog summed over its slots, then the counts of its slots and its windows."""
        self._windows_per_bin = 1

    def __len__(self) -> int:
        return len(self._bins)

    @property
    def slots(self) -> int:
        return int(sum(bin_sums[_SLOTS] for bin_sums in self._bins))

    def add(self, sums: ArrayLike, slots: int) -> None:
        """One window: each backlog, summed over the window's slots."""
        window = np.append(np.array(sums, float), (slots, 1))
        if len(self._bins) == _MOST_BINS and self._is_last_bin_full():
            self._bins = [first + second for first, second in zip(self._bins[::2], self._bins[1::2])]
            self._windows_per_bin *= 2
        if not self._bins or self._is_last_bin_full():
            self._bins.append(window)
        else:
            self._bins[-1] += window

    def _is_last_bin_full(self) -> bool:
        return bool(self._bins[-1][_WINDOWS] == self._windows_per_bin)

    def means(self, parts: int) -> NDArray[np.float64]:
        """[part, backlog]: the means over this many consecutive parts of about equal length."""
        sums = np.array([part.sum(axis=0) for part in np.array_split(np.array(self._bins), parts)])
        return np.asarray(sums[:, :_SLOTS] / sums[:, [_SLOTS]])

    def dump(self) -> Any:
        return [bin_sums.tolist() for bin_sums in self._bins], self._windows_per_bin

    def load(self, dumped: Any) -> None:
        bins, self._windows_per_bin = dumped
        self._bins = [np.array(bin_sums, float) for bin_sums in bins]
