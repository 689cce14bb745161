"""The control stream between the orchestrator and one node, in memory or on TCP.

A stream carries *frames*: named tuples, each sent as a msgpack array of its class's name in lower case and
then its fields. So the names of those classes and the order of their fields are part of the protocol. On TCP,
each frame follows its length. The nodes of one process share a connection: see `multiplexed`.
"""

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
_INDEX_BYTES = 2
_MAX_FRAME_BYTES = 2**30
_HEARTBEATS_PER_TIMEOUT = 6
_CLOSE_WAIT_S = 1.0

Frame = tuple[Any, ...]


class ForeignProtocol(PeerError):
    def __init__(self) -> None:
        super().__init__("it does not speak this protocol")


@cache
def _frame_classes_by_name(classes: tuple[Callable[..., Frame], ...]) -> dict[str, Callable[..., Frame]]:
    return {frame_class.__name__.lower(): frame_class for frame_class in classes}


class Stream(ABC):
    """`send` never blocks. Buffers stay small because the coordinator sends inputs only a little ahead."""

    def __init__(self) -> None:
        self.frames = 0
        self.bytes = 0

    def send(self, frame: Frame) -> None:
        body = msgpack.packb((type(frame).__name__.lower(), *frame))
        self._count(body)
        self._write(body)

    async def receive(self, *classes: Callable[..., Frame], max_bytes: int = _MAX_FRAME_BYTES) -> Frame:
        """The next frame, which must be of one of these classes."""
        body = await self._read(max_bytes)
        self._count(body)
        try:
            name, *fields = msgpack.unpackb(body, use_list=False)
            return _frame_classes_by_name(classes)[name](*fields)
        except (KeyError, TypeError, ValueError, msgpack.UnpackException):
            raise ForeignProtocol from None

    def take_counts(self) -> tuple[int, int]:
        """The frames and bytes since the last call."""
        counts = self.frames, self.bytes
        self.frames = self.bytes = 0
        return counts

    def _count(self, body: bytes) -> None:
        self.frames += 1
        self.bytes += _LENGTH_BYTES + len(body)

    @abstractmethod
    def _write(self, body: bytes) -> None: ...

    @abstractmethod
    async def _read(self, max_bytes: int) -> bytes: ...


class MemoryStream(Stream):
    def __init__(self, incoming: asyncio.Queue[bytes], outgoing: asyncio.Queue[bytes]) -> None:
        super().__init__()
        self._incoming, self._outgoing = incoming, outgoing

    @classmethod
    def pair(cls) -> tuple[Stream, Stream]:
        there: asyncio.Queue[bytes] = asyncio.Queue()
        back: asyncio.Queue[bytes] = asyncio.Queue()
        return cls(there, back), cls(back, there)

    def _write(self, body: bytes) -> None:
        self._outgoing.put_nowait(body)

    async def _read(self, max_bytes: int) -> bytes:
        return await self._incoming.get()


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
        """Starts sending heartbeats, and gives up on an end that is silent for `timeout_s`."""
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
        """Lets the other end close first. Closing with its heartbeat unread would reset the connection."""
        await asyncio.sleep(0)  # Lets a reading task that was cancelled finish.
        with contextlib.suppress(OSError):
            has_unsent_data = self._writer.transport.get_write_buffer_size() > 0
            async with asyncio.timeout(self._timeout_s if has_unsent_data else _CLOSE_WAIT_S):
                while await self._reader.read(2**16):
                    pass
        self.close()

    def _write(self, body: bytes) -> None:
        if not self._writer.is_closing():
            self._writer.write(len(body).to_bytes(_LENGTH_BYTES) + body)

    async def _read(self, max_bytes: int) -> bytes:
        while not (size := int.from_bytes(await self._read_exactly(_LENGTH_BYTES))):
            self._count(b"")
        if size > max_bytes:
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
    """One node's stream on a shared connection, where each frame starts with the node's index."""

    def __init__(self, connection: TcpStream, index: int) -> None:
        super().__init__()
        self._connection, self._prefix = connection, index.to_bytes(_INDEX_BYTES)
        self._incoming: deque[bytes] = deque()
        self._arrival: asyncio.Future[None] | None = None
        self._failure: PeerError | None = None

    def take_counts(self) -> tuple[int, int]:
        return self._connection.take_counts()

    def _write(self, body: bytes) -> None:
        body = self._prefix + body
        self._connection._count(body)
        self._connection._write(body)

    async def _read(self, max_bytes: int) -> bytes:
        while not self._incoming:
            if self._failure:
                raise self._failure.with_traceback(None)
            self._arrival = asyncio.get_running_loop().create_future()
            await self._arrival
        return self._incoming.popleft()

    def _wake(self) -> None:
        if self._arrival and not self._arrival.done():
            self._arrival.set_result(None)


@contextlib.contextmanager
def multiplexed(connection: TcpStream, count: int) -> Iterator[Sequence[Stream]]:
    """Gives a stream for each of a process's `count` nodes. A single node has the connection to itself."""
    if count == 1:
        yield [connection]
        return
    streams = [MultiplexedStream(connection, index) for index in range(count)]
    demultiplexing = asyncio.create_task(_demultiplex(connection, streams))
    try:
        yield streams
    finally:
        demultiplexing.cancel()


async def _demultiplex(connection: TcpStream, streams: Sequence[MultiplexedStream]) -> None:
    try:
        while True:
            body = await connection._read(_MAX_FRAME_BYTES)
            connection._count(body)
            index = int.from_bytes(body[:_INDEX_BYTES])
            if index >= len(streams):
                raise ForeignProtocol
            streams[index]._incoming.append(body[_INDEX_BYTES:])
            streams[index]._wake()
    except PeerError as error:
        for stream in streams:
            stream._failure = error
            stream._wake()
