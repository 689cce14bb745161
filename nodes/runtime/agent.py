"""The asyncio task that drives one node. It is the same in memory, over UDP and in a container.

`_run_slots` is the heart of it: it calls the node's five steps, and waits at the barrier between them. The
node's *port* leads to its neighbours, and its *stream* to the orchestrator. The orchestrator is never on a
slot's path: it sends arrivals ahead of time in batches, and gets reports, logs and snapshots back.

An agent lasts for one *start*, which runs from slot 0 or from a snapshot until the orchestrator stops it. To
resume or roll back a run, the orchestrator makes new agents.
"""

import asyncio
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from math import inf
from time import perf_counter
from traceback import format_exception

from gdcnc.channel.peer_error import PeerError, Silence
from gdcnc.channel.ports import Port
from gdcnc.channel.streams import Stream
from gdcnc.nodes.briefing import BATCH_SLOTS, Batch, Briefing
from gdcnc.nodes.gateway.gateway import CannotOpen, Gateway, Gateways
from gdcnc.nodes.inspection.inspector import inspect_if_asked
from gdcnc.nodes.inspection.log import NodeLog, Situation
from gdcnc.nodes.inspection.recording import Recorder
from gdcnc.nodes.node import Node, Send
from gdcnc.nodes.policies.custom.state import Unsaveable
from gdcnc.nodes.policies.decision import InvalidDecision
from gdcnc.nodes.policies.registry import function_named, policy_named
from gdcnc.nodes.runtime import frames
from gdcnc.nodes.runtime.failures import reason_for
from gdcnc.nodes.runtime.pacing import Pacer
from gdcnc.nodes.snapshot import NodeSnapshot

_SLOTS_WITHOUT_YIELDING = 8
"""A node that looks ahead may never have to wait. Other agents and the socket still need their turn."""
_PROMISE_AHEAD_S = 0.1
"""The orchestrator mostly answers a Promise within this time, and then no node has to wait."""


