"""A node's end of all its links, for asyncio: it sends to a neighbour, and waits at the slot barrier.

A *peer* is a neighbour's index in the node's own list of neighbours. `nodes/runtime/wiring.py` connects each
peer either to that neighbour's port, if it is in this process, or to a trunk.
"""

import asyncio
from collections import Counter
from collections.abc import Callable, Sequence

from gdcnc.channel.barrier import Barrier
from gdcnc.channel.meter import Meter
from gdcnc.channel.pcap import Captured
from gdcnc.channel.peer_error import PeerError


def _not_connected(link: int, message: bytes) -> None:
    raise AssertionError("a neighbour with no process is down, and is sent nothing")


class Port:
    def __init__(self, peers: int, longest_lag: int = 0) -> None:
        self.meter = Meter(peers)
        self.dropped: Counter[str] = Counter()
        self.dropped_earlier: Counter[str] = Counter()
        """By the same process, before the run last rolled back."""
        self.captured: list[Captured] = []
        """With `--capture`: what the process has sent, until the agent passes it on."""
        self.wires: list[tuple[Callable[[int, bytes], None], int]] = [(_not_connected, 0)] * peers
        """For each peer, the function that takes its messages, and the number that it knows this link by."""
        self.on_close: Callable[[], None] | None = None
        self._loop = asyncio.get_running_loop()
        self._barrier = Barrier(peers, self._wake, longest_lag)
        self.message_arrived = self._barrier.put
        """Takes a peer and its message. A neighbour's `send` ends here: see `nodes/runtime/wiring.py`."""
        self._turn_over: asyncio.Future[None] | None = None
        self._failure: Exception | None = None

    def send(self, peer: int, message: bytes) -> None:
        transmit, link = self.wires[peer]
        transmit(link, message)

    async def receive(self, peers: Sequence[int]) -> list[bytes]:
        """Waits for the next message of each of these peers."""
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
        """Makes `receive` raise the error. Raised in the callback that found it, it would only be logged."""
        if self._failure is None:
            self._failure = type(error)(str(error), peer)
        self._wake()

    def close(self) -> None:
        self.wires.clear()
        if self.on_close:
            self.on_close()

    def _wake(self) -> None:
        if self._turn_over is not None and not self._turn_over.done():
            self._turn_over.set_result(None)
