"""The orchestrator's end of the control streams, for one start. Inputs go out, reports and snapshots come in.

The coordinator is never on a slot's path: the nodes keep each other in step. It draws the random inputs in
batches of many slots, and sends a batch once every node has begun the one two before it. So inputs are there
before they are needed, and no buffer grows without limit. The slowest node always has its next batch, so
nothing deadlocks.

With each batch go the slots at which every node is to save its state. Slots are logical time, and before a
snapshot a node takes in all that was sent to it. So the states saved before the same slot fit together,
whenever each node got there: no markers and no pause are needed. When the last of them has come, they are
the run's new snapshot.

A start ends when the run is complete, when it fails, or with StartAgain. In the last case the nodes are only
halted. The engine then rolls back to the last snapshot, and makes a new coordinator.

With real traffic, a start that is to end without loss first brings the nodes to rest. Each promises not to
begin some slot, and all then end just after the latest of those. So nothing is rolled back.
"""

import asyncio
from collections import Counter, defaultdict
from collections.abc import Collection
from time import perf_counter

from gdcnc.channel.pcap import Captured
from gdcnc.channel.streams import Frame, Stream
from gdcnc.nodes.briefing import BATCH_SLOTS, Briefing
from gdcnc.nodes.gateway.clock import now_us
from gdcnc.nodes.ledger import Window
from gdcnc.nodes.runtime import frames
from gdcnc.orchestrator.engines.snapshot_schedule import SnapshotSchedule
from gdcnc.orchestrator.errors import InputError, RunFailed
from gdcnc.orchestrator.plan.inputs import batches_of
from gdcnc.orchestrator.results.live_run import LiveRun, StartAgain

FRAMES_FROM_NODES = (
    *(frames.Files, frames.Ready, Window, frames.Saved),
    *(frames.Unsaved, frames.Failed, frames.Halted, frames.Bye, frames.Dropped),
    *(frames.Promise, frames.Capture),
)

_BATCHES_AHEAD = 2
_BYE_WAIT_AFTER_FAILURE_S = 1.5


def take_port_news(run: LiveRun, frame: Frame) -> bool:
    """Returns whether the frame is one that counts even if its start is rolled back."""
    if isinstance(frame, frames.Dropped):
        run.collector.dropped.update(frame.by_cause)
    elif isinstance(frame, frames.Capture):
        run.sink.captured(list(map(Captured._make, frame.datagrams)))
    return isinstance(frame, frames.Dropped | frames.Capture)


