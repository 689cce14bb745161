"""A run as an engine sees it: a series of starts, each from the last snapshot.

Slots are logical, so the states of all nodes before one slot fit together without any protocol.
Resuming, fast-forwarding, losing a node and changing the network are all one step: go back to the last
snapshot, perhaps add events at its slot, and start again.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from gdcnc.orchestrator.plan.inputs import Inputs
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.results.measures.collector import Collector, Observer
from gdcnc.orchestrator.scenario.loading import with_events


class Snapshot(NamedTuple):
    slot: int
    """The next to run."""
    nodes: Sequence[bytes]
    inputs: bytes
    totals: bytes


class StartAgain(Exception):
    """Ends a start, but not the run."""


class SnapshotSink(Observer):
    """An observer that keeps snapshots, and whatever has to go back with them."""

    def node_saved(self, node: int, slot: int) -> None:
        """The node has sent all that comes before this slot, and nothing after."""

    def snapshot(self, run: "LiveRun") -> None:
        """`run.last` is new. This may add events and raise StartAgain."""

    def unsaveable(self, run: "LiveRun") -> None:
        """There will be no more snapshots."""

    def amended(self, run: "LiveRun") -> None:
        """The scenario has new events."""

    def rolled_back(self, run: "LiveRun") -> None:
        """All that came after `run.last` is void."""

    def tell(self, news: str) -> None:
        """For the person who follows the run."""


class LiveRun:
    def __init__(self, plan: Plan, observers: Sequence[Observer] = (), last: Snapshot | None = None) -> None:
        self.plan, self.last, self._observers = plan, last, observers
        self.sink = next((each for each in observers if isinstance(each, SnapshotSink)), SnapshotSink())
        self.saves_snapshots = self.sink in observers
        self.why_unsaveable: str | None = None
        self.unrestartable_nodes: set[int] = set()
        """The nodes whose process is gone, and that only their user can start again."""
        self.collector = self._collector()

    @property
    def slot(self) -> int:
        """That of the last snapshot."""
        return self.last.slot if self.last else 0

    @property
    def is_complete(self) -> bool:
        return self.collector.slot == self.collector.schedule.slots

    def inputs(self) -> Inputs:
        return Inputs(self.plan, self.last.inputs if self.last else b"")

    def save(self, slot: int, nodes: Sequence[bytes], inputs: Inputs) -> None:
        self.last = Snapshot(slot, nodes, inputs.saved_at(slot), self.collector.dump())
        self.sink.snapshot(self)

    def add_events(self, events: Sequence[Mapping[str, Any]]) -> None:
        """At the slot of the last snapshot. Raises InputError, and then changes nothing."""
        scenario = with_events(self.plan.scenario, [{"slot": self.slot, **event} for event in events])
        self.plan = Plan(scenario, self.plan.options, self.plan)
        self.sink.amended(self)

    def roll_back(self) -> None:
        old, self.collector = self.collector, self._collector()
        # What the harness spent is spent.
        self.collector.stream_frames, self.collector.stream_bytes = old.stream_frames, old.stream_bytes
        self.sink.rolled_back(self)

    def _collector(self) -> Collector:
        collector = Collector(self.plan, self._observers)
        if self.last:
            collector.load(self.last.totals)
        return collector
