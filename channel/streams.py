"""The control stream between the orchestrator and one node: msgpack frames, in memory or on TCP."""

import asyncio
import contextlib
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import msgpack

from gdcnc.channel.peer_error import PeerError

_LENGTH_BYTES = 4
_PLACE_BYTES = 2
_MOST_FRAME_BYTES = 2**30
_HEARTBEATS_PER_TIMEOUT = 6
_PARTING_S = 1.0

Frame = tuple[Any, ...]
"""A named tuple. It travels as a list that starts with its class's name in lower case."""


class ForeignProtocol(PeerError):
    def __init__(self) -> None:
        super().__init__("it does not speak this protocol")


@cache
def _by_name(kinds: tuple[Callable[..., Frame], ...]) -> dict[str, Callable[..., Frame]]:
    return {each.__name__.lower(): each for each in kinds}


class Stream(ABC):
    """`send` never blocks: the orchestrator bounds what is under way by how it releases batches."""

    def __init__(self) -> None:
        self.frames = 0
        self.bytes = 0

    def send(self, frame: Frame) -> None:
        body = msgpack.packb((type(frame).__name__.lower(), *frame))
        self._count(body)
        self._write(body)

    async def receive(self, *kinds: Callable[..., Frame], most_bytes: int = _MOST_FRAME_BYTES) -> Frame:
        """The next frame, which must be of one of these classes."""
        body = await self._read(most_bytes)
        self._count(body)
        try:
            name, *fields = msgpack.unpackb(body, use_list=False)
            return _by_name(kinds)[name](*fields)
        except (KeyError, TypeError, ValueError, msgpack.UnpackException):
            raise ForeignProtocol from None

    def take_counts(self) -> tuple[int, int]:
        """The frames and bytes since the last call."""
        counts, self.frames, self.bytes = (self.frames, self.bytes), 0, 0
        return counts

    def _count(self, body: bytes) -> None:
        self.frames += 1
        self.bytes += _LENGTH_BYTES + len(body)

    @abstractmethod
    def _write(self, body: bytes) -> None: ...

    @abstractmethod
    async def _read(self, most_bytes: int) -> bytes: ...


class MemoryStream(Stream):
    def __init__(self, inward: asyncio.Queue[bytes], outward: asyncio.Queue[bytes]) -> None:
        super().__init__()
        self._inward, self._outward = inward, outward

    @classmethod
    def pair(cls) -> tuple[Stream, Stream]:
        there: asyncio.Queue[bytes] = asyncio.Queue()
        back: asyncio.Queue[bytes] = asyncio.Queue()
        return cls(there, back), cls(back, there)

    def _write(self, body: bytes) -> None:
        self._outward.put_nowait(body)

    async def _read(self, most_bytes: int) -> bytes:
        return await self._inward.get()


class TcpStream(Stream):
    """Empty frames are heartbeats, so that a frozen or cut-off end is noticed."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, timeout_s: float) -> None:
        super().__init__()
        self._reader, self._writer = reader, writer
        self._timeout_s = timeout_s
        self._unread = bytearray()
        self._heartbeat: asyncio.TimerHandle | None = None
        self.own_host: str = writer.get_extra_info("sockname")[0]

    def keep_alive(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._count(b"")
        self._write(b"")
        self._heartbeat = asyncio.get_running_loop().call_later(
            timeout_s / _HEARTBEATS_PER_TIMEOUT, self.keep_alive, timeout_s
        )

    def close(self) -> None:
        if self._heartbeat is not None:
            self._heartbeat.cancel()
        self._writer.close()

    async def close_when_sent(self) -> None:
        """Let the other end close first: closing with its heartbeat unread would reset the connection."""
        await asyncio.sleep(0)  # A cancelled reader lets go of the connection.
        with contextlib.suppress(OSError):
            is_behind = self._writer.transport.get_write_buffer_size() > 0
            async with asyncio.timeout(self._timeout_s if is_behind else _PARTING_S):
                while await self._reader.read(2**16):
                    pass
        self.close()

    def _write(self, body: bytes) -> None:
        if not self._writer.is_closing():
            self._writer.write(len(body).to_bytes(_LENGTH_BYTES) + body)

    async def _read(self, most_bytes: int) -> bytes:
        while not (size := int.from_bytes(await self._read_exactly(_LENGTH_BYTES))):
            self._count(b"")
        if size > most_bytes:
            raise ForeignProtocol
        return await self._read_exactly(size)

    async def _read_exactly(self, size: int) -> bytes:
        data = self._unread
        while len(data) < size:
            try:
                async with asyncio.timeout(self._timeout_s):
                    chunk = await self._reader.read(2**16)
            except TimeoutError:
                raise PeerError(f"it has been silent for {self._timeout_s:g} s") from None
            except OSError:
                chunk = b""
            if not chunk:
                raise PeerError("its connection closed")
            data += chunk
        wanted = bytes(data[:size])
        del data[:size]
        return wanted


class MultiplexedStream(Stream):
    """One node's stream on a connection that several share. There each frame starts with the node's place."""

    def __init__(self, whole: TcpStream, place: int) -> None:
        super().__init__()
        self._whole, self._prefix = whole, place.to_bytes(_PLACE_BYTES)
        self._inward: deque[bytes] = deque()
        self._arrival: asyncio.Future[None] | None = None
        self._failure: PeerError | None = None

    def take_counts(self) -> tuple[int, int]:
        return self._whole.take_counts()

    def _write(self, body: bytes) -> None:
        self._whole._count(body := self._prefix + body)
        self._whole._write(body)

    async def _read(self, most_bytes: int) -> bytes:
        while not self._inward:
            if self._failure:
                raise self._failure.with_traceback(None)
            self._arrival = asyncio.get_running_loop().create_future()
            await self._arrival
        return self._inward.popleft()

    def _wake(self) -> None:
        if self._arrival and not self._arrival.done():
            self._arrival.set_result(None)


@contextlib.contextmanager
def multiplexed(whole: TcpStream, count: int) -> Iterator[Sequence[Stream]]:
    """A stream for each node of a process. One alone has the connection to itself."""
    if count == 1:
        yield [whole]
        return
    strands = [MultiplexedStream(whole, place) for place in range(count)]
    sorting = asyncio.create_task(_sort_frames(whole, strands))
    try:
        yield strands
    finally:
        sorting.cancel()


async def _sort_frames(whole: TcpStream, strands: Sequence[MultiplexedStream]) -> None:
    try:
        while True:
            whole._count(body := await whole._read(_MOST_FRAME_BYTES))
            if (place := int.from_bytes(body[:_PLACE_BYTES])) >= len(strands):
                raise ForeignProtocol
            strands[place]._inward.append(body[_PLACE_BYTES:])
            strands[place]._wake()
    except PeerError as error:
        for strand in strands:
            strand._failure = error
            strand._wake()
