"""Carrying out the decisions: packets leave their queues, cross links and processors, and land."""

from math import ceil

import numpy as np

from gdcnc.channel.meter import DATA
from gdcnc.nodes.policies.backpressure.rounds import CAPACITY_GUARD
from gdcnc.orchestrator.engines.array.backpressure import ages as aged
from gdcnc.orchestrator.engines.array.backpressure.arrays import (
    KEPT,
    QUEUE,
    SENT,
    STATUS,
    TICKS,
    UNDECIDED,
    Ages,
    Scratch,
    State,
    Tables,
    Times,
)
from gdcnc.orchestrator.engines.array.backpressure.decide import first_eligible_birth
from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.engines.array.metering import count, list_bytes, number_bytes, opening_bytes
from gdcnc.orchestrator.engines.array.network import NOT_RADIO, Ints, Network, Sums, close_ledger


@compiled
def serve(
    network: Network,
    sums: Sums,
    tables: Tables,
    state: State,
    scratch: Scratch,
    slot: int,
    ages: Ages | None,
    times: Times | None,
) -> None:
    """A node's arcs take their packets by falling priority, and in their own order where that is equal."""
    priority = scratch.priority
    if tables.fills or times is not None:
        for arc in range(len(priority)):
            scratch.spare[arc] = UNDECIDED
    for node in range(len(scratch.length_before)):
        for queue in range(len(tables.layer)):
            scratch.length_before[node, queue] = state.lengths[node, queue]
    for node in range(len(state.lengths)):
        while True:
            best = network.arc_start[node]
            for arc in range(best + 1, network.arc_start[node + 1]):
                if priority[arc] > priority[best]:
                    best = arc
            if priority[best] == 0:
                break
            _serve_arc(network, sums, tables, state, scratch, best, slot, ages, times)
            priority[best] = 0.0


@compiled
def use_per_tick(network: Network, arc: int, layer: int) -> float:
    """In packets on a link, and in GHz on a processor."""
    is_link = network.head[arc] != network.tail[arc]
    return float(network.packets_per_tick[layer] * (1.0 if is_link else network.workload[layer]))


@compiled
def justified_ticks(
    network: Network,
    tables: Tables,
    state: State,
    scratch: Scratch,
    arc: int,
    queue: int,
    weight: float,
    ticks: int,
) -> int:
    """`tempo`'s limit on a move: how many of these ticks may go. A radio link has the capacity 0 here."""
    node = network.tail[arc]
    taken = scratch.length_before[node, queue] - state.lengths[node, queue]
    limit = float((weight / tables.factor[queue] - taken) / tables.slots_to_even_out[arc])
    is_thin = network.head[arc] != node and network.capacity[arc] <= tables.thin_capacity[tables.layer[queue]]
    return ticks if is_thin or limit >= ticks else ceil(max(limit, 0.0))


@compiled
def _serve_arc(
    network: Network,
    sums: Sums,
    tables: Tables,
    state: State,
    scratch: Scratch,
    arc: int,
    slot: int,
    ages: Ages | None,
    times: Times | None,
) -> None:
    node, queue = network.tail[arc], tables.choice[scratch.chosen[arc], QUEUE]
    layer = tables.layer[queue]
    capacity, amount, energy_cost = network.capacity[arc], scratch.amount[arc], 0.0
    if network.radio_column[arc] != NOT_RADIO:
        capacity = scratch.rate[arc]
        energy_cost = scratch.watts[arc] * network.radio[node].price
    scratch.spare[arc], scratch.unpaid_energy[arc] = capacity * CAPACITY_GUARD, energy_cost
    sums.scheduled_cost[node] += amount * use_per_tick(network, arc, layer) * network.price[arc] + energy_cost
    ticks = min(amount, state.lengths[node, queue])
    if tables.follows_traffic:
        ticks = justified_ticks(network, tables, state, scratch, arc, queue, scratch.priority[arc], ticks)
    move(network, sums, tables, state, scratch, arc, scratch.chosen[arc], ticks, slot, slot, ages, times)


@compiled
def move(
    network: Network,
    sums: Sums,
    tables: Tables,
    state: State,
    scratch: Scratch,
    arc: int,
    choice: int,
    ticks: int,
    slot: int,
    last_birth: int,
    ages: Ages | None,
    times: Times | None,
) -> None:
    """Under a deadline it takes only eligible packets born by `last_birth`, so perhaps fewer ticks."""
    node, head = network.tail[arc], network.head[arc]
    queue, sent, kept = tables.choice[choice, QUEUE], tables.choice[choice, SENT], tables.choice[choice, KEPT]
    is_aged = False
    if ages is not None and ages.lifetime[queue]:
        is_aged, first_birth = (
            True,
            first_eligible_birth(network, tables, scratch, arc, choice, slot, ages, times),
        )
        ticks = aged.ticks_born(ages, node, queue, first_birth, last_birth, ticks)
        _move_groups(network, tables, state, arc, choice, ticks, first_birth, slot, ages)
    if ticks <= 0:
        return
    use = ticks * use_per_tick(network, arc, tables.layer[queue])
    scratch.spare[arc] -= use
    sums.used[arc] += use
    sums.moved[arc] += ticks
    sums.cost[node] += use * network.price[arc] + scratch.unpaid_energy[arc]
    scratch.unpaid_energy[arc] = 0.0
    sums.copied[node] += ticks * (sent != queue)
    state.lengths[node, queue] -= ticks
    if head != node:
        sums.inbound[head] += ticks * tables.destinations[sent]
    if is_aged:
        return
    scratch.staying[node, kept] += ticks
    if head == node:
        scratch.entering[node, tables.processed[sent]] += ticks
    else:
        _add_to_row(state, _row_of(network, tables, arc, slot), sent, ticks)


