"""Reading metrics.csv, also while a live run adds to it and cuts it back."""

from math import ceil
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gdcnc.orchestrator.errors import InputError, cause

_REQUIRED_COLUMNS = ("slot", "slots", "arrived", "delivered", "backlog", "cost")
_COUNTS = (
    "arrived",
    "delivered",
    "lost",
    "expired",
    "overflowed",
    "datagrams_delivered",
    "datagrams_reordered",
    "datagrams_dropped",
)
"""The other columns are means already."""

Columns = dict[str, NDArray[np.float64]]


class MetricsFile:
    def __init__(self, folder: Path) -> None:
        self._path = folder / "metrics.csv"
        self._start_over()

    def _start_over(self) -> None:
        self._header: list[str] = []
        self._values = np.zeros((0, 0))
        self._offset, self._last_line = 0, b""

    def read(self) -> Columns:
        """A value for each window, by column; empty before the first. Only what is new is parsed."""
        try:
            with open(self._path, "rb") as file:
                file.seek(self._offset - len(self._last_line))
                if file.read(len(self._last_line)) != self._last_line:
                    self._start_over()  # A roll-back has cut the file.
                    file.seek(0)
                # A killed or live run can leave its last line unfinished.
                self._parse([line for line in file if line.endswith(b"\n")])
        except (OSError, ValueError) as error:
            self._start_over()
            reason = f"it needs numbers for {', '.join(_REQUIRED_COLUMNS)}"
            if isinstance(error, OSError):
                reason = cause(error)
            raise InputError(
                f"{self._path}: cannot be read ({reason}); name a folder that gdcnc wrote"
            ) from None
        return dict(zip(self._header, self._values.T)) if len(self._values) else {}

    def _parse(self, lines: list[bytes]) -> None:
        """Adds the lines' values. Raises ValueError if they are not what gdcnc writes."""
        if not lines:
            return
        self._offset, self._last_line = self._offset + sum(map(len, lines)), lines[-1]
        if not self._header:
            self._header = lines.pop(0).decode("utf-8-sig").strip().split(",")
            self._values = np.zeros((0, len(self._header)))
        rows = [[_number(cell) for cell in line.split(b",")] for line in lines if line.strip()]
        new = np.array(rows).reshape(len(rows), len(self._header))
        place_of = {name: self._header.index(name) for name in _REQUIRED_COLUMNS}
        slot_counts = new[:, [place_of["slot"], place_of["slots"]]]
        if not (np.isfinite(slot_counts) & (slot_counts > 0)).all():
            raise ValueError
        self._values = np.concatenate([self._values, new])


def _number(cell: bytes) -> float:
    """A cell is empty if its bytes were not metered, or if there was nothing to take a share or delay of."""
    return float(cell) if cell.strip() else np.nan


def window_ending_at(columns: Columns, slot: int) -> int:
    """The index of the first window that ends at this slot or later, or else of the last."""
    return min(int(np.searchsorted(columns["slot"], slot)), len(columns["slot"]) - 1)


def downsample(columns: Columns, most_points: int) -> Columns:
    """Joins consecutive windows into spans, and gives each column as a mean per slot over each span.

    `slot` is where each span ends. A span with a window that was not metered has NaN for its bytes.
    """
    slots = columns["slots"]
    starts = np.arange(0, len(slots), ceil(len(slots) / most_points))
    span_slots = np.add.reduceat(slots, starts)
    means = {}
    for name, values in columns.items():
        if name not in ("slot", "slots", "pending"):
            window_sums = values if name in _COUNTS else values * slots
            means[name] = np.add.reduceat(window_sums, starts) / span_slots
    return means | {"slot": np.maximum.reduceat(columns["slot"], starts)}
