"""The slot barrier: a turn is over when each neighbour's message for it is in."""

from collections import deque
from collections.abc import Sequence

from gdcnc.channel.peer_error import PeerError

# A neighbour waits for us once a slot, so with no lag an honest one is never this far ahead.
_MOST_WAITING = 8


class Barrier:
    def __init__(self, peers: int, longest_lag: int = 0) -> None:
        # It may be a lag ahead of this node, which in turn takes its two messages a slot a lag late.
        self._most_waiting = _MOST_WAITING + 4 * longest_lag
        self._has_lags = bool(longest_lag)
        self._needs = self._one_each = [1] * peers
        self._waiting: list[deque[bytes]] = [deque() for _ in range(peers)]
        self.missing: set[int] = set()

    def expect(self, peers: Sequence[int]) -> bool:
        """Start a turn. True if its messages are already in. With lags, a peer may be named several times."""
        waiting = self._waiting
        if self._has_lags:
            self._needs = self._one_each
            if len(peers) > len(set(peers)):
                self._needs = needs = [0] * len(waiting)
                for peer in peers:
                    needs[peer] += 1
                self.missing = {peer for peer in peers if len(waiting[peer]) < needs[peer]}
                return not self.missing
        self.missing = {peer for peer in peers if not waiting[peer]}
        return not self.missing

    def put(self, peer: int, message: bytes) -> bool:
        """Hold a neighbour's next message. True if the turn was waiting for it alone."""
        waiting = self._waiting[peer]
        if len(waiting) >= self._most_waiting:
            raise PeerError("it ran ahead of the slot barrier", peer)
        waiting.append(message)
        if peer in self.missing and len(waiting) >= self._needs[peer]:
            self.missing.remove(peer)
            return not self.missing
        return False

    def take(self, peers: Sequence[int]) -> list[bytes]:
        """The turn's messages in the order of `peers`, whatever order they came in."""
        waiting = self._waiting
        return [waiting[peer].popleft() for peer in peers]
