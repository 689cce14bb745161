"""The store: packets leave their queues, cross links and processors, land, and are dropped.

It does what the decisions say, and makes none. `ages.py` has its part for deadlines, `journal.py` that for
tracking, and `waits.py` that for waiting times.
"""

from math import inf

import numpy as np

from gdcnc.channel.meter import DATA
from gdcnc.nodes.store.queues import Group
from gdcnc.orchestrator.engines.array.backpressure import ages, journal, line, waits
from gdcnc.orchestrator.engines.array.backpressure.arrays import (
    KEPT,
    NO_PART,
    QUEUE,
    SENT,
    STATUS,
    TICKS,
    Store,
    Tables,
)
from gdcnc.orchestrator.engines.array.buffer import level_for
from gdcnc.orchestrator.engines.array.compiling import compiled, interpreted
from gdcnc.orchestrator.engines.array.metering import count, list_bytes, number_bytes, opening_bytes
from gdcnc.orchestrator.engines.array.network import Ints, Network, Sums, close_ledger, count_stay


@compiled
def move(
    network: Network,
    sums: Sums,
    tables: Tables,
    store: Store,
    arc: int,
    choice: int,
    ticks: int,
    births: tuple[int, int],
    slot: int,
) -> int:
    """Returns the ticks that moved. Under a deadline, only those from the first birth to the last do."""
    node, head = network.tail[arc], network.head[arc]
    queue, sent, kept = tables.choice[choice, QUEUE], tables.choice[choice, SENT], tables.choice[choice, KEPT]
    if ticks <= 0:
        return 0
    if ages.has_deadline(store, queue):
        ticks = ages.ticks_born(store, node, queue, births, ticks)
        ages.move(network, tables, store, arc, choice, ticks, births[0], slot)
    else:
        store.staying[node, kept] += ticks
        pair = 0
        if head == node:
            store.entering[node, tables.processed[sent]] += ticks
        else:
            pair = line.add_to_row(store, line.row_of(network, tables, arc, slot), sent, ticks)
        journal.note(store.journal, (journal.MOVED, slot, arc, choice, 0, ticks, pair))
    sums.copied[node] += ticks * (sent != queue)
    store.lengths[node, queue] -= ticks
    waits.leave(store, node, queue, ticks)
    if head != node:
        sums.inbound[head] += ticks * tables.destinations[sent]
    return ticks


@compiled
def split(sums: Sums, tables: Tables, store: Store, node: int, cut: int, slot: int) -> None:
    """Before any move: all of a queue goes to both parts of this choice."""
    queue = tables.choice[cut, QUEUE]
    ticks = store.lengths[node, queue]
    if ages.has_deadline(store, queue):
        ages.split(tables, store, node, cut, slot)
    else:
        journal.note(store.journal, (journal.SPLIT, slot, node, cut, 0, ticks, 0))
    store.lengths[node, queue] = 0
    store.lengths[node, tables.choice[cut, SENT]] += ticks
    store.lengths[node, tables.choice[cut, KEPT]] += ticks
    sums.copied[node] += ticks
    waits.settle(store, node, slot)


@compiled
def land(network: Network, sums: Sums, tables: Tables, store: Store, arrivals: Ints, slot: int) -> None:
    """After the moves: what was sent one lag ago enters the far end, and then the slot's arrivals enter."""
    journal.note(store.journal, (journal.MOVES_ENDED, slot, 0, 0, 0, 0, 0))
    for position in range(len(tables.landing_order)):
        arc = tables.landing_order[position]
        row, head = line.row_of(network, tables, arc, slot), network.head[arc]
        is_link = head != network.tail[arc]
        if store.line_pairs[row] and is_link:
            count(
                sums.meter,
                network.channel[arc],
                DATA,
                1,
                store.line_pairs[row],
                _data_bytes(store, row, slot),
            )
        oldest = row + 1 if row + 1 < tables.line_start[arc + 1] else tables.line_start[arc]
        for pair in range(store.line_pairs[oldest]):
            number, ticks = store.line[oldest, pair, STATUS], store.line[oldest, pair, TICKS]
            age = ages.age_in(tables, store, number)
            status = number - age * len(tables.layer)
            if age:
                ages.land(network, sums, tables, store, head, status, age + network.lag[arc], ticks, slot)
            else:
                store.entering[head, status] += ticks
            if is_link:
                sums.inbound[head] -= ticks * tables.destinations[status]
                sums.received[network.channel[arc]] += ticks * network.node_is_up[head]
                journal.note(
                    store.journal, (journal.LANDED, slot, head, 0, 0, 0, oldest * store.line.shape[1] + pair)
                )
        store.line_pairs[oldest] = 0
    for row in range(len(tables.entry)):
        source, node, status = tables.entry[row, 0], tables.entry[row, 1], tables.entry[row, 2]
        store.entering[node, status] += arrivals[source]
    ages.admit(network, sums, tables, store, arrivals, slot)
    journal.note(store.journal, (journal.ARRIVED, slot, 0, 0, 0, 0, 0))


