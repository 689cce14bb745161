"""Starts nodes in other processes, and starts them again when one is lost or comes back.

A node without a process has to be down. An agent in this process then counts what it loses. Under
`continue`, losing a process therefore becomes the event `up = false`, at the last snapshot.
"""

import asyncio
import secrets
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import starmap

from gdcnc.channel.peer_error import PeerError
from gdcnc.channel.streams import Frame, Stream
from gdcnc.nodes.runtime import frames
from gdcnc.orchestrator.engines.coordinator import FROM_NODES, Coordinator
from gdcnc.orchestrator.engines.local_agents import hosted
from gdcnc.orchestrator.engines.snapshot_schedule import Spacing
from gdcnc.orchestrator.errors import RunFailed
from gdcnc.orchestrator.results.live_run import LiveRun, StartAgain
from gdcnc.orchestrator.scenario.process_events import down_by_process, process_event

ON_NODE_LOSS = ("fail", "wait", "continue")
LEAST_GAP = 64
_MOST_SILENCES = 3  # From one snapshot, with every process still there.

_STARTS_AT_A_STRETCH = 100  # Heartbeats go on while thousands are sent.

Address = tuple[str, int, int]
"""A process's host, port and first node."""


@dataclass
class _Member:
    stream: Stream
    address: Address
    coordinator: Coordinator | None = None
    """Of the start that it is in."""
    halts_unanswered: int = 0


