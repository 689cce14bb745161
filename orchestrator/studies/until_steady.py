"""A run that is made longer until it is steady, or has reached a cap.

Means say little while queues are still filling, and how long that takes is not known in advance: from tens of
slots to a million. So the scenario is run with its second half measured. If its summary does not call it
steady, it is run again from slot 0, GROWTH times as long. Only the last attempt is reported.

The array engine meters bytes, but only agents have a time that their decisions take. Where that is wanted,
the run is fast-forwarded through all but its last slots, and agents take over from the snapshot. If it is
plainly not steady by then, they are not started.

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
from gdcnc.orchestrator.runs.settings import Settings
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.jobs import run_quietly
from gdcnc.orchestrator.studies.workers import Job, Result

GROWTH = 4
"""It is large, since each attempt is one more chance for slowly filling queues to pass as steady."""


class Lengths(NamedTuple):
    """In slots."""

    first: int
    cap: int
    timed: int = 0
    """How many slots agents run at the end, so that their decisions are timed."""


def until_steady_job(scenario: Scenario, lengths: Lengths, engine: str | None = None) -> Job:
    """Its result is a run's summary, with the slots that were skipped as `fast_forward`."""
    return Job(_settle, scenario.document.as_written(), (*lengths, engine))


class _StopUnlessSteady(RunObserver):
    """Looks at the last window that ends by this slot."""

    def __init__(self, slot: int) -> None:
        self._slot = slot

    def window(self, collector: Collector, row: MetricsRow) -> None:
        is_last = collector.slot <= self._slot < collector.schedule.window_end(collector.slot)
        if is_last and not is_steady(collector):
            raise StopRun


def _settle(document: Mapping[str, Any], first: int, cap: int, timed: int, engine: str | None) -> Result:
    from gdcnc.orchestrator.optimum.bound import quick_optimum  # It loads scipy.

    scenario = load(document)
    optimum = quick_optimum(scenario)
    if scenario.document.events:
        summary = dict(run_quietly(scenario, engine), fast_forward=0)
    else:
        cap = min(first, cap) if is_beyond_capacity(optimum) else cap
        summary = _run_until_steady(scenario, Lengths(first, cap, timed), engine)
    overrule_beyond_capacity(summary, optimum)
    return summary


def _run_until_steady(scenario: Scenario, lengths: Lengths, engine: str | None) -> Result:
    slots = lengths.first
    while slots < lengths.cap:
        with suppress(StopRun):
            summary = _run(scenario, slots, lengths.timed, engine, is_last=False)
            if summary["steady"]:
                return summary
        slots *= GROWTH
    return _run(scenario, lengths.cap, lengths.timed, engine, is_last=True)


def _run(scenario: Scenario, slots: int, timed: int, engine: str | None, is_last: bool) -> Result:
    scenario = load(scenario, {"slots": slots, "run.warmup": slots // 2})
    if not timed:
        return dict(run_quietly(scenario, engine), fast_forward=0)
    skipped = max(slots - timed, slots // 2)
    # The fast-forwarded part speaks for the run only if it holds nearly all of the measured slots.
    can_stop_early = skipped >= 0.9 * slots and not is_last
    observers = [_StopUnlessSteady(skipped)] if can_stop_early else []
    settings = Settings("sim", log_level="error", fast_forward=skipped)
    return dict(measure(scenario, settings, observers), fast_forward=skipped)
