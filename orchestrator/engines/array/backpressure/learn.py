"""What a learned bias adds to a slot: the distance vector that gives the bias, and splitting.

The agents' `distances.py` has the rules. Recomputing a node's distances is dear, so it is done only when
something that they rest on has changed: a neighbour's distances, a toll, or which arcs are usable.
"""

from math import ceil, inf

import numpy as np

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.policies.backpressure.doubtful_destinations import RISES_TO_DOUBT
from gdcnc.orchestrator.engines.array.backpressure import quickest, store
from gdcnc.orchestrator.engines.array.backpressure.arrays import (
    INFINITE_STEPS,
    KEPT,
    NEVER,
    PRICE,
    SENT,
    STEPS,
    Learned,
    Scratch,
    State,
    Tables,
)
from gdcnc.orchestrator.engines.array.backpressure.decide import frame_seen
from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.engines.array.network import Floats, Ints, Network, Sums, is_usable

_UNUSABLE = -1


@compiled
def update_distances(
    network: Network,
    sums: Sums,
    tables: Tables,
    state: State,
    learned: Learned,
    scratch: Scratch,
    slot: int,
    fading: Floats,
) -> None:
    _fill_frame(tables, state, learned, slot)
    for node in range(len(state.store.lengths)):
        for arc in range(network.arc_start[node], network.arc_start[node + 1]):
            usable, head = is_usable(network, arc, fading), network.head[arc]
            frame = scratch.frame[arc] = frame_seen(network, tables, state, arc, slot)
            is_first_heard = slot - network.lag[arc] == state.heard_from[arc]
            has_news = head != node and (learned.has_news[frame, head] or is_first_heard)
            if usable != learned.was_usable[arc] or (usable and has_news):
                learned.was_usable[arc], learned.is_stale[node] = usable, True
        if learned.is_stale[node]:
            learned.is_stale[node] = False
            _recompute(network, tables, state, learned, scratch, node, slot)
            if learned.sets_doubtful_aside:
                _hold_doubtful_queues(state, learned, node)
        # A queue's parts have lower numbers than it, so a part that is still mixed is split after it.
        for queue in range(len(tables.layer) - 1, -1, -1):
            if state.store.lengths[node, queue] and _is_set_aside(state, node, queue, slot):
                _split_if_mixed(sums, tables, state, learned, node, queue, slot)


@compiled
def _fill_frame(tables: Tables, state: State, learned: Learned, slot: int) -> None:
    """This slot's frame gets the distances that are advertised now."""
    now, last, queues = slot % tables.ring, (slot - 1) % tables.ring, len(tables.layer)
    for node in range(len(learned.distances)):
        learned.has_news[now, node] = learned.has_changed[node]
        if learned.has_changed[node] or now != last:
            quickest.set_entry_times(tables, state, now, node, 0, queues)
        if learned.has_changed[node]:
            learned.has_changed[node] = False
            _sum_entry_distances(tables, learned, learned.advertised_distances[node], now, node, 0, queues)
        elif now != last:
            for status in range(queues):
                for part in (PRICE, STEPS):
                    distance = learned.entry_distances[last, node, status, part]
                    learned.entry_distances[now, node, status, part] = distance


@compiled
def _sum_entry_distances(
    tables: Tables, learned: Learned, distances: Ints, frame: int, node: int, start: int, end: int
) -> None:
    for status in range(start, end):
        cell, price, steps = node * len(tables.layer) + status, 0, 0
        for index in range(tables.joins_start[cell], tables.joins_start[cell + 1]):
            price += distances[tables.joins[index], PRICE]
            steps += distances[tables.joins[index], STEPS]
        learned.entry_distances[frame, node, status, PRICE] = price
        learned.entry_distances[frame, node, status, STEPS] = min(steps, INFINITE_STEPS)


@compiled
def _recompute(
    network: Network, tables: Tables, state: State, learned: Learned, scratch: Scratch, node: int, slot: int
) -> None:
    """The last stage first, and within a stage the small statuses first, since each rests on those."""
    for layer in range(len(network.workload) - 1, -1, -1):
        for arc in range(network.arc_start[node], network.arc_start[node + 1]):
            scratch.step[arc] = _step_price(network, tables, state, learned, arc, layer)
        start, end = learned.layer_start[layer], learned.layer_start[layer + 1]
        for queue in range(start, end):
            if not learned.has_distance[node, queue]:
                continue
            price, steps = _least_distance(network, tables, learned, scratch, node, queue)
            if (
                price != learned.distances[node, queue, PRICE]
                or steps != learned.distances[node, queue, STEPS]
            ):
                if learned.sets_doubtful_aside and tables.destinations[queue] == 1:
                    _count_rises(learned, node, queue, steps, slot)
                learned.distances[node, queue, PRICE], learned.distances[node, queue, STEPS] = price, steps
                state.bias[node, queue] = inf if steps == INFINITE_STEPS else price / TICKS_PER_PACKET
                learned.has_changed[node] = True
        _sum_entry_distances(tables, learned, learned.distances[node], tables.ring + 1, node, start, end)
        if network.lifetime[layer]:
            quickest.recompute(network, tables, state, learned, scratch, node, layer)


