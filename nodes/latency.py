"""The inbox of a node whose links have latency, and the lookahead that latency allows.

A link's lag is its latency in whole slots. A message that is sent in slot t counts at the far end in slot
t + lag. The channel itself knows no lag, and may bring the message much sooner. The message then waits
here, out of the policy's sight, until it is due.

Since a message is not needed before it is due, the node does not wait for it before then either. So it can
run up to a lag ahead of its neighbour, and nodes in different processes seldom stand idle. This is the
lookahead of conservative parallel simulation.

Before a report, a snapshot or a failure, the node catches up: it waits for all that has been sent to it.
At those moments its state is that of a node that never looked ahead, so no other code has to know.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Sequence

from gdcnc.channel.messages import EMPTY, decode, encode
from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.briefing import ITSELF, Briefing
from gdcnc.nodes.inbox import Inbox, Incoming
from gdcnc.nodes.ledger import Cargo, Ledger, Stretch
from gdcnc.nodes.policies.interface import Policy
from gdcnc.nodes.snapshot import InFlightDump


class LatencyInbox(Inbox):
    def __init__(
        self, briefing: Briefing, ledger: Ledger, state_senders: Iterable[int], looks_ahead: bool
    ) -> None:
        """`state_senders` are all the peers that may ever send STATE, in the order of their links."""
        super().__init__()
        self._ledger, self._schedule, self._looks_ahead = ledger, briefing.schedule, looks_ahead
        self._states = _InFlight(briefing.state_lags, state_senders)
        self._data = _InFlight(briefing.data_lags, briefing.senders)
        self._no_lags = [0] * len(briefing.neighbours)
        self._outstanding: list[deque[int]] = [deque() for _ in briefing.neighbours]
        """For each peer, the turns in which it sends a message that has not been taken yet."""
        self._awaited_turns: list[int] = []
        self._outage_slots = {outage.slot for outage in briefing.outages}
        self._snapshot_slots: set[int] = set()
        self._window_end = 0

    def awaited_turns(self) -> Sequence[int]:
        return self._awaited_turns

    def expect(self, turn: int, senders: Sequence[int]) -> None:
        outstanding, lags = self._outstanding, self._lags_to_run_ahead(turn)
        for peer in senders:
            outstanding[peer].append(turn)
        # A link keeps its order, so a message that is due brings all the earlier ones with it.
        awaited, turns = [], []
        for peer, sent_in in enumerate(outstanding):
            last_due = turn - 2 * lags[peer]
            while sent_in and sent_in[0] <= last_due:
                awaited.append(peer)
                turns.append(sent_in.popleft())
        self._turn, self.awaited, self._awaited_turns = turn, awaited, turns

    def _lags_to_run_ahead(self, turn: int) -> Sequence[int]:
        if not self._looks_ahead:
            return self._no_lags
        if turn % 2 == 0:
            return self._states.lags
        slot = turn // 2
        if slot >= self._window_end:
            self._window_end = self._schedule.window_end(slot)
        next_slot = slot + 1
        if (
            next_slot == self._window_end
            or next_slot in self._snapshot_slots
            or next_slot in self._outage_slots
        ):
            return self._no_lags
        return self._data.lags

    def take(self, received: Sequence[bytes], policy: Policy) -> Sequence[Incoming]:
        slot = self._turn // 2
        for peer, turn, encoded in zip(self.awaited, self._awaited_turns, received):
            try:
                message = decode(turn, encoded)
                if message is EMPTY:
                    continue
                if policy.codec:
                    message = policy.codec.expand(peer, message)
                if turn % 2 == 0:
                    self._states.put(turn // 2, (peer, message, None))
                elif self._data.lags[peer]:
                    cargo = policy.cargo(peer, message)
                    self._data.put(turn // 2, (peer, message, cargo))
                    # It has been on the link since it was sent, although the node sees it only now.
                    self._ledger.inbound_backlog += sum(cargo.owed.values()) * (slot - turn // 2)
                else:
                    self._data.put(turn // 2, (peer, message, None))
            except PeerError as error:
                raise PeerError(str(error), peer) from None
        if self._turn % 2 == 0:
            return self._states.take(slot)
        due = self._data.take(slot)
        self._ledger.inbound_backlog += self._data.backlog
        return due

    def will_be_saved_before(self, slots: Sequence[int]) -> None:
        self._snapshot_slots = set(slots)

    def forget_states(self, peer: int) -> None:
        for waiting in self._states.by_due_slot.values():
            waiting[:] = [each for each in waiting if peer not in (ITSELF, each[0])]

    def traffic_in_flight(self) -> Cargo:
        owed: Counter[int] = Counter()
        stretches: list[Stretch] = []
        for waiting in self._data.by_due_slot.values():
            for _, _, cargo in waiting:
                if cargo:
                    owed.update(cargo.owed)
                    stretches += cargo.stretches
        return Cargo(owed, stretches)

    def dump(self) -> tuple[InFlightDump, InFlightDump]:
        return self._states.dump(), self._data.dump()

    def load(self, states: InFlightDump, data: InFlightDump, policy: Policy) -> None:
        for due, peer, encoded in states:
            self._states.put(due - self._states.lags[peer], (peer, decode(0, encoded), None))
        for due, peer, encoded in data:
            message = decode(0, encoded)
            self._data.put(due - self._data.lags[peer], (peer, message, policy.cargo(peer, message)))


class _InFlight:
    """The messages of one kind, STATE or DATA, that have been taken from the channel but are not yet due."""

    def __init__(self, lags: Sequence[int], senders: Iterable[int]) -> None:
        self.lags = lags
        self.by_due_slot: dict[int, list[Incoming]] = defaultdict(list)
        self.backlog = 0
        """Their ticks, each counted once for every destination that it owes."""
        # Messages that are due together count in the order of their sending, and then in that of the links.
        longest_lag_first = sorted(senders, key=lambda peer: -lags[peer])
        self._ranks = {peer: rank for rank, peer in enumerate(longest_lag_first)}

    def put(self, sent_in_slot: int, incoming: Incoming) -> None:
        peer, _, cargo = incoming
        self.by_due_slot[sent_in_slot + self.lags[peer]].append(incoming)
        if cargo:
            self.backlog += sum(cargo.owed.values())

    def take(self, slot: int) -> list[Incoming]:
        due = self.by_due_slot.pop(slot, [])
        for _, _, cargo in due:
            if cargo:
                self.backlog -= sum(cargo.owed.values())
        if len(due) > 1:
            due.sort(key=lambda incoming: self._ranks[incoming[0]])
        return due

    def dump(self) -> InFlightDump:
        return [
            (due, peer, encode(0, message))
            for due, waiting in self.by_due_slot.items()
            for peer, message, _ in waiting
        ]
