"""Looks results up in the rows of the paper's experiments, as one number for each layout."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from gdcnc.orchestrator.studies.rows import Row, grouped, rows_where

ByLayout = Mapping[int, float]

NEAR_UPLINK = 0.95
"""A layout is limited by an uplink if uniform power already carries this share of what that lets out."""
_MOST_UNDELIVERED = 0.005


def wanders(row: Row) -> bool:
    """Not steady, yet neither filling nor overloaded. Users walk, so the network never stands still."""
    return (
        row["steady"] is False
        and row["backlog_trend"] == "settled"
        and abs((row["delivered_share"] or 0) - 1) <= _MOST_UNDELIVERED
    )


def is_usable(row: Row) -> bool:
    return not row["error"] and (row["steady"] is not False or wanders(row))


def ratios(first: ByLayout, second: ByLayout) -> ByLayout:
    return {layout: first[layout] / second[layout] for layout in first if second.get(layout)}


def differences(first: ByLayout, second: ByLayout) -> ByLayout:
    return {layout: first[layout] - second[layout] for layout in first if layout in second}


class Results:
    def __init__(self, rows: list[Row]) -> None:
        self.rows = [row for row in rows if is_usable(row)]
        self._timed = rows_where(rows, experiment="agents", error=None)

    def by_layout(
        self, key: str, experiment: str, algorithm: str, factor: float = 1, **where: Any
    ) -> ByLayout:
        """The column `key` times `factor`, in the usable rows that match."""
        rows = rows_where(self.rows, experiment=experiment, algorithm=algorithm, **where)
        return {row["layout"]: row[key] * factor for row in rows if row.get(key) is not None}

    def rate(self, algorithm: str, power: str) -> ByLayout:
        return self.by_layout("largest_mbps", "rate", algorithm, power=power)

    def decide_us(self, algorithm: str, power: str, destinations: int = 3) -> ByLayout:
        """Steady or not, since EDSPA cannot carry the rate at which all are timed."""
        rows = rows_where(self._timed, algorithm=algorithm, power=power, destinations=destinations)
        return {row["layout"]: row["decide_us"] for row in rows}

    def power_gain(self, is_uplink_limited: bool | None = None) -> ByLayout:
        """The largest rate under optimal power over that under uniform, on all layouts or on one kind."""
        uniform = self.by_layout("largest_mbps", "power", "gdcnc", power="uniform")
        shares = ratios(uniform, self.by_layout("uplink_mbps", "power", "gdcnc", power="uniform"))
        gains = ratios(self.by_layout("largest_mbps", "power", "gdcnc", power="optimal"), uniform)
        if is_uplink_limited is None:
            return gains
        return {
            layout: gain
            for layout, gain in gains.items()
            if (shares[layout] >= NEAR_UPLINK) == is_uplink_limited
        }

    def delay_s_at_cost(self, algorithm: str, destinations: int, cost: float) -> ByLayout:
        """Interpolates the logarithm of delay between the two values of V whose costs lie on either side."""
        rows = rows_where(
            self.rows, experiment="destinations", algorithm=algorithm, destinations=destinations
        )
        seconds = {}
        for (layout,), runs in grouped(rows, "layout").items():
            for dear, cheap in pairwise(sorted(runs, key=lambda row: row["V"])):
                high, low = dear["scheduled_cost"], cheap["scheduled_cost"]
                if low <= cost < high:
                    growth = math.pow(cheap["delay_ms"] / dear["delay_ms"], (high - cost) / (high - low))
                    seconds[layout] = dear["delay_ms"] * growth / 1e3
        return seconds