@compiled
def _move_groups(
    network: Network,
    tables: Tables,
    state: State,
    arc: int,
    choice: int,
    ticks: int,
    first_birth: int,
    slot: int,
    ages: Ages,
) -> None:
    node = network.tail[arc]
    queue, sent, kept = tables.choice[choice, QUEUE], tables.choice[choice, SENT], tables.choice[choice, KEPT]
    entering = tables.processed[sent] if network.head[arc] == node else sent
    staying_row = tables.line_start[network.arc_start[node + 1] - 1]
    birth = max(first_birth, ages.oldest[node, queue])
    while ticks > 0:
        part = min(ticks, ages.ticks[node, aged.group_of(ages, queue, birth)])
        if part:
            aged.remove(ages, node, queue, birth, part)
            age_part = (slot - birth) * len(tables.layer)
            _add_to_row(state, _row_of(network, tables, arc, slot), entering + age_part, part)
            if sent != queue:
                _add_to_row(state, staying_row, kept + age_part, part)
        ticks, birth = ticks - part, birth + 1


@compiled
def _add_to_row(state: State, row: int, status: int, ticks: int) -> None:
    pair = 0
    while pair < state.line_pairs[row] and state.line[row, pair, STATUS] != status:
        pair += 1
    if pair == state.line_pairs[row]:
        state.line_pairs[row] += 1
        state.line[row, pair, STATUS], state.line[row, pair, TICKS] = status, 0
    state.line[row, pair, TICKS] += ticks


@compiled
def _row_of(network: Network, tables: Tables, arc: int, slot: int) -> int:
    """The row of `State.line` for what the link is given in this slot."""
    lag = network.lag[arc]
    return int(tables.line_start[arc] + (slot % (lag + 1) if lag else 0))


@compiled
def cross_links(
    network: Network, sums: Sums, tables: Tables, state: State, scratch: Scratch, slot: int, ages: Ages | None
) -> None:
    """Meters this slot's DATA, `[turn, pairs]`. What was sent one lag ago enters the far end."""
    for arc in range(len(network.head)):
        row = _row_of(network, tables, arc, slot)
        pairs, head = state.line_pairs[row], network.head[arc]
        if pairs and head != network.tail[arc]:
            size = opening_bytes(2 * slot + 1) + list_bytes(2 * pairs)
            for pair in range(pairs):
                size += number_bytes(state.line[row, pair, STATUS]) + number_bytes(
                    state.line[row, pair, TICKS]
                )
            count(sums.meter, network.channel[arc], DATA, 1, pairs, size)
        oldest = row + 1 if row + 1 < tables.line_start[arc + 1] else tables.line_start[arc]
        for pair in range(state.line_pairs[oldest]):
            status, ticks = state.line[oldest, pair, STATUS], state.line[oldest, pair, TICKS]
            age = 0
            if ages is not None:
                age, status = divmod(status, len(tables.layer))
                if age:
                    aged.land(
                        network,
                        sums,
                        tables,
                        state,
                        scratch,
                        ages,
                        head,
                        status,
                        age + network.lag[arc],
                        ticks,
                        slot,
                    )
            if not age:
                scratch.entering[head, status] += ticks
            if head != network.tail[arc]:
                sums.inbound[head] -= ticks * tables.destinations[status]
                sums.received[network.channel[arc]] += ticks * network.node_is_up[head]
        state.line_pairs[oldest] = 0


@compiled
def land(
    network: Network, sums: Sums, tables: Tables, state: State, scratch: Scratch, arrivals: Ints
) -> None:
    """What enters a node is delivered or queued, or lost if the node is down. That ends the slot."""
    entering, staying, queues = scratch.entering, scratch.staying, len(tables.layer)
    for row in range(len(tables.entry)):
        source, node, status = tables.entry[row, 0], tables.entry[row, 1], tables.entry[row, 2]
        entering[node, status] += arrivals[source]
    for node in range(len(state.lengths)):
        sums.inbound_backlog[node] += sums.inbound[node]
        if not network.node_is_up[node]:
            for status in range(queues):
                state.lost[node, status] += entering[node, status]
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
                    state.delivered[index] += ticks
        backlog, hashed = 0, np.uint64(0)
        for queue in range(queues):
            length = state.lengths[node, queue] = state.lengths[node, queue] + staying[node, queue]
            staying[node, queue] = 0
            backlog += length * tables.destinations[queue]
            hashed += np.uint64(length) * tables.hash_weight[queue]
        close_ledger(sums, node, backlog, hashed)
