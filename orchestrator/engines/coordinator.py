"""The orchestrator's end of the control streams, for one start: batches out; reports and snapshots in.

A batch is released when every node has taken the one two before it. That keeps inputs ahead of the
slots, and bounds what any stream or window holds. The slowest node always has its batch, so nothing
deadlocks. With each batch go the slots at which all nodes save themselves.
"""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Collection
from time import perf_counter

from gdcnc.channel.streams import Frame, Stream
from gdcnc.nodes.briefing import BATCH_SLOTS, Briefing
from gdcnc.nodes.ledger import Window
from gdcnc.nodes.runtime import frames
from gdcnc.orchestrator.engines.snapshot_schedule import Spacing
from gdcnc.orchestrator.errors import InputError, RunFailed
from gdcnc.orchestrator.plan.inputs import batches_of
from gdcnc.orchestrator.results.live_run import LiveRun, StartAgain

FROM_NODES = (
    *(frames.Files, frames.Ready, Window, frames.Saved),
    *(frames.Unsaved, frames.Failed, frames.Halted, frames.Bye),
)

_BATCHES_AHEAD = 2
_FAREWELL_S = 1.5


class Coordinator:
    def __init__(
        self,
        run: LiveRun,
        until: int,
        spacing: Spacing | None,
        marks: Collection[int] = (),
        must_save: bool = False,
    ) -> None:
        """The start ends before slot `until`. It has snapshots there, at the `marks`, and by `spacing`."""
        self.streams: dict[int, Stream] = {}
        self.ends_at_next_snapshot = False
        self._run, self._collector, self._first, self._until = run, run.collector, run.slot, until
        self._nodes, self._slots = run.plan.scenario.nodes, run.collector.schedule.slots
        self._spacing, self._marks = spacing, {*marks, until}
        self._must_save = must_save or until < self._slots
        self._inputs = run.inputs()
        self._asked = [0] * len(self._nodes)
        self._asking: Counter[int] = Counter()
        self._saved: dict[int, dict[int, frames.Saved]] = defaultdict(dict)
        self._parted: set[int] = set()
        self._ended, self._all_parted = asyncio.Event(), asyncio.Event()
        self._outcome: Exception | None = None

    @property
    def has_ended(self) -> bool:
        return self._ended.is_set()

    def start_of(self, briefing: Briefing) -> frames.Start:
        last = self._run.last
        return frames.Start(briefing, last.nodes[briefing.node] if last else b"", self._until)

    def end(self, outcome: Exception | None) -> None:
        """The first failure is the cause; later ones follow from it."""
        if not self.has_ended:
            self._outcome = outcome
            self._ended.set()

    def part(self, node: int) -> None:
        """Nothing more will come from this node."""
        self._parted.add(node)
        if len(self._parted) == len(self.streams):
            self._all_parted.set()

    async def conduct(self) -> None:
        """Wait for the start's end. Halt the nodes and raise StartAgain, or stop them and hear them out."""
        reason: str | None = "the run was interrupted"
        try:
            await self._ended.wait()
            reason = None if self._outcome is None else str(self._outcome) or "the run was stopped"
        except asyncio.CancelledError:
            self._outcome = None
            raise
        finally:
            self._ended.set()
            goes_on = isinstance(self._outcome, StartAgain)
            for stream in self.streams.values():
                stream.send(frames.Halt(str(reason)) if goes_on else frames.Stop(reason))
            if not goes_on:
                waiting = asyncio.create_task(self._all_parted.wait())
                await asyncio.wait(
                    [waiting], timeout=_FAREWELL_S if reason else self._run.plan.options.timeout_s
                )
                waiting.cancel()
            self._count_streams()
        if self._outcome:
            raise self._outcome

    def _count_streams(self) -> None:
        for stream in self.streams.values():
            count, size = stream.take_counts()
            self._collector.stream_frames += count
            self._collector.stream_bytes += size

    def handle(self, node: int, frame: Frame) -> None:
        try:
            self._handle(node, frame)
        except Exception as error:
            self.end(error)

    def _handle(self, node: int, frame: Frame) -> None:
        collector = self._collector
        match frame:
            case _ if isinstance(self._outcome, StartAgain):
                pass
            case frames.Files(log, tape):
                collector.files(node, log, tape)
            case frames.Bye(counts, dropped):
                self.part(node)
                for row in counts if self._run.is_complete else ():
                    collector.sent += row
                collector.dropped.update(dropped)
            case _ if self.has_ended:
                pass
            case frames.Ready():
                self._release(node)
            case Window():
                collector.add(node, frame)
                if self._run.is_complete:
                    self.end(None)
            case frames.Saved():
                self._save(node, frame)
            case frames.Unsaved(reason):
                if not self._run.why_unsaveable:
                    self._run.why_unsaveable = reason
                    self._run.sink.unsaveable(self._run)
                if self._must_save:
                    raise InputError(f"this run needs snapshots, and {reason}")
            case frames.Failed(reason):
                raise RunFailed(f"node {self._nodes[node].name!r} {reason}")

    def _release(self, node: int) -> None:
        batch = self._asked[node]
        self._asked[node] += 1
        self._asking[batch] += 1
        if self._asking[batch] < len(self._nodes):
            return
        del self._asking[batch]
        if batch == 0:
            self._collector.start_clock(self._first)
        for _ in range(1 if batch else 1 + _BATCHES_AHEAD):
            if drawn := next(self._inputs, None):
                span = range(
                    max(drawn.start, self._first) + 1, min(drawn.start + BATCH_SLOTS + 1, self._slots)
                )
                slots = [slot for slot in self._marks if slot in span]
                if self._spacing and not self._run.why_unsaveable:
                    slots += self._spacing.slots_in(span)
                for each, inputs in enumerate(batches_of(self._run.plan, drawn)):
                    self.streams[each].send(frames.Release(inputs, slots))

    def _save(self, node: int, saved: frames.Saved) -> None:
        self._run.sink.node_saved(node, saved.slot)
        self._saved[saved.slot][node] = saved
        if len(self._saved[saved.slot]) < len(self._nodes):
            return
        parts = self._saved.pop(saved.slot)
        self._count_streams()
        began_s = perf_counter() - sum(each.seconds for each in parts.values())
        self._run.save(saved.slot, [parts[each].snapshot for each in range(len(parts))], self._inputs)
        if self._spacing:
            self._spacing.note(saved.slot, perf_counter() - began_s)
        if saved.slot == self._until or self.ends_at_next_snapshot:
            raise StartAgain(f"the network changes at slot {saved.slot}")
