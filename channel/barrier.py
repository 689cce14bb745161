"""The slot barrier: a turn is over when each neighbour's message for it is in."""

from collections.abc import Callable, Sequence

from gdcnc.channel.peer_error import PeerError

# A neighbour waits for us once a slot, so with no lag an honest one is never this far ahead.
_MOST_WAITING = 8


class Barrier:
    def __init__(self, peers: int, wake: Callable[[], None], longest_lag: int = 0) -> None:
        """`wake` is called when the last message that a turn lacked comes in."""
        # It may be a lag ahead of this node, which in turn takes its two messages a slot a lag late.
        self._most_waiting = _MOST_WAITING + 4 * longest_lag
        self._wake, self._has_lags = wake, bool(longest_lag)
        # Not deques: each takes 600 bytes, and a large process waits mostly for its memory.
        self._waiting: list[list[bytes]] = [[] for _ in range(peers)]
        self.missing: dict[int, int] = {}
        """By peer: the place in the turn that waits for its next message."""
        self._peers: Sequence[int] = ()
        self._turn: list[bytes] = []

    def expect(self, peers: Sequence[int]) -> list[bytes]:
        """Start a turn: its messages, in the order of `peers`. They are all there once nobody is `missing`.

        With lags, a peer may be named several times in a row.
        """
        waiting, missing = self._waiting, self.missing
        self._peers, self._turn = peers, (turn := [])
        for peer in peers:
            if waiting[peer]:
                turn.append(waiting[peer].pop(0))
            else:
                if peer not in missing:
                    missing[peer] = len(turn)
                turn.append(b"")
        return turn

    def put(self, peer: int, message: bytes) -> None:
        """Take a neighbour's next message."""
        missing = self.missing
        if peer in missing:
            place = missing.pop(peer)
            self._turn[place] = message
            if self._has_lags and peer in self._peers[place + 1 : place + 2]:
                missing[peer] = place + 1
            elif not missing:
                self._wake()
        elif len(waiting := self._waiting[peer]) < self._most_waiting:
            waiting.append(message)
        else:
            raise PeerError("it ran ahead of the slot barrier", peer)
