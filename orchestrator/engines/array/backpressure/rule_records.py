"""Fills the records that a user's rule is shown. Only the fields that it reads are worked out."""

from math import inf, log2
from typing import Any

import numpy as np

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.policies.rules.records import RANDOM_MIXERS, RANDOM_STEPS
from gdcnc.orchestrator.engines.array.backpressure.ages import slots_left_of_oldest
from gdcnc.orchestrator.engines.array.backpressure.arrays import (
    INFINITE_STEPS,
    KEPT,
    PRICE,
    QUEUE,
    SENT,
    STEPS,
    State,
    Tables,
)
from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.engines.array.network import NOT_RADIO, Network, fading_of, uniform_watts
from gdcnc.orchestrator.engines.array.pools import FIRST

_SLOT_STEP, _RESOURCE_STEP, _QUEUE_STEP, _SENT_STEP = map(np.uint64, RANDOM_STEPS)
_FIRST_MIXER, _SECOND_MIXER = map(np.uint64, RANDOM_MIXERS)


@compiled
def fill_moves(
    network: Network,
    tables: Tables,
    state: State,
    arc: int,
    count: int,
    frame: int,
    slot: int,
    is_urgent: bool,
) -> None:
    """All fields but the weight. `frame` is the one in which the far end is seen."""
    rule, node, head = state.rule, network.tail[arc], network.head[arc]
    reads, toll = rule.reads[0], state.toll[arc] / TICKS_PER_PACKET
    for index in range(count):
        move, choice = rule.moves[index], rule.choice[index]
        queue, sent = tables.choice[choice, QUEUE], tables.choice[choice, SENT]
        kept, layer = tables.choice[choice, KEPT], tables.layer[queue]
        for place in range(rule.memory_size):
            move.memory[place] = rule.resources[arc].memory[place]
        if reads.of_resource:
            move.slot, move.node, move.to, move.lag = slot, node, head, network.lag[arc]
            move.is_processor, move.is_urgent = head == node, is_urgent
        if reads.prices:
            use = network.workload[layer] if head == node else 1.0
            move.price, move.toll = network.price[arc] * use, toll * use
        if reads.of_packets:
            move.service, move.stage = rule.service[layer], rule.stage[layer]
            move.size = network.packets_per_tick[layer] * TICKS_PER_PACKET
            move.sent = tables.destinations[sent]
            move.kept = tables.destinations[queue] - move.sent
        if reads.backlogs:
            move.backlog = rule.lengths[node, queue] / TICKS_PER_PACKET
            move.kept_backlog = rule.lengths[node, kept] / TICKS_PER_PACKET if sent != queue else 0.0
        if reads.ahead:
            _fill_from_far_end(network, tables, state, move, arc, choice, frame)
        if reads.capacity:
            move.capacity = capacity_for(network, state, arc, layer)
        if reads.waited:
            waits = state.store.waits
            move.waited = slot - waits.pool.records[waits.ends[node, queue, FIRST]].slot
        if reads.slots_left:
            move.slots_left = slots_left_of_oldest(state.store, node, queue, slot)
        if reads.random:
            key = rule.random_key[node] + np.uint64(slot) * _SLOT_STEP
            key += np.uint64(arc - network.arc_start[node]) * _RESOURCE_STEP
            move.random = _from_0_to_1(key + np.uint64(queue) * _QUEUE_STEP + np.uint64(sent) * _SENT_STEP)


@compiled
def _fill_from_far_end(
    network: Network, tables: Tables, state: State, move: Any, arc: int, choice: int, frame: int
) -> None:
    rule, node, head = state.rule, network.tail[arc], network.head[arc]
    sent = tables.choice[choice, SENT]
    entering = tables.processed[sent] if head == node else sent
    cell, ticks, delivered = head * len(tables.layer) + entering, 0, tables.destinations[sent]
    for index in range(tables.joins_start[cell], tables.joins_start[cell + 1]):
        joined = tables.joins[index]
        delivered -= tables.destinations[joined]
        if head == node:
            ticks += rule.lengths[node, joined]
        elif frame != tables.ring:
            ticks += state.advertised[frame, head, joined]
    move.ahead_backlog, move.delivered = ticks / TICKS_PER_PACKET, delivered
    move.bias_fall = bias_fall(network, tables, state, arc, choice, frame)


@compiled
def bias_fall(network: Network, tables: Tables, state: State, arc: int, choice: int, frame: int) -> float:
    distances, node, head = state.rule.entry_distances, network.tail[arc], network.head[arc]
    queue, sent = tables.choice[choice, QUEUE], tables.choice[choice, SENT]
    entering = tables.processed[sent] if head == node else sent
    ahead = state.entry_pressure[tables.ring, head, entering]  # A fixed bias is all of it, before any news.
    if distances.shape[1]:
        is_known = distances[frame, head, entering, STEPS] < INFINITE_STEPS
        ahead = distances[frame, head, entering, PRICE] / TICKS_PER_PACKET if is_known else inf
    scaling = network.scaling[tables.layer[queue]] if head == node else 1.0
    kept = state.bias[node, tables.choice[choice, KEPT]] if sent != queue else 0.0
    return float(state.bias[node, queue] - kept - scaling * ahead)


@compiled
def capacity_for(network: Network, state: State, arc: int, layer: int) -> float:
    """In source packets a slot."""
    if network.radio_column[arc] == NOT_RADIO:
        return float(network.capacity_ticks[arc, layer] / TICKS_PER_PACKET)
    node, fading = network.tail[arc], state.rule.fading
    ratio = fading_of(network, arc, fading) * uniform_watts(network, node, fading)
    size = network.packets_per_tick[layer] * TICKS_PER_PACKET
    return float(network.radio[node].bandwidth * log2(1.0 + ratio) / size)


@compiled
def _from_0_to_1(key: np.uint64) -> float:
    key = (key ^ (key >> np.uint64(30))) * _FIRST_MIXER
    key = (key ^ (key >> np.uint64(27))) * _SECOND_MIXER
    return float((key ^ (key >> np.uint64(31))) >> np.uint64(11)) / 2.0**53
