"""A mean over seeds or layouts, with its confidence interval or its range."""

import math
from collections.abc import Iterable
from statistics import fmean, stdev
from typing import NamedTuple

from gdcnc.orchestrator.studies.rows import Row


class Estimate(NamedTuple):
    mean: float | None
    low: float | None = None
    high: float | None = None

    @classmethod
    def from_columns(cls, point: Row, key: str) -> "Estimate":
        return cls(point[key], point[f"{key}_low"], point[f"{key}_high"])

    def as_columns(self, key: str) -> Row:
        return {key: self.mean, f"{key}_low": self.low, f"{key}_high": self.high}

    @property
    def half_width(self) -> float | None:
        return None if self.mean is None or self.high is None else self.high - self.mean


def mean_with_interval(values: Iterable[float | None]) -> Estimate:
    """The mean, and Student's 95% interval where there are two values or more."""
    from scipy.special import stdtrit

    known = [value for value in values if value is not None]
    if len(known) < 2:
        return Estimate(known[0] if known else None)
    half = float(stdtrit(len(known) - 1, 0.975)) * stdev(known) / math.sqrt(len(known))
    return Estimate(fmean(known), fmean(known) - half, fmean(known) + half)


def mean_with_range(values: Iterable[float | None]) -> Estimate:
    """The mean, the least and the greatest."""
    known = [value for value in values if value is not None]
    return Estimate(fmean(known), min(known), max(known)) if known else Estimate(None)


def ratio_with_interval(ratios: Iterable[float]) -> Estimate:
    """The geometric mean, so that a ratio and its inverse say the same. With a zero, the plain mean."""
    known = list(ratios)
    if not all(ratio > 0 for ratio in known):
        plain = mean_with_interval(known)
        return plain._replace(low=plain.low and max(plain.low, 0))
    logarithms = mean_with_interval(map(math.log, known))
    return Estimate(*(None if value is None else math.exp(value) for value in logarithms))


def in_words(estimate: Estimate) -> str:
    mean, low, high = map(_short, estimate)
    return mean if estimate.low is None or low == high else f"{mean} ({low} to {high})"


def _short(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
