"""The decision rule: each link and processor gets its choice, its priority and its amount.

    on the link i -> j:  w = X_i[q] - X_i[q - s] - X_j[s] - V * price
    on the processor:    w = (X_i[q] - X_i[q - s] - scaling * X_i[s, next stage]) / workload - V * price

The relief X_i[q] - X_i[q - s] is the same for all of a node's arcs, so the best q for each s is found once.
Of equally heavy choices, the first in the table wins.
"""

from math import inf

import numpy as np

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.orchestrator.engines.array.backpressure.arrays import (
    KEPT,
    QUEUE,
    SENT,
    Chances,
    Scratch,
    State,
    Tables,
)
from gdcnc.orchestrator.engines.array.backpressure.quickest import is_in_time_for_some
from gdcnc.orchestrator.engines.array.compiling import compiled, only_with
from gdcnc.orchestrator.engines.array.network import Floats, Ints, Network, is_usable

_ANY_ARC = -1


@compiled
def frame_seen(network: Network, tables: Tables, state: State, arc: int, slot: int) -> int:
    """The frame in which the arc's tail sees its head in this slot."""
    sent_in = slot - network.lag[arc]
    if sent_in < state.heard_from[arc]:
        return tables.ring
    return int(sent_in % tables.ring) if tables.ring > 1 else 0  # A division is slow.


@compiled
def compute_pressures(
    tables: Tables, state: State, lengths: Ints, bias: Floats, scratch: Scratch, frame: int
) -> None:
    """Sets `scratch.pressure` from these lengths and biases, and from that the frame's entry pressures."""
    nodes, queues = lengths.shape
    for node in range(nodes):
        for queue in range(queues):
            scratch.pressure[node, queue] = tables.factor[queue] * lengths[node, queue] + bias[node, queue]
        for status in range(queues):
            cell, total = node * queues + status, 0.0
            for index in range(tables.joins_start[cell], tables.joins_start[cell + 1]):
                total += scratch.pressure[node, tables.joins[index]]
            state.entry_pressure[frame, node, status] = total


@compiled
def choose(
    network: Network,
    tables: Tables,
    state: State,
    scratch: Scratch,
    slot: int,
    own_frame: int,
    fading: Floats,
) -> None:
    for node in range(len(state.store.lengths)):
        if not _find_offers(network, tables, state, scratch, node, _ANY_ARC, slot):
            continue
        for arc in range(network.arc_start[node], network.arc_start[node + 1]):
            if not is_usable(network, arc, fading):
                continue
            _find_offers_in_time(network, tables, state, scratch, arc, slot)
            is_link = network.head[arc] != node
            if is_link:
                frame = frame_seen(network, tables, state, arc, slot)
                _weigh_link(scratch, state.entry_pressure[frame, network.head[arc]])
            else:
                _weigh_processor(network, tables, scratch, arc, state.entry_pressure[own_frame, node])
            heaviest = -inf
            for status in range(len(scratch.weights)):
                heaviest = scratch.weights[status] if scratch.weights[status] > heaviest else heaviest
            weight = heaviest - price_term(network, tables, state, arc)
            if weight > tables.min_weight:
                chosen = scratch.chosen[arc] = _first_choice_of_weight(scratch, heaviest)
                layer = tables.layer[tables.choice[chosen, QUEUE]]
                scratch.priority[arc] = weight if is_link else weight * network.workload[layer]
                scratch.amount[arc] = network.capacity_ticks[arc, layer]
                if tables.follows_traffic:
                    _find_heaviest_candidate(network, tables, state, scratch, arc)


