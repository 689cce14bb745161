"""The slot barrier: a turn is over when each neighbour's message for it is in."""

from collections import deque
from collections.abc import Callable, Sequence

from gdcnc.channel.peer_error import PeerError

# A neighbour waits for us once a slot, so with no lag an honest one is never this far ahead.
_MOST_WAITING = 8


class Barrier:
    def __init__(self, peers: int, wake: Callable[[], None], longest_lag: int = 0) -> None:
        """`wake` is called when the last message that a turn lacked comes in."""
        # It may be a lag ahead of this node, which in turn takes its two messages a slot a lag late.
        self._most_waiting = _MOST_WAITING + 4 * longest_lag
        self._wake = wake
        self._waiting: list[deque[bytes]] = [deque() for _ in range(peers)]
        self.missing: dict[int, list[int]] = {}
        """By peer: the places in the turn that wait for its messages."""
        self._turn: list[bytes] = []

    def expect(self, peers: Sequence[int]) -> list[bytes]:
        """Start a turn: its messages, in the order of `peers`. They are all there once nobody is `missing`.

        With lags, a peer may be named several times.
        """
        waiting, missing = self._waiting, self.missing
        self._turn = turn = []
        for peer in peers:
            if waiting[peer]:
                turn.append(waiting[peer].popleft())
                continue
            if peer in missing:
                missing[peer].append(len(turn))
            else:
                missing[peer] = [len(turn)]
            turn.append(b"")
        return turn

    def put(self, peer: int, message: bytes) -> None:
        """Take a neighbour's next message."""
        missing = self.missing
        if peer in missing:
            places = missing[peer]
            self._turn[places.pop(0)] = message
            if not places:
                del missing[peer]
                if not missing:
                    self._wake()
        elif len(waiting := self._waiting[peer]) < self._most_waiting:
            waiting.append(message)
        else:
            raise PeerError("it ran ahead of the slot barrier", peer)
