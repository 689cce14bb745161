"""timeline.bin: each node's backlog and each link's traffic in each window.

All records have one size, so `gdcnc watch` can read any window without the rest. A record is the window's end
as a little-endian uint64, and then three arrays of float32 means: each node's backlog in packets, each link's
Mbps, and each link's control bytes a slot. Nodes and links are in the order of network.json.
"""

from bisect import bisect_right
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gdcnc.channel import meter
from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.ledger import Window
from gdcnc.orchestrator.plan.fabric import Fabric

_CONTROL_BYTES = [first + meter.BYTES for first in meter.CONTROL]


class Timeline:
    def __init__(self, folder: Path, nodes: int, links: int) -> None:
        self.path = folder / "timeline.bin"
        by_link = [(name, "<f4", (links,)) for name in ("mbps", "control")]
        self.record = np.dtype([("slot", "<u8"), ("backlog", "<f4", (nodes,)), *by_link])

    def __len__(self) -> int:
        try:
            return self.path.stat().st_size // self.record.itemsize
        except FileNotFoundError:
            return 0

    def read(self, first: int = 0, count: int = -1) -> NDArray[Any]:
        """`count` records from the `first`, or all. There are fewer if a roll-back has just cut the file."""
        with open(self.path, "rb") as file:
            file.seek(first * self.record.itemsize)
            data = file.read(count * self.record.itemsize if count >= 0 else -1)
        return np.frombuffer(data, self.record, len(data) // self.record.itemsize)

    def count_up_to(self, slot: int) -> int:
        """The number of windows that had ended before this slot began."""
        return bisect_right(range(len(self)), slot, key=self._end)

    def _end(self, window: int) -> int:
        # A record that has just been cut off counts as later than any slot.
        return int(self.read(window, 1)["slot"].min(initial=2**63))

    def cut_back(self, slot: int) -> None:
        size = self.count_up_to(slot) * self.record.itemsize
        with open(self.path, "ab") as file:
            file.truncate(size)


class TimelineWriter(Timeline):
    def __init__(self, folder: Path, fabric: Fabric) -> None:
        links = [arc for arc in fabric.arcs if arc.tail != arc.head]
        super().__init__(folder, len(fabric.owned), len(links))
        self._mbps_per_packet = float(fabric.scenario.mbps_per_packet)
        self._resources = [(arc.tail, arc.place) for arc in links]
        self._meters: list[tuple[int, int, int]] = []
        """(link, node, peer): what that node sends to that peer is shown on that link."""
        ends = {(arc.tail, arc.head) for arc in links}
        for link, arc in enumerate(links):
            self._meters.append((link, arc.tail, arc.resource.peer))
            if (arc.head, arc.tail) not in ends:  # STATE runs against a one-way link, and is shown on it.
                self._meters.append((link, arc.head, fabric.neighbours[arc.head][arc.tail]))

    def add(self, windows: Sequence[Window], slots: int) -> None:
        record = np.zeros(1, self.record)
        record["slot"] = windows[0].end
        record["backlog"] = [window.backlog / slots / TICKS_PER_PACKET for window in windows]
        packets = np.array([windows[node].used[resource] for node, resource in self._resources])
        record["mbps"] = packets * self._mbps_per_packet / slots
        metered_slots = windows[0].metered_slots
        record["control"] = (
            np.array(self._control_bytes(windows)) / metered_slots if metered_slots else np.nan
        )
        with open(self.path, "ab") as file:
            file.write(record.tobytes())

    def _control_bytes(self, windows: Sequence[Window]) -> list[int]:
        by_link = [0] * len(self._resources)
        state, route, bias = _CONTROL_BYTES
        for link, node, peer in self._meters:
            counts = windows[node].meter[peer]
            by_link[link] += counts[state] + counts[route] + counts[bias]
        return by_link
