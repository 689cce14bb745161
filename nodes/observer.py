"""The moments in a slot at which a node lets someone look at it."""

from collections.abc import Sequence
from typing import Protocol

from gdcnc.channel.messages import Message


class NodeObserver(Protocol):
    """An observer looks, and changes no decision. `inspection/inspector.py` has the one that gdcnc uses."""

    def peer_restarted(self, peer: int) -> None:
        """A neighbour, or with ITSELF this node, has come back from a failure."""

    def will_announce(self, peers: Sequence[int]) -> None:
        """The policy is about to write its STATE for these peers."""

    def sent(self, turn: int, peer: int, message: Message, size: int) -> None:
        """`size` is the message's length on the wire, in bytes."""

    def message_arrived(self, turn: int, peer: int, size: int) -> None:
        """A message of this turn has come off the channel. With latency, it may count only later."""

    def will_apply(self, is_state: bool, peer: int) -> None:
        """The policy is about to take in a message that is due."""

    def applied(self, is_state: bool, peer: int, message: Message) -> None:
        """The policy has taken it in."""

    def will_decide(self) -> None: ...

    def decided(self) -> None: ...

    def slot_closed(self) -> None: ...
