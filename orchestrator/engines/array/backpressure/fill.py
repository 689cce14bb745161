"""The second round of `fill`: other queues use what the first round has left of each link and processor.

A node's candidates are each queue's best choice at each arc. They are listed by arc and then by queue, and
served by falling priority, the first in that list winning a tie. A heap gives that order without allocating.
"""

from math import inf

import numpy as np

from gdcnc.orchestrator.engines.array.backpressure.arrays import KEPT, QUEUE, SENT, Scratch, State, Tables
from gdcnc.orchestrator.engines.array.backpressure.decide import frame_seen, is_sendable, price_term
from gdcnc.orchestrator.engines.array.backpressure.move import move, use_per_tick
from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.engines.array.network import Floats, Network, Sums


@compiled
def serve(
    network: Network, sums: Sums, tables: Tables, state: State, scratch: Scratch, slot: int, own_frame: int
) -> None:
    heap = scratch.candidate_heap
    for node in range(len(state.lengths)):
        candidates = _list_candidates(network, tables, state, scratch, node, slot, own_frame)
        for position in range(candidates - 1, -1, -1):
            _sift_down(scratch, position, position, candidates)
        while candidates:
            arc, choice = scratch.candidate_arc[heap[0]], scratch.candidate_choice[heap[0]]
            candidates -= 1
            _sift_down(scratch, heap[candidates], 0, candidates)
            queue = tables.choice[choice, QUEUE]
            fitting = scratch.spare[arc] / use_per_tick(network, arc, tables.layer[queue])
            ticks = int(fitting) if fitting < state.lengths[node, queue] else state.lengths[node, queue]
            if ticks > 0:
                move(network, sums, tables, state, scratch, arc, choice, ticks, slot)
        for arc in range(network.arc_start[node], network.arc_start[node + 1]):
            scratch.spare[arc] = 0.0


@compiled
def _list_candidates(
    network: Network, tables: Tables, state: State, scratch: Scratch, node: int, slot: int, own_frame: int
) -> int:
    """Returns how many there are."""
    candidates = 0
    for arc in range(network.arc_start[node], network.arc_start[node + 1]):
        if scratch.spare[arc] <= 0:
            continue
        is_link = network.head[arc] != node
        frame = frame_seen(network, tables, state, arc, slot) if is_link else own_frame
        ahead = state.entry_pressure[frame, network.head[arc]]
        for queue in range(len(tables.layer)):
            layer = tables.layer[queue]
            if not is_sendable(state, scratch, node, queue, slot):
                continue
            if not (is_link or network.capacity_ticks[arc, layer]):
                continue
            if scratch.spare[arc] < use_per_tick(network, arc, layer):
                continue
            heaviest, choice = _best_choice(network, tables, scratch.pressure[node], ahead, queue, is_link)
            weight = heaviest - price_term(network, tables, state, arc)
            if weight > tables.min_weight:
                scratch.candidate_priority[candidates] = (
                    weight if is_link else weight * network.workload[layer]
                )
                scratch.candidate_arc[candidates], scratch.candidate_choice[candidates] = arc, choice
                candidates += 1
    return candidates


@compiled
def _best_choice(
    network: Network, tables: Tables, own: Floats, ahead: Floats, queue: int, is_link: bool
) -> tuple[float, int]:
    """Its weight is without the price."""
    heaviest, best, layer = -inf, 0, tables.layer[queue]
    for choice in range(tables.choice_start[queue], tables.choice_start[queue + 1]):
        sent, relief = tables.choice[choice, SENT], own[queue] - own[tables.choice[choice, KEPT]]
        if is_link:
            weight = relief - ahead[sent]
        else:
            weight = (relief - network.scaling[layer] * ahead[tables.processed[sent]]) / network.workload[
                layer
            ]
        if weight > heaviest:
            heaviest, best = weight, int(np.int64(choice))
    return heaviest, best


@compiled
def _goes_before(scratch: Scratch, first: int, second: int) -> bool:
    priority = scratch.candidate_priority
    return bool(
        priority[first] > priority[second] or (priority[first] == priority[second] and first < second)
    )


@compiled
def _sift_down(scratch: Scratch, candidate: int, position: int, length: int) -> None:
    """Puts the candidate at this position of the heap, or below it."""
    heap = scratch.candidate_heap
    while 2 * position + 1 < length:
        child = 2 * position + 1
        if child + 1 < length and _goes_before(scratch, heap[child + 1], heap[child]):
            child += 1
        if _goes_before(scratch, candidate, heap[child]):
            break
        heap[position], position = heap[child], child
    heap[position] = candidate
