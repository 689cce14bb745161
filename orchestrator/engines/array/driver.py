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
            run_coroutine(_Start(run, until, pace).run(), asyncio.new_event_loop if pace else VirtualLoop)
        except StartAgain:
            run.roll_back()


def _family_for(plan: Plan, network: Network, sums: Sums, tracked: TrackedWindow) -> Family:
    # Each is imported only here, since merely declaring compiled functions takes time.
    if plan.algorithm.is_source_routed:
        from gdcnc.orchestrator.engines.array.routing.family import SourceRoutingArrays

        return SourceRoutingArrays(plan, network, sums, tracked)
    from gdcnc.orchestrator.engines.array.backpressure.family import BackpressureArrays

    return BackpressureArrays(plan, network, sums, tracked)


class _Start:
    """From slot 0 or the run's last snapshot, until the end or until the network is changed from outside."""

    def __init__(self, run: LiveRun, until: int, pace: float) -> None:
        self._run, self._until, self._slot = run, until, run.slot
        self._schedule, self._inputs = run.collector.schedule, run.inputs()
        self._pacer = Pacer(pace) if pace else None
        self._longest_stretch = ceil(pace * _PACED_STRETCH_S) if pace else BATCH_SLOTS
        self._snapshot_schedule = SnapshotSchedule(run.slot, _FEWEST_SLOTS_BETWEEN_SNAPSHOTS, pace)
        network = network_of(run.plan.fabric)
        sums = empty_sums(run.plan.fabric, network)
        scenario, self._tracked = run.plan.scenario, TrackedWindow(run.plan)
        rule = run.plan.algorithm.rule  # The loop is compiled once for all rules on a base.
        variant = f"rules on {rule.extends}" if rule else scenario.document.control.algorithm
        variant += " with deadlines" if scenario.has_deadlines else ""
        with announcing_compilation(variant):
            self._family = _family_for(run.plan, network, sums, self._tracked)
            # With no slots to run, this only compiles the loop or loads it, before the clock starts.
            self._family.run_slots(NO_SLOTS)
        self._events = Events(run.plan, network, self._family)
        self._reporter = Reporter(run.collector, network, sums, self._family, self._tracked, run.slot)
        if run.last:
            while self._events.next_slot < run.slot:
                self._events.apply_next()
            nodes = [NodeSnapshot.unpacked(packed) for packed in run.last.nodes]
            self._tracked.load(nodes)
            self._family.load(nodes)
            self._reporter.restore(nodes)

    async def run(self) -> None:
        self._run.collector.start_clock(self._slot)
        for batch in self._inputs:
            await self._run_batch(batch)
            if self._slot == self._until:
                return

    async def _run_batch(self, batch: NetworkBatch) -> None:
        batch_end = min(batch.start + BATCH_SLOTS, self._until)
        draws = np.hstack([np.zeros((BATCH_SLOTS, 0)), *batch.draws.values()])
        snapshot_slots: deque[int] = deque()
        if self._run.saves_snapshots:
            snapshot_slots += self._snapshot_schedule.slots_in(range(self._slot + 1, batch_end + 1))
        while self._slot < batch_end:
            if self._events.next_slot == self._slot:
                self._events.apply_next()
            window_end = self._schedule.window_end(self._slot)
            next_snapshot = snapshot_slots[0] if snapshot_slots else self._until
            longest = self._slot + self._longest_stretch
            end = min(batch_end, window_end, next_snapshot, self._events.next_slot, longest)
            if self._pacer:
                await self._pacer.wait(end - self._slot)

            rows = slice(self._slot - batch.start, end - batch.start)
            fading = self._events.fading(batch.fading[rows])
            inputs = SlotInputs(self._slot, batch.arrivals[rows], fading, draws[rows])
            self._family.run_slots(inputs)
            self._reporter.add_inputs(inputs)
            self._slot = end

            if end == window_end:
                self._reporter.close_window(end)
            if end == next_snapshot and end < self._schedule.slots:
                self._save_snapshot()
            if snapshot_slots and end == next_snapshot:
                snapshot_slots.popleft()
            await asyncio.sleep(0)  # Ctrl-C lands here, and never inside a half-counted window.

    def _save_snapshot(self) -> None:
        began_s, slot = perf_counter(), self._slot
        windows, nodes = self._reporter.so_far(slot), []
        issued = self._tracked.issued_by_node() if self._tracked.arrays.is_on else {}
        for node, (window, rest) in enumerate(zip(windows, self._family.dump(slot))):
            self._run.sink.node_saved(node, slot)
            log_state = self._reporter.logs[node].dump()
            nodes.append(NodeSnapshot(window, *rest, issued.get(node, ()), log_state=log_state).packed())
        self._run.save(slot, nodes, self._inputs)
        self._snapshot_schedule.adapt(slot, perf_counter() - began_s)
