"""Runs nodes that are in other processes, and rolls the run back when one of those is lost.

The supervisor loops: it waits until the nodes that it needs have joined, and then begins a start (a stretch
of the run) from the last snapshot. When a process is lost, its queues are lost with it, and its neighbours
are stuck at the slot barrier, each in a slot of its own. Nothing is repaired. Every node is halted, all that
came after the snapshot is thrown away, and the loop goes round again. The rest is up to `on_node_loss`:

- `fail`: there is no next start, and the run fails.
- `wait`: the next start waits for a new process. The results are those of an undisturbed run.
- `continue`: the next start goes on without it. The loss is written into the scenario as the event
  `up = false`, at the slot of the snapshot, so any engine can repeat the run. If the process comes back,
  the start ends at its next snapshot, and the event `up = true` is added there.

So a node without a process is always down. An agent in the orchestrator's process counts what it loses.

What an abandoned start still has under way must not reach the next one. A node's frames are ignored until it
has answered the Halt, and each start has a new key for its datagrams.
"""

import asyncio
import secrets
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from gdcnc.channel.peer_error import PeerError
from gdcnc.channel.streams import Stream
from gdcnc.nodes.gateway.gateway import Gateways
from gdcnc.nodes.runtime import frames
from gdcnc.orchestrator.engines.coordinator import FRAMES_FROM_NODES, Coordinator, take_port_news
from gdcnc.orchestrator.engines.local_agents import local_agents
from gdcnc.orchestrator.engines.snapshot_schedule import SnapshotSchedule
from gdcnc.orchestrator.errors import RunFailed
from gdcnc.orchestrator.results.live_run import LiveRun, StartAgain
from gdcnc.orchestrator.scenario.process_events import down_by_process, process_event
from gdcnc.orchestrator.stages import LONGEST_SILENCE_S

ON_NODE_LOSS = ("fail", "wait", "continue")
MIN_SNAPSHOT_GAP = 64
_MAX_RETRIES_AFTER_SILENCE = 3
_START_FRAMES_WITHOUT_YIELDING = 100
"""Heartbeats go on while thousands are sent."""

Address = tuple[str, int, int]
"""A process's host, port and first node."""


def quoted_list(names: Sequence[str], max_shown: int = 10) -> str:
    shown = ", ".join(map(repr, names[:max_shown]))
    if len(names) > max_shown:
        return f"{shown} and {len(names) - max_shown} more"
    return shown


@dataclass
class _Member:
    """A node whose process has joined."""

    stream: Stream
    address: Address
    coordinator: Coordinator | None = None
    """That of the start which the node is in, or None while it waits for one."""
    halts_unanswered: int = 0


