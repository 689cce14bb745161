"""What a learned bias drops under deadlines, and how its tolls hear of that: see docs/deadlines.md."""

import numpy as np

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.policies.backpressure.deadline_rules import MOST_MARGINS_FROM_DROPS, SURPLUS_PER_DROP
from gdcnc.nodes.policies.backpressure.distances import TOO_LONG
from gdcnc.orchestrator.engines.array.backpressure.ages import birth_with, expire, group_of
from gdcnc.orchestrator.engines.array.backpressure.arrays import (
    NO_PART,
    UNDECIDED,
    Learned,
    Scratch,
    State,
    Tables,
)
from gdcnc.orchestrator.engines.array.compiling import compiled, only_with
from gdcnc.orchestrator.engines.array.network import Network, Sums


@only_with("state.times")
def drop_hopeless_packets(
    network: Network,
    sums: Sums,
    tables: Tables,
    state: State,
    learned: Learned,
    scratch: Scratch,
    slot: int,
) -> None:
    """Rules 2 and 3."""
    ages, times = state.store.ages, state.times
    for node in range(len(times.own)):
        dropped = 0.0
        for queue in range(len(tables.layer)):
            if ages.oldest[node, queue] <= ages.youngest[node, queue]:
                ticks = _drop_from_queue(sums, tables, state, node, queue, slot)
                dropped += ticks * tables.factor[queue] * tables.packet_size[tables.layer[queue]]
        for arc in range(network.arc_start[node], network.arc_start[node + 1]):
            highest_toll = (
                MOST_MARGINS_FROM_DROPS * learned.margin[arc] * (TICKS_PER_PACKET / scratch.toll_use[arc])
            )
            if UNDECIDED < scratch.spare[arc] < times.room_needed[arc] and state.toll[arc] < highest_toll:
                learned.surplus[arc] += SURPLUS_PER_DROP * dropped


@compiled
def _drop_from_queue(sums: Sums, tables: Tables, state: State, node: int, queue: int, slot: int) -> int:
    ages, times = state.store.ages, state.times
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
            ticks += expire(sums, tables, state.store, node, queue, birth, int(part), slot)
    return ticks
