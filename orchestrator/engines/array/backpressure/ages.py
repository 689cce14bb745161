"""The store's part for packets with a deadline: the groups of each birth, and how they land and expire.

As in DATA, a row of `Store.line` gives the age with the status, as status + age * the count of queues. These
functions keep the groups. What lands or expires also goes into `Store.staying`, which the store then adds to
the lengths.
"""

from math import inf

from gdcnc.nodes.ledger import LANDED_LATE, TOO_FAR, WAITED
from gdcnc.orchestrator.engines.array.backpressure import journal, line, waits
from gdcnc.orchestrator.engines.array.backpressure.arrays import (
    KEPT,
    NO_PART,
    QUEUE,
    SENT,
    Ages,
    Store,
    Tables,
)
from gdcnc.orchestrator.engines.array.compiling import compiled, only_with
from gdcnc.orchestrator.engines.array.network import Ints, Network, Sums, count_on_time, count_stay


@only_with("store.ages", otherwise=False)
def has_deadline(store: Store, queue: int) -> bool:
    return bool(store.ages.lifetime[queue])


@only_with("store.ages", otherwise=0)
def age_in(tables: Tables, store: Store, number: int) -> int:
    """Of a number in `Store.line`."""
    return number // len(tables.layer)


@compiled
def group_of(ages: Ages, queue: int, birth: int) -> int:
    return int(ages.group_start[queue] + birth % (ages.lifetime[queue] + 1))


@compiled
def birth_with(ages: Ages, queue: int, slots_left: int, slot: int) -> int:
    """Of a packet that has this many slots left, counting the present one."""
    return int(slot + slots_left - 1 - ages.lifetime[queue])


@only_with("store.ages", otherwise=inf)
def slots_left_of_oldest(store: Store, node: int, queue: int, slot: int) -> float:
    ages = store.ages
    return float(ages.oldest[node, queue] - birth_with(ages, queue, 0, slot)) if ages.lifetime[queue] else inf


@compiled
def add(ages: Ages, node: int, queue: int, birth: int, ticks: int) -> None:
    if ages.oldest[node, queue] > ages.youngest[node, queue]:
        ages.oldest[node, queue] = ages.youngest[node, queue] = birth
    ages.oldest[node, queue] = min(ages.oldest[node, queue], birth)
    ages.youngest[node, queue] = max(ages.youngest[node, queue], birth)
    ages.ticks[node, group_of(ages, queue, birth)] += ticks


@compiled
def remove(ages: Ages, node: int, queue: int, birth: int, ticks: int) -> None:
    ages.ticks[node, group_of(ages, queue, birth)] -= ticks
    oldest, youngest = ages.oldest[node, queue], ages.youngest[node, queue]
    while oldest <= youngest and not ages.ticks[node, group_of(ages, queue, oldest)]:
        oldest += 1
    while oldest <= youngest and not ages.ticks[node, group_of(ages, queue, youngest)]:
        youngest -= 1
    ages.oldest[node, queue], ages.youngest[node, queue] = oldest, youngest


@only_with("store.ages", otherwise=0)
def ticks_born(store: Store, node: int, queue: int, births: tuple[int, int], enough: int) -> int:
    """The ticks from the first of these births to the last, or `enough` if there are more."""
    ages, (first, last), ticks = store.ages, births, 0
    for birth in range(max(first, ages.oldest[node, queue]), min(last, ages.youngest[node, queue]) + 1):
        ticks += ages.ticks[node, group_of(ages, queue, birth)]
        if ticks >= enough:
            return enough
    return ticks


@only_with("store.ages")
def move(
    network: Network,
    tables: Tables,
    store: Store,
    arc: int,
    choice: int,
    ticks: int,
    first_birth: int,
    slot: int,
) -> None:
    ages, node = store.ages, network.tail[arc]
    queue, sent, kept = tables.choice[choice, QUEUE], tables.choice[choice, SENT], tables.choice[choice, KEPT]
    entering = tables.processed[sent] if network.head[arc] == node else sent
    staying_row = tables.line_start[network.arc_start[node + 1] - 1]
    birth = max(first_birth, ages.oldest[node, queue])
    while ticks > 0:
        part = min(ticks, ages.ticks[node, group_of(ages, queue, birth)])
        if part:
            remove(ages, node, queue, birth, part)
            age_part = (slot - birth) * len(tables.layer)
            pair = line.add_to_row(store, line.row_of(network, tables, arc, slot), entering + age_part, part)
            if sent != queue:
                line.add_to_row(store, staying_row, kept + age_part, part)
            journal.note(store.journal, (journal.MOVED, slot, arc, choice, birth, part, pair))
        ticks, birth = ticks - part, birth + 1


