"""A run as an engine sees it, with its snapshots and roll-back.

A *snapshot* is the whole state of a run between two slots: every node's state, the random streams, and the
totals so far. Slots are logical time, so the states that the nodes had before one slot are consistent with
each other, whenever each node got there. No snapshot protocol is needed.

A run is a series of *starts*. In each, an engine sets the nodes up from the last snapshot, or empty at slot
0, and runs them until the run is complete or something ends the start. To *roll back* is to forget all that
was measured and written after the last snapshot, so that the next start can run those slots again. The
inputs are seeded, so the slots come out the same unless events have been added.

That one mechanism serves four needs. Resuming starts from a snapshot on disk. Fast-forwarding starts from one
that a faster engine made. Changing the network, and going on without a lost node, both add an event at the
snapshot's slot before the next start.

This module knows nothing of files. `runs/saved_run.py` is the `SnapshotSink` that keeps a folder in step.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from gdcnc.channel.pcap import Captured
from gdcnc.nodes.loggers import json_logger
from gdcnc.orchestrator.plan.inputs import Inputs
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.results.measures.collector import Collector, RunObserver
from gdcnc.orchestrator.scenario.loading import with_events


class Snapshot(NamedTuple):
    slot: int
    """The next slot to run."""
    nodes: Sequence[bytes]
    """Each node's packed `NodeSnapshot`."""
    inputs: bytes
    """The state of the random arrivals and fading."""
    totals: bytes
    """From `Collector.dump`."""


class StartAgain(Exception):
    """Ends a start, but not the run. The engine catches it, rolls back and starts again."""


class SnapshotSink(RunObserver):
    """An observer that stores snapshots, and undoes its own output when the run rolls back."""

    log = json_logger(lambda _: None, "error")
    """The orchestrator's own. It tells what really happened, so no roll-back undoes it."""

    def node_saved(self, node: int, slot: int) -> None:
        """The node has sent all of its log and tape from before this slot, and none from after."""

    def snapshot_taken(self, run: "LiveRun") -> None:
        """`run.last` is a new snapshot. The sink may add events now, and then raises StartAgain."""

    def captured(self, datagrams: Sequence[Captured]) -> None:
        """A process has sent these to others."""

    def unsaveable(self, run: "LiveRun") -> None:
        """A custom policy cannot be saved, so there will be no more snapshots."""

    def scenario_changed(self, run: "LiveRun") -> None:
        """The scenario has new events."""

    def rolled_back(self, run: "LiveRun") -> None:
        """All that came after `run.last` is void."""

    def notify(self, news: str) -> None:
        """Passes a line of news to the person who follows the run."""


class LiveRun:
    def __init__(
        self, plan: Plan, observers: Sequence[RunObserver] = (), last: Snapshot | None = None
    ) -> None:
        self.plan, self._observers = plan, observers
        self.last = last
        """The last snapshot. The next start begins there."""
        sinks = [observer for observer in observers if isinstance(observer, SnapshotSink)]
        self.saves_snapshots = bool(sinks)
        self.sink = sinks[0] if sinks else SnapshotSink()
        self.why_unsaveable: str | None = None
        self.unrestartable_nodes: set[int] = set()
        """The nodes whose process is gone, and that only their user can start again."""
        self.wants_rest = False
        """Something waits for a snapshot at which the run `may_start_again`."""
        self.rests_since_us: int | None = None
        """When the nodes came to rest at the last snapshot. None if they went on."""
        self.collector = self._collector_from_last_snapshot()

    @property
    def may_start_again(self) -> bool:
        """From the last snapshot, with no loss. With real traffic, no node may have gone past that."""
        return not self.plan.options.traffic or self.rests_since_us is not None

    @property
    def slot(self) -> int:
        """The slot of the last snapshot. `collector.slot` says how far the nodes have reported."""
        return self.last.slot if self.last else 0

    @property
    def is_complete(self) -> bool:
        return self.collector.slot == self.collector.schedule.slots

    def inputs(self) -> Inputs:
        """The random arrivals and fading, from the last snapshot on."""
        return Inputs(self.plan, self.last.inputs if self.last else b"")

    def save(self, slot: int, nodes: Sequence[bytes], inputs: Inputs) -> None:
        """An engine calls this once it has the state of every node before `slot`."""
        self.last = Snapshot(slot, nodes, inputs.saved_at(slot), self.collector.dump())
        self.sink.snapshot_taken(self)

    def add_events(self, events: Sequence[Mapping[str, Any]]) -> None:
        """Adds them at the last snapshot's slot. If one is wrong, raises InputError and changes nothing."""
        scenario = with_events(self.plan.scenario, [{"slot": self.slot, **event} for event in events])
        self.plan = Plan(scenario, self.plan.options, self.plan)
        self.sink.scenario_changed(self)

    def roll_back(self) -> None:
        old, self.collector = self.collector, self._collector_from_last_snapshot()
        # The traffic between orchestrator and nodes was really sent, so it still counts. So do bad datagrams.
        self.collector.dropped = old.dropped
        self.collector.stream_frames, self.collector.stream_bytes = old.stream_frames, old.stream_bytes
        self.wants_rest = False
        self.sink.rolled_back(self)

    def _collector_from_last_snapshot(self) -> Collector:
        collector = Collector(self.plan, self._observers)
        if self.last:
            collector.load(self.last.totals)
        return collector
