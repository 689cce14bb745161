"""One run of a search, which tells whether a load is carried.

A probe measures the *shortfall*: the share of the traffic that arrived in the second half of the run so far,
but was not delivered, at the destination that fared worst. Both overload and queues that are still filling
cause a shortfall. They differ over time. As the run doubles in length, the shortfall from filling shrinks,
and that from overload stays. So a probe looks each time that its length has doubled, and ends as

- *carried*, if the shortfall is at most MOST_SHORTFALL;
- *overloaded*, if it is larger and has hardly shrunk;
- or neither, if it runs out of slots first.

V is set to 0, since it does not change what can be carried, only how long queues take to fill.

A probe stands for its load only if that much really arrives. Capacity depends on mean rates alone, so
arrivals that could stray from their mean within a probe are replaced by constant ones.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.orchestrator.plan.algorithms import algorithm_named
from gdcnc.orchestrator.results.measures.collector import Collector, MetricsRow, RunObserver, StopRun
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.jobs import run_quietly

Probe = dict[str, Any]
"""As `gdcnc search --json` shows it: load, slots, shortfall, carried, overloaded and smoothed."""

MOST_SHORTFALL = 0.01

_DOUBLINGS = 4
_DOUBLINGS_SOURCE_ROUTED = 1  # It builds no gradient of queues, so it has little to fill.
_SHRINKING = 0.85
"""A shortfall is shrinking if it is below this share of the one before."""
_NOTHING_YET = 0.98
"""With this much missing, the first packets may still be on their way."""
_STEADY_PACKETS = 40_000  # A Poisson count this large has a standard deviation of 0.5%.
_FEWEST_TICKS = 200  # One tick is then 0.5%.


class _ShortfallObserver(RunObserver):
    """Stops the run once it is plainly carried or overloaded."""

    def __init__(self, scenario: Scenario, window_slots: int) -> None:
        self.shortfall = math.inf
        self.slots = 0
        self.is_overloaded = False
        self._next_look = window_slots
        self._last_totals: list[tuple[int, int]] = []
        """For each destination, the ticks that had arrived and been delivered at the last look."""
        # Deliveries do not name their source, so all that is missing counts against a service's smallest one.
        self._rate_over_smallest = []
        for service in scenario.services:
            rates = [source.rate for source in service.sources if source.rate]
            self._rate_over_smallest.append(float(sum(rates) / min(rates, default=1)))

    def window(self, collector: Collector, row: MetricsRow) -> None:
        if collector.slot < self._next_look:
            return
        self._next_look *= 2
        arrived = [collector.arrived[service] for service in collector.service_of]
        last_totals, self._last_totals = self._last_totals, list(zip(arrived, collector.delivered))
        if not last_totals:
            return
        by_destination = []
        for destination, (arrived_before, delivered_before) in enumerate(last_totals):
            newly_arrived = arrived[destination] - arrived_before
            if newly_arrived > 0:
                missing = 1 - (collector.delivered[destination] - delivered_before) / newly_arrived
                by_destination.append((missing, self._rate_over_smallest[collector.service_of[destination]]))
        missing, factor = max(by_destination, key=math.prod)
        earlier_shortfall = self.shortfall
        self.shortfall, self.slots = max(missing * factor, 0.0), collector.slot
        if self.shortfall <= MOST_SHORTFALL:
            raise StopRun
        if self.shortfall >= _SHRINKING * earlier_shortfall and missing < _NOTHING_YET:
            self.is_overloaded = True
            raise StopRun


def lowest_measurable_load(scenario: Scenario, window_slots: int) -> float:
    """Below it, some source sends too few ticks in a window."""
    rates = [source.rate for service in scenario.services for source in service.sources if source.rate]
    return float(_FEWEST_TICKS * scenario.mbps_per_packet / (min(rates) * TICKS_PER_PACKET * window_slots))


def run_probe(scenario: Scenario, tried_load: float, window_slots: int, engine: str | None = None) -> Probe:
    """The shortest probe takes two windows."""
    is_source_routed = algorithm_named(scenario.document.control.algorithm).is_source_routed
    doublings = _DOUBLINGS_SOURCE_ROUTED if is_source_routed else _DOUBLINGS
    most_slots = 2 * window_slots * 2**doublings
    settings = {"V": 0, "slots": most_slots, "run.warmup": 0, "run.window": window_slots, "load": tried_load}
    is_smoothed = _arrivals_may_stray(scenario, tried_load, window_slots)
    probed = load(_with_constant_arrivals(scenario) if is_smoothed else scenario, settings)
    observer = _ShortfallObserver(scenario, window_slots)
    with suppress(StopRun):
        run_quietly(probed, engine, [observer])
    return {
        "load": tried_load,
        "slots": observer.slots,
        "shortfall": min(observer.shortfall, 1.0),
        "carried": observer.shortfall <= MOST_SHORTFALL,
        "overloaded": observer.is_overloaded,
        "smoothed": is_smoothed,
    }


def _arrivals_may_stray(scenario: Scenario, tried_load: float, window_slots: int) -> bool:
    least_mbps = _STEADY_PACKETS * scenario.mbps_per_packet / (tried_load * window_slots)
    return any(
        service.arrivals == "onoff" or (service.arrivals == "poisson" and source.rate < least_mbps)
        for service in scenario.services
        for source in service.sources
        if source.rate
    )


def _with_constant_arrivals(scenario: Scenario) -> Scenario:
    raw = scenario.document.as_written()
    for service in raw["services"]:
        service["arrivals"] = "constant"
    return replace(scenario, origin=scenario.origin._replace(raw=raw))