class Supervisor:
    def __init__(
        self, run: LiveRun, on_node_loss: str, join_timeout_s: float, starts_processes: bool = False
    ) -> None:
        """`starts_processes` says that the engine, and not the user, starts the nodes in `missing`."""
        self.run, self.on_node_loss = run, on_node_loss
        self.recovers = on_node_loss != "fail"
        self.members: dict[int, _Member] = {}
        self.missing: set[int] = set()
        """The nodes that the next start waits for."""
        self.has_ended = False
        self.last_refusal = ""
        """Why a process was last turned away, for the message if a node never joins."""
        self._names = [node.name for node in run.plan.scenario.nodes]
        self._join_timeout_s, self._starts_processes = join_timeout_s, starts_processes
        self._coordinator: Coordinator | None = None
        """That of the latest start."""
        self._failure: Exception | None = None
        self._members_changed = asyncio.Event()
        self._silences_by_slot: Counter[int] = Counter()
        """How many starts from each snapshot ended in a silent link, since a process was last lost."""

    async def supervise(self) -> None:
        reason: str | None = "the run was interrupted"
        try:
            while not self.run.is_complete:
                await self._wait_for_nodes()
                try:
                    await self._run_start()
                except StartAgain:
                    self.run.roll_back()
            reason = None
        except Exception as error:
            reason = str(error)
            raise
        finally:
            self.has_ended = True
            for member in self.members.values():
                if member.coordinator is None:  # The others have been stopped by their coordinator.
                    member.stream.send(frames.Stop(reason))

    def fail(self, failure: Exception) -> None:
        self._failure = self._failure or failure
        self._members_changed.set()
        if self._coordinator:
            self._coordinator.end(failure)

    # Beginning a start.

    async def _wait_for_nodes(self) -> None:
        loop = asyncio.get_running_loop()
        deadline = loop.time() + self._join_timeout_s
        announced: set[int] = set()
        user_starts_nodes = self._coordinator is None and not self._starts_processes
        while not self._failure and (missing := self._needed_nodes() - self.members.keys()):
            self.missing = missing
            if self._coordinator and not missing <= announced:
                announced |= missing
                self.run.sink.notify(f"waiting up to {self._join_timeout_s:g} s for {self._named(missing)}")
            self._members_changed.clear()
            reminder_due = loop.time() + LONGEST_SILENCE_S if user_starts_nodes else deadline
            try:
                async with asyncio.timeout_at(min(reminder_due, deadline)):
                    await self._members_changed.wait()
            except TimeoutError:
                if reminder_due >= deadline:
                    waited = f"did not join within {self._join_timeout_s:g} s{self.last_refusal}"
                    raise RunFailed(f"{self._named(missing)} {waited}") from None
                self.run.sink.notify(f"still waiting for {self._named(missing)}")
        self.missing = set()
        if self._failure:
            raise self._failure
        if user_starts_nodes:
            self.run.sink.notify("all nodes have joined, and the run begins")

    def _needed_nodes(self) -> set[int]:
        scenario, slot = self.run.plan.scenario, self.run.slot
        up = set(range(len(self._names))) - scenario.down_at(slot)
        if self._coordinator is None:
            # The first start also waits for the nodes that come up later in the run.
            later_slots = range(slot + 1, scenario.schedule.slots)
            return up | {node for event_slot, node, _ in scenario.outages if event_slot in later_slots}
        if self.on_node_loss != "continue":
            return up
        if not self._starts_processes:
            return set()
        # A node that the user has just brought up is about to get a process.
        events = scenario.document.events
        brought_up = {event.node for event in events if event.slot == slot and event.up and not event.cause}
        return {node for node in up if self._names[node] in brought_up}

    async def _run_start(self) -> None:
        run, members = self.run, dict(self.members)
        run.wants_rest = False  # Each process that has come back is among these members.
        absent = set(range(len(self._names))) - members.keys()
        self._add_process_events(absent)
        run.unrestartable_nodes = set() if self._starts_processes else absent.copy()
        plan = run.plan
        self._coordinator = coordinator = self._new_coordinator(absent)
        for node, member in members.items():
            member.coordinator = coordinator
            coordinator.streams[node] = member.stream
        nonce = secrets.token_bytes(16)  # It makes the key for datagrams.
        for count, (node, member) in enumerate(members.items(), 1):
            briefing = plan.briefing(node)
            addresses: list[Address | None] = []
            for neighbour in briefing.neighbours:
                other = members.get(neighbour.node)
                addresses.append(other.address if other and other.address != member.address else None)
            member.stream.send(coordinator.start_frame(briefing)._replace(addresses=addresses, nonce=nonce))
            if count % _START_FRAMES_WITHOUT_YIELDING == 0:
                await asyncio.sleep(0)
        try:
            async with local_agents(coordinator, map(plan.briefing, sorted(absent)), Gateways({})):
                await coordinator.run_to_end()
        except StartAgain:
            for member in members.values():
                member.coordinator = None
                member.halts_unanswered += 1
            raise

    def _add_process_events(self, absent: set[int]) -> None:
        """Takes down each node that has no process, and brings back each whose process has returned."""
        run, scenario = self.run, self.run.plan.scenario
        gone = absent - scenario.down_at(run.slot)
        back = down_by_process(scenario, run.slot) - absent
        if gone or back:
            run.add_events([process_event(scenario, node, node in back) for node in sorted(gone | back)])
            run.roll_back()
        if gone:
            run.sink.log.warning("down", slot=run.slot, nodes=self._names_of(gone))
            run.sink.notify(f"{self._named(gone)} is down from slot {run.slot:,}")
        if back:
            run.sink.log.info("up", slot=run.slot, nodes=self._names_of(back))
            run.sink.notify(f"{self._named(back)} is back from slot {run.slot:,}")

    def _new_coordinator(self, absent: set[int]) -> Coordinator:
        run, scenario = self.run, self.run.plan.scenario
        until, outage_slots = scenario.schedule.slots, []
        for slot, node, _ in scenario.outages:
            if slot > run.slot:
                # With a snapshot at each outage, a node that is down can lose its process at no cost.
                outage_slots.append(slot)
                if node in absent:  # It is due to come up there, which it cannot without a process.
                    until = min(until, slot)
        snapshot_schedule = None
        if run.saves_snapshots or self.recovers:
            snapshot_schedule = SnapshotSchedule(run.slot, MIN_SNAPSHOT_GAP, run.plan.options.pace)
        return Coordinator(run, until, snapshot_schedule, outage_slots, needs_snapshots=self.recovers)

    # Processes that join and are lost.

    async def serve_process(self, streams: Mapping[int, Stream], address: Address) -> None:
        """Reads a process's frames for as long as its connection lasts. Its nodes come and go together."""
        members = {node: _Member(stream, address) for node, stream in streams.items()}
        self.members |= members
        self.run.sink.log.info("joined", nodes=self._names_of(members), address="{}:{}".format(*address))
        self.missing.difference_update(members)
        self.run.unrestartable_nodes.difference_update(members)
        if not self.missing:  # Not for every process, since `_wait_for_nodes` then goes over all nodes.
            self._members_changed.set()
        if self._coordinator and members.keys() & down_by_process(self.run.plan.scenario, self.run.slot):
            self.run.wants_rest = True
        try:
            await asyncio.gather(*(self._read_frames(node, member) for node, member in members.items()))
        except PeerError as error:
            self._members_changed.set()
            if not (self.has_ended or self.run.is_complete):
                nodes, slot = self._names_of(members), self.run.collector.slot
                self.run.sink.log.warning("lost", slot=slot, nodes=nodes, reason=str(error))
            self._on_process_lost(members, f"lost {self._named(set(members))}: {error}")

    async def wait_until_disconnected(self, node: int) -> None:
        """For a node that joins while it still has a connection, which may be that of a dead process.

        Returns once that connection has been dropped, or has outlived the timeout and so is alive.
        """
        wait_s = 1.5 * self.run.plan.options.timeout_s if self.recovers else 0.0
        now = asyncio.get_running_loop().time
        while member := self.members.get(node):
            deadline = now() + wait_s
            while self.members.get(node) is member:
                if now() >= deadline:
                    return
                await asyncio.sleep(0.05)

    async def _read_frames(self, node: int, member: _Member) -> None:
        while True:
            frame = await member.stream.receive(*FRAMES_FROM_NODES)
            if isinstance(frame, frames.Halted):
                member.halts_unanswered -= 1
            elif member.coordinator and not member.halts_unanswered:
                if isinstance(frame, frames.Failed) and frame.is_silence:
                    self._on_silent_link(member.coordinator, f"node {self._names[node]!r} {frame.reason}")
                member.coordinator.handle(node, frame)
            else:
                take_port_news(self.run, frame)

    def _on_silent_link(self, coordinator: Coordinator, reason: str) -> None:
        """The neighbour may only have been frozen, so a few more starts are tried before the run fails."""
        if not coordinator.has_ended:
            self.run.sink.log.warning("silent_link", slot=self.run.collector.slot, reason=reason)
        if self.recovers and not coordinator.has_ended:
            self._silences_by_slot[self.run.slot] += 1
            if self._silences_by_slot[self.run.slot] <= _MAX_RETRIES_AFTER_SILENCE:
                self._abandon_start(coordinator, reason)

    def _on_process_lost(self, members: Mapping[int, _Member], reason: str) -> None:
        self._silences_by_slot.clear()
        coordinator = next(iter(members.values())).coordinator
        for node in members:
            del self.members[node]
            if coordinator:
                coordinator.node_gone(node)
        if self.has_ended or self.run.is_complete:
            return
        if not self.recovers and members.keys() - self.run.plan.scenario.down_at(self.run.slot):
            self.fail(RunFailed(reason))
        elif coordinator:
            self._abandon_start(coordinator, reason)

    def _abandon_start(self, coordinator: Coordinator, reason: str) -> None:
        if not coordinator.has_ended:
            self.run.sink.notify(f"{reason}; going back to slot {self.run.slot:,}")
            coordinator.end(StartAgain(reason))

    def _named(self, nodes: set[int]) -> str:
        return "node " + quoted_list(self._names_of(nodes))

    def _names_of(self, nodes: Iterable[int]) -> list[str]:
        return [self._names[node] for node in sorted(nodes)]
