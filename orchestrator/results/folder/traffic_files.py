"""A run folder's files on real datagrams: the arrivals at each ingress, and the emulator's own capture."""

from collections.abc import Iterable, Sequence
from heapq import heappop, heappush
from itertools import islice
from math import inf
from pathlib import Path

from gdcnc.channel.pcap import Address, Captured, CaptureWriter
from gdcnc.nodes.briefing import RealTraffic
from gdcnc.nodes.ledger import DatagramReport, Window
from gdcnc.orchestrator.results.folder.files import append_atomically
from gdcnc.orchestrator.scenario import recorded

CAPTURE_FILE = "capture.pcap"
_MOST_UNSORTED = 100_000


class ArrivalFiles:
    """Each has a line for every slot of the windows so far."""

    def __init__(self, folder: Path, traffic: RealTraffic | None) -> None:
        sources = [(end.service, end.node) for end in (traffic.ends if traffic else ()) if end.is_ingress]
        self._paths = {source: folder / recorded.file_for(*source) for source in sources}

    def add(self, windows: Sequence[Window]) -> None:
        for (service, node), path in self._paths.items():
            ticks = dict(DatagramReport(*windows[node].datagrams or ()).arrivals)[service]
            append_atomically(path, "".join(f"{each}\n" for each in ticks).encode())

    def cut_back(self, slots: int) -> None:
        for path in self._paths.values():
            path.parent.mkdir(exist_ok=True)
            path.touch()
            with open(path, "r+b") as file:
                file.truncate(sum(map(len, islice(file, slots))))


class CaptureFile:
    """Processes send what they have captured in pieces. It is written in the order of time."""

    def __init__(self, folder: Path) -> None:
        self._writer = CaptureWriter(folder / CAPTURE_FILE, keeps_until_us=inf)
        self._waiting: list[Captured] = []
        self._newest_us: dict[Address, int] = {}
        """By sender."""

    def add(self, datagrams: Iterable[Captured]) -> None:
        for datagram in datagrams:
            heappush(self._waiting, datagram)
            self._newest_us[datagram.sender] = datagram.time_us

    def write_settled(self) -> None:
        """At the end of a window, when every process has sent some. A dead one holds up only so many."""
        settled_us = min(self._newest_us.values(), default=0)
        while self._waiting and (
            self._waiting[0].time_us <= settled_us or len(self._waiting) > _MOST_UNSORTED
        ):
            self._writer.write(heappop(self._waiting))
        self._writer.flush()

    def close(self) -> None:
        while self._waiting:
            self._writer.write(heappop(self._waiting))
        self._writer.close()
