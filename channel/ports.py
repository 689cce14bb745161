"""A node's end of its links, for asyncio: send to a neighbour, wait at the barrier.

A peer is a neighbour's place in the node's own list of neighbours.
"""

import asyncio
from collections import Counter
from collections.abc import Callable, Sequence

from gdcnc.channel.barrier import Barrier
from gdcnc.channel.meter import Meter
from gdcnc.channel.peer_error import PeerError


def _unsent(place: int, message: bytes) -> None:
    raise AssertionError("a neighbour with no process is down, and is sent nothing")


class Port:
    def __init__(self, peers: int, longest_lag: int = 0) -> None:
        self.meter = Meter(peers)
        self.dropped: Counter[str] = Counter()
        self.wires: list[tuple[Callable[[int, bytes], None], int]] = [(_unsent, 0)] * peers
        """By peer: the way into its port or into a trunk to its process, and this link's place there."""
        self.on_close: Callable[[], None] | None = None
        self._loop = asyncio.get_running_loop()
        self._barrier = Barrier(peers, self._wake, longest_lag)
        self.deliver = self._barrier.put
        self._turn_over: asyncio.Future[None] | None = None
        self._failure: Exception | None = None

    def send(self, peer: int, message: bytes) -> None:
        put, place = self.wires[peer]
        put(place, message)

    async def receive(self, peers: Sequence[int]) -> list[bytes]:
        """The next message of each of these peers."""
        messages = self._barrier.expect(peers)
        if self._barrier.missing and self._failure is None:
            self._turn_over = asyncio.Future(loop=self._loop)
            await self._turn_over
        if self._failure is not None:
            raise self._failure
        return messages

    def waits_for(self, peer: int) -> bool:
        return peer in self._barrier.missing

    def fail(self, error: PeerError, peer: int) -> None:
        """Raised where it is found, in a callback, it would reach only the loop's log."""
        self._failure = self._failure or type(error)(str(error), peer)
        self._wake()

    def close(self) -> None:
        self.wires.clear()
        if self.on_close:
            self.on_close()

    def _wake(self) -> None:
        if self._turn_over is not None and not self._turn_over.done():
            self._turn_over.set_result(None)
