"""The asyncio task that drives a node through one start: the same in memory, over UDP and in a container."""

import asyncio
from collections.abc import Callable
from time import perf_counter
from traceback import format_exception

from gdcnc.channel.peer_error import PeerError, Silence
from gdcnc.channel.ports import Port
from gdcnc.channel.streams import Stream
from gdcnc.nodes import frames
from gdcnc.nodes.briefing import BATCH_SLOTS, Batch, Briefing
from gdcnc.nodes.log import NodeLog
from gdcnc.nodes.node import Send
from gdcnc.nodes.pacing import Pacer
from gdcnc.nodes.policies.decision import NotOpen
from gdcnc.nodes.policies.own_state import Unsaveable
from gdcnc.nodes.recording import Recorder
from gdcnc.nodes.witness import node_for

_SLOTS_AT_A_STRETCH = 8
"""Of a node that looks ahead. Then the others of its process, and its datagrams, have their turn."""


class Agent:
    def __init__(
        self,
        briefing: Briefing,
        start: frames.Start,
        stream: Stream,
        port: Port,
        echo: Callable[[str], None] | None = None,
    ) -> None:
        self.node = node_for(briefing, port.meter)
        self._start, self._stream, self._port = start, stream, port
        self._log = NodeLog(briefing, echo)
        self._recorder = Recorder(briefing, start.snapshot, port.send) if briefing.options.record else None
        self._releases: asyncio.Queue[frames.Release] = asyncio.Queue()
        self._is_saveable = True

    async def run(self) -> frames.Halt | frames.Stop:
        """Work until the orchestrator ends this start. Raises PeerError if it is lost."""
        work = asyncio.create_task(self._work())
        try:
            # After its last slot the port keeps answering until then, in case a datagram was lost.
            while isinstance(
                frame := await self._stream.receive(frames.Release, frames.Halt, frames.Stop), frames.Release
            ):
                self._releases.put_nowait(frame)
        except PeerError as error:
            self._log.write("error", "stopped", slot=self.node.slot, reason=f"lost the orchestrator: {error}")
            raise
        finally:
            work.cancel()
            self._port.close()
        if isinstance(frame, frames.Halt):
            self._stream.send(frames.Halted())
            return frame
        stop = frames.Stop(*frame)
        if self._port.dropped:
            self._log.write("warning", "dropped", **self._port.dropped)
        if stop.reason:
            self._log.write("error", "stopped", slot=self.node.slot, reason=stop.reason)
        self._ship_files()
        self._stream.send(frames.Bye(self._port.meter.take(), self._port.dropped))
        return stop

    async def _work(self) -> None:
        briefing = self.node.briefing
        try:
            if self._start.snapshot:
                self.node.restore(self._start.snapshot)
            else:
                self._log.started()
            await self._run_slots()
        except PeerError as error:
            assert error.peer is not None
            reason = f"lost its neighbour {briefing.neighbours[error.peer].name!r}: {error}"
            self._fail(frames.Failed(reason, isinstance(error, Silence)))
        except NotOpen as error:
            on = "" if error.resource is None else f" on {briefing.resource_in_words(error.resource)}"
            reason = f"refused a decision of policy {briefing.policy!r} in slot {self.node.slot}{on}: {error}"
            self._fail(frames.Failed(reason))
        except Exception as error:
            self._fail(frames.Failed(f"crashed: {error!r}"), traceback="".join(format_exception(error)))

    def _fail(self, failed: frames.Failed, **details: str) -> None:
        self._log.write("error", "failed", slot=self.node.slot, reason=failed.reason, **details)
        self._ship_files()
        self._stream.send(failed)

    async def _run_slots(self) -> None:
        node, receive, recorder = self.node, self._port.receive, self._recorder
        send: Send = recorder.send if recorder else self._port.send
        schedule, ledger, first = node.briefing.schedule, node.ledger, node.slot
        pacer = Pacer(pace) if (pace := node.briefing.options.pace) else None
        window_end, events = schedule.window_end(first), ledger.events
        snapshot_slots: set[int] = set()
        has_lags = bool(node.briefing.data_lags)
        for slot in range(first, self._start.until):
            if slot % BATCH_SLOTS == 0 or slot == first:
                node.stops = snapshot_slots = await self._next_batch()
            if pacer:
                await pacer.wait()
            elif has_lags and not slot % _SLOTS_AT_A_STRETCH:
                await asyncio.sleep(0)
            for change in node.open_slot(send):
                self._log.changed(change)
            states = await receive(node.awaited)
            node.hear(states)
            start_s = perf_counter()
            node.decide()
            ledger.decide_s += perf_counter() - start_s
            node.send_data(send)
            data = await receive(node.awaited)
            node.close_slot(data)
            if recorder:
                recorder.slot(states, data)
            if events:
                for level, event, fields in events:
                    self._log.write(level, event, slot=slot, **fields)
                events.clear()
            if slot + 1 == window_end:
                self._report()
                window_end = schedule.window_end(window_end)
            if slot + 1 in snapshot_slots and self._is_saveable:
                self._save()

    async def _next_batch(self) -> set[int]:
        self._ship_files()
        self._stream.send(frames.Ready())
        release = await self._releases.get()
        self.node.feed(batch := Batch(*release.batch))
        if self._recorder:
            self._recorder.batch(batch)
        return set(release.snapshot_slots)

    def _report(self) -> None:
        window = self.node.close_window()
        self._log.window(window, self.node.policy.longest_queues)
        self._ship_files()
        self._stream.send(window)

    def _save(self) -> None:
        self._ship_files()
        start_s = perf_counter()
        try:
            self._stream.send(frames.Saved(self.node.slot, self.node.snapshot(), perf_counter() - start_s))
        except Unsaveable as error:
            self._is_saveable = False
            self._stream.send(frames.Unsaved(str(error)))

    def _ship_files(self) -> None:
        """Logs and tapes go to the orchestrator, so that one folder holds a run from many hosts."""
        log, tape = self._log.take(), self._recorder.take() if self._recorder else b""
        if log or tape:
            self._stream.send(frames.Files(log, tape))
