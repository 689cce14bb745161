"""Carrying out the decisions: packets leave their queues, cross links and processors, and land."""

import numpy as np

from gdcnc.channel.meter import DATA
from gdcnc.orchestrator.engines.array.backpressure.arrays import KEPT, QUEUE, SENT, Scratch, State, Tables
from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.engines.array.metering import count, list_bytes, number_bytes, opening_bytes
from gdcnc.orchestrator.engines.array.network import NOT_RADIO, Ints, Network, Sums, close_ledger

_STATUS, _TICKS = range(2)


@compiled
def serve(network: Network, sums: Sums, tables: Tables, state: State, scratch: Scratch, slot: int) -> None:
    """A node's arcs take their packets by falling priority, and in their own order where that is equal."""
    if len(state.line):
        _take_off_the_links(network, sums, tables, state, scratch, slot)
    priority = scratch.priority
    for node in range(len(state.lengths)):
        while True:
            best = network.arc_start[node]
            for arc in range(best + 1, network.arc_start[node + 1]):
                if priority[arc] > priority[best]:
                    best = arc
            if priority[best] == 0:
                break
            priority[best] = 0.0
            _serve_arc(network, sums, tables, state, scratch, best, slot)


@compiled
def _take_off_the_links(
    network: Network, sums: Sums, tables: Tables, state: State, scratch: Scratch, slot: int
) -> None:
    """What was sent one lag ago enters the far end in this slot."""
    for arc in range(len(network.head)):
        if network.lag[arc]:
            row = tables.line_start[arc] + slot % network.lag[arc]
            status, ticks = state.line[row, _STATUS], state.line[row, _TICKS]
            scratch.entering[network.head[arc], status] += ticks
            sums.inbound[network.head[arc]] -= ticks * tables.destinations[status]
            state.line[row, _TICKS] = 0


@compiled
def _serve_arc(
    network: Network, sums: Sums, tables: Tables, state: State, scratch: Scratch, arc: int, slot: int
) -> None:
    node, head, choice = network.tail[arc], network.head[arc], scratch.chosen[arc]
    queue, sent, kept = tables.choice[choice, QUEUE], tables.choice[choice, SENT], tables.choice[choice, KEPT]
    layer = tables.layer[queue]
    use_per_tick = network.packets_per_tick[layer] * (network.workload[layer] if head == node else 1.0)
    most_ticks, energy_cost = network.capacity_ticks[arc, layer], 0.0
    if network.radio_column[arc] != NOT_RADIO:
        most_ticks = int(scratch.rate[arc] / network.packets_per_tick[layer])
        energy_cost = scratch.watts[arc] * network.radio[node].price
    sums.scheduled_cost[node] += most_ticks * use_per_tick * network.price[arc] + energy_cost
    ticks = min(most_ticks, state.lengths[node, queue])
    if not ticks:
        return
    sums.used[arc] += ticks * use_per_tick
    sums.cost[node] += ticks * use_per_tick * network.price[arc] + energy_cost
    sums.copied[node] += ticks * (sent != queue)
    state.lengths[node, queue] -= ticks
    scratch.staying[node, kept] += ticks
    if head == node:
        scratch.entering[node, tables.processed[sent]] += ticks
        return
    # DATA is [turn, [status, ticks]].
    size = opening_bytes(2 * slot + 1) + list_bytes(2) + number_bytes(sent) + number_bytes(ticks)
    count(sums.meter, network.channel[arc], DATA, 1, 1, size)
    if network.lag[arc]:
        row = tables.line_start[arc] + slot % network.lag[arc]
        state.line[row, _STATUS], state.line[row, _TICKS] = sent, ticks
        sums.inbound[head] += ticks * tables.destinations[sent]
    else:
        scratch.entering[head, sent] += ticks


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
