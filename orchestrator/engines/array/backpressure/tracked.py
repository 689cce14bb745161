"""The ranges of `ranges.py` from outside the compiled code: their set-up, their room and their snapshots."""

from collections.abc import Iterable

import numpy as np

from gdcnc.nodes.ledger import Stretch
from gdcnc.nodes.tracking import Ranges, each_range, stretches
from gdcnc.orchestrator.engines.array.backpressure.arrays import Store, Tables
from gdcnc.orchestrator.engines.array.backpressure.ranges import (
    COUNT,
    FIRST_PAIR_LIST,
    RANGE,
    RangeLists,
    follow,
    list_of,
    room_needed,
)
from gdcnc.orchestrator.engines.array.compiling import interpreted
from gdcnc.orchestrator.engines.array.family import SlotInputs
from gdcnc.orchestrator.engines.array.network import Network, Sums, starts_of
from gdcnc.orchestrator.engines.array.pools import FIRST, LAST, NONE, listed, pool_of, with_room
from gdcnc.orchestrator.engines.array.tracking import TrackedWindow
from gdcnc.orchestrator.plan.plan import Plan

_FOUR_NUMBERS = ["source", "born", "start", "end"]

SavedList = tuple[int, int, int, Ranges]
"""(list, node, status, ranges)."""


class TrackedRanges:
    def __init__(
        self, plan: Plan, network: Network, sums: Sums, tables: Tables, store: Store, window: TrackedWindow
    ) -> None:
        self._network, self._sums, self._window, self._owed = network, sums, window, plan.queues.table.owed
        self._tables = tables
        self._journal, (rows, self._pairs_in_row, _) = store.journal, store.line.shape
        lifetime = network.lifetime[self._tables.layer]
        starts, first_queue_list = (
            starts_of((lifetime + 1).tolist()),
            FIRST_PAIR_LIST + rows * self._pairs_in_row,
        )
        self._held = RangeLists(
            serves_newest=plan.serves_newest,
            most_copies=int(self._tables.destinations.max()) + 1,
            lists_of_a_node=int(starts[-1]),
            first_list=first_queue_list + starts,
            lifetime=lifetime,
            entry=np.vstack([self._tables.entry, store.ages.entry]) if store.ages else self._tables.entry,
            records=pool_of(RANGE),
            lists=np.zeros((first_queue_list + len(store.lengths) * starts[-1], 3), np.int64),
            longest=np.zeros(1, np.int64),
        )

    def follow_journal(self, inputs: SlotInputs) -> None:
        """`inputs` has the slots of all its rows."""
        row, fixed = 0, (self._network, self._sums, self._tables, self._journal)
        while (row := follow(*fixed, self._held, self._window.arrays, inputs, row)) < self._journal.rows_used[
            0
        ]:
            needed = interpreted(room_needed)(self._held)
            self._window.make_room(needed)
            self._held = self._held._replace(records=with_room(self._held.records, needed))
        self._journal.rows_used[0] = 0

    def held(self) -> list[Stretch]:
        records = self._held.records.records
        in_use = records[records["is_used"] > 0][["status", *_FOUR_NUMBERS]].tolist()
        return [each for status, *ranges in in_use for each in stretches(self._owed[status], ranges)]

    def list_of_queue(self, node: int, queue: int, birth: int = 0) -> int:
        return interpreted(list_of)(self._held, node, queue, birth)

    def list_of_pair(self, row: int, pair: int) -> int:
        return int(FIRST_PAIR_LIST + row * self._pairs_in_row + pair)

    def dump(self, target: int) -> Ranges:
        records = self._held.records.records[listed(self._held.records, self._held.lists[target])]
        return [number for each in records[_FOUR_NUMBERS].tolist() for number in each]

    def load(self, lists: Iterable[SavedList]) -> None:
        rows: list[tuple[int, ...]] = []
        for target, node, status, ranges in lists:
            first, last = len(rows) + 1, len(rows) + len(ranges) // 4
            for index, each in enumerate(each_range(ranges), first):
                rows.append((*each, node, status, index - 1, index + 1 if index < last else NONE))
                self._held.lists[target, [FIRST, LAST, COUNT]] = first, last, last + 1 - first
        self._held.longest[0] = self._held.lists[:, COUNT].max()
        self._held = self._held._replace(records=pool_of(RANGE, rows))
