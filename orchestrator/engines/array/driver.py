"""Runs the compiled loop from one event, window or snapshot to the next."""

import asyncio
from collections import deque
from functools import partial
from math import ceil
from time import perf_counter

import numpy as np

from gdcnc.channel.virtual_time import VirtualLoop
from gdcnc.nodes.briefing import BATCH_SLOTS
from gdcnc.nodes.runtime.pacing import Pacer
from gdcnc.orchestrator.engines.array import kernel
from gdcnc.orchestrator.engines.array.conversion import dump_nodes, load_nodes
from gdcnc.orchestrator.engines.array.events import Events
from gdcnc.orchestrator.engines.array.packing import arrays_for
from gdcnc.orchestrator.engines.array.windows import Reporter
from gdcnc.orchestrator.engines.event_loop import run_coroutine
from gdcnc.orchestrator.engines.snapshot_schedule import SnapshotSchedule
from gdcnc.orchestrator.results.live_run import LiveRun, StartAgain

_LEAST_GAP = 512
_PACED_STRETCH_S = 0.05


def run_array(run: LiveRun, until: int | None = None) -> None:
    """With `until`, it only hurries to a snapshot at that slot."""
    pace = 0.0 if until else run.plan.options.pace
    until = until or run.collector.schedule.slots
    while run.slot < until and not run.is_complete:
        try:
            run_coroutine(_start(run, until, pace), asyncio.new_event_loop if pace else VirtualLoop)
        except StartAgain:
            run.roll_back()


async def _start(run: LiveRun, until: int, pace: float) -> None:
    plan, schedule, slot = run.plan, run.collector.schedule, run.slot
    arrays = arrays_for(plan)
    run_slots = partial(kernel.run_slots, *arrays, kernel.scratch_for(arrays.tables, arrays.state))
    run_slots(0, np.zeros((0, 1), np.int64), np.zeros((0, 1)))  # Compiles, or loads the cache.
    events, reporter, inputs = Events(plan, arrays), Reporter(run.collector, arrays, slot), run.inputs()
    if run.last:
        while events.next_slot < slot:
            events.apply_next()
        reporter.restore(load_nodes(plan, arrays, run.last.nodes))
    pacer, stretch = (Pacer(pace), ceil(pace * _PACED_STRETCH_S)) if pace else (None, BATCH_SLOTS)
    snapshot_schedule = SnapshotSchedule(slot, _LEAST_GAP, pace)
    run.collector.start_clock(slot)
    for start, arrivals, fading, _ in inputs:
        batch_end = min(start + BATCH_SLOTS, until)
        saves = deque(
            snapshot_schedule.slots_in(range(slot + 1, batch_end + 1)) if run.saves_snapshots else ()
        )
        while slot < batch_end:
            if events.next_slot == slot:
                events.apply_next()
            window_end = schedule.window_end(slot)
            end = min(window_end, batch_end, events.next_slot, slot + stretch, saves[0] if saves else until)
            if pacer:
                await pacer.wait(end - slot)
            rows = slice(slot - start, end - start)
            run_slots(slot, arrivals[rows], events.fading(fading[rows]))
            reporter.arrived += arrivals[rows].sum(axis=0)
            slot = end
            if slot == window_end:
                reporter.report(slot)
            if ((saves and saves[0] == slot and saves.popleft()) or slot == until) and slot < schedule.slots:
                began_s, windows = perf_counter(), reporter.so_far(slot)
                for node in range(len(windows)):
                    run.sink.node_saved(node, slot)
                run.save(slot, dump_nodes(plan, arrays, windows), inputs)
                snapshot_schedule.adapt(slot, perf_counter() - began_s)
            await asyncio.sleep(0)  # Ctrl-C lands here, and never inside a half-counted window.
        if slot == until:
            return
