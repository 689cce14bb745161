"""Finite buffers.

A node's queues are those of its arcs. Arrivals with no route yet count as the end of the longest one that has
packets of their layer, or else as a queue of their own.
"""

from gdcnc.orchestrator.engines.array.buffer import level_for
from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.engines.array.network import Network, Sums
from gdcnc.orchestrator.engines.array.pools import NONE
from gdcnc.orchestrator.engines.array.routing.arrays import Arrays
from gdcnc.orchestrator.engines.array.routing.deadlines import horizon_of, list_within
from gdcnc.orchestrator.engines.array.routing.store import (
    count_end,
    destination_of,
    merge_heaps,
    release_batch,
)
from gdcnc.orchestrator.engines.array.tracking import DROPPED


@compiled
def drop_excess(network: Network, sums: Sums, arrays: Arrays, slot: int) -> None:
    queues, packets, largest_size = arrays.queues, arrays.scratch.packets, 0.0
    queue_of = arrays.scratch.queue_of_arrivals
    for size in network.packets_per_tick:
        largest_size = max(largest_size, size)
    for node in range(len(network.buffer)):
        first_arc, arcs = network.arc_start[node], network.arc_start[node + 1] - network.arc_start[node]
        backlog = queues.unrouted_backlog[node]
        for place in range(arcs):
            backlog += queues.backlog[first_arc + place]
        if backlog * largest_size < network.buffer[node]:  # Then its batches need not be gone through.
            continue
        sources = queues.source[queues.source_start[node] : queues.source_start[node + 1]]
        for place in range(arcs):
            packets[place] = _put_in_order(network, arrays, first_arc + place)
        for index, source in enumerate(sources):
            queue_of[index] = _queue_for_arrivals(network, arrays, source, arcs + index)
            packets[arcs + index] = 0.0
        for index, source in enumerate(sources):
            size = network.packets_per_tick[arrays.graphs.sources[source].layer]
            packets[queue_of[index]] += queues.unrouted[source] * size
        level = level_for(network.buffer[node], packets, arcs + len(sources))
        for place in range(arcs + len(sources)):
            if packets[place] <= level:
                continue
            room = (
                _cut_queue(network, sums, arrays, first_arc + place, level, slot) if place < arcs else level
            )
            for index, source in enumerate(sources):
                if queue_of[index] == place:
                    room = _cut_arrivals(network, sums, arrays, source, room, slot)


@compiled
def _queue_for_arrivals(network: Network, arrays: Arrays, source: int, own_place: int) -> int:
    """As a place in `Scratch.packets`."""
    graph, batches, packets = arrays.graphs.sources[source], arrays.batches.records, arrays.scratch.packets
    first_arc, longest = network.arc_start[graph.node], own_place
    for arc in range(first_arc, network.arc_start[graph.node + 1]):
        index = arrays.queues.waiting[arc]
        while index != NONE and batches[index].layer != graph.layer:
            index = batches[index].left
        if index != NONE and (longest == own_place or packets[arc - first_arc] > packets[longest]):
            longest = arc - first_arc
    return longest


@compiled
def _fitting(ticks: int, size: float, room: float) -> tuple[int, float]:
    """How many fit, and the room that is left for those behind them."""
    if ticks * size <= room:
        return ticks, room - ticks * size
    return min(int(room / size), ticks), 0.0


@compiled
def _put_in_order(network: Network, arrays: Arrays, arc: int) -> float:
    """Makes the arc's heap a chain of left children, in the order of their turns. Returns its packets."""
    batches, index, packets = arrays.batches.records, arrays.queues.waiting[arc], 0.0
    while index != NONE:
        batch = batches[index]
        packets += batch.ticks * network.packets_per_tick[batch.layer]
        index = merge_heaps(batches, batch.left, batch.right)
        batch.left, batch.right = index, NONE
    return packets


@compiled
def _cut_queue(network: Network, sums: Sums, arrays: Arrays, arc: int, room: float, slot: int) -> float:
    """It keeps the batches from the front for as long as they fit. Returns the room that is left."""
    batches, scratch = arrays.batches.records, arrays.scratch
    last_kept, index = NONE, arrays.queues.waiting[arc]
    while index != NONE:
        batch, following = batches[index], batches[index].left
        kept, room = _fitting(batch.ticks, network.packets_per_tick[batch.layer], room)
        if kept < batch.ticks:
            dropped, origin = batch.ticks - kept, (batch.source, batch.arrival_slot, batch.start + kept)
            list_within(
                arrays, batch.layer, batch.route, horizon_of(network, arrays, index, slot + 1), scratch.stack
            )
            for leaf in range(batch.leaves):
                sums.overflowed[batch.node, scratch.numbers[leaf]] += dropped
                count_end(sums, arrays, scratch.numbers[leaf], origin, dropped, DROPPED)
            arrays.queues.backlog[arc] -= dropped * batch.leaves
            batch.ticks = kept
        if kept:
            last_kept = index
        else:
            release_batch(arrays, index)
        index = following
    if last_kept == NONE:
        arrays.queues.waiting[arc] = NONE
    else:
        batches[last_kept].left = NONE
    return room


@compiled
def _cut_arrivals(network: Network, sums: Sums, arrays: Arrays, source: int, room: float, slot: int) -> float:
    graph, queues = arrays.graphs.sources[source], arrays.queues
    kept, room = _fitting(queues.unrouted[source], network.packets_per_tick[graph.layer], room)
    dropped, origin = queues.unrouted[source] - kept, (graph.node, slot, queues.unrouted_start[source] + kept)
    for terminal in range(graph.terminals if dropped else 0):
        destination = destination_of(arrays, source, terminal)
        sums.overflowed[graph.node, destination] += dropped
        count_end(sums, arrays, destination, origin, dropped, DROPPED)
    queues.unrouted[source] = kept
    queues.unrouted_backlog[graph.node] -= dropped * graph.terminals
    return room
