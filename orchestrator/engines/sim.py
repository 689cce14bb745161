"""The sim engine: every agent a task in this process, with links in memory, on a virtual clock."""

import asyncio

from gdcnc.channel.faults import Faults
from gdcnc.channel.virtual_time import Deadlock, VirtualLoop
from gdcnc.nodes.briefing import Options
from gdcnc.nodes.runtime.gc_tuning import fewer_gc_passes
from gdcnc.orchestrator.engines.coordinator import Coordinator
from gdcnc.orchestrator.engines.event_loop import drive
from gdcnc.orchestrator.engines.local_agents import hosted
from gdcnc.orchestrator.engines.snapshot_schedule import Spacing
from gdcnc.orchestrator.errors import RunFailed
from gdcnc.orchestrator.results.live_run import LiveRun, StartAgain

_LEAST_GAP = 32, 256
_NODE_SLOTS_A_GAP = 4096  # A slot takes time for each node, so a large network has fewer between snapshots.


def run_sim(run: LiveRun, until: int | None = None) -> None:
    """With `until`, it only hurries to a snapshot at that slot: no pace and no link faults."""
    options = run.plan.options._replace(pace=0.0, faults=Faults()) if until else run.plan.options
    try:
        simulation = _simulate(run, until or run.collector.schedule.slots, options)
        with fewer_gc_passes(len(run.plan.scenario.nodes)):
            drive(simulation, asyncio.new_event_loop if options.pace else VirtualLoop)
    except Deadlock as error:
        raise RunFailed(f"deadlock: {error}") from None


async def _simulate(run: LiveRun, until: int, options: Options) -> None:
    while run.slot < until and not run.is_complete:
        plan = run.plan
        gap = min(max(_NODE_SLOTS_A_GAP // len(plan.scenario.nodes), _LEAST_GAP[0]), _LEAST_GAP[1])
        coordinator = Coordinator(
            run, until, Spacing(run.slot, gap, options.pace) if run.saves_snapshots else None
        )
        briefings = (
            plan.briefing(node)._replace(options=options) for node in range(len(plan.scenario.nodes))
        )
        try:
            async with hosted(coordinator, briefings):
                await coordinator.conduct()
        except StartAgain:
            run.roll_back()
