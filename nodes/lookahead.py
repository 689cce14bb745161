"""A node that waits for a message only once it is due, and so may run a link's lag ahead of its neighbour.

Before a report, a snapshot or a failure it takes in all that has been sent to it. At those moments its state
is that of a node that never looked ahead, so nothing else has to know the difference.
"""

from collections import deque
from collections.abc import Sequence

from gdcnc.channel import meter
from gdcnc.channel.messages import EMPTY, decode
from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.briefing import Briefing, Change, Outage
from gdcnc.nodes.latency import Travelling
from gdcnc.nodes.node import Node, Send


class LookingAhead(Node):
    def __init__(self, briefing: Briefing, counts: meter.Meter) -> None:
        super().__init__(briefing, counts)
        self._sent: list[deque[int]] = [deque() for _ in briefing.neighbours]
        """By peer: the turns of the messages that it sends, and that have not been taken."""
        self._turns: list[int] = []
        """Those of `awaited`."""
        self._outages = {each.slot for each in briefing.outages}
        self._window_end = 0
        linked = [link.peer for link in briefing.resources[:-1]]
        listened_to = range(len(self._sent)) if self.policy.state_goes_both_ways else linked
        self._state_ranks = _ranks(listened_to, briefing.state_lags)
        self._data_ranks = _ranks(briefing.senders, briefing.data_lags)

    def open_slot(self, send: Send) -> list[Change | Outage]:
        applied = super().open_slot(send)
        self._await(2 * self.slot, self.state_from, self.briefing.state_lags)
        return applied

    def send_data(self, send: Send) -> None:
        super().send_data(send)
        after = self.slot + 1
        if after > self._window_end:
            self._window_end = self.briefing.schedule.window_end(self.slot)
        settles = after == self._window_end or after in self.stops or after in self._outages
        self._await(
            2 * self.slot + 1, self.data_from, [0] * len(self._sent) if settles else self.briefing.data_lags
        )

    def _await(self, turn: int, senders: Sequence[int], lags: Sequence[int]) -> None:
        """A link keeps its order, so a message that is due brings all before it."""
        sent, awaited, turns = self._sent, [], []
        for peer in senders:
            sent[peer].append(turn)
        for peer, waiting in enumerate(sent):
            due = turn - 2 * lags[peer]
            while waiting and waiting[0] <= due:
                awaited.append(peer)
                turns.append(waiting.popleft())
        self.awaited, self._turns = awaited, turns

    def _hold(self, received: Sequence[bytes]) -> None:
        codec = self.policy.codec
        for peer, turn, encoded in zip(self.awaited, self._turns, received):
            try:
                if (message := decode(turn, encoded)) is EMPTY:
                    continue
                message, slot = codec.expand(peer, message) if codec else message, turn >> 1
                if not turn & 1:
                    self._late_state.put(slot, Travelling(peer, message, None))
                    continue
                cargo = self.policy.cargo(peer, message) if self.briefing.data_lags[peer] else None
                self._late_data.put(slot, Travelling(peer, message, cargo))
                if cargo:  # It has been on the link since it was sent.
                    self.ledger.inbound_backlog += sum(cargo.owed.values()) * (self.slot - slot)
            except PeerError as error:
                raise PeerError(str(error), peer) from None

    def _state_due(self, states: Sequence[bytes]) -> Sequence[Travelling]:
        self._hold(states)
        return _in_order(self._late_state.take(self.slot), self._state_ranks)

    def _data_due(self, data: Sequence[bytes]) -> Sequence[Travelling]:
        self._hold(data)
        return _in_order(self._late_data.take(self.slot), self._data_ranks)


def _ranks(peers: Sequence[int], lags: Sequence[int]) -> dict[int, int]:
    """Messages that are due together count in the order of their sending, then in that of the links."""
    return {peer: rank for rank, peer in enumerate(sorted(peers, key=lambda peer: -lags[peer]))}


def _in_order(arriving: list[Travelling], ranks: dict[int, int]) -> list[Travelling]:
    if len(arriving) > 1:
        arriving.sort(key=lambda each: ranks[each[0]])
    return arriving
