"""The quickest times that a learned bias has under deadlines, and which packets they let a choice take."""

from gdcnc.nodes.policies.backpressure.distances import TOO_LONG
from gdcnc.orchestrator.engines.array.backpressure.ages import birth_with
from gdcnc.orchestrator.engines.array.backpressure.arrays import (
    KEPT,
    LAST_RESORT_ROUND,
    QUEUE,
    SENT,
    URGENT_ROUND,
    Learned,
    Scratch,
    State,
    Tables,
)
from gdcnc.orchestrator.engines.array.compiling import only_with
from gdcnc.orchestrator.engines.array.network import Network


@only_with("state.times", otherwise=False)
def has_times(state: State) -> bool:
    return True


@only_with("state.times")
def set_entry_times(tables: Tables, state: State, frame: int, node: int, start: int, end: int) -> None:
    """The last frame has the node's true times, and any other those that it advertises."""
    times = state.times
    of_queues = times.own[node] if frame == tables.ring + 1 else times.advertised[node]
    for status in range(start, end):
        cell, longest = node * len(tables.layer) + status, 0
        for index in range(tables.joins_start[cell], tables.joins_start[cell + 1]):
            longest = max(longest, of_queues[tables.joins[index]])
        times.entering[frame, node, status] = longest


@only_with("state.times", otherwise=1)
def slots_needed(
    network: Network,
    tables: Tables,
    state: State,
    scratch: Scratch,
    arc: int,
    choice: int,
    gives_up_kept_copy: bool,
) -> int:
    times = state.times
    node, head, sent = network.tail[arc], network.head[arc], tables.choice[choice, SENT]
    if head != node:
        onward = network.lag[arc] + times.entering[scratch.frame[arc], head, sent]
    elif network.capacity_ticks[arc, tables.layer[sent]]:
        onward = times.entering[tables.ring + 1, node, tables.processed[sent]]
    else:
        onward = TOO_LONG
    kept = 0 if gives_up_kept_copy else times.own[node, tables.choice[choice, KEPT]]
    return int(1 + max(kept, onward))


@only_with("state.times")
def recompute(
    network: Network, tables: Tables, state: State, learned: Learned, scratch: Scratch, node: int, layer: int
) -> None:
    """The later stages must be up to date."""
    times, start, end = state.times, learned.layer_start[layer], learned.layer_start[layer + 1]
    for queue in range(start, end):
        if not learned.has_distance[node, queue]:
            continue
        quickest = TOO_LONG
        for arc in range(network.arc_start[node], network.arc_start[node + 1]):
            if learned.was_usable[arc]:
                for choice in range(tables.choice_start[queue], tables.choice_start[queue + 1]):
                    quickest = min(
                        quickest, slots_needed(network, tables, state, scratch, arc, choice, False)
                    )
        if quickest > network.lifetime[layer]:
            quickest = TOO_LONG
        if quickest != times.own[node, queue]:
            times.own[node, queue], learned.has_changed[node] = quickest, True
    set_entry_times(tables, state, tables.ring + 1, node, start, end)


@only_with("state.store.ages", otherwise=(0, 0))
def eligible_births(
    network: Network,
    tables: Tables,
    state: State,
    scratch: Scratch,
    arc: int,
    choice: int,
    slot: int,
    round_number: int,
) -> tuple[int, int]:
    """The first and the last birth of the packets that the choice may take from a queue with a deadline."""
    queue, ages = tables.choice[choice, QUEUE], state.store.ages
    if not ages.lifetime[queue]:
        return 0, 0
    needed = slots_needed(network, tables, state, scratch, arc, choice, round_number == LAST_RESORT_ROUND)
    last = last_urgent_birth(state, network.tail[arc], queue, slot) if round_number >= URGENT_ROUND else slot
    return birth_with(ages, queue, needed, slot), last


@only_with("state.times", otherwise=-TOO_LONG)
def last_urgent_birth(state: State, node: int, queue: int, slot: int) -> int:
    """Of the youngest packets that cannot wait."""
    quickest = state.times.own[node, queue]
    return birth_with(state.store.ages, queue, quickest, slot) if quickest < TOO_LONG else -TOO_LONG


@only_with("state.times", otherwise=True)
def is_in_time_for_some(
    network: Network, tables: Tables, state: State, scratch: Scratch, arc: int, choice: int, slot: int
) -> bool:
    queue, ages = tables.choice[choice, QUEUE], state.store.ages
    if not ages.lifetime[queue]:
        return True
    needed = slots_needed(network, tables, state, scratch, arc, choice, False)
    return bool(birth_with(ages, queue, needed, slot) <= ages.youngest[network.tail[arc], queue])


# Advertising them.


@only_with("state.times", otherwise=False)
def advertise(state: State, node: int, queue: int) -> bool:
    """Returns whether that is news."""
    is_new = state.times.own[node, queue] != state.times.advertised[node, queue]
    state.times.advertised[node, queue] = state.times.own[node, queue]
    return bool(is_new)


@only_with("state.times", otherwise=0)
def as_advertised(state: State, node: int, queue: int) -> int:
    """As in STATE, where 0 is too long."""
    return int(state.times.advertised[node, queue] % TOO_LONG)


@only_with("state.times")
def keep_as_believed(state: State, node: int, queue: int, row: int) -> None:
    state.times.believed[row, queue] = state.times.advertised[node, queue]


@only_with("state.times", otherwise=False)
def differs_from_believed(state: State, node: int, queue: int, row: int) -> bool:
    return bool(state.times.advertised[node, queue] != state.times.believed[row, queue])
