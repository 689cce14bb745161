"""Follows tracked packets through the queues, by reading the journal of `journal.py`.

Ranges are records of a pool, in doubly linked lists. There is a list for each node, queue and birth, where a
queue without a deadline has a single birth; one for each pair of `Store.line`; and two for what stays at its
node, until the moves of the slot have ended.
"""

from typing import NamedTuple

from gdcnc.channel.meter import DATA
from gdcnc.orchestrator.engines.array.backpressure import journal as kinds
from gdcnc.orchestrator.engines.array.backpressure.arrays import KEPT, NO_PART, QUEUE, SENT, Journal, Tables
from gdcnc.orchestrator.engines.array.compiling import compiled, entry_point
from gdcnc.orchestrator.engines.array.family import SlotInputs
from gdcnc.orchestrator.engines.array.metering import count, list_bytes
from gdcnc.orchestrator.engines.array.network import Ints, Network, Sums
from gdcnc.orchestrator.engines.array.pools import (
    FIRST,
    LAST,
    NONE,
    Pool,
    allocate,
    record_type,
    release,
    room_in,
)
from gdcnc.orchestrator.engines.array.tracking import DROPPED, Tracking, has_room_for, note_end, range_bytes

RANGE = record_type("source", "born", "start", "end", "node", "status", "previous")
"""`node` and `status` say where it waits, or what it will enter."""
COUNT = 2
"""With FIRST and LAST, the columns of a list."""
_KEPT_LIST, _PROCESSED_LIST, FIRST_PAIR_LIST = range(3)

Range = tuple[int, int, int, int]
"""(source node, slot of birth, start, end)."""


class RangeLists(NamedTuple):
    serves_newest: bool
    most_copies: int
    """Of one range, in one row of the journal."""
    lists_of_a_node: int
    first_list: Ints
    lifetime: Ints
    """Both by queue. The first is for node 0 and birth 0."""
    entry: Ints
    """As `Tables.entry`, for all services."""
    records: Pool
    lists: Ints
    longest: Ints
    """One value: the most ranges that any list has had."""


@compiled
def list_of(held: RangeLists, node: int, queue: int, birth: int) -> int:
    return int(node * held.lists_of_a_node + held.first_list[queue] + birth % (held.lifetime[queue] + 1))


@compiled
def room_needed(held: RangeLists) -> int:
    """The most records, or ends, that one row of the journal can add."""
    return int((2 * held.longest[0] + len(held.entry) + 1) * held.most_copies)


@entry_point
def follow(
    network: Network,
    sums: Sums,
    tables: Tables,
    journal: Journal,
    held: RangeLists,
    tracking: Tracking,
    inputs: SlotInputs,
    first_row: int,
) -> int:
    """Returns the row at which it stopped. That is not the end if it is short of room."""
    for index in range(first_row, journal.rows_used[0]):
        if room_in(held.records) < room_needed(held) or not has_room_for(tracking, room_needed(held)):
            return index
        row = journal.rows[index]
        kind, slot, where, what, birth, ticks, more = row[0], row[1], row[2], row[3], row[4], row[5], row[6]
        if kind == kinds.MOVED:
            _move(network, sums, tables, held, where, what, birth, ticks, FIRST_PAIR_LIST + more)
        elif kind == kinds.ARRIVED:
            _admit(network, tables, held, tracking, inputs.arrivals[slot - inputs.first_slot], slot)
        elif kind in (kinds.LANDED, kinds.MOVES_ENDED):
            first = FIRST_PAIR_LIST + more if kind == kinds.LANDED else _KEPT_LIST
            for landing in range(first, first + 1 + (kind == kinds.MOVES_ENDED)):
                while held.lists[landing, COUNT]:
                    record = held.records.records[held.lists[landing, FIRST]]
                    node, status = record.node, record.status
                    _land(
                        network,
                        tables,
                        held,
                        tracking,
                        node,
                        status,
                        _take(held, landing, 2**62, False),
                        slot,
                    )
        elif kind == kinds.SPLIT:
            while ticks:
                taken = _take(held, list_of(held, where, tables.choice[what, QUEUE], birth), ticks, False)
                ticks -= taken[3] - taken[2]
                _join(held, where, tables.choice[what, SENT], taken)
                _join(held, where, tables.choice[what, KEPT], taken)
        else:
            from_back = kind == kinds.OVERFLOWED and not held.serves_newest
            while ticks:
                taken = _take(held, list_of(held, where, what, birth), ticks, from_back)
                ticks -= taken[3] - taken[2]
                _drop(tables, tracking, what, more, taken)
                if more != NO_PART:
                    _join(held, where, more, taken)
    return int(journal.rows_used[0])


