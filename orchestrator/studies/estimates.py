"""A mean over seeds or layouts, with its confidence interval or its range."""

import math
from collections.abc import Iterable, Sequence
from statistics import covariance, fmean, stdev, variance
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


def ratio_of_means(pairs: Sequence[tuple[float, float]]) -> Estimate:
    """The mean of the first values over that of the second, with Fieller's 95% interval for paired samples.

    A ratio r is in the interval if Student's test cannot tell the mean of x - r * y from 0. That is a
    quadratic inequality in r. There is no interval if the mean of y cannot itself be told from 0.
    """
    from scipy.special import stdtrit

    if not any(y for _, y in pairs):
        return Estimate(None)
    xs, ys = zip(*pairs)
    mean_x, mean_y = fmean(xs), fmean(ys)
    if len(pairs) < 2:
        return Estimate(mean_x / mean_y)
    spread = float(stdtrit(len(pairs) - 1, 0.975)) ** 2 / len(pairs)
    quadratic = mean_y**2 - spread * variance(ys)
    linear = mean_x * mean_y - spread * covariance(xs, ys)
    constant = mean_x**2 - spread * variance(xs)
    if quadratic <= 0:
        return Estimate(mean_x / mean_y)
    root = math.sqrt(max(linear**2 - quadratic * constant, 0))
    return Estimate(mean_x / mean_y, max((linear - root) / quadratic, 0), (linear + root) / quadratic)


def in_words(estimate: Estimate, digits: int = 3) -> str:
    mean, low, high = (short(value, digits) for value in estimate)
    return mean if estimate.low is None or low == high else f"{mean} ({low} to {high})"


def short(value: float | None, digits: int = 3) -> str:
    """With this many significant digits, but with all of those before the point."""
    if value is None:
        return "-"
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"
