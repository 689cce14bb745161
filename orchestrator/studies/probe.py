"""One run of a search: whether a load is carried, and how much of it at the least.

Filling queues and overload both leave traffic undelivered. They differ over time: as a run doubles
in length, the share that filling withholds shrinks, and that of overload stays. A probe runs until
one of the two is plain. V is set to 0, since it does not change what can be carried, only how long
queues take to fill.

A probe stands for its load only if that much really arrives. Capacity depends on mean rates alone, so
arrivals that could stray from their mean within a probe are replaced by constant ones.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.orchestrator.plan.algorithms import algorithm_named
from gdcnc.orchestrator.results.measures.collector import Collector, MetricsRow, Observer, StopRun
from gdcnc.orchestrator.runs.measure import measure
from gdcnc.orchestrator.runs.settings import Settings
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.jobs import fastest_engine

SHORTFALL = 0.01

_DOUBLINGS = 4
_DOUBLINGS_SOURCE_ROUTED = 1  # It builds no gradient of queues, so it has little to fill.
_SHRINKING = 0.85
_NOTHING_YET = 0.98
_STEADY_PACKETS = 40_000  # A Poisson count this large has a standard deviation of 0.5%.
_FEWEST_TICKS = 200  # One tick is then 0.5%.


class _Shortfalls(Observer):
    """Looks, each time the run has doubled, at the destination that got least of the last half.

    Deliveries do not name their source, so all that is missing counts against a service's smallest one.
    """

    def __init__(self, scenario: Scenario, half: int) -> None:
        self.shortfall = math.inf
        self.slots = 0
        self.is_overloaded = False
        self._due = half
        self._before: list[tuple[int, int]] = []
        rates = [[each.rate for each in service.sources if each.rate] for service in scenario.services]
        self._over_smallest = [float(sum(each) / min(each, default=1)) for each in rates]

    def window(self, collector: Collector, row: MetricsRow) -> None:
        if collector.slot < self._due:
            return
        self._due *= 2
        now = [
            (collector.arrived[service], got)
            for service, got in zip(collector.service_of, collector.delivered)
        ]
        before, self._before = self._before, now
        if not before:
            return
        missing = [
            (1 - (got - had) / (sent - was), self._over_smallest[service])
            for (sent, got), (was, had), service in zip(now, before, collector.service_of)
            if sent > was
        ]
        share, factor = max(missing, key=math.prod)
        earlier, self.shortfall, self.slots = self.shortfall, max(share * factor, 0.0), collector.slot
        self.is_overloaded = self.shortfall > SHORTFALL and (
            self.shortfall >= _SHRINKING * earlier and share < _NOTHING_YET
        )
        if self.shortfall <= SHORTFALL or self.is_overloaded:
            raise StopRun


def lowest_load(scenario: Scenario, half: int) -> float:
    """Below it, some source sends too little in `half` slots to be measured."""
    smallest = min(each.rate for service in scenario.services for each in service.sources if each.rate)
    return float(_FEWEST_TICKS * scenario.mbps_per_packet / (smallest * TICKS_PER_PACKET * half))


def probe(scenario: Scenario, trying: float, half: int) -> dict[str, Any]:
    """One that is neither `carried` nor `overloaded` ran out of slots with its queues still filling."""
    is_source_routed = algorithm_named(scenario.document.control.algorithm).is_source_routed
    doublings = _DOUBLINGS_SOURCE_ROUTED if is_source_routed else _DOUBLINGS
    length = {"V": 0, "slots": half * 2 ** (doublings + 1), "run.warmup": 0, "run.window": half}
    is_smoothed = _may_stray(scenario, trying * half)
    steady = load(_smoothed(scenario) if is_smoothed else scenario, {**length, "load": trying})
    seen = _Shortfalls(scenario, half)
    with suppress(StopRun):
        measure(steady, Settings(fastest_engine(scenario), log_level="error"), [seen])
    return {
        "load": trying,
        "slots": seen.slots,
        "shortfall": min(seen.shortfall, 1.0),
        "carried": seen.shortfall <= SHORTFALL,
        "overloaded": seen.is_overloaded,
        "smoothed": is_smoothed,
    }


def _may_stray(scenario: Scenario, load_times_slots: float) -> bool:
    least_mbps = _STEADY_PACKETS * scenario.mbps_per_packet / load_times_slots
    return any(
        service.arrivals == "onoff" or (service.arrivals == "poisson" and source.rate < least_mbps)
        for service in scenario.services
        for source in service.sources
        if source.rate
    )


def _smoothed(scenario: Scenario) -> Scenario:
    raw = scenario.document.as_written()
    for service in raw["services"]:
        service["arrivals"] = "constant"
    return replace(scenario, origin=scenario.origin._replace(raw=raw))
