"""What a node has advertised to its neighbours about each of its queues, so as to send only changes."""

from collections.abc import Sequence
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Advertised(Generic[Value]):
    def __init__(self, queues: int, default: Value, listeners: Sequence[int]) -> None:
        """`default` is what a neighbour assumes until it hears otherwise."""
        self.values = [default] * queues
        self.stale_peers: dict[int, list[Value]] = {}
        """What each peer believes that has missed some changes, as when it was out of range."""
        self._default = default
        self.listeners = listeners

    def set_listeners(self, listeners: Sequence[int]) -> None:
        """Say who listens in this slot, before `values` change."""
        for peer in set(self.listeners).difference(listeners, self.stale_peers):
            self.stale_peers[peer] = self.values.copy()
        self.listeners = listeners

    def reset_peer(self, peer: int) -> None:
        """It has forgotten all that it heard."""
        self.stale_peers[peer] = [self._default] * len(self.values)

    def catch_up(self, peer: int) -> list[int]:
        """The queues to advertise to a stale peer that listens again."""
        believed = self.stale_peers.pop(peer)
        return [queue for queue, value in enumerate(self.values) if value != believed[queue]]