class Agent:
    def __init__(
        self,
        briefing: Briefing,
        start: frames.Start,
        stream: Stream,
        port: Port,
        gateways: Gateways,
        echo: Callable[[str], None] | None = None,
    ) -> None:
        """Raises LookupError if the briefing's policy or a function's code is not installed here."""
        self.briefing = briefing
        self._start, self._stream, self._port = start, stream, port
        self._log = NodeLog(briefing, echo)
        self._recorder = Recorder(briefing, start.snapshot, port.send) if briefing.options.record else None
        self._releases: asyncio.Queue[frames.Release] = asyncio.Queue()
        self._is_saveable = True
        self._dropped_sent: Counter[str] = Counter()
        self._setup_error: Exception | None = None
        self._until, self._promised_slot = start.until, inf
        self._has_agreed_end = asyncio.Event()
        self._snapshot_slots: set[int] = set()
        self._gateway: Gateway | None = None
        policy_named(briefing.policy)
        for _, name in briefing.options.traffic.calls if briefing.options.traffic else ():
            function_named(name)
        try:
            self._saved = NodeSnapshot.unpacked(start.snapshot) if start.snapshot else None
            if briefing.options.traffic:
                window = self._saved.window if self._saved else None
                self._gateway = gateways.for_start(
                    briefing, *((window.end, window.datagrams) if window else (0, None))
                )
            datagrams = self._gateway.held if self._gateway else None
            # A recording holds each message in the slot in which it was sent, so it allows no lookahead.
            self._node = Node(briefing, port.meter, not briefing.options.record, datagrams)
            inspect_if_asked(self._node)
        except Exception as error:  # From an end, or a policy's constructor. It is reported like any other.
            self._setup_error = error

    @property
    def _slot(self) -> int:
        return 0 if self._setup_error else self._node.slot

    async def run(self) -> frames.Halt | frames.Stop:
        """Works until the orchestrator ends this start. Raises PeerError if the orchestrator is lost."""
        work = asyncio.create_task(self._work())
        try:
            ending = await self._listen_to_orchestrator()
        except PeerError as error:
            self._log.write("error", "stopped", slot=self._slot, reason=f"lost the orchestrator: {error}")
            raise
        finally:
            work.cancel()
            # Not sooner: after the last slot the port must keep answering, in case a datagram was lost.
            self._port.close()
        if isinstance(ending, frames.Halt):
            self._send_port_news()
            self._stream.send(frames.Halted())
            return ending
        if dropped := self._port.dropped_earlier + self._port.dropped:
            self._log.write("warning", "dropped", **dropped)
        if ending.reason:
            self._log.write("error", "stopped", slot=self._slot, reason=ending.reason)
        self._send_files()
        self._stream.send(frames.Bye(self._port.meter.take()))
        return ending

    async def _listen_to_orchestrator(self) -> frames.Halt | frames.Stop:
        while True:
            frame = await self._stream.receive(
                frames.Release, frames.Pause, frames.EndAt, frames.Halt, frames.Stop
            )
            if isinstance(frame, frames.Halt | frames.Stop):
                return frame
            if isinstance(frame, frames.Pause):
                self._promised_slot = slot = (
                    self._slot + 1 + int(self.briefing.options.pace * _PROMISE_AHEAD_S)
                )
                self._stream.send(frames.Promise(slot))
            elif isinstance(frame, frames.EndAt):
                self._until = frame.slot
                self._will_save_before(self._snapshot_slots)
                self._has_agreed_end.set()
            else:
                self._releases.put_nowait(frames.Release(*frame))

    async def _work(self) -> None:
        try:
            if self._setup_error:
                raise self._setup_error
            if self._saved:
                self._node.restore(self._saved)
                self._log.restore(self._saved)
            else:
                self._log.started()
            await self._run_slots()
        except Exception as error:
            reason = reason_for(error, self.briefing, self._slot)
            is_crash = not isinstance(error, PeerError | InvalidDecision | CannotOpen)
            details = {"traceback": "".join(format_exception(error))} if is_crash else {}
            if not self._setup_error:  # A policy's last lines may say why.
                self._log_events(self._slot)
            self._log.write("error", "failed", slot=self._slot, reason=reason, **details)
            self._send_files()
            self._stream.send(frames.Failed(reason, isinstance(error, Silence)))

    async def _run_slots(self) -> None:
        node, receive, recorder, gateway = self._node, self._port.receive, self._recorder, self._gateway
        send: Send = recorder.send if recorder else self._port.send
        inbox, ledger, schedule, first_slot = node.inbox, node.ledger, self.briefing.schedule, node.slot
        options = self.briefing.options
        has_own_pace = options.pace and not (options.traffic and options.traffic.is_real_time)
        pacer = Pacer(options.pace) if has_own_pace else None
        window_end = schedule.window_end(first_slot)
        has_lags = bool(self.briefing.data_lags)
        while (slot := node.slot) < self._until:
            if slot % BATCH_SLOTS == 0 or slot == first_slot:
                clock_us = await self._take_next_batch()
                if gateway and clock_us and slot == first_slot:
                    gateway.clock.begin(slot, *clock_us)
            if gateway:
                await self._wait_for_slot(gateway, slot)
            if pacer:
                await pacer.wait()
            elif has_lags and slot % _SLOTS_WITHOUT_YIELDING == 0:
                await asyncio.sleep(0)

            for event in node.open_slot(send):
                self._log.changed(event)
            states = await receive(inbox.awaited)
            node.receive_states(states)
            began_s = perf_counter()
            node.decide()
            ledger.decide_s += perf_counter() - began_s
            node.send_data(send)
            data = await receive(inbox.awaited)
            if gateway and node.carrier:
                node.close_slot(data, gateway.take_in(slot))
                gateway.send_out(slot, node.carrier.take_delivered(), slot + 1 == schedule.slots)
            else:
                node.close_slot(data)

            if recorder:
                recorder.slot(states, data)
            if ledger.events:
                self._log_events(slot)
            if slot + 1 == window_end:
                self._report_window()
                window_end = schedule.window_end(window_end)
            if slot + 1 in self._snapshot_slots and self._is_saveable:
                self._save_snapshot()
        if gateway:
            gateway.rests_before = node.slot

    async def _wait_for_slot(self, gateway: Gateway, slot: int) -> None:
        if lateness_us := await gateway.clock.wait_for(slot):
            self._log.write("warning", "late", slot=slot, late_ms=lateness_us / 1000)
        if slot >= self._promised_slot:
            await self._has_agreed_end.wait()
        gateway.rests_before = None

    def _log_events(self, slot: int) -> None:
        for level, name, fields in self._node.ledger.events:
            self._log.write(level, name, slot=slot, **fields)
        self._node.ledger.events.clear()

    async def _take_next_batch(self) -> Sequence[int]:
        """Returns `Release.clock_us`."""
        self._send_files()
        self._stream.send(frames.Ready())
        release = await self._releases.get()
        batch = Batch(*release.batch)
        self._node.feed(batch)
        self._will_save_before(release.snapshot_slots)
        if self._recorder:
            self._recorder.batch(batch)
        return release.clock_us

    def _will_save_before(self, slots: Iterable[int]) -> None:
        self._snapshot_slots = {*slots, self._until} if self._until < self._start.until else set(slots)
        self._node.inbox.will_be_saved_before(list(self._snapshot_slots))

    def _report_window(self) -> None:
        window = self._node.close_window()
        self._log.window(window, self._situation, self._gateway.news() if self._gateway else None)
        self._send_files()
        self._stream.send(window)

    def _situation(self) -> Situation:
        policy, fading = self._node.policy, self._node.links.fading
        return Situation(
            policy.waiting_ticks(), policy.longest_queues(), policy.unreachable_destinations(), fading
        )

    def _save_snapshot(self) -> None:
        self._send_files()
        began_s = perf_counter()
        try:
            snapshot = self._node.snapshot()._replace(log_state=self._log.dump()).packed()
        except Unsaveable as error:
            self._is_saveable = False
            self._stream.send(frames.Unsaved(str(error)))
        else:
            self._stream.send(frames.Saved(self._node.slot, snapshot, perf_counter() - began_s))

    def _send_files(self) -> None:
        """Logs and recordings go to the orchestrator, so that one folder holds a run from many hosts."""
        log = self._log.take()
        tape = self._recorder.take() if self._recorder else b""
        if log or tape:
            self._stream.send(frames.Files(log, tape))
        self._send_port_news()

    def _send_port_news(self) -> None:
        """What has really crossed the socket, which no roll-back undoes."""
        if self._port.captured:
            self._stream.send(frames.Capture(self._port.captured))
            self._port.captured.clear()
        if self._port.dropped and (news := self._port.dropped - self._dropped_sent):
            self._dropped_sent += news
            self._stream.send(frames.Dropped(news))
