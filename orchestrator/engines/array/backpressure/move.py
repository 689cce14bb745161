"""Carrying out the decisions: how many packets each gets from the store, and what that costs."""

from math import ceil

from gdcnc.nodes.policies.backpressure.rounds import CAPACITY_GUARD
from gdcnc.orchestrator.engines.array.backpressure import store, users_rule
from gdcnc.orchestrator.engines.array.backpressure.arrays import (
    FIRST_ROUND,
    QUEUE,
    UNDECIDED,
    Scratch,
    State,
    Tables,
)
from gdcnc.orchestrator.engines.array.backpressure.quickest import eligible_births, has_times
from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.engines.array.network import NOT_RADIO, Network, Sums


@compiled
def serve(network: Network, sums: Sums, tables: Tables, state: State, scratch: Scratch, slot: int) -> None:
    """A node's arcs take their packets by falling priority, and in their own order where that is equal."""
    priority = scratch.priority
    if tables.fills or has_times(state):
        for arc in range(len(priority)):
            scratch.spare[arc] = UNDECIDED
    for node in range(len(scratch.length_before)):
        for queue in range(len(tables.layer)):
            scratch.length_before[node, queue] = state.store.lengths[node, queue]
    for node in range(len(state.store.lengths)):
        while True:
            best = network.arc_start[node]
            for arc in range(best + 1, network.arc_start[node + 1]):
                if priority[arc] > priority[best]:
                    best = arc
            if priority[best] == 0:
                break
            _serve_arc(network, sums, tables, state, scratch, best, slot)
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
    taken = scratch.length_before[node, queue] - state.store.lengths[node, queue]
    limit = float((weight / tables.factor[queue] - taken) / tables.slots_to_even_out[arc])
    is_thin = network.head[arc] != node and network.capacity[arc] <= tables.thin_capacity[tables.layer[queue]]
    return ticks if is_thin or limit >= ticks else ceil(max(limit, 0.0))


@compiled
def _serve_arc(
    network: Network, sums: Sums, tables: Tables, state: State, scratch: Scratch, arc: int, slot: int
) -> None:
    node, queue = network.tail[arc], tables.choice[scratch.chosen[arc], QUEUE]
    layer = tables.layer[queue]
    capacity, amount, energy_cost = network.capacity[arc], scratch.amount[arc], 0.0
    if network.radio_column[arc] != NOT_RADIO:
        capacity = scratch.rate[arc]
        energy_cost = scratch.watts[arc] * network.radio[node].price
    scratch.spare[arc], scratch.unpaid_energy[arc] = capacity * CAPACITY_GUARD, energy_cost
    sums.scheduled_cost[node] += amount * use_per_tick(network, arc, layer) * network.price[arc] + energy_cost
    ticks = min(amount, state.store.lengths[node, queue])
    if tables.follows_traffic:
        ticks = justified_ticks(network, tables, state, scratch, arc, queue, scratch.priority[arc], ticks)
    move(network, sums, tables, state, scratch, arc, scratch.chosen[arc], ticks, slot, FIRST_ROUND)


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
    round_number: int,
) -> None:
    """Under a deadline it takes only the packets that are eligible in this round, so perhaps fewer ticks."""
    node, queue = network.tail[arc], tables.choice[choice, QUEUE]
    births = eligible_births(network, tables, state, scratch, arc, choice, slot, round_number)
    ticks = store.move(network, sums, tables, state.store, arc, choice, ticks, births, slot)
    if ticks:
        use = ticks * use_per_tick(network, arc, tables.layer[queue])
        scratch.spare[arc] -= use
        sums.used[arc] += use
        sums.moved[arc] += ticks
        sums.cost[node] += use * network.price[arc] + scratch.unpaid_energy[arc]
        users_rule.note_move(tables, state, arc, queue, ticks, use, scratch.unpaid_energy[arc])
        scratch.unpaid_energy[arc] = 0.0
