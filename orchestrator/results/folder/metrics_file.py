"""Reading metrics.csv, also while a live run adds to it and cuts it back."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gdcnc.orchestrator.errors import InputError, cause

NEEDED = ("slot", "slots", "arrived", "delivered", "backlog", "cost")

Columns = dict[str, NDArray[np.float64]]


class MetricsFile:
    def __init__(self, folder: Path) -> None:
        self._path = folder / "metrics.csv"
        self._start_over()

    def _start_over(self) -> None:
        self._names: list[str] = []
        self._values = np.zeros((0, 0))
        self._offset, self._last = 0, b""

    def read(self) -> Columns:
        """A value for each window, by column; empty before the first. Only what is new is parsed."""
        try:
            with open(self._path, "rb") as file:
                file.seek(self._offset - len(self._last))
                if file.read(len(self._last)) != self._last:
                    self._start_over()
                    file.seek(0)
                # A killed or live run can leave its last line unfinished.
                self._add([line for line in file if line.endswith(b"\n")])
        except (OSError, ValueError) as error:
            self._start_over()
            reason = (
                cause(error) if isinstance(error, OSError) else f"it needs numbers for {', '.join(NEEDED)}"
            )
            raise InputError(
                f"{self._path}: cannot be read ({reason}); name a folder that gdcnc wrote"
            ) from None
        return dict(zip(self._names, self._values.T)) if len(self._values) else {}

    def _add(self, lines: list[bytes]) -> None:
        if not lines:
            return
        self._offset, self._last = self._offset + sum(map(len, lines)), lines[-1]
        if not self._names:
            self._names = lines.pop(0).decode("utf-8-sig").strip().split(",")
            self._values = np.zeros((0, len(self._names)))
        rows = [[_number(cell) for cell in line.split(b",")] for line in lines if line.strip()]
        new = np.array(rows).reshape(len(rows), len(self._names))
        counts = new[:, [self._names.index(name) for name in NEEDED]][:, :2]
        if not (np.isfinite(counts) & (counts > 0)).all():
            raise ValueError
        self._values = np.concatenate([self._values, new])


def _number(cell: bytes) -> float:
    """An empty cell is of bytes that were not metered."""
    return float(cell) if cell.strip() else np.nan


def merged(columns: Columns, most: int) -> Columns:
    """Means per slot over at most that many spans of windows, and under `slot` where each span ends.

    A span with a window that was not metered has NaN for its bytes.
    """
    slots = columns["slots"]
    starts = np.arange(0, len(slots), -(-len(slots) // most))
    lengths = np.add.reduceat(slots, starts)
    means = {
        name: np.add.reduceat(values * (1 if name in ("arrived", "delivered", "lost") else slots), starts)
        / lengths
        for name, values in columns.items()
        if name not in ("slot", "slots", "pending")
    }
    return means | {"slot": np.maximum.reduceat(columns["slot"], starts)}
