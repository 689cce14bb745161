"""The rows of the paper's experiments, as one figure for each layout."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from gdcnc.orchestrator.studies.rows import Row, grouped, picked

ByLayout = Mapping[int, float]

NEAR_UPLINK = 0.95
_DELIVERED = 0.005


def wanders(row: Row) -> bool:
    """Not steady, yet neither filling nor overloaded. Users walk, so the network never stands still."""
    return (
        row["steady"] is False
        and row["backlog_trend"] == "settled"
        and abs((row["delivered_share"] or 0) - 1) <= _DELIVERED
    )


def counts(row: Row) -> bool:
    return not row["error"] and (row["steady"] is not False or wanders(row))


def over(these: ByLayout, those: ByLayout) -> ByLayout:
    return {layout: these[layout] / those[layout] for layout in these if those.get(layout)}


def less(these: ByLayout, those: ByLayout) -> ByLayout:
    return {layout: these[layout] - those[layout] for layout in these if layout in those}


class Results:
    def __init__(self, rows: list[Row]) -> None:
        self.rows = [row for row in rows if counts(row)]
        self._timed = picked(rows, experiment="agents", error=None)

    def of(self, key: str, experiment: str, algorithm: str, factor: float = 1, **where: Any) -> ByLayout:
        rows = picked(self.rows, experiment=experiment, algorithm=algorithm, **where)
        return {row["layout"]: row[key] * factor for row in rows if row.get(key) is not None}

    def rate(self, algorithm: str, power: str) -> ByLayout:
        return self.of("largest_mbps", "rate", algorithm, power=power)

    def decide_us(self, algorithm: str, power: str, destinations: int = 3) -> ByLayout:
        """Of any run, since EDSPA cannot carry the rate at which all are timed."""
        rows = picked(self._timed, algorithm=algorithm, power=power, destinations=destinations)
        return {row["layout"]: row["decide_us"] for row in rows}

    def power_gain(self, is_uplink_limited: bool | None = None) -> ByLayout:
        """A layout is limited by an uplink if uniform power already carries nearly all that this lets out."""
        uniform = self.of("largest_mbps", "power", "gdcnc", power="uniform")
        shares = over(uniform, self.of("uplink_mbps", "power", "gdcnc", power="uniform"))
        gains = over(self.of("largest_mbps", "power", "gdcnc", power="optimal"), uniform)
        return {at: gains[at] for at in gains if is_uplink_limited in (None, shares[at] >= NEAR_UPLINK)}

    def delay_s_at_cost(self, algorithm: str, destinations: int, cost: float) -> ByLayout:
        """Between the two values of V whose scheduled costs lie on either side, on a log scale of delay."""
        rows = picked(self.rows, experiment="destinations", algorithm=algorithm, destinations=destinations)
        found = {}
        for (layout,), runs in grouped(rows, "layout").items():
            for dear, cheap in pairwise(sorted(runs, key=lambda row: row["V"])):
                if cheap["scheduled_cost"] <= cost < dear["scheduled_cost"]:
                    way = (dear["scheduled_cost"] - cost) / (dear["scheduled_cost"] - cheap["scheduled_cost"])
                    found[layout] = (
                        dear["delay_ms"] * math.pow(cheap["delay_ms"] / dear["delay_ms"], way) / 1e3
                    )
        return found
