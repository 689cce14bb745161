"""The rounds after the first, which use what is left of each link and processor.

With `fill`, other queues use it for choices of positive weight. Under deadlines, a learned bias then
gives the rest to *urgent* packets, which have no slot to spare.

A node's candidates are each queue's best choice at each arc. They are listed by arc and then by queue, and
served by falling priority, the first in that list winning a tie. A heap gives that order without allocating.
"""

from math import inf

import numpy as np

from gdcnc.nodes.policies.backpressure.rounds import CAPACITY_GUARD
from gdcnc.orchestrator.engines.array.backpressure.ages import has_deadline, ticks_born
from gdcnc.orchestrator.engines.array.backpressure.arrays import (
    KEPT,
    QUEUE,
    SENT,
    UNDECIDED,
    URGENT_ROUND,
    Scratch,
    State,
    Tables,
)
from gdcnc.orchestrator.engines.array.backpressure.decide import (
    frame_seen,
    is_sendable,
    price_term,
)
from gdcnc.orchestrator.engines.array.backpressure.move import justified_ticks, move, use_per_tick
from gdcnc.orchestrator.engines.array.backpressure.quickest import (
    eligible_births,
    has_times,
    last_urgent_birth,
)
from gdcnc.orchestrator.engines.array.backpressure.users_rule import add_candidate, has_rule
from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.engines.array.network import Floats, Network, Sums


@compiled
def serve(
    network: Network,
    sums: Sums,
    tables: Tables,
    state: State,
    scratch: Scratch,
    slot: int,
    own_frame: int,
    round_number: int,
) -> None:
    heap, is_urgent = scratch.candidate_heap, _is_urgent(state, round_number)
    for node in range(len(state.store.lengths)):
        candidates = _list_candidates(network, tables, state, scratch, node, slot, own_frame, round_number)
        for position in range(candidates - 1, -1, -1):
            _sift_down(scratch, position, position, candidates)
        while candidates:
            first = heap[0]
            arc, choice = scratch.candidate_arc[first], scratch.candidate_choice[first]
            candidates -= 1
            _sift_down(scratch, heap[candidates], 0, candidates)
            queue, length = (
                tables.choice[choice, QUEUE],
                state.store.lengths[node, tables.choice[choice, QUEUE]],
            )
            was_idle = scratch.spare[arc] == UNDECIDED
            scratch.spare[arc] = _spare_of(network, scratch, arc, is_urgent)
            fitting = scratch.spare[arc] / use_per_tick(network, arc, tables.layer[queue])
            ticks = min(scratch.candidate_amount[first], length)
            ticks = int(fitting) if fitting < ticks else ticks
            if tables.follows_traffic and not is_urgent:
                weight = scratch.candidate_priority[first]
                ticks = justified_ticks(network, tables, state, scratch, arc, queue, weight, ticks)
            move(network, sums, tables, state, scratch, arc, choice, ticks, slot, round_number)
            if was_idle and state.store.lengths[node, queue] < length:
                sums.scheduled_cost[node] += network.capacity[arc] * network.price[arc]
            elif was_idle:
                scratch.spare[arc] = UNDECIDED


@compiled
def _is_urgent(state: State, round_number: int) -> bool:
    return has_times(state) and round_number >= URGENT_ROUND


@compiled
def _spare_of(network: Network, scratch: Scratch, arc: int, is_urgent: bool) -> float:
    """Urgent packets may also use a wired link or a processor that has no decision."""
    if is_urgent and scratch.spare[arc] == UNDECIDED:
        return float(network.capacity[arc] * CAPACITY_GUARD)
    return float(scratch.spare[arc])


@compiled
def _list_candidates(
    network: Network,
    tables: Tables,
    state: State,
    scratch: Scratch,
    node: int,
    slot: int,
    own_frame: int,
    round_number: int,
) -> int:
    """Returns how many there are."""
    is_urgent = _is_urgent(state, round_number)
    candidates, least_weight = 0, -inf if is_urgent else tables.min_weight
    for arc in range(network.arc_start[node], network.arc_start[node + 1]):
        spare = _spare_of(network, scratch, arc, is_urgent)
        if spare <= 0:
            continue
        is_link = network.head[arc] != node
        frame = frame_seen(network, tables, state, arc, slot) if is_link else own_frame
        for queue in range(len(tables.layer)):
            layer = tables.layer[queue]
            if not is_sendable(state, scratch, node, queue, slot):
                continue
            if not (is_link or network.capacity_ticks[arc, layer]) or spare < use_per_tick(
                network, arc, layer
            ):
                continue
            if is_urgent and last_urgent_birth(state, node, queue, slot) < 0:
                continue
            if has_rule(state):
                candidates += add_candidate(
                    network, tables, state, scratch, arc, queue, slot, own_frame, round_number, candidates
                )
                continue
            ahead = state.entry_pressure[frame, network.head[arc]]
            heaviest, choice = _best_choice(
                network, tables, state, scratch, ahead, arc, queue, slot, round_number
            )
            weight = heaviest - price_term(network, tables, state, arc)
            if weight > least_weight:
                scratch.candidate_priority[candidates] = (
                    weight if is_link else weight * network.workload[layer]
                )
                scratch.candidate_arc[candidates], scratch.candidate_choice[candidates] = arc, choice
                scratch.candidate_amount[candidates] = state.store.lengths[node, queue]
                candidates += 1
    return candidates


@compiled
def _best_choice(
    network: Network,
    tables: Tables,
    state: State,
    scratch: Scratch,
    ahead: Floats,
    arc: int,
    queue: int,
    slot: int,
    round_number: int,
) -> tuple[float, int]:
    """Its weight is without the price."""
    node, heaviest, best, layer = network.tail[arc], -inf, 0, tables.layer[queue]
    own = scratch.pressure[node]
    for choice in range(tables.choice_start[queue], tables.choice_start[queue + 1]):
        if has_deadline(state.store, queue):
            births = eligible_births(network, tables, state, scratch, arc, choice, slot, round_number)
            if not ticks_born(state.store, node, queue, births, 1):
                continue
        sent, relief = tables.choice[choice, SENT], own[queue] - own[tables.choice[choice, KEPT]]
        if network.head[arc] != node:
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
