"""The store's part for a rule that weighs waiting times: since when each queue's packets have been in it.

A queue has a list of *batches*, one for each slot from which some of its ticks could leave. They count as
leaving from the first batch, and a full buffer drops from the last.
"""

from gdcnc.nodes.store.waits import WaitsDump
from gdcnc.orchestrator.engines.array import pools
from gdcnc.orchestrator.engines.array.backpressure.arrays import Store, Waits
from gdcnc.orchestrator.engines.array.compiling import compiled, interpreted, only_with
from gdcnc.orchestrator.engines.array.pools import FIRST, LAST, NONE

BATCH = pools.record_type("slot", "ticks", "previous")


@only_with("store.waits")
def leave(store: Store, node: int, queue: int, ticks: int) -> None:
    if len(store.waits.ticks):
        _remove(store.waits, node, queue, ticks, FIRST)


@only_with("store.waits")
def settle(store: Store, node: int, first_slot: int) -> None:
    """What a queue has beyond its batches has just joined, and what it lacks was dropped."""
    waits = store.waits
    for queue in range(waits.ticks.shape[1]):
        change = store.lengths[node, queue] - waits.ticks[node, queue]
        if change > 0:
            _add(waits, node, queue, pools.allocate(waits.pool), first_slot, change)
        else:
            _remove(waits, node, queue, -change, LAST)


@only_with("store.waits", otherwise=False)
def is_full(store: Store) -> bool:
    return pools.room_in(store.waits.pool) < store.waits.most_in_a_slot


@compiled
def _add(waits: Waits, node: int, queue: int, index: int, first_slot: int, ticks: int) -> None:
    records, ends = waits.pool.records, waits.ends[node, queue]
    records[index]["slot"], records[index]["ticks"], records[index]["previous"] = (
        first_slot,
        ticks,
        ends[LAST],
    )
    if ends[FIRST] == NONE:
        ends[FIRST] = index
    else:
        records[ends[LAST]]["next"] = index
    ends[LAST] = index
    waits.ticks[node, queue] += ticks


@compiled
def _remove(waits: Waits, node: int, queue: int, ticks: int, end: int) -> None:
    ends = waits.ends[node, queue]
    while ticks and ends[FIRST] != NONE:
        index = ends[end]
        batch = waits.pool.records[index]
        part = min(ticks, batch.ticks)
        ticks -= part
        batch.ticks -= part
        waits.ticks[node, queue] -= part
        if not batch.ticks:
            if ends[FIRST] == ends[LAST]:
                ends[FIRST] = ends[LAST] = NONE
            else:
                ends[end] = batch.next if end == FIRST else batch.previous
            pools.release(waits.pool, index)


# Between slots, in plain Python.


def with_room(waits: Waits) -> Waits:
    return waits._replace(pool=pools.with_room(waits.pool, waits.most_in_a_slot))


def dump(waits: Waits, node: int) -> WaitsDump:
    batches, records = [], waits.pool.records
    for queue, (index, last) in enumerate(waits.ends[node].tolist()):
        while index != NONE:
            slot, ticks, _, following, _ = records[index].item()
            batches.append((queue, slot, ticks))
            index = NONE if index == last else following
    return batches


def load(waits: Waits, dumps: list[WaitsDump]) -> Waits:
    """In place of all that they had. `dumps` are by node."""
    waits.ends[:], waits.ticks[:] = NONE, 0
    batches = [(node, *batch) for node, dumped in enumerate(dumps) for batch in dumped]
    waits = waits._replace(pool=pools.pool_of(BATCH, [(0, 0, NONE, NONE)] * len(batches)))
    for index, (node, queue, slot, ticks) in enumerate(batches, 1):
        interpreted(_add)(waits, node, queue, index, slot, ticks)
    return with_room(waits)
