"""The sockets and capture files at which datagrams enter and leave. Opening one raises OSError."""

import asyncio
import socket
import struct
import sys
from collections import deque
from contextlib import suppress
from pathlib import Path

from gdcnc.channel.pcap import MAX_UDP_BYTES, Address, Captured, CaptureWriter, read_udp
from gdcnc.nodes.gateway.clock import SlotClock, now_us
from gdcnc.nodes.payload.held import BYTES_BESIDE_CONTENT

Received = tuple[int, bytes]
"""When, in microseconds, and what."""

_BUFFER_BYTES = 8 * 2**20
"""For the kernel, and as much again for what has been read and waits for its slot."""
_READS_AT_ONCE = 512
_LINUX_RCVBUFFORCE, _LINUX_MEMINFO = 33, 55
_MEMINFO = struct.Struct("9I")
"""Its last number counts the datagrams that the kernel has dropped."""
_PORT_IN_FILES = 49_152


def bound_socket(address: Address) -> socket.socket:
    udp = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        udp.bind(address)
    except OSError:
        udp.close()
        raise
    udp.setblocking(False)
    return udp


class SocketIngress:
    def __init__(self, address: Address) -> None:
        self._socket = bound_socket(address)
        with suppress(OSError):  # The system may allow less. On Linux, only root may pass net.core.rmem_max.
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
            if sys.platform == "linux":
                self._socket.setsockopt(socket.SOL_SOCKET, _LINUX_RCVBUFFORCE, _BUFFER_BYTES)
        self._waiting: deque[Received] = deque()
        self._waiting_bytes = self._refused = self._dropped_by_kernel = 0
        asyncio.get_running_loop().add_reader(self._socket, self._read)

    def _read(self) -> None:
        received_us = now_us()
        with suppress(OSError):
            for _ in range(_READS_AT_ONCE):
                content = self._socket.recv(MAX_UDP_BYTES)
                if self._waiting_bytes < _BUFFER_BYTES:
                    self._waiting_bytes += len(content) + BYTES_BESIDE_CONTENT
                    self._waiting.append((received_us, content))
                else:
                    self._refused += 1

    def take(self, slot: int, clock: SlotClock) -> list[Received]:
        """What came before the end of this slot."""
        end_us, taken = clock.end_us(slot), []
        while self._waiting and self._waiting[0][0] < end_us:
            taken.append(self._waiting.popleft())
            self._waiting_bytes -= len(taken[-1][1]) + BYTES_BESIDE_CONTENT
        return taken

    def take_refused(self) -> int:
        """How many had no room, since the last call. Only Linux tells what the kernel has dropped."""
        refused, self._refused = self._refused, 0
        if sys.platform == "linux":
            with suppress(OSError, struct.error):
                info = self._socket.getsockopt(socket.SOL_SOCKET, _LINUX_MEMINFO, _MEMINFO.size)
                before, self._dropped_by_kernel = self._dropped_by_kernel, _MEMINFO.unpack(info)[-1]
                refused += (self._dropped_by_kernel - before) % 2**32
        return refused

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._socket)
        self._socket.close()


class FileIngress:
    """The file's first datagram comes at the start of slot 0."""

    def __init__(self, path: Path, first_slot: int, clock: SlotClock) -> None:
        self._packets = read_udp(path)
        self._next = next(self._packets, None)
        self._first_us = self._next.time_us if self._next else 0
        for slot in range(first_slot):
            self.take(slot, clock)

    def take(self, slot: int, clock: SlotClock) -> list[Received]:
        shift_us, end_us, taken = clock.origin_us - self._first_us, clock.end_us(slot), []
        while self._next and self._next.time_us + shift_us < end_us:
            taken.append((self._next.time_us + shift_us, self._next.content))
            self._next = next(self._packets, None)
        return taken

    def take_refused(self) -> int:
        return 0

    def close(self) -> None:
        self._packets.close()


class SocketEgress:
    def __init__(self, address: Address) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.setblocking(False)
            with suppress(OSError):
                self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
            self._socket.connect(address)  # Only a connected socket hears that the port is closed.
        except OSError:
            self._socket.close()
            raise

    def send(self, content: bytes, source: int, time_us: int) -> bool:
        """Returns whether it has gone. A closed port on another host is blamed on a later datagram."""
        try:
            self._socket.send(content)
        except OSError:
            return False
        return not self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)

    def flush(self) -> None:
        pass

    def close(self) -> None:
        self._socket.close()


class FileEgress(CaptureWriter):
    """Node n, counted from 1, has the address 10.0.0.0 + n."""

    def __init__(self, path: Path, node: int, keeps_until_us: float) -> None:
        super().__init__(path, keeps_until_us)
        self._own_address = _address_in_files(node)

    def send(self, content: bytes, source: int, time_us: int) -> bool:
        if len(content) > MAX_UDP_BYTES:
            return False
        self.write(Captured(time_us, _address_in_files(source), self._own_address, content))
        return True


def _address_in_files(node: int) -> Address:
    return "10.0.{}.{}".format(*divmod(node + 1, 256)), _PORT_IN_FILES
