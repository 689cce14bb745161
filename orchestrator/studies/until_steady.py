"""A run that is made longer until it is steady, or has reached a cap."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from gdcnc.orchestrator.results.measures.collector import Collector, MetricsRow, Observer, StopRun
from gdcnc.orchestrator.results.measures.overload import is_beyond_capacity, overrule_beyond_capacity
from gdcnc.orchestrator.results.summary import is_steady
from gdcnc.orchestrator.runs.measure import measure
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

    def window(self, collector: Collector, row: MetricsRow) -> None:
        is_last = collector.slot <= self._slot < collector.schedule.window_end(collector.slot)
        if is_last and not is_steady(collector):
            raise StopRun


def _settle(document: Mapping[str, Any], first: int, cap: int, metered: int) -> Result:
    from gdcnc.orchestrator.optimum.bound import quick_optimum  # It loads scipy.

    given = load(document)
    optimum = quick_optimum(given)
    if given.document.events:
        summary = dict(measure(given, Settings(log_level="error")), fast_forward=0)
    elif is_beyond_capacity(optimum):  # No length would make it steady.
        summary = _run_until_steady(given, Lengths(first, min(first, cap), metered))
    else:
        summary = _run_until_steady(given, Lengths(first, cap, metered))
    overrule_beyond_capacity(summary, optimum)
    return summary


def _run_until_steady(given: Scenario, lengths: Lengths) -> Result:
    slots, is_compiled = lengths.first, can_compile(Settings().plan(given))
    while slots < lengths.cap:
        with suppress(StopRun):
            summary = _run(given, slots, lengths.metered, is_compiled, is_last=False)
            if summary["steady"]:
                return summary
        slots *= GROWTH
    return _run(given, lengths.cap, lengths.metered, is_compiled, is_last=True)


def _run(given: Scenario, slots: int, metered: int, is_compiled: bool, is_last: bool) -> Result:
    scenario = load(given, {"slots": slots, "run.warmup": slots // 2})
    skipped = max(slots - metered, slots // 2) if is_compiled and metered else 0
    settings = Settings("array" if is_compiled and not metered else "sim", "error", fast_forward=skipped)
    # The fast-forwarded part speaks for the run only if it holds nearly all of the measured slots.
    can_stop_early = skipped >= 0.9 * slots and not is_last
    observers = [_StopUnlessSteady(skipped)] if can_stop_early else []
    return dict(measure(scenario, settings, observers), fast_forward=skipped)