@compiled
def _find_heaviest_candidate(
    network: Network, tables: Tables, state: State, scratch: Scratch, arc: int
) -> None:
    """By its weight for one source packet. Of equally heavy ones, the larger use counts."""
    price, is_link = price_term(network, tables, state, arc), network.head[arc] != network.tail[arc]
    heaviest = its_use = 0.0
    for status in range(len(scratch.weights)):
        weight = scratch.weights[status] - price
        if weight > tables.min_weight:
            layer = tables.layer[status]
            use = tables.packet_size[layer] * (1.0 if is_link else network.workload[layer])
            if weight * use > heaviest or (weight * use == heaviest and use > its_use):
                heaviest, its_use = weight * use, use
    scratch.toll_weight[arc], scratch.toll_use[arc] = heaviest, its_use


@compiled
def price_term(network: Network, tables: Tables, state: State, arc: int) -> float:
    return float(tables.V * network.price[arc] + state.toll[arc] / TICKS_PER_PACKET)


@compiled
def is_sendable(state: State, scratch: Scratch, node: int, queue: int, slot: int) -> bool:
    return bool(
        state.store.lengths[node, queue]
        and scratch.pressure[node, queue] < inf
        and slot > state.held_until[node, queue]
    )


@only_with("state.times")
def _find_offers_in_time(
    network: Network, tables: Tables, state: State, scratch: Scratch, arc: int, slot: int
) -> None:
    _find_offers(network, tables, state, scratch, network.tail[arc], arc, slot)


@compiled
def _find_offers(
    network: Network, tables: Tables, state: State, scratch: Scratch, node: int, arc: int, slot: int
) -> bool:
    """For each status, the largest relief and the first choice that gives it. False if there is none.

    Given an arc, only choices count that are quick enough on it for some packet.
    """
    pressure, relief, offer = scratch.pressure[node], scratch.relief, scratch.offer
    has_offers = False
    for status in range(len(relief)):
        relief[status] = -inf
    for queue in range(len(relief)):
        if is_sendable(state, scratch, node, queue, slot):
            has_offers = True
            for choice in range(tables.choice_start[queue], tables.choice_start[queue + 1]):
                if arc != _ANY_ARC and not is_in_time_for_some(
                    network, tables, state, scratch, arc, choice, slot
                ):
                    continue
                sent = tables.choice[choice, SENT]
                candidate = pressure[queue] - pressure[tables.choice[choice, KEPT]]
                offer[sent] = np.int64(choice) if candidate > relief[sent] else offer[sent]
                relief[sent] = max(relief[sent], candidate)
    return has_offers


@compiled
def _weigh_link(scratch: Scratch, neighbour: Floats) -> None:
    for status in range(len(scratch.weights)):
        scratch.weights[status] = scratch.relief[status] - neighbour[status]


@compiled
def _weigh_processor(network: Network, tables: Tables, scratch: Scratch, arc: int, own: Floats) -> None:
    for status in range(len(scratch.weights)):
        layer = tables.layer[status]
        scratch.weights[status] = -inf
        if network.capacity_ticks[arc, layer]:
            next_stage = network.scaling[layer] * own[tables.processed[status]]
            scratch.weights[status] = (scratch.relief[status] - next_stage) / network.workload[layer]


@compiled
def _first_choice_of_weight(scratch: Scratch, weight: float) -> int:
    first = 2**62
    for status in range(len(scratch.weights)):
        if scratch.weights[status] == weight:
            first = min(first, scratch.offer[status])
    return first


@compiled
def draw(
    network: Network, tables: Tables, state: State, chances: Chances, scratch: Scratch, draws: Floats
) -> None:
    """`stationary`: each arc takes the choice on which its random number falls, or rests past the last."""
    for index in range(len(chances.arc)):
        arc = chances.arc[index]
        for option in range(chances.start[index], chances.start[index + 1]):
            if draws[index] < chances.cumulative[option]:
                choice = chances.choice[option]
                queue = tables.choice[choice, QUEUE]
                amount = network.capacity_ticks[arc, tables.layer[queue]]
                if amount and state.store.lengths[network.tail[arc], queue]:
                    scratch.chosen[arc], scratch.priority[arc], scratch.amount[arc] = choice, 1.0, amount
                break
