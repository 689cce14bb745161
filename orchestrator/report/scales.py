"""An axis's range, ticks and their labels, known before anything is drawn so that margins can fit them."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PADDING = 0.04


class Scale(NamedTuple):
    low: float
    high: float
    ticks: list[float]
    labels: list[str]
    is_log: bool = False

    def share(self, values: ArrayLike) -> NDArray[np.float64]:
        """How far along the axis each value lies, from 0 to 1. One beyond an end stays at that end."""
        spread = np.log if self.is_log else np.asarray
        low, high = spread([self.low, self.high])
        return np.asarray((spread(np.clip(values, self.low, self.high)) - low) / (high - low), float)


def scale_of(values: Iterable[float], is_log: bool, from_zero: bool, most_ticks: int) -> Scale:
    shown = [value for value in values if math.isfinite(value) and (value > 0 or not is_log)]
    if is_log:
        low, high = (10**each for each in _padded([math.log10(value) for value in shown] or [0, 1], 0.3))
        ticks = _log_ticks(low, high, most_ticks)
    else:
        shown = [*shown, 0] if from_zero else shown
        shown = shown if any(shown) else [0, 1]
        low, high = _padded(shown, abs(shown[0]) / 10)
        low = 0 if from_zero and min(shown) == 0 else low
        ticks = _even_ticks(low, high, most_ticks, all(value == int(value) for value in shown) and high > 2)
    as_powers = (is_log and (high > 2e5 or low < 5e-4)) or max(map(abs, ticks), default=0) >= 1e7
    return Scale(low, high, ticks, [_label(tick, as_powers) for tick in ticks], is_log)


def with_zero(scale: Scale) -> Scale:
    """A log scale with a place for zero at its low end, as a sweep over V = 0, 1, 10, 100 needs."""
    low = scale.low / (scale.high / scale.low) ** (1 / 6)
    return scale._replace(low=low, ticks=[low, *scale.ticks], labels=["0", *scale.labels])


def _padded(values: list[float], lone_padding: float) -> tuple[float, float]:
    low, high = min(values), max(values)
    padding = (
        lone_padding if math.isclose(low, high, rel_tol=1e-6, abs_tol=1e-15) else (high - low) * _PADDING
    )
    return low - padding, high + padding


def _even_ticks(low: float, high: float, most: int, whole: bool = False) -> list[float]:
    ticks = MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole).tick_values(low, high)
    return [float(tick) for tick in ticks if low <= tick <= high]


def _log_ticks(low: float, high: float, most: int) -> list[float]:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for digits in ((1,), (1, 2, 5)):
        ticks = [tick for power in powers for digit in digits if low <= (tick := digit * 10.0**power) <= high]
        if len(ticks) >= 3:
            return ticks[:: math.ceil(len(ticks) / (most + 1))]
    return _even_ticks(low, high, most)


def _label(tick: float, as_power: bool) -> str:
    if not tick or (abs(tick) >= 1e-4 and not as_power):
        return f"{tick + 0.0:,.8g}"
    digits, power = f"{tick:.6e}".split("e")
    factor = "" if float(digits) == 1 else f"{float(digits):g}×"
    return f"{factor}10{str(int(power)).translate(_RAISED)}"
