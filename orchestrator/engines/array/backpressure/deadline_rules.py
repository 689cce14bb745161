"""What a learned bias does under deadlines: the quickest times, and the rules of docs/deadlines.md."""

import numpy as np

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.policies.backpressure.deadline_rules import MOST_MARGINS_FROM_DROPS, SURPLUS_PER_DROP
from gdcnc.nodes.policies.backpressure.distances import TOO_LONG
from gdcnc.orchestrator.engines.array.backpressure.ages import NO_PART, birth_with, drop, group_of
from gdcnc.orchestrator.engines.array.backpressure.arrays import (
    KEPT,
    SENT,
    UNDECIDED,
    Ages,
    Learned,
    Scratch,
    State,
    Tables,
    Times,
)
from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.engines.array.network import Ints, Network, Sums


@compiled
def set_entry_times(
    tables: Tables, times: Times, of_queues: Ints, frame: int, node: int, start: int, end: int
) -> None:
    for status in range(start, end):
        cell, longest = node * len(tables.layer) + status, 0
        for index in range(tables.joins_start[cell], tables.joins_start[cell + 1]):
            longest = max(longest, of_queues[tables.joins[index]])
        times.entering[frame, node, status] = longest


@compiled
def slots_needed(
    network: Network, tables: Tables, scratch: Scratch, times: Times, arc: int, choice: int
) -> int:
    node, head, sent = network.tail[arc], network.head[arc], tables.choice[choice, SENT]
    if head != node:
        onward = network.lag[arc] + times.entering[scratch.frame[arc], head, sent]
    elif network.capacity_ticks[arc, tables.layer[sent]]:
        onward = times.entering[tables.ring + 1, node, tables.processed[sent]]
    else:
        onward = TOO_LONG
    kept = 0 if times.gives_up_kept_copies[0] else times.own[node, tables.choice[choice, KEPT]]
    return int(1 + max(kept, onward))


@compiled
def recompute(
    network: Network, tables: Tables, learned: Learned, scratch: Scratch, times: Times, node: int, layer: int
) -> None:
    """The later stages must be up to date."""
    start, end = learned.layer_start[layer], learned.layer_start[layer + 1]
    for queue in range(start, end):
        if not learned.has_distance[node, queue]:
            continue
        quickest = TOO_LONG
        for arc in range(network.arc_start[node], network.arc_start[node + 1]):
            if learned.was_usable[arc]:
                for choice in range(tables.choice_start[queue], tables.choice_start[queue + 1]):
                    quickest = min(quickest, slots_needed(network, tables, scratch, times, arc, choice))
        if quickest > network.lifetime[layer]:
            quickest = TOO_LONG
        if quickest != times.own[node, queue]:
            times.own[node, queue], learned.has_changed[node] = quickest, True
    set_entry_times(tables, times, times.own[node], tables.ring + 1, node, start, end)


@compiled
def drop_hopeless_packets(
    network: Network,
    sums: Sums,
    tables: Tables,
    state: State,
    learned: Learned,
    scratch: Scratch,
    ages: Ages,
    times: Times,
    slot: int,
) -> None:
    """Rules 2 and 3."""
    for node in range(len(times.own)):
        dropped = 0.0
        for queue in range(len(tables.layer)):
            if ages.oldest[node, queue] <= ages.youngest[node, queue]:
                ticks = _drop_from_queue(sums, scratch, ages, times, node, queue, slot)
                dropped += ticks * tables.factor[queue] * tables.packet_size[tables.layer[queue]]
        for arc in range(network.arc_start[node], network.arc_start[node + 1]):
            highest_toll = (
                MOST_MARGINS_FROM_DROPS * learned.margin[arc] * (TICKS_PER_PACKET / scratch.toll_use[arc])
            )
            if UNDECIDED < scratch.spare[arc] < times.room_needed[arc] and state.toll[arc] < highest_toll:
                learned.surplus[arc] += SURPLUS_PER_DROP * dropped


@compiled
def _drop_from_queue(
    sums: Sums, scratch: Scratch, ages: Ages, times: Times, node: int, queue: int, slot: int
) -> int:
    own, ticks = times.own[node], 0
    for birth in range(ages.oldest[node, queue], ages.youngest[node, queue] + 1):
        slots_left = birth - birth_with(ages, queue, 1, slot)
        if slots_left >= own[queue]:
            break
        if not ages.ticks[node, group_of(ages, queue, birth)]:
            continue
        part = np.int64(NO_PART)
        for index in range(times.part_start[queue], times.part_start[queue + 1]):
            if part == NO_PART and own[times.part[index]] <= slots_left:
                part = np.int64(times.part[index])
        if part != NO_PART or own[queue] < TOO_LONG or not slots_left:
            ticks += drop(sums, scratch, ages, node, queue, birth, int(part), slot)
    return ticks
