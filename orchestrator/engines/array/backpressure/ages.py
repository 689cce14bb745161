"""Packets with a deadline: the groups of each birth in their queues, and how they land and expire.

As in DATA, a row of `State.line` gives the age with the status, as status + age * the count of queues. These
functions keep the groups. What lands or expires also goes into `Scratch.staying`, which `move.land` then adds
to the lengths.
"""

from gdcnc.nodes.ledger import LANDED_LATE, TOO_FAR, WAITED
from gdcnc.orchestrator.engines.array.backpressure.arrays import Ages, Scratch, State, Tables
from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.engines.array.network import Ints, Network, Sums, count_on_time

NO_PART = -1


@compiled
def group_of(ages: Ages, queue: int, birth: int) -> int:
    return int(ages.group_start[queue] + birth % (ages.lifetime[queue] + 1))


@compiled
def birth_with(ages: Ages, queue: int, slots_left: int, slot: int) -> int:
    """Of a packet that has this many slots left, counting the present one."""
    return int(slot + slots_left - 1 - ages.lifetime[queue])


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


@compiled
def ticks_born(ages: Ages, node: int, queue: int, first: int, last: int, enough: int) -> int:
    """The ticks of the births from `first` to `last`, or `enough` if there are more."""
    ticks = 0
    for birth in range(max(first, ages.oldest[node, queue]), min(last, ages.youngest[node, queue]) + 1):
        ticks += ages.ticks[node, group_of(ages, queue, birth)]
        if ticks >= enough:
            return enough
    return ticks


@compiled
def split(ages: Ages, node: int, queue: int, first_part: int, second_part: int) -> None:
    while ages.oldest[node, queue] <= ages.youngest[node, queue]:
        birth = ages.oldest[node, queue]
        ticks = ages.ticks[node, group_of(ages, queue, birth)]
        remove(ages, node, queue, birth, ticks)
        add(ages, node, first_part, birth, ticks)
        add(ages, node, second_part, birth, ticks)


@compiled
def land(
    network: Network,
    sums: Sums,
    tables: Tables,
    state: State,
    scratch: Scratch,
    ages: Ages,
    node: int,
    status: int,
    age: int,
    ticks: int,
    slot: int,
) -> None:
    if not network.node_is_up[node]:
        state.lost[node, status] += ticks
        return
    if age > ages.lifetime[status]:
        _count_expiry(sums, ages, node, status, ticks, LANDED_LATE)
        return
    cell = node * len(tables.layer) + status
    for index in range(tables.joins_start[cell], tables.joins_start[cell + 1]):
        add(ages, node, tables.joins[index], slot - age, ticks)
        scratch.staying[node, tables.joins[index]] += ticks
    for index in range(tables.delivers_start[cell], tables.delivers_start[cell + 1]):
        state.delivered[index] += ticks
        count_on_time(network, sums, tables.layer[status], tables.delivers[index], slot - age, age, ticks)


@compiled
def admit(
    network: Network,
    sums: Sums,
    tables: Tables,
    state: State,
    scratch: Scratch,
    ages: Ages,
    arrivals: Ints,
    slot: int,
) -> None:
    for row in range(len(ages.entry)):
        source, node, status = ages.entry[row, 0], ages.entry[row, 1], ages.entry[row, 2]
        if arrivals[source]:
            land(network, sums, tables, state, scratch, ages, node, status, 0, arrivals[source], slot)


@compiled
def _count_expiry(sums: Sums, ages: Ages, node: int, status: int, ticks: int, reason: int) -> None:
    for index in range(ages.owed_start[status], ages.owed_start[status + 1]):
        sums.expired[node, ages.owed[index], reason] += ticks


@compiled
def drop(
    sums: Sums, scratch: Scratch, ages: Ages, node: int, queue: int, birth: int, part: int, slot: int
) -> int:
    """The group expires, but for the destinations of the `part` that it moves to. Returns its ticks."""
    ticks = int(ages.ticks[node, group_of(ages, queue, birth)])
    reason = WAITED if birth == birth_with(ages, queue, 1, slot) else TOO_FAR
    remove(ages, node, queue, birth, ticks)
    scratch.staying[node, queue] -= ticks
    _count_expiry(sums, ages, node, queue, ticks, reason)
    if part != NO_PART:
        add(ages, node, part, birth, ticks)
        scratch.staying[node, part] += ticks
        _count_expiry(sums, ages, node, part, -ticks, reason)
    return ticks


@compiled
def expire(sums: Sums, scratch: Scratch, ages: Ages, slot: int) -> None:
    """What has no slot left after this one."""
    nodes, queues = ages.oldest.shape
    for node in range(nodes):
        for queue in range(queues):
            birth = birth_with(ages, queue, 1, slot)
            if ages.oldest[node, queue] == birth <= ages.youngest[node, queue]:
                drop(sums, scratch, ages, node, queue, birth, NO_PART, slot)
