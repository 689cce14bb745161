"""A run that is made longer until it is steady, or has reached a cap."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from gdcnc.orchestrator.results.collector import Collector, Observer, StopRun
from gdcnc.orchestrator.results.summary import is_steady
from gdcnc.orchestrator.runs.measuring import measure
from gdcnc.orchestrator.runs.settings import Settings, can_compile
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.workers import Job, Result

GROWTH = 4
"""Few looks, far apart: each is one more chance for a slow fill to pass."""


class Lengths(NamedTuple):
    """In slots. The second half of a run is measured."""

    first: int
    cap: int
    metered: int = 0
    """Where `array` can run the rest, agents run this many at the end. Elsewhere they run all."""


def settling_job(scenario: Scenario, lengths: Lengths) -> Job:
    """Its result is a summary, with `fast_forward`. A scenario with events runs as it is written."""
    return Job(_settle, scenario.document.as_written(), tuple(lengths))


class _StopUnlessSteady(Observer):
    """Saves the agents' part of a run that will not do."""

    def __init__(self, slot: int) -> None:
        self._slot = slot

    def window(self, collector: Collector, row: dict[str, float]) -> None:
        is_last = collector.slot <= self._slot < collector.schedule.window_end(collector.slot)
        if is_last and not is_steady(collector):
            raise StopRun


def _settle(document: Mapping[str, Any], first: int, cap: int, metered: int) -> Result:
    given = load(document)
    if given.document.events:
        return dict(measure(given, Settings(log_level="error")), fast_forward=0)
    slots, is_compiled = first, can_compile(Settings().plan(given))
    while slots < cap:
        with suppress(StopRun):
            if (summary := _run(given, slots, metered, is_compiled, is_last=False))["steady"]:
                return summary
        if slots == first and _is_beyond_capacity(given):
            cap = first
        slots *= GROWTH
    return _run(given, cap, metered, is_compiled, is_last=True)


def _run(given: Scenario, slots: int, metered: int, is_compiled: bool, is_last: bool) -> Result:
    scenario = load(given, {"slots": slots, "run.warmup": slots // 2})
    skipped = max(slots - metered, slots // 2) if is_compiled and metered else 0
    settings = Settings("array" if is_compiled and not metered else "sim", "error", fast_forward=skipped)
    observers = [_StopUnlessSteady(skipped)] if skipped and not is_last else []
    return dict(measure(scenario, settings, observers), fast_forward=skipped)


def _is_beyond_capacity(scenario: Scenario) -> bool:
    from gdcnc.orchestrator.optimum.bound import quick_optimum  # It loads scipy.

    optimum = quick_optimum(scenario)
    return optimum is not None and optimum["min_cost"] is None