@compiled
def _data_bytes(store: Store, row: int, slot: int) -> int:
    """Of `[turn, pairs]` or, with tracking, of `[turn, pairs, [], [], ranges]` without each pair's ranges."""
    pairs = store.line_pairs[row]
    size = opening_bytes(2 * slot + 1) + list_bytes(2 * pairs)
    for pair in range(pairs):
        size += number_bytes(store.line[row, pair, STATUS]) + number_bytes(store.line[row, pair, TICKS])
    return size + (2 * list_bytes(0) + list_bytes(pairs) if len(store.journal.rows) else 0)


@compiled
def close_slot(network: Network, sums: Sums, tables: Tables, store: Store, slot: int) -> None:
    """What has entered a node is delivered or queued, or lost if the node is down. Then buffers are kept."""
    entering, staying, queues = store.entering, store.staying, len(tables.layer)
    for node in range(len(store.lengths)):
        sums.inbound_backlog[node] += sums.inbound[node]
        if not network.node_is_up[node]:
            for status in range(queues):
                line.lose(sums, tables, store, node, status, entering[node, status])
                entering[node, status] = 0
            continue
        for status in range(queues):
            ticks = entering[node, status]
            if ticks:
                entering[node, status] = 0
                cell = node * queues + status
                for index in range(tables.joins_start[cell], tables.joins_start[cell + 1]):
                    staying[node, tables.joins[index]] += ticks
                for index in range(tables.delivers_start[cell], tables.delivers_start[cell + 1]):
                    store.delivered[index] += ticks
                    count_stay(sums, tables.delivers[index], ticks)
        if network.buffer[node] < inf:
            _drop_excess(network, sums, tables, store, node, slot)
        backlog, hashed = 0, np.uint64(0)
        for queue in range(queues):
            length = store.lengths[node, queue] = store.lengths[node, queue] + staying[node, queue]
            staying[node, queue] = 0
            backlog += length * tables.destinations[queue]
            hashed += np.uint64(length) * tables.hash_weight[queue]
        close_ledger(sums, node, backlog, hashed)
        waits.settle(store, node, slot + 1)
    sums.elapsed[0] += 1


@compiled
def _drop_excess(network: Network, sums: Sums, tables: Tables, store: Store, node: int, slot: int) -> None:
    lengths, staying, queues = store.lengths[node], store.staying[node], len(tables.layer)
    for queue in range(queues):
        store.packets[queue] = (lengths[queue] + staying[queue]) * network.packets_per_tick[
            tables.layer[queue]
        ]
    level = level_for(network.buffer[node], store.packets, queues)
    for queue in range(queues):
        if store.packets[queue] <= level:
            continue
        kept = int(level / network.packets_per_tick[tables.layer[queue]])
        ticks = max(lengths[queue] + staying[queue] - kept, 0)
        staying[queue] -= ticks
        if ages.has_deadline(store, queue):
            ages.drop_youngest(store, node, queue, ticks, slot)
        else:
            journal.note(store.journal, (journal.OVERFLOWED, slot, node, queue, 0, ticks, NO_PART))
        for index in range(tables.owed_start[queue], tables.owed_start[queue + 1]):
            sums.overflowed[node, tables.owed[index]] += ticks
            count_stay(sums, tables.owed[index], ticks)


# Between slots, in plain Python.


def groups_at(store: Store, node: int) -> list[Group]:
    """Those of the queues with a deadline, without their ranges."""
    groups: list[Group] = []
    if kept := store.ages:
        for queue in np.flatnonzero(kept.oldest[node] <= kept.youngest[node]).tolist():
            for birth in range(kept.oldest[node, queue], kept.youngest[node, queue] + 1):
                if ticks := int(kept.ticks[node, interpreted(ages.group_of)(kept, queue, birth)]):
                    groups.append(Group(queue, birth, ticks, ()))
    return groups


def load_group(store: Store, node: int, group: Group) -> None:
    """Those of a queue come by rising birth."""
    kept, (queue, birth, ticks, _) = store.ages, group
    if kept.oldest[node, queue] > kept.youngest[node, queue]:
        kept.oldest[node, queue] = birth
    kept.youngest[node, queue] = birth
    kept.ticks[node, interpreted(ages.group_of)(kept, queue, birth)] = ticks


def lose_all_at(sums: Sums, tables: Tables, store: Store, node: int) -> None:
    groups = groups_at(store, node)
    for queue in np.flatnonzero(store.lengths[node]).tolist():
        ticks = int(store.lengths[node, queue])
        store.lost[node, queue] += ticks
        for destination in tables.owed[tables.owed_start[queue] : tables.owed_start[queue + 1]]:
            interpreted(count_stay)(sums, destination, ticks)
        if not (store.ages and store.ages.lifetime[queue]):
            groups.append(Group(queue, 0, ticks, ()))
    for queue, birth, ticks, _ in groups:
        interpreted(journal.note)(store.journal, (journal.ENDED, 0, node, queue, birth, ticks, NO_PART))
    store.lengths[node] = 0
    if store.ages:
        store.ages.ticks[node], store.ages.oldest[node], store.ages.youngest[node] = 0, 1, 0
