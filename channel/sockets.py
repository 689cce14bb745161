"""The one UDP socket of a process, which all its trunks share."""

import asyncio
import contextlib
import socket
from collections.abc import Callable

from gdcnc.channel.datagram import MAX_DATAGRAM_BYTES

_RECEIVE_BUFFER_BYTES = 2**21
_MAX_READS_AT_ONCE = 64
"""After so many datagrams, the event loop gets to run its timers and tasks."""


class UdpSocket:
    """A plain socket, since the send buffer of asyncio's own transport has no limit."""

    def __init__(self, host: str, port: int = 0) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.setblocking(False)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
            self._socket.bind((host, port))
        except OSError:
            self._socket.close()
            raise
        self.port: int = self._socket.getsockname()[1]

    def listen(self, receiver: Callable[[bytes], None]) -> None:
        asyncio.get_running_loop().add_reader(self._socket, self._read, receiver)

    def send(self, address: tuple[str, int], datagram: bytes) -> None:
        # A full buffer or a firewall's refusal is a loss like any other: the link repairs it.
        with contextlib.suppress(OSError):
            self._socket.sendto(datagram, address)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._socket)
        self._socket.close()

    def _read(self, receiver: Callable[[bytes], None]) -> None:
        for _ in range(_MAX_READS_AT_ONCE):
            try:
                datagram = self._socket.recv(MAX_DATAGRAM_BYTES + 1)  # One more, to notice an oversize one.
            except OSError:
                return
            receiver(datagram)
