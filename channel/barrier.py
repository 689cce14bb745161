"""The slot barrier, which keeps neighbours in step without a clock or a coordinator.

A slot has two *turns*, one for STATE and one for DATA. In each, a node sends a message to each of the
neighbours concerned, even if it has nothing to say, and goes on only when their messages for that turn have
come. So no node gets far ahead of a neighbour, and what it decides never depends on how fast a message was.

Links keep their order, so the barrier need not look inside a message: a peer's next message belongs to the
next turn that expects that peer. One that comes early is buffered. The buffer has a limit, which only a peer
that ignores the barrier can reach.

On a link with a lag (a latency of whole slots) a node takes each message some slots late, and sometimes
several at once. `nodes/latency.py` decides when.
"""

from collections.abc import Callable, Sequence

from gdcnc.channel.peer_error import PeerError

# A neighbour waits for us once a slot, so with no lag a correct one is never this many messages ahead.
_MAX_EARLY_MESSAGES = 8


class Barrier:
    def __init__(self, peers: int, wake: Callable[[], None], longest_lag: int = 0) -> None:
        """`wake` is called when the last missing message of a turn comes in."""
        # A neighbour may run a lag ahead, and this node takes its messages a lag late. That makes two
        # lags of slots, with two messages in each.
        self._max_early = _MAX_EARLY_MESSAGES + 4 * longest_lag
        self._wake, self._has_lags = wake, bool(longest_lag)
        # Lists, since a deque takes 600 bytes, and memory access is what slows a process of many nodes.
        self._early: list[list[bytes]] = [[] for _ in range(peers)]
        self.missing: dict[int, int] = {}
        """For each peer that this turn still waits for, the index in `_messages` of its next message."""
        self._expected_peers: Sequence[int] = ()
        self._messages: list[bytes] = []

    def expect(self, peers: Sequence[int]) -> list[bytes]:
        """Starts a turn, and returns the list of its messages in the order of `peers`.

        `put` fills the gaps in that list, which is complete once no peer is `missing`. With lags, a peer may
        be named several times in a row.
        """
        early, missing = self._early, self.missing
        messages: list[bytes] = []
        self._expected_peers, self._messages = peers, messages
        for peer in peers:
            if early[peer]:
                messages.append(early[peer].pop(0))
            else:
                if peer not in missing:
                    missing[peer] = len(messages)
                messages.append(b"")
        return messages

    def put(self, peer: int, message: bytes) -> None:
        """Takes a neighbour's next message."""
        missing = self.missing
        if peer in missing:
            index = missing.pop(peer)
            self._messages[index] = message
            if self._has_lags and peer in self._expected_peers[index + 1 : index + 2]:
                missing[peer] = index + 1  # The turn takes its next message too.
            elif not missing:
                self._wake()
        elif len(early := self._early[peer]) < self._max_early:
            early.append(message)
        else:
            raise PeerError("it ran ahead of the slot barrier", peer)
