"""Datagrams for tests of real traffic: in capture files, and through sockets on loopback."""

import socket
import struct
import threading
import time
from contextlib import suppress

_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 2**18, 1)
_BEFORE_CONTENT = 14 + 20 + 8


def numbered(count, size=100):
    return [number.to_bytes(4) * (size // 4) for number in range(count)]


def write_capture(path, contents, gap_us=1000):
    """Ethernet frames, packed by hand so that the product's library is not its own witness."""
    with open(path, "wb") as file:
        file.write(_FILE_HEADER)
        for number, content in enumerate(contents):
            ip = struct.pack("!BBHHHBBH4s4s", 0x45, 0, 28 + len(content), 0, 0, 64, 17, 0, bytes(4), bytes(4))
            frame = bytes(12) + b"\x08\x00" + ip + struct.pack("!4H", 1, 2, 8 + len(content), 0) + content
            seconds, micros = divmod(1_700_000_000_000_000 + number * gap_us, 10**6)
            file.write(struct.pack("<4I", seconds, micros, len(frame), len(frame)) + frame)
    return path


def read_capture(path):
    """Each (microseconds, content)."""
    data, packets, at = path.read_bytes(), [], len(_FILE_HEADER)
    while at < len(data):
        seconds, micros, size, _ = struct.unpack_from("<4I", data, at)
        packets.append((seconds * 10**6 + micros, data[at + 16 + _BEFORE_CONTENT : at + 16 + size]))
        at += 16 + size
    return packets


def contents_of(path):
    return [content for _, content in read_capture(path)]


def datagrams_of(summary):
    """By destination, of the first service. Only the causes of drops that occurred are left."""
    destinations = next(iter(summary["services"].values()))["destinations"]
    results = {each["name"]: each["datagrams"] for each in destinations}
    for each in results.values():
        assert each["arrived"] == each["delivered"] + each["pending"] + sum(each["dropped"].values())
        assert min(each["pending"], *each["dropped"].values()) >= 0
    return {
        name: each | {"dropped": {cause: count for cause, count in each["dropped"].items() if count}}
        for name, each in results.items()
    }


def free_port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        return udp.getsockname()[1]


class _Background(threading.Thread):
    def __init__(self):
        super().__init__(daemon=True)
        self.socket, self.is_over = socket.socket(socket.AF_INET, socket.SOCK_DGRAM), threading.Event()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.is_over.set()
        self.join()
        self.socket.close()


class Receiver(_Background):
    def __init__(self, host="127.0.0.1"):
        super().__init__()
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
        self.socket.bind((host, 0))
        self.socket.settimeout(0.1)
        self.port, self.contents = self.socket.getsockname()[1], []

    def run(self):
        while True:
            try:
                self.contents.append(self.socket.recv(2**16))
            except TimeoutError:
                if self.is_over.is_set():
                    return


class Sender(_Background):
    """Sends numbered datagrams, about 200 a second."""

    def __init__(self, port):
        super().__init__()
        self._address, self.contents = ("127.0.0.1", port), []

    def run(self):
        while not self.is_over.is_set():
            self.contents.append(len(self.contents).to_bytes(4) * 100)
            with suppress(OSError):
                self.socket.sendto(self.contents[-1], self._address)
            time.sleep(0.005)
