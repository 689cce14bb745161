"""A run that is made longer until it is steady, or has reached a cap.

Means say little while queues are still filling, and how long that takes is not known in advance: from tens of
slots to a million. So the scenario is run with its second half measured. If its summary does not call it
steady, it is run again from slot 0, GROWTH times as long. Only the last attempt is reported.

Only agents send real messages, so only they can meter bytes, and they are slow. Where the compiled engine can
run the algorithm, it *fast-forwards* through all but the last slots, and agents take over from its snapshot.
If the run is plainly not steady by then, the agents are not started.

Two kinds of scenario are run only once: one with events, as it is written, since its events have fixed slots;
and one that the linear program shows to be overloaded, since no length would make it steady.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from gdcnc.orchestrator.results.measures.collector import Collector, MetricsRow, RunObserver, StopRun
from gdcnc.orchestrator.results.measures.overload import is_beyond_capacity, overrule_beyond_capacity
from gdcnc.orchestrator.results.summary import is_steady
from gdcnc.orchestrator.runs.measure import measure
from gdcnc.orchestrator.runs.settings import Settings, array_can_run
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.workers import Job, Result

GROWTH = 4
"""It is large, since each attempt is one more chance for slowly filling queues to pass as steady."""


class Lengths(NamedTuple):
    """In slots."""

    first: int
    cap: int
    metered: int = 0
    """How many slots agents run after fast-forwarding. Where that is not possible, they run all."""


def until_steady_job(scenario: Scenario, lengths: Lengths) -> Job:
    """Its result is a run's summary, with the slots that were skipped as `fast_forward`."""
    return Job(_settle, scenario.document.as_written(), tuple(lengths))


class _StopUnlessSteady(RunObserver):
    """Looks at the last window that ends by this slot."""

    def __init__(self, slot: int) -> None:
        self._slot = slot

    def window(self, collector: Collector, row: MetricsRow) -> None:
        is_last = collector.slot <= self._slot < collector.schedule.window_end(collector.slot)
        if is_last and not is_steady(collector):
            raise StopRun


def _settle(document: Mapping[str, Any], first: int, cap: int, metered: int) -> Result:
    from gdcnc.orchestrator.optimum.bound import quick_optimum  # It loads scipy.

    scenario = load(document)
    optimum = quick_optimum(scenario)
    if scenario.document.events:
        summary = dict(measure(scenario, Settings(log_level="error")), fast_forward=0)
    elif is_beyond_capacity(optimum):
        summary = _run_until_steady(scenario, Lengths(first, min(first, cap), metered))
    else:
        summary = _run_until_steady(scenario, Lengths(first, cap, metered))
    overrule_beyond_capacity(summary, optimum)
    return summary


def _run_until_steady(scenario: Scenario, lengths: Lengths) -> Result:
    slots, is_compiled = lengths.first, array_can_run(Settings().plan(scenario))
    while slots < lengths.cap:
        with suppress(StopRun):
            summary = _run(scenario, slots, lengths.metered, is_compiled, is_last=False)
            if summary["steady"]:
                return summary
        slots *= GROWTH
    return _run(scenario, lengths.cap, lengths.metered, is_compiled, is_last=True)


def _run(scenario: Scenario, slots: int, metered: int, is_compiled: bool, is_last: bool) -> Result:
    scenario = load(scenario, {"slots": slots, "run.warmup": slots // 2})
    if not is_compiled:
        engine, skipped = "sim", 0
    elif not metered:
        engine, skipped = "array", 0
    else:
        engine, skipped = "sim", max(slots - metered, slots // 2)
    # The fast-forwarded part speaks for the run only if it holds nearly all of the measured slots.
    can_stop_early = skipped >= 0.9 * slots and not is_last
    observers = [_StopUnlessSteady(skipped)] if can_stop_early else []
    settings = Settings(engine, log_level="error", fast_forward=skipped)
    return dict(measure(scenario, settings, observers), fast_forward=skipped)
