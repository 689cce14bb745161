"""A mean over seeds or layouts, with its interval."""

import math
from collections.abc import Iterable
from statistics import fmean, stdev
from typing import NamedTuple


class Estimate(NamedTuple):
    mean: float | None
    low: float | None = None
    high: float | None = None


def interval(values: Iterable[float | None]) -> Estimate:
    """The mean, and Student's 95% interval where there are two values or more."""
    from scipy.special import stdtrit

    known = [value for value in values if value is not None]
    if len(known) < 2:
        return Estimate(known[0] if known else None)
    half = float(stdtrit(len(known) - 1, 0.975)) * stdev(known) / math.sqrt(len(known))
    return Estimate(fmean(known), fmean(known) - half, fmean(known) + half)


def spread(values: Iterable[float | None]) -> Estimate:
    """The mean, the least and the greatest."""
    known = [value for value in values if value is not None]
    return Estimate(fmean(known), min(known), max(known)) if known else Estimate(None)


def ratio_interval(ratios: Iterable[float]) -> Estimate:
    """On the log scale, so that a ratio and its inverse say the same. With a zero among them, plain."""
    known = list(ratios)
    if not all(each > 0 for each in known):
        plain = interval(known)
        return plain._replace(low=plain.low and max(plain.low, 0))
    return Estimate(*(None if each is None else math.exp(each) for each in interval(map(math.log, known))))


def in_words(estimate: Estimate) -> str:
    mean, low, high = (_short(each) for each in estimate)
    return mean if estimate.low is None or low == high else f"{mean} ({low} to {high})"


def _short(value: float | None) -> str:
    return "-" if value is None else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