class Coordinator:
    def __init__(
        self,
        run: LiveRun,
        until: int,
        snapshot_schedule: SnapshotSchedule | None,
        snapshot_slots: Collection[int] = (),
        needs_snapshots: bool = False,
    ) -> None:
        """The start ends before slot `until`.

        Snapshots are taken there, at the `snapshot_slots`, and as often as `snapshot_schedule` says. With
        `needs_snapshots`, a policy that cannot be saved fails the run.
        """
        self.streams: dict[int, Stream] = {}
        self._run, self._collector = run, run.collector
        self._first_slot, self._until, self._slots_in_run = run.slot, until, run.collector.schedule.slots
        self._nodes = run.plan.scenario.nodes
        self._snapshot_schedule, self._fixed_snapshot_slots = snapshot_schedule, {*snapshot_slots, until}
        self._needs_snapshots = needs_snapshots or until < self._slots_in_run
        self._inputs = run.inputs()
        self._next_batch_of_node = [0] * len(self._nodes)
        self._nodes_ready_for_batch: Counter[int] = Counter()
        self._partial_snapshots: dict[int, dict[int, frames.Saved]] = defaultdict(dict)
        """By slot and then by node."""
        self._promised_slots: list[int] | None = None
        """None until the nodes are asked to pause."""
        self._first_saved_us = 0
        self._gone_nodes: set[int] = set()
        self._ended, self._all_gone = asyncio.Event(), asyncio.Event()
        self._outcome: Exception | None = None

    @property
    def has_ended(self) -> bool:
        return self._ended.is_set()

    def start_frame(self, briefing: Briefing) -> frames.Start:
        snapshot = self._run.last
        return frames.Start(briefing, snapshot.nodes[briefing.node] if snapshot else b"", self._until)

    def end(self, outcome: Exception | None) -> None:
        """None means that the run is complete. Only the first call counts: later failures follow from it."""
        if not self.has_ended:
            self._outcome = outcome
            self._ended.set()

    def node_gone(self, node: int) -> None:
        """Nothing more will come from this node: it has said Bye, or its process is lost."""
        self._gone_nodes.add(node)
        if len(self._gone_nodes) == len(self.streams):
            self._all_gone.set()

    async def run_to_end(self) -> None:
        """Waits until the start ends, and then halts or stops the nodes. Raises what ended it, if any."""
        reason: str | None = "the run was interrupted"
        try:
            await self._ended.wait()
            reason = None
            if self._outcome is not None:
                reason = str(self._outcome) or "the run was stopped"
        except asyncio.CancelledError:
            self._outcome = None
            raise
        finally:
            self._ended.set()
            if isinstance(self._outcome, StartAgain):
                self._send_to_all(frames.Halt(str(reason)))
            else:
                self._send_to_all(frames.Stop(reason))
                await self._wait_for_byes(has_failed=bool(reason))
            self._count_stream_traffic()
        if self._outcome:
            raise self._outcome

    def _send_to_all(self, frame: Frame) -> None:
        for stream in self.streams.values():
            stream.send(frame)

    async def _wait_for_byes(self, has_failed: bool) -> None:
        """A node that is stopped still sends the end of its log, and its last counts."""
        timeout_s = _BYE_WAIT_AFTER_FAILURE_S if has_failed else self._run.plan.options.timeout_s
        waiting = asyncio.create_task(self._all_gone.wait())
        await asyncio.wait([waiting], timeout=timeout_s)
        waiting.cancel()

    def _count_stream_traffic(self) -> None:
        for stream in self.streams.values():
            frame_count, byte_count = stream.take_counts()
            self._collector.stream_frames += frame_count
            self._collector.stream_bytes += byte_count

    def handle(self, node: int, frame: Frame) -> None:
        """Takes a frame from a node. Whatever goes wrong with it ends the start."""
        try:
            self._handle(node, frame)
        except Exception as error:
            self.end(error)

    def _handle(self, node: int, frame: Frame) -> None:
        if take_port_news(self._run, frame) or isinstance(self._outcome, StartAgain):
            return  # It would be rolled back anyway.
        collector = self._collector
        match frame:
            case frames.Files(log, tape):
                collector.files(node, log, tape)
            case frames.Bye(meter_rows):
                self.node_gone(node)
                if self._run.is_complete:
                    for row in meter_rows:
                        collector.sent += row
            case _ if self.has_ended:
                pass  # After the end, only the two above still count.
            case frames.Ready():
                self._on_ready(node)
            case Window():
                collector.add(node, frame)
                if self._run.is_complete:
                    self.end(None)
            case frames.Saved():
                self._on_saved(node, frame)
            case frames.Promise(slot):
                self._on_promise(slot)
            case frames.Unsaved(reason):
                if not self._run.why_unsaveable:
                    self._run.why_unsaveable = reason
                    self._run.sink.unsaveable(self._run)
                if self._needs_snapshots:
                    raise InputError(f"this run needs snapshots, and {reason}")
            case frames.Failed(reason):
                raise RunFailed(f"node {self._nodes[node].name!r} {reason}")

    def _on_ready(self, node: int) -> None:
        batch = self._next_batch_of_node[node]
        self._next_batch_of_node[node] += 1
        self._nodes_ready_for_batch[batch] += 1
        if self._nodes_ready_for_batch[batch] < len(self._nodes):
            return
        del self._nodes_ready_for_batch[batch]
        if batch == 0:
            self._collector.start_clock(self._first_slot)
            self._send_next_batch(self._start_real_time())
            for _ in range(_BATCHES_AHEAD - 1):
                self._send_next_batch()
        self._send_next_batch()

    def _start_real_time(self) -> int | None:
        """When the span of the first slot began, in real time. A rest is made up like a stall."""
        rests_since_us, self._run.rests_since_us = self._run.rests_since_us, None
        if not ((traffic := self._run.plan.options.traffic) and traffic.is_real_time):
            return None
        if not rests_since_us:
            self._run.sink.notify(
                f"real time runs from slot {self._first_slot:,}, and datagrams are taken in"
            )
        return rests_since_us or now_us()

    def _send_next_batch(self, began_us: int | None = None) -> None:
        if drawn := next(self._inputs, None):
            snapshot_slots = self._snapshot_slots_in_batch(drawn.start)
            for node, inputs in enumerate(batches_of(self._run.plan, drawn)):
                clock_us = (began_us, now_us()) if began_us else ()
                self.streams[node].send(frames.Release(inputs, snapshot_slots, clock_us))

    def _snapshot_slots_in_batch(self, batch_start: int) -> list[int]:
        # A snapshot is named by the slot that follows it, so these are one later than the batch's own.
        first = max(batch_start, self._first_slot) + 1
        span = range(first, min(batch_start + BATCH_SLOTS + 1, self._slots_in_run))
        slots = [slot for slot in self._fixed_snapshot_slots if slot in span]
        if self._snapshot_schedule and not self._run.why_unsaveable:
            slots += self._snapshot_schedule.slots_in(span)
        return slots

    def _on_saved(self, node: int, saved: frames.Saved) -> None:
        slot = saved.slot
        self._run.sink.node_saved(node, slot)
        parts = self._partial_snapshots[slot]
        parts[node] = saved
        if len(parts) == 1:
            self._first_saved_us = now_us()
        if len(parts) < len(self._nodes):
            return
        del self._partial_snapshots[slot]
        self._count_stream_traffic()
        cost_in_nodes_s = sum(part.seconds for part in parts.values())
        began_s = perf_counter()
        if slot == self._until:
            self._run.rests_since_us = self._first_saved_us
        self._run.save(slot, [part.snapshot for _, part in sorted(parts.items())], self._inputs)
        if self._snapshot_schedule:
            self._snapshot_schedule.adapt(slot, cost_in_nodes_s + perf_counter() - began_s)
        if slot == self._until or (self._run.wants_rest and self._run.may_start_again):
            raise StartAgain(f"the network changes at slot {slot}")
        if self._run.wants_rest and self._promised_slots is None:
            self._promised_slots = []
            self._send_to_all(frames.Pause())

    def _on_promise(self, slot: int) -> None:
        assert self._promised_slots is not None
        self._promised_slots.append(slot)
        if len(self._promised_slots) == len(self._nodes):
            # One more, since a node must know of a snapshot before it begins the slot that leads to it.
            self._until = min(max(self._promised_slots) + 1, self._until)
            self._send_to_all(frames.EndAt(self._until))