@compiled
def _count_rises(learned: Learned, node: int, queue: int, new_steps: int, slot: int) -> None:
    old_steps = learned.distances[node, queue, STEPS]
    if old_steps < new_steps < INFINITE_STEPS:
        learned.rises[node, queue] += 1
        learned.last_rise[node, queue] = slot
    elif new_steps != old_steps:
        learned.rises[node, queue] = 0


@compiled
def _hold_doubtful_queues(state: State, learned: Learned, node: int) -> None:
    for queue in range(state.held_until.shape[1]):
        until = NEVER
        for index in range(learned.unicast_start[queue], learned.unicast_start[queue + 1]):
            part = learned.unicast[index]
            if learned.rises[node, part] >= RISES_TO_DOUBT:
                until = max(until, learned.last_rise[node, part] + learned.doubt_slots[node])
        state.held_until[node, queue] = until


@compiled
def _is_set_aside(state: State, node: int, queue: int, slot: int) -> bool:
    """One of its destinations is cut off, or doubtful."""
    return bool(state.bias[node, queue] == inf or slot <= state.held_until[node, queue])


@compiled
def _step_price(
    network: Network, tables: Tables, state: State, learned: Learned, arc: int, layer: int
) -> int:
    """In whole ticks, rounded up."""
    if not learned.was_usable[arc]:
        return _UNUSABLE
    margin = learned.margin[arc] / tables.packet_size[layer]
    if network.head[arc] != network.tail[arc]:
        packets = tables.V * network.price[arc] + margin
        return int(ceil(packets * TICKS_PER_PACKET * learned.rounding) + state.toll[arc])
    if not network.capacity_ticks[arc, layer]:
        return _UNUSABLE
    packets = (tables.V * network.price[arc] + state.toll[arc] / TICKS_PER_PACKET) * network.workload[layer]
    return ceil(float(packets + margin) * TICKS_PER_PACKET * learned.rounding)


@compiled
def _least_distance(
    network: Network, tables: Tables, learned: Learned, scratch: Scratch, node: int, queue: int
) -> tuple[int, int]:
    """Over every choice on every usable arc."""
    own, entering = learned.distances[node], learned.entry_distances
    least_price, fewest_steps = 0, INFINITE_STEPS
    for index in range(learned.unicast_start[queue], learned.unicast_start[queue + 1]):
        part = learned.unicast[index]
        if part != queue and own[part, STEPS] == INFINITE_STEPS:
            return least_price, fewest_steps
    for arc in range(network.arc_start[node], network.arc_start[node + 1]):
        if scratch.step[arc] == _UNUSABLE:
            continue
        head, frame = network.head[arc], scratch.frame[arc]
        for choice in range(tables.choice_start[queue], tables.choice_start[queue + 1]):
            sent, kept = tables.choice[choice, SENT], tables.choice[choice, KEPT]
            if head == node:
                onward = entering[tables.ring + 1, node, tables.processed[sent]]
                price = ceil(network.scaling[tables.layer[queue]] * onward[PRICE] * learned.rounding)
                steps = onward[STEPS]
            else:
                price, steps = entering[frame, head, sent, PRICE], entering[frame, head, sent, STEPS]
            price += scratch.step[arc] + own[kept, PRICE]
            steps += 1 + own[kept, STEPS]
            is_less = price < least_price or (price == least_price and steps < fewest_steps)
            if steps <= learned.most_steps[queue] and (is_less or fewest_steps == INFINITE_STEPS):
                least_price, fewest_steps = price, steps
    return least_price, fewest_steps


@compiled
def _split_if_mixed(
    sums: Sums, tables: Tables, state: State, learned: Learned, node: int, queue: int, slot: int
) -> None:
    """By the choice that sends just the reachable destinations, or failing that by the first that splits."""
    reachable = _reachable_destinations(state, learned, node, queue, slot)
    if reachable == 0 or reachable == tables.destinations[queue]:
        return
    cut = np.int64(-1)
    for choice in range(tables.choice_start[queue], tables.choice_start[queue + 1]):
        sent = tables.choice[choice, SENT]
        reachable_sent = _reachable_destinations(state, learned, node, sent, slot)
        is_clean = reachable_sent == tables.destinations[sent] and reachable_sent == reachable
        if sent != queue and (cut < 0 or is_clean):
            cut = np.int64(choice)
    store.split(sums, tables, state.store, node, int(cut), slot)


@compiled
def _reachable_destinations(state: State, learned: Learned, node: int, queue: int, slot: int) -> int:
    reachable = 0
    for index in range(learned.unicast_start[queue], learned.unicast_start[queue + 1]):
        reachable += not _is_set_aside(state, node, learned.unicast[index], slot)
    return reachable
