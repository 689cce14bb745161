"""Runs the compiled loop from one event, window or snapshot to the next."""

import asyncio
from collections import deque
from math import ceil
from time import perf_counter

import numpy as np

from gdcnc.channel.virtual_time import VirtualLoop
from gdcnc.nodes.briefing import BATCH_SLOTS
from gdcnc.nodes.runtime.pacing import Pacer
from gdcnc.nodes.snapshot import NodeSnapshot
from gdcnc.orchestrator.engines.array.compiling import announcing_compilation
from gdcnc.orchestrator.engines.array.events import Events
from gdcnc.orchestrator.engines.array.family import NO_SLOTS, Family, SlotInputs
from gdcnc.orchestrator.engines.array.network import Network, Sums, empty_sums, network_of
from gdcnc.orchestrator.engines.array.tracking import TrackedWindow
from gdcnc.orchestrator.engines.array.windows import Reporter
from gdcnc.orchestrator.engines.event_loop import run_coroutine
from gdcnc.orchestrator.engines.snapshot_schedule import SnapshotSchedule
from gdcnc.orchestrator.plan.inputs import NetworkBatch
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.results.live_run import LiveRun, StartAgain

_FEWEST_SLOTS_BETWEEN_SNAPSHOTS = 512
_PACED_STRETCH_S = 0.05


def run_array(run: LiveRun, until: int | None = None) -> None:
    """With `until`, it fast-forwards to a snapshot at that slot, and keeps no pace."""
    pace = 0.0 if until else run.plan.options.pace
    until = until or run.collector.schedule.slots
    while run.slot < until and not run.is_complete:
        try:
            run_coroutine(ArrayStart(run, until, pace).run(), asyncio.new_event_loop if pace else VirtualLoop)
        except StartAgain:
            run.roll_back()


def _family_for(plan: Plan, network: Network, sums: Sums, tracked: TrackedWindow) -> Family:
    # Each is imported only here, since merely declaring compiled functions takes time.
    if plan.algorithm.is_source_routed:
        from gdcnc.orchestrator.engines.array.routing.family import SourceRoutingArrays

        return SourceRoutingArrays(plan, network, sums, tracked)
    if plan.timely:
        from gdcnc.orchestrator.engines.array.timely.family import TimelyArrays

        return TimelyArrays(plan, network, sums, tracked)
    from gdcnc.orchestrator.engines.array.backpressure.family import BackpressureArrays

    return BackpressureArrays(plan, network, sums, tracked)


class ArrayStart:
    """From slot 0 or the run's last snapshot, until the end or until the network is changed from outside."""

    def __init__(self, run: LiveRun, until: int, pace: float = 0.0) -> None:
        self._run, self._until, self.slot = run, until, run.slot
        self._schedule, self._inputs = run.collector.schedule, run.inputs()
        self._pacer = Pacer(pace) if pace else None
        self._longest_stretch = ceil(pace * _PACED_STRETCH_S) if pace else BATCH_SLOTS
        self._snapshot_schedule = SnapshotSchedule(run.slot, _FEWEST_SLOTS_BETWEEN_SNAPSHOTS, pace)
        network = network_of(run.plan.fabric)
        sums = empty_sums(run.plan.fabric, network)
        scenario, self._tracked = run.plan.scenario, TrackedWindow(run.plan)
        variant = scenario.document.control.algorithm
        if run.plan.algorithm.rule:  # One loop serves all rules and nudges on a kind of base.
            variant = f"all rules on a {'learned' if run.plan.learning else 'fixed'} bias"
        variant += " with deadlines" if scenario.has_deadlines and not run.plan.timely else ""
        with announcing_compilation(variant):
            self.family = _family_for(run.plan, network, sums, self._tracked)
            # With no slots to run, this only compiles the loop or loads it, before the clock starts.
            self.family.run_slots(NO_SLOTS)
        self._events = Events(run.plan, network, self.family)
        self._reporter = Reporter(run.collector, network, sums, self.family, self._tracked, run.slot)
        if run.last:
            while self._events.next_slot < run.slot:
                self._events.apply_next()
            nodes = [NodeSnapshot.unpacked(packed) for packed in run.last.nodes]
            self._tracked.load(nodes)
            self.family.load(nodes)
            self._reporter.restore(nodes)
        self._batch: NetworkBatch
        self._batch_end = self.slot
        self._snapshot_slots: deque[int] = deque()
        run.collector.start_clock(self.slot)

    async def run(self) -> None:
        while self.slot < self._until:
            end = self._end_of_stretch(self._until)
            if self._pacer:
                await self._pacer.wait(end - self.slot)
            self._run_stretch(end)
            await asyncio.sleep(0)  # Ctrl-C lands here, and never inside a half-counted window.

    def run_until(self, slot: int) -> None:
        """For whoever steps the run from outside."""
        while self.slot < slot:
            self._run_stretch(self._end_of_stretch(slot))

    def _end_of_stretch(self, latest: int) -> int:
        """Takes the next batch and applies the events, if they are due."""
        if self.slot >= self._batch_end:
            self._take_batch()
        if self._events.next_slot == self.slot:
            self._events.apply_next()
        next_snapshot = self._snapshot_slots[0] if self._snapshot_slots else latest
        window_end, longest = self._schedule.window_end(self.slot), self.slot + self._longest_stretch
        return min(latest, self._batch_end, window_end, next_snapshot, self._events.next_slot, longest)

    def _take_batch(self) -> None:
        self._batch = next(self._inputs)
        self._batch_end = min(self._batch.start + BATCH_SLOTS, self._until)
        self._draws = np.hstack([np.zeros((BATCH_SLOTS, 0)), *self._batch.draws.values()])
        if self._run.saves_snapshots:
            self._snapshot_slots += self._snapshot_schedule.slots_in(
                range(self.slot + 1, self._batch_end + 1)
            )

    def _run_stretch(self, end: int) -> None:
        batch, first_slot = self._batch, self.slot
        rows = slice(first_slot - batch.start, end - batch.start)
        fading = self._events.fading(batch.fading[rows])
        inputs = SlotInputs(first_slot, batch.arrivals[rows], fading, self._draws[rows])
        self.family.run_slots(inputs)
        self._reporter.add_inputs(inputs)
        self.slot = end

        if end == self._schedule.window_end(first_slot):
            self._reporter.close_window(end)
        is_snapshot_due = bool(self._snapshot_slots) and end == self._snapshot_slots[0]
        if is_snapshot_due:
            self._snapshot_slots.popleft()
        if (is_snapshot_due or end == self._until) and end < self._schedule.slots:
            self._save_snapshot()

    def _save_snapshot(self) -> None:
        began_s, slot = perf_counter(), self.slot
        windows, nodes = self._reporter.so_far(slot), []
        issued = self._tracked.issued_by_node() if self._tracked.arrays.is_on else {}
        for node, (window, rest) in enumerate(zip(windows, self.family.dump(slot))):
            self._run.sink.node_saved(node, slot)
            log_state = self._reporter.logs[node].dump()
            nodes.append(NodeSnapshot(window, *rest, issued.get(node, ()), log_state=log_state).packed())
        self._run.save(slot, nodes, self._inputs)
        self._snapshot_schedule.adapt(slot, perf_counter() - began_s)
