"""The sim engine: every agent a task in this process, with links in memory, on a virtual clock."""

import asyncio
from contextlib import closing

from gdcnc.channel.faults import Faults
from gdcnc.channel.virtual_time import Deadlock, VirtualLoop
from gdcnc.nodes.briefing import Options
from gdcnc.nodes.gateway.gateway import Gateways
from gdcnc.nodes.runtime.gc_tuning import fewer_gc_passes
from gdcnc.orchestrator.engines.coordinator import Coordinator
from gdcnc.orchestrator.engines.event_loop import run_coroutine
from gdcnc.orchestrator.engines.local_agents import local_agents
from gdcnc.orchestrator.engines.snapshot_schedule import SnapshotSchedule
from gdcnc.orchestrator.errors import RunFailed
from gdcnc.orchestrator.results.live_run import LiveRun, StartAgain

_NODE_SLOTS_BETWEEN_SNAPSHOTS = 4096


def run_sim(run: LiveRun, until: int | None = None) -> None:
    """With `until`, it only fast-forwards to a snapshot at that slot, with no pace and no link faults."""
    options = run.plan.options._replace(pace=0.0, faults=Faults()) if until else run.plan.options
    new_loop = asyncio.SelectorEventLoop if options.pace else VirtualLoop  # A pace is in real time.
    try:
        simulation = _simulate(run, until or run.collector.schedule.slots, options)
        with fewer_gc_passes(len(run.plan.scenario.nodes)):
            run_coroutine(simulation, new_loop)
    except Deadlock as error:
        raise RunFailed(f"deadlock: {error}") from None


async def _simulate(run: LiveRun, until: int, options: Options) -> None:
    with closing(Gateways()) as gateways:
        await _run_starts(run, until, options, gateways)


async def _run_starts(run: LiveRun, until: int, options: Options, gateways: Gateways) -> None:
    while run.slot < until and not run.is_complete:
        node_count = len(run.plan.scenario.nodes)
        # A slot takes time for each node, so a large network has fewer slots between its snapshots.
        min_gap = min(max(_NODE_SLOTS_BETWEEN_SNAPSHOTS // node_count, 32), 256)
        snapshot_schedule = SnapshotSchedule(run.slot, min_gap, options.pace) if run.saves_snapshots else None
        coordinator = Coordinator(run, until, snapshot_schedule)
        briefings = (run.plan.briefing(node)._replace(options=options) for node in range(node_count))
        try:
            async with local_agents(coordinator, briefings, gateways):
                await coordinator.run_to_end()
        except StartAgain:
            run.roll_back()