@only_with("store.ages")
def split(tables: Tables, store: Store, node: int, cut: int, slot: int) -> None:
    ages, queue = store.ages, tables.choice[cut, QUEUE]
    while ages.oldest[node, queue] <= ages.youngest[node, queue]:
        birth = ages.oldest[node, queue]
        ticks = ages.ticks[node, group_of(ages, queue, birth)]
        remove(ages, node, queue, birth, ticks)
        add(ages, node, tables.choice[cut, SENT], birth, ticks)
        add(ages, node, tables.choice[cut, KEPT], birth, ticks)
        journal.note(store.journal, (journal.SPLIT, slot, node, cut, birth, ticks, 0))


@only_with("store.ages")
def drop_youngest(store: Store, node: int, queue: int, ticks: int, slot: int) -> None:
    while ticks:
        birth = store.ages.youngest[node, queue]
        part = min(ticks, store.ages.ticks[node, group_of(store.ages, queue, birth)])
        remove(store.ages, node, queue, birth, part)
        journal.note(store.journal, (journal.OVERFLOWED, slot, node, queue, birth, part, NO_PART))
        ticks -= part


@only_with("store.ages")
def land(
    network: Network,
    sums: Sums,
    tables: Tables,
    store: Store,
    node: int,
    status: int,
    age: int,
    ticks: int,
    slot: int,
) -> None:
    if not network.node_is_up[node]:
        line.lose(sums, tables, store, node, status, ticks)
        return
    if age > store.ages.lifetime[status]:
        _count_expiry(sums, tables, node, status, ticks, LANDED_LATE)
        return
    cell = node * len(tables.layer) + status
    for index in range(tables.joins_start[cell], tables.joins_start[cell + 1]):
        add(store.ages, node, tables.joins[index], slot - age, ticks)
        store.staying[node, tables.joins[index]] += ticks
    for index in range(tables.delivers_start[cell], tables.delivers_start[cell + 1]):
        store.delivered[index] += ticks
        count_stay(sums, tables.delivers[index], ticks)
        count_on_time(network, sums, tables.layer[status], tables.delivers[index], slot - age, age, ticks)


@only_with("store.ages")
def admit(network: Network, sums: Sums, tables: Tables, store: Store, arrivals: Ints, slot: int) -> None:
    entry = store.ages.entry
    for row in range(len(entry)):
        source, node, status = entry[row, 0], entry[row, 1], entry[row, 2]
        if arrivals[source]:
            land(network, sums, tables, store, node, status, 0, arrivals[source], slot)


@compiled
def _count_expiry(sums: Sums, tables: Tables, node: int, status: int, ticks: int, reason: int) -> None:
    for index in range(tables.owed_start[status], tables.owed_start[status + 1]):
        sums.expired[node, tables.owed[index], reason] += ticks
        count_stay(sums, tables.owed[index], ticks)


@compiled
def expire(
    sums: Sums, tables: Tables, store: Store, node: int, queue: int, birth: int, part: int, slot: int
) -> int:
    """The group expires, but for the destinations of the `part` that it moves to. Returns its ticks."""
    ages = store.ages
    ticks = int(ages.ticks[node, group_of(ages, queue, birth)])
    reason = WAITED if birth == birth_with(ages, queue, 1, slot) else TOO_FAR
    remove(ages, node, queue, birth, ticks)
    waits.leave(store, node, queue, ticks)
    store.staying[node, queue] -= ticks
    _count_expiry(sums, tables, node, queue, ticks, reason)
    if part != NO_PART:
        add(ages, node, part, birth, ticks)
        store.staying[node, part] += ticks
        _count_expiry(sums, tables, node, part, -ticks, reason)
    journal.note(store.journal, (journal.ENDED, slot, node, queue, birth, ticks, part))
    return ticks


@only_with("store.ages")
def expire_all_that_are_due(sums: Sums, tables: Tables, store: Store, slot: int) -> None:
    """What has no slot left after this one."""
    ages = store.ages
    nodes, queues = ages.oldest.shape
    for node in range(nodes):
        for queue in range(queues):
            birth = birth_with(ages, queue, 1, slot)
            if ages.oldest[node, queue] == birth <= ages.youngest[node, queue]:
                expire(sums, tables, store, node, queue, birth, NO_PART, slot)
