"""A run that is made longer until it is steady, or has reached a cap.

Means say little while queues are still filling, and how long that takes is not known in advance: from tens of
slots to a million. So the scenario is run with its second half measured. If its summary does not call it
steady, it is run again from slot 0, GROWTH times as long. Only the last attempt is reported.

A study may measure a fixed number of slots at the end instead. Slow filling would not show in so few, so the
whole second half is still judged. Such a study counts control bytes, so those must have settled too: they can
go on falling long after the backlog has settled.

The array engine meters bytes, but only agents have a time that their decisions take. Where that is wanted,
the run is fast-forwarded through all but its last slots, and agents take over from the snapshot. If it is
plainly not steady by then, they are not started.

Two kinds of scenario are run only once: one with events, as it is written, since its events have fixed slots;
and one that the linear program shows to be overloaded, since no length would make it steady.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.orchestrator.results.measures.backlog_history import BacklogHistory
from gdcnc.orchestrator.results.measures.collector import Collector, MetricsRow, RunObserver, StopRun
from gdcnc.orchestrator.results.measures.overload import must_grow, overrule_beyond_capacity
from gdcnc.orchestrator.results.measures.steadiness import have_bytes_settled, judge_network
from gdcnc.orchestrator.results.measures.trend import Trend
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
    measured: int = 0
    """How many slots at the end are measured; 0 for the second half. It does not go with `timed`."""


def until_steady_job(document: Mapping[str, Any], lengths: Lengths, engine: str | None = None) -> Job:
    """Its result is a run's summary, with the slots that were skipped as `fast_forward`."""
    return Job(_settle, document, (tuple(lengths), engine))


class _StopUnlessSteady(RunObserver):
    """Looks at the last window that ends by this slot."""

    def __init__(self, slot: int) -> None:
        self._slot = slot

    def window(self, collector: Collector, row: MetricsRow) -> None:
        is_last = collector.slot <= self._slot < collector.schedule.window_end(collector.slot)
        if is_last and not is_steady(collector):
            raise StopRun


class _SecondHalf(RunObserver):
    """Judges the whole network's backlog in the second half of a run, wherever its warm-up ends."""

    def __init__(self) -> None:
        self._trend, self._history, self._arrived = Trend(1), BacklogHistory(), 0.0

    def window(self, collector: Collector, row: MetricsRow) -> None:
        if 2 * collector.slot > collector.schedule.slots:
            self._trend.add(collector.slot, [sum(collector.pending)])
            self._history.add([row["backlog"] * row["slots"] * TICKS_PER_PACKET], row["slots"])
            self._arrived += row["arrived"] * TICKS_PER_PACKET

    def is_steady(self, scenario: Scenario) -> bool:
        return judge_network(self._trend, self._history, int(self._arrived), scenario.burst_slots).is_steady


class _ControlBytes(RunObserver):
    """Those of the last three quarters of a run."""

    def __init__(self) -> None:
        self.history = BacklogHistory()

    def window(self, collector: Collector, row: MetricsRow) -> None:
        if 4 * collector.slot > collector.schedule.slots:
            size = row["state_bytes"] + row["bias_bytes"] + row["route_bytes"]
            self.history.add([size * row["slots"]], row["slots"])


def _settle(document: Mapping[str, Any], plain_lengths: Sequence[int], engine: str | None) -> Result:
    from gdcnc.orchestrator.optimum.bound import quick_optimum  # It loads scipy.

    scenario = load(document)
    optimum = quick_optimum(scenario)
    if scenario.document.events:
        summary = dict(run_quietly(scenario, engine), fast_forward=0)
    else:
        lengths = Lengths(*plain_lengths)
        if must_grow(optimum, scenario.has_buffers):
            lengths = lengths._replace(cap=min(lengths.first, lengths.cap))
        summary = _run_until_steady(scenario, lengths, engine)
    overrule_beyond_capacity(summary, optimum)
    return summary


def _run_until_steady(scenario: Scenario, lengths: Lengths, engine: str | None) -> Result:
    slots = lengths.first
    while slots < lengths.cap:
        with suppress(StopRun):
            summary = _run(scenario, slots, lengths, engine, is_last=False)
            if summary["steady"]:
                return summary
        slots *= GROWTH
    return _run(scenario, lengths.cap, lengths, engine, is_last=True)


def _run(scenario: Scenario, slots: int, lengths: Lengths, engine: str | None, is_last: bool) -> Result:
    warmup = slots - lengths.measured if lengths.measured else slots // 2
    scenario = load(scenario, {"slots": slots, "run.warmup": warmup})
    if not lengths.timed:
        if not lengths.measured:
            return dict(run_quietly(scenario, engine), fast_forward=0)
        second_half, control_bytes = _SecondHalf(), _ControlBytes()
        summary = dict(run_quietly(scenario, engine, [second_half, control_bytes]), fast_forward=0)
        if summary["backlog_trend"] != "growing" and warmup > slots // 2:
            summary["steady"] = second_half.is_steady(scenario)
        summary["steady"] &= have_bytes_settled(control_bytes.history, scenario.burst_slots)
        return summary
    skipped = max(slots - lengths.timed, slots // 2)
    # The fast-forwarded part speaks for the run only if it holds nearly all of the measured slots.
    can_stop_early = skipped >= 0.9 * slots and not is_last
    observers = [_StopUnlessSteady(skipped)] if can_stop_early else []
    settings = Settings("sim", log_level="error", fast_forward=skipped)
    return dict(measure(scenario, settings, observers), fast_forward=skipped)