@compiled
def _move(
    network: Network,
    sums: Sums,
    tables: Tables,
    held: RangeLists,
    arc: int,
    choice: int,
    birth: int,
    ticks: int,
    pair_list: int,
) -> None:
    node, head = network.tail[arc], network.head[arc]
    queue, sent, kept = tables.choice[choice, QUEUE], tables.choice[choice, SENT], tables.choice[choice, KEPT]
    while ticks:
        taken = _take(held, list_of(held, node, queue, birth), ticks, held.serves_newest)
        ticks -= taken[3] - taken[2]
        if sent != queue:
            _append(held, _KEPT_LIST, node, kept, taken)
        if head == node:
            _append(held, _PROCESSED_LIST, node, tables.processed[sent], taken)
            continue
        numbers = 4 * held.lists[pair_list, COUNT]
        longer_list = list_bytes(numbers + 4) - (list_bytes(numbers) if numbers else 0)
        count(sums.meter, network.channel[arc], DATA, 0, 0, longer_list + range_bytes(*taken))
        _append(held, pair_list, head, sent, taken)


@compiled
def _admit(
    network: Network, tables: Tables, held: RangeLists, tracking: Tracking, arrivals: Ints, slot: int
) -> None:
    for row in range(len(held.entry)):
        source, node, status = held.entry[row, 0], held.entry[row, 1], held.entry[row, 2]
        if arrivals[source]:
            start = tracking.issued[source]
            _land(
                network,
                tables,
                held,
                tracking,
                node,
                status,
                (node, slot, start, start + arrivals[source]),
                slot,
            )
    for source in range(len(arrivals)):
        tracking.issued[source] += arrivals[source]


@compiled
def _land(
    network: Network,
    tables: Tables,
    held: RangeLists,
    tracking: Tracking,
    node: int,
    status: int,
    landing: Range,
    slot: int,
) -> None:
    source, born, start, end = landing
    if not network.node_is_up[node] or 0 < held.lifetime[status] < slot - born:
        _drop(tables, tracking, status, NO_PART, landing)
        return
    cell = node * len(tables.layer) + status
    for index in range(tables.joins_start[cell], tables.joins_start[cell + 1]):
        _join(held, node, tables.joins[index], landing)
    for index in range(tables.delivers_start[cell], tables.delivers_start[cell + 1]):
        note_end(tracking, tables.delivers[index], source, start, end, slot - born)


@compiled
def _drop(tables: Tables, tracking: Tracking, status: int, part: int, dropped: Range) -> None:
    """For the destinations of the status that are not in this part of it."""
    source, _, start, end = dropped
    for index in range(tables.owed_start[status], tables.owed_start[status + 1]):
        goes_on = False
        if part != NO_PART:
            for other in range(tables.owed_start[part], tables.owed_start[part + 1]):
                goes_on |= tables.owed[other] == tables.owed[index]
        if not goes_on:
            note_end(tracking, tables.owed[index], source, start, end, DROPPED)


@compiled
def _join(held: RangeLists, node: int, queue: int, joining: Range) -> None:
    """In a queue, a range that continues the last one becomes a part of it."""
    source, born, start, end = joining
    target = list_of(held, node, queue, born)
    last = held.records.records[held.lists[target, LAST]]
    if held.lists[target, COUNT] and last.source == source and last.born == born and last.end == start:
        last.end = end
    else:
        _append(held, target, node, queue, joining)


@compiled
def _append(held: RangeLists, target: int, node: int, status: int, added: Range) -> None:
    index, ends = allocate(held.records), held.lists[target]
    record = held.records.records[index]
    record.source, record.born, record.start, record.end = added
    record.node, record.status, record.previous = node, status, ends[LAST]
    if ends[COUNT]:
        held.records.records[ends[LAST]].next = index
    else:
        ends[FIRST] = index
    ends[LAST] = index
    ends[COUNT] += 1
    held.longest[0] = max(held.longest[0], ends[COUNT])


@compiled
def _take(held: RangeLists, target: int, most: int, from_back: bool) -> Range:
    """The range at one end of a list, or as much of it as is asked for."""
    ends, records = held.lists[target], held.records.records
    index = ends[LAST] if from_back else ends[FIRST]
    record = records[index]
    source, born, start, end = record.source, record.born, record.start, record.end
    if end - start > most and from_back:
        start = record.end = end - most
    elif end - start > most:
        end = record.start = start + most
    else:
        ends[COUNT] -= 1
        if not ends[COUNT]:
            ends[FIRST] = ends[LAST] = NONE
        elif from_back:
            ends[LAST], records[record.previous].next = record.previous, NONE
        else:
            ends[FIRST] = record.next
        release(held.records, index)
    return source, born, start, end
