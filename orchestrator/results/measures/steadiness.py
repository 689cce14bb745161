"""Whether a run reached a steady state, so that its means do not depend on its length.

The backlog of each destination is judged by itself, since a large healthy service would hide a small
overloaded one, and so is the whole network's, which shows a slow drift sooner. A backlog is *growing* if a
line through it clearly rises. It is *steady* if it does not grow, and its means over the four quarters of
the measured slots differ by no more than noise, or by too little to matter. Noise is estimated from the
steps between neighbouring stretches, so a backlog that wanders for as long as the run lasts is not steady.

docs/run-folder.md says how often this errs; bench/steadiness.py measures that.
"""

from collections.abc import Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdcnc.orchestrator.results.measures.backlog_history import BacklogHistory
from gdcnc.orchestrator.results.measures.trend import Trend

Amounts = NDArray[np.float64]

_QUARTERS = 4
_FEWEST_BURSTS = 12  # With fewer on-off cycles than this, no run is called steady.
_STANDARD_ERRORS = 6  # Quarters may differ by this many, as noise.
# Quarters that differ by less than both of these are as good as equal.
_SHARE_OF_BACKLOG = 0.05
_SHARE_OF_ARRIVALS = 0.005
# Among many destinations, some backlog always wanders by chance. That counts only if it holds traffic back.
_DESTINATION_SHARE_OF_ARRIVALS = 0.002
# A run with too few windows for quarters is steady if all but this share of its arrivals passed through.
_SHARE_LEFT_BEHIND = 0.02
# Control bytes have settled if their means over three parts differ by less than any of these.
_STANDARD_ERRORS_OF_BYTES, _SHARE_OF_BYTES, _FEW_BYTES = 4, 0.2, 0.01


class Verdict(NamedTuple):
    is_growing: bool
    is_steady: bool


def judge_network(trend: Trend, history: BacklogHistory, arrived: int, burst_slots: int) -> Verdict:
    """`arrived` is in copies after warm-up, and `burst_slots` is the longest on-off cycle, or 0."""
    return _judge(trend, history, np.array([arrived], float), burst_slots, is_network=True)[0]


def judge_destinations(
    trend: Trend, history: BacklogHistory, arrived: Sequence[float], burst_slots: int
) -> list[Verdict]:
    return _judge(trend, history, np.array(arrived, float), burst_slots, is_network=False)


def have_bytes_settled(history: BacklogHistory, burst_slots: int) -> bool:
    """`history` has the control bytes of the last three quarters of a run."""
    parts = _QUARTERS - 1
    if min(len(history), history.slots // max(burst_slots, 1)) < parts:
        return True  # It is too short to tell, and the test of its backlog is then strict.
    means = history.means(parts)
    noise = _standard_error(history, parts, burst_slots, ignores_jumps=False)[0]
    return bool(
        np.ptp(means) <= max(_STANDARD_ERRORS_OF_BYTES * noise, _SHARE_OF_BYTES * means.max(), _FEW_BYTES)
    )


def _judge(
    trend: Trend, history: BacklogHistory, arrived: Amounts, burst_slots: int, is_network: bool
) -> list[Verdict]:
    slots = history.slots
    is_growing = trend.is_growing(slots, arrived)
    if not slots or slots < _FEWEST_BURSTS * burst_slots:
        is_level = np.zeros(len(arrived), bool)
    elif len(history) < _QUARTERS:
        is_level = abs(trend.rise(slots)) <= _SHARE_LEFT_BEHIND * arrived
    else:
        quarters = history.means(_QUARTERS)
        negligible = np.minimum(_SHARE_OF_BACKLOG * quarters.mean(axis=0), _SHARE_OF_ARRIVALS * arrived)
        if not is_network:
            negligible = np.maximum(negligible, _DESTINATION_SHARE_OF_ARRIVALS * arrived)
        # Without bursts the whole network's backlog is smooth, so one large jump is a change, not noise.
        ignores_jumps = is_network and not burst_slots
        noise = _STANDARD_ERRORS * _standard_error(history, _QUARTERS, burst_slots, ignores_jumps)
        is_level = np.ptp(quarters, axis=0) <= np.maximum(negligible, noise)
    return [Verdict(bool(grows), bool(level and not grows)) for grows, level in zip(is_growing, is_level)]


def _standard_error(history: BacklogHistory, parts: int, burst_slots: int, ignores_jumps: bool) -> Amounts:
    """Of the mean over one of so many equal parts."""
    # Stretches within one burst are alike, and would make the noise look smaller than it is.
    stretches = min(len(history), history.slots // max(burst_slots, 1))
    steps = np.diff(history.means(stretches), axis=0)
    if ignores_jumps:
        # For a normal distribution, the median step is 0.954 standard deviations of one stretch.
        deviation = np.median(abs(steps - np.median(steps, axis=0)), axis=0) / 0.954
    else:
        deviation = np.sqrt(np.mean(steps**2, axis=0) / 2)
    return np.asarray(deviation / sqrt(stretches / parts))