class Supervisor:
    def __init__(
        self, run: LiveRun, on_node_loss: str, join_timeout_s: float, launches: bool = False
    ) -> None:
        """`launches` says that something starts a process for each node in `missing`."""
        self.run, self.on_node_loss = run, on_node_loss
        self.members: dict[int, _Member] = {}
        self.missing: set[int] = set()
        """The nodes that the next start waits for."""
        self.has_ended = False
        self.last_refusal = ""
        self._names = [node.name for node in run.plan.scenario.nodes]
        self._join_timeout_s, self._launches = join_timeout_s, launches
        self._coordinator: Coordinator | None = None
        self._failure: Exception | None = None
        self._changed = asyncio.Event()
        self._silences: Counter[int] = Counter()

    async def supervise(self) -> None:
        reason: str | None = "the run was interrupted"
        try:
            while not self.run.is_complete:
                await self._gather()
                try:
                    await self._start()
                except StartAgain:
                    self.run.roll_back()
            reason = None
        except Exception as error:
            reason = str(error)
            raise
        finally:
            self.has_ended = True
            for member in self.members.values():
                if member.coordinator is None:
                    member.stream.send(frames.Stop(reason))

    def fail(self, failure: Exception) -> None:
        self._failure = self._failure or failure
        self._changed.set()
        if self._coordinator:
            self._coordinator.end(failure)

    async def attend(self, streams: Mapping[int, Stream], address: Address) -> None:
        """For as long as a process's connection lasts. Its nodes come and go together."""
        members = {node: _Member(stream, address) for node, stream in streams.items()}
        self.members |= members
        self.missing.difference_update(members)
        self.run.unrestartable_nodes.difference_update(members)
        if not self.missing:  # Each waking goes over all nodes.
            self._changed.set()
        if self._coordinator and members.keys() & down_by_process(self.run.plan.scenario, self.run.slot):
            self._coordinator.ends_at_next_snapshot = True
        try:
            await asyncio.gather(*starmap(self._listen, members.items()))
        except PeerError as error:
            self._changed.set()
            self._lose(members, f"lost node {self._listed(set(members))}: {error}")

    async def _listen(self, node: int, member: _Member) -> None:
        while True:
            self._route(node, member, await member.stream.receive(*FROM_NODES))

    def _route(self, node: int, member: _Member, frame: Frame) -> None:
        if isinstance(frame, frames.Halted):
            member.halts_unanswered -= 1
        elif member.coordinator and not member.halts_unanswered:
            if (
                isinstance(frame, frames.Failed)
                and frame.is_silence
                and self._tries_again(member.coordinator)
            ):
                self._start_again(member.coordinator, f"node {self._names[node]!r} {frame.reason}")
            member.coordinator.handle(node, frame)

    def _tries_again(self, coordinator: Coordinator) -> bool:
        self._silences[self.run.slot] += not coordinator.has_ended
        return self.on_node_loss != "fail" and self._silences[self.run.slot] <= _MOST_SILENCES

    def _start_again(self, coordinator: Coordinator, reason: str) -> None:
        if not coordinator.has_ended:
            self.run.sink.tell(f"{reason}; going back to slot {self.run.slot:,}")
            coordinator.end(StartAgain(reason))

    def _lose(self, members: Mapping[int, _Member], reason: str) -> None:
        self._silences.clear()
        coordinator = next(iter(members.values())).coordinator
        for node in members:
            del self.members[node]
            if coordinator:
                coordinator.part(node)
        if self.has_ended or self.run.is_complete:
            return
        if self.on_node_loss == "fail" and members.keys() - self.run.plan.scenario.down_at(self.run.slot):
            self.fail(RunFailed(reason))
        elif coordinator:
            self._start_again(coordinator, reason)

    def _needed(self) -> set[int]:
        scenario, slot, nodes = self.run.plan.scenario, self.run.slot, set(range(len(self._names)))
        down = scenario.down_at(slot)
        if self._coordinator is None:  # The first start is for all that have a slot to run.
            returning = (node for at, node, _ in scenario.outages if slot < at < scenario.schedule.slots)
            return nodes - down.difference(returning)
        if self.on_node_loss != "continue":
            return nodes - down
        raised = {
            each.node for each in scenario.document.events if each.slot == slot and each.up and not each.cause
        }
        return {node for node in nodes - down if self._launches and self._names[node] in raised}

    async def _gather(self) -> None:
        deadline = asyncio.get_running_loop().time() + self._join_timeout_s
        told: set[int] = set()
        while not self._failure and (missing := self._needed() - self.members.keys()):
            self.missing = missing
            if self._coordinator and not missing <= told:
                told |= missing
                self.run.sink.tell(
                    f"waiting up to {self._join_timeout_s:g} s for node {self._listed(missing)}"
                )
            self._changed.clear()
            try:
                async with asyncio.timeout_at(deadline):
                    await self._changed.wait()
            except TimeoutError:
                waited = f"did not join within {self._join_timeout_s:g} s{self.last_refusal}"
                raise RunFailed(f"node {self._listed(missing)} {waited}") from None
        self.missing = set()
        if self._failure:
            raise self._failure

    def _listed(self, nodes: set[int]) -> str:
        names = [repr(self._names[node]) for node in sorted(nodes)]
        return ", ".join(names[:10]) + (f" and {len(names) - 10} more" if len(names) > 10 else "")

    def _reconcile(self, absent: set[int]) -> None:
        """Puts down each node that has no process, and brings back each whose process has returned."""
        run, scenario = self.run, self.run.plan.scenario
        gone, back = absent - scenario.down_at(run.slot), down_by_process(scenario, run.slot) - absent
        if gone or back:
            run.add_events([process_event(scenario, node, node in back) for node in sorted(gone | back)])
            run.roll_back()
        for nodes, words in ((gone, "is down"), (back, "is back")):
            if nodes:
                run.sink.tell(f"node {self._listed(nodes)} {words} from slot {run.slot:,}")

    async def _start(self) -> None:
        run, members = self.run, dict(self.members)
        absent = set(range(len(self._names))) - members.keys()
        self._reconcile(absent)
        run.unrestartable_nodes = set() if self._launches else absent.copy()
        plan, outages = run.plan, [each for each in run.plan.scenario.outages if each[0] > run.slot]
        until = min([plan.scenario.schedule.slots, *(slot for slot, node, _ in outages if node in absent)])
        must_save = self.on_node_loss != "fail"
        spacing = (
            Spacing(run.slot, LEAST_GAP, plan.options.pace) if run.saves_snapshots or must_save else None
        )
        # With a snapshot at each outage, a node that is down can lose its process at no cost.
        self._coordinator = coordinator = Coordinator(
            run, until, spacing, [each[0] for each in outages], must_save
        )
        nonce = secrets.token_bytes(16)  # Datagrams of an earlier start are then foreign.
        for node, member in members.items():
            member.coordinator, coordinator.streams[node] = coordinator, member.stream
        for count, (node, member) in enumerate(members.items(), 1):
            briefing = plan.briefing(node)
            others = (members.get(each.node, member).address for each in briefing.neighbours)
            addresses = [None if each == member.address else each for each in others]
            member.stream.send(coordinator.start_of(briefing)._replace(addresses=addresses, nonce=nonce))
            if count % _STARTS_AT_A_STRETCH == 0:
                await asyncio.sleep(0)
        try:
            async with hosted(coordinator, map(plan.briefing, sorted(absent))):
                await coordinator.conduct()
        except StartAgain:
            for member in members.values():
                member.coordinator = None
                member.halts_unanswered += 1
            raise

    async def vacancy(self, node: int) -> None:
        """Waits until a node's old connection is found dead, or has outlived the timeout and so is not."""
        patience_s = 1.5 * self.run.plan.options.timeout_s * (self.on_node_loss != "fail")
        now = asyncio.get_running_loop().time
        while holder := self.members.get(node):
            deadline = now() + patience_s
            while self.members.get(node) is holder:
                if now() >= deadline:
                    return
                await asyncio.sleep(0.05)
