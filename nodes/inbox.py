"""The messages that a node waits for in each turn, and their decoding.

A slot has two turns: STATE messages are exchanged in turn 2 * slot, and DATA in the one after. A neighbour
sends a message in every turn, even if it has nothing to say. Waiting for all of them is the slot barrier,
which keeps the nodes in step with no clock and no coordinator.

This inbox is for a node whose links have no latency, so each message counts in the turn in which it was
sent. `latency.py` has the other kind.
"""

from collections.abc import Sequence
from functools import lru_cache

from gdcnc.channel.messages import EMPTY, Message, decode, encoded_empty
from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.ledger import Cargo
from gdcnc.nodes.policies.interface import Policy
from gdcnc.nodes.snapshot import InFlightDump

Incoming = tuple[int, Message, Cargo | None]
"""The peer that sent it, the message, and the traffic in it if that spent time on the link."""

_decode_state = lru_cache(maxsize=256)(decode)
"""A node's neighbours mostly get the same STATE, so those in one process can share its decoding."""


class Inbox:
    def __init__(self) -> None:
        self.awaited: Sequence[int] = ()
        """The peers from each of which `take` needs the next message."""
        self._turn = 0

    def awaited_turns(self) -> Sequence[int]:
        """The turn in which each of the awaited messages is sent."""
        return [self._turn] * len(self.awaited)

    def expect(self, turn: int, senders: Sequence[int]) -> None:
        """Begin a turn, in which these peers send a message."""
        self._turn, self.awaited = turn, senders

    def take(self, received: Sequence[bytes], policy: Policy) -> Sequence[Incoming]:
        """End the turn, given a message for each of `awaited`. Returns those that count now."""
        turn, nothing_to_say = self._turn, encoded_empty(self._turn)
        if received.count(nothing_to_say) == len(received):
            return ()
        due: list[Incoming] = []
        read, codec = decode if turn % 2 else _decode_state, policy.codec
        try:
            for peer, encoded in zip(self.awaited, received):
                if encoded != nothing_to_say and (message := read(turn, encoded)) is not EMPTY:
                    due.append((peer, codec.expand(peer, message) if codec else message, None))
        except PeerError as error:
            raise PeerError(str(error), peer) from None
        return due

    # With no latency, nothing is ever on its way between two slots. So the rest has nothing to do here.

    def will_be_saved_before(self, slots: Sequence[int]) -> None:
        """The slots of the next snapshots."""

    def forget_states(self, peer: int) -> None:
        """Drop the STATE that is on its way from this peer, or with ITSELF from all of them."""

    def traffic_in_flight(self) -> Cargo:
        return Cargo({})

    def dump(self) -> tuple[InFlightDump, InFlightDump]:
        """The STATE and the DATA that are on their way, for a snapshot."""
        return (), ()

    def load(self, states: InFlightDump, data: InFlightDump, policy: Policy) -> None:
        """Takes what `dump` returned."""
