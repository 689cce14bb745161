"""Tracked packets, as in `nodes/tracking.py`: the ranges whose way has ended, and the reports on them.

Each family follows the ranges through its own queues, and notes here where each one ends.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gdcnc.nodes.ledger import Pairs, Stretch, Tracked
from gdcnc.nodes.snapshot import NodeSnapshot
from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.engines.array.metering import number_bytes
from gdcnc.orchestrator.engines.array.network import Ints
from gdcnc.orchestrator.plan.plan import Plan

DROPPED = -1
"""In place of a delay."""
_SPARE_ROWS = 2**15


class Tracking(NamedTuple):
    is_on: bool
    issued: Ints
    """By source, the ticks that have arrived so far."""
    ends: Ints
    """Rows of (destination, source node, start, end, delay)."""
    rows_used: Ints
    """One value."""


@compiled
def note_end(tracking: Tracking, destination: int, source: int, start: int, end: int, delay: int) -> None:
    row = tracking.ends[tracking.rows_used[0]]
    row[0], row[1], row[2], row[3], row[4] = destination, source, start, end, delay
    tracking.rows_used[0] += 1


@compiled
def has_room_for(tracking: Tracking, ends: int) -> bool:
    return bool(not tracking.is_on or tracking.rows_used[0] + ends <= len(tracking.ends))


@compiled
def range_bytes(source: int, born: int, start: int, end: int) -> int:
    """Of its four numbers in DATA."""
    return number_bytes(source) + number_bytes(born) + number_bytes(start) + number_bytes(end)


class TrackedWindow:
    """Gathers the ends of one window. Only their sum over the nodes is ever used, so it keeps no nodes."""

    def __init__(self, plan: Plan) -> None:
        self._sources = [(source.node, service) for service, source in plan.sources]
        issued, no_rows = np.zeros(len(plan.sources), np.int64), np.zeros((0, 5), np.int64)
        self.arrays = Tracking(bool(plan.options.track), issued, no_rows, np.zeros(1, np.int64))
        self.start_window()

    def start_window(self) -> None:
        self._delivered: list[Stretch] = []
        self._dropped: list[Stretch] = []
        self._delays: Counter[tuple[int, int]] = Counter()

    def make_room(self, ends: int) -> None:
        """It may replace `arrays`."""
        self._gather()
        if self.arrays.is_on and len(self.arrays.ends) < 2 * ends:
            self.arrays = self.arrays._replace(ends=np.empty((4 * ends + _SPARE_ROWS, 5), np.int64))

    def _gather(self) -> None:
        rows = self.arrays.ends[: self.arrays.rows_used[0]]
        self.arrays.rows_used[0] = 0
        is_dropped = rows[:, 4] == DROPPED
        self._dropped += joined(rows[is_dropped, :4])
        self._delivered += joined((delivered := rows[~is_dropped])[:, :4])
        if len(delivered):
            destinations, _, starts, ends, delays = delivered.T
            stride = int(destinations.max()) + 1
            keys, key_of_row = np.unique(delays * stride + destinations, return_inverse=True)
            totals = np.zeros(len(keys), np.int64)
            np.add.at(totals, key_of_row, ends - starts)
            for key, ticks in zip(keys.tolist(), totals.tolist()):
                self._delays[divmod(key, stride)] += ticks

    def add_dropped(self, stretches: Sequence[Stretch]) -> None:
        self._dropped += stretches

    def so_far(self, before: Tracked) -> Tracked:
        """Added to what the window had counted before this engine took it over."""
        self._gather()
        delays = [(delay, ticks, destination) for (delay, destination), ticks in self._delays.items()]
        return Tracked(
            [*before.delivered, *self._delivered],
            [*before.delays, *delays],
            (),
            [*before.lost, *self._dropped],
        )

    def issued_by_node(self) -> dict[int, Pairs]:
        by_node: dict[int, Pairs] = {}
        for (node, service), ticks in zip(self._sources, self.arrays.issued.tolist()):
            by_node[node] = [*by_node.get(node, ()), (service, ticks)]
        return by_node

    def load(self, nodes: Sequence[NodeSnapshot]) -> None:
        self.arrays.issued[:] = [dict(nodes[node].issued).get(service, 0) for node, service in self._sources]


def joined(stretches: Ints) -> list[Stretch]:
    """Joins the rows that continue each other. Any that overlap stay apart, for the audit to find."""
    if not len(stretches):
        return []
    rows = stretches[np.lexsort(stretches.T[2::-1])]
    continues = (rows[1:, :2] == rows[:-1, :2]).all(axis=1) & (rows[1:, 2] == rows[:-1, 3])
    firsts, lasts = rows[np.append(True, ~continues)], rows[np.append(~continues, True)]
    return list(zip(*firsts.T[:3].tolist(), lasts[:, 3].tolist()))
