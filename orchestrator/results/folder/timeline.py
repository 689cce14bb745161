"""timeline.bin: each node's backlog and each link's traffic in each window, in records of one size.

A record is the window's end as a little-endian uint64, then float32 means: backlog in packets by node, and by
link Mbps and control bytes a slot. Nodes and links are in the order of network.json.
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

NAME = "timeline.bin"

_CONTROL_BYTES = [each + meter.BYTES for each in meter.CONTROL]


class Timeline:
    def __init__(self, folder: Path, nodes: int, links: int) -> None:
        self.path = folder / NAME
        by_link = [(name, "<f4", (links,)) for name in ("mbps", "control")]
        self.record = np.dtype([("slot", "<u8"), ("backlog", "<f4", (nodes,)), *by_link])

    def __len__(self) -> int:
        try:
            return self.path.stat().st_size // self.record.itemsize
        except FileNotFoundError:
            return 0

    def read(self, first: int = 0, count: int = -1) -> NDArray[Any]:
        """Fewer if the file has been cut back meanwhile."""
        with open(self.path, "rb") as file:
            file.seek(first * self.record.itemsize)
            data = file.read(count * self.record.itemsize if count >= 0 else -1)
        return np.frombuffer(data, self.record, len(data) // self.record.itemsize)

    def count_up_to(self, slot: int) -> int:
        """Of the windows that had ended before this slot began."""
        return bisect_right(range(len(self)), slot, key=self._end)

    def _end(self, window: int) -> int:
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
        self._uses = [(arc.tail, arc.place) for arc in links]
        self._meters = [(at, arc.tail, arc.resource.peer) for at, arc in enumerate(links)]
        ends = {arc[:2] for arc in links}
        # STATE runs against a one-way link, and is shown on it.
        self._meters += [
            (at, arc.head, fabric.neighbours[arc.head][arc.tail])
            for at, arc in enumerate(links)
            if (arc.head, arc.tail) not in ends
        ]

    def add(self, windows: Sequence[Window], slots: int) -> None:
        record, metered = np.zeros(1, self.record), windows[0].metered_slots
        record["slot"] = windows[0].end
        record["backlog"] = [each.backlog / slots / TICKS_PER_PACKET for each in windows]
        record["mbps"] = (
            np.array([windows[node].used[at] for node, at in self._uses]) * self._mbps_per_packet / slots
        )
        control = [0] * len(self._uses)
        state, route, bias = _CONTROL_BYTES
        for link, node, peer in self._meters if metered else ():
            row = windows[node].meter[peer]
            control[link] += row[state] + row[route] + row[bias]
        record["control"] = np.array(control) / metered if metered else np.nan
        with open(self.path, "ab") as file:
            file.write(record.tobytes())
