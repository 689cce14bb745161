"""The store: packets wait for each link or processor, are copied at forks, and are delivered or dropped.

Each arc's batches wait in a skew heap: those with the fewest steps behind them go first, then the oldest, and
then in the order of their joining. EDSPA serves first in, first out. Batches with a deadline go before all
others, the one with the least time to spare first.
"""

from gdcnc.nodes.ledger import TOO_FAR, WAITED
from gdcnc.orchestrator.engines.array.compiling import compiled, entry_point
from gdcnc.orchestrator.engines.array.network import (
    Ints,
    Network,
    Records,
    Sums,
    count_on_time,
    count_stay,
)
from gdcnc.orchestrator.engines.array.pools import (
    NONE,
    allocate,
    has_due,
    release,
    take_first,
)
from gdcnc.orchestrator.engines.array.routing.arrays import (
    BEFORE_ALL_STEPS,
    LEAVES,
    ORDER,
    WAITING,
    Arrays,
)
from gdcnc.orchestrator.engines.array.routing.deadlines import (
    UNLIMITED,
    horizon_of,
    list_within,
)
from gdcnc.orchestrator.engines.array.routing.routes import FORK, list_leaves
from gdcnc.orchestrator.engines.array.tracking import DROPPED, note_end

NODE, IS_INBOUND, DESTINATION, SOURCE_NODE, START, END = range(6)
"""The columns of `list_owed`."""

Origin = tuple[int, int, int]
"""A batch's source node, slot of arrival and first tick."""


@compiled
def admit(network: Network, sums: Sums, arrays: Arrays, arrivals: Ints, slot: int) -> None:
    """Arrivals wait for the next slot to be routed."""
    graphs, queues = arrays.graphs, arrays.queues
    for source in range(len(arrivals)):
        graph, ticks = graphs.sources[source], arrivals[source]
        if not ticks:
            continue
        first, origin = (
            queues.first_destination[graph.layer],
            (graph.node, slot, arrays.tracking.issued[source]),
        )
        if arrays.tracking.is_on:
            arrays.tracking.issued[source] += ticks
        if not network.node_is_up[graph.node]:
            for destination in range(first, first + graph.terminals + graph.locals):
                queues.lost[queues.lost_row[graph.node], destination] += ticks
                count_end(sums, arrays, destination, origin, ticks, DROPPED)
            continue
        for index in range(graph.first_local, graph.first_local + graph.locals):
            destination = first + graphs.local_destinations[index]
            _deliver(sums, arrays, graph.node, destination, origin, ticks, 0)
            if network.lifetime[graph.layer]:
                count_on_time(network, sums, graph.layer, destination, slot, 0, ticks)
        if graph.terminals:
            queues.unrouted[source], queues.unrouted_start[source] = ticks, origin[2]
            queues.unrouted_backlog[graph.node] += ticks * graph.terminals


@compiled
def route_arrivals(network: Network, sums: Sums, arrays: Arrays, source: int, route: int, slot: int) -> None:
    graph, queues = arrays.graphs.sources[source], arrays.queues
    origin = graph.node, slot - 1, queues.unrouted_start[source]
    index = _new_batch(arrays, graph.layer, queues.unrouted[source], route, 0, origin, graph.terminals)
    queues.unrouted_backlog[graph.node] -= queues.unrouted[source] * graph.terminals
    queues.unrouted[source] = 0
    if network.lifetime[graph.layer]:
        _count_expiry(sums, arrays, graph.node, index, UNLIMITED, network.lifetime[graph.layer], TOO_FAR)
    enter(network, sums, arrays, graph.node, index, slot)


@compiled
def receive_batches(network: Network, sums: Sums, arrays: Arrays, slot: int) -> None:
    channels, queues, scratch = arrays.channels, arrays.queues, arrays.scratch
    for channel in channels.data_order:
        node = channels.receiver[channel]
        while has_due(arrays.batches, channels.batches[channel], slot):
            index = take_first(arrays.batches, channels.batches[channel])
            batch = arrays.batches.records[index]
            sums.inbound[node] -= batch.ticks * batch.leaves
            if network.node_is_up[node]:
                sums.received[channel] += batch.ticks
                enter(network, sums, arrays, node, index, slot + 1)
                continue
            list_within(
                arrays, batch.layer, batch.route, horizon_of(network, arrays, index, slot + 1), scratch.stack
            )
            for leaf in range(batch.leaves):
                queues.lost[queues.lost_row[node], scratch.numbers[leaf]] += batch.ticks
                count_end(sums, arrays, scratch.numbers[leaf], origin_of(arrays, index), batch.ticks, DROPPED)
            release_batch(arrays, index)


@compiled
def enter(network: Network, sums: Sums, arrays: Arrays, node: int, index: int, next_slot: int) -> None:
    """The batch is delivered where its route ends here, and a copy waits for each branch that goes on.

    `next_slot` is the first in which the copies can be served.
    """
    batch, queues, stack = arrays.batches.records[index], arrays.queues, arrays.scratch.stack
    layer, ticks, steps, arrival_slot = batch.layer, batch.ticks, batch.steps, batch.arrival_slot
    lifetime, horizon = network.lifetime[layer], horizon_of(network, arrays, index, next_slot)
    stack[0], depth, branches, origin = batch.route, 1, 0, origin_of(arrays, index)
    release_batch(arrays, index)
    while depth:
        depth -= 1
        cell = arrays.cells.records[stack[depth]]
        if cell.token == FORK:
            stack[depth], stack[depth + 1] = cell.right, cell.left
            depth += 2
        elif cell.token % 2:
            time, destination = 0, cell.token // 2
            if lifetime:
                time, destination = divmod(destination, queues.destinations[layer])
            if time <= horizon:
                destination, age = queues.first_destination[layer] + destination, next_slot - 1 - arrival_slot
                _deliver(sums, arrays, node, destination, origin, ticks, age)
                if lifetime:
                    count_on_time(network, sums, layer, destination, arrival_slot, age, ticks)
        else:
            leaves, longest = cell.leaves, 0
            if lifetime:
                leaves, longest = list_within(arrays, layer, cell.left, horizon, stack[depth:])
            if leaves:
                copy = _new_batch(arrays, layer, ticks, cell.left, steps, origin, leaves)
                _enqueue(network, arrays, node, network.arc_start[node] + cell.token // 2 - 1, copy, longest)
                branches += 1
    sums.copied[node] += ticks * max(branches - 1, 0)


@compiled
def _enqueue(network: Network, arrays: Arrays, node: int, arc: int, index: int, longest_time: int) -> None:
    batch, queues = arrays.batches.records[index], arrays.queues
    batch.node, batch.rank, batch.turn = node, 0, 0
    lifetime = network.lifetime[batch.layer]
    if lifetime:
        batch.rank, batch.turn = (
            BEFORE_ALL_STEPS,
            batch.arrival_slot + lifetime + 1 - (longest_time - batch.steps),
        )
    elif arrays.has_virtual_queues:
        batch.rank, batch.turn = batch.steps, batch.arrival_slot
    queues.waiting[arc] = merge_heaps(arrays.batches.records, queues.waiting[arc], index)
    queues.backlog[arc] += batch.ticks * batch.leaves


@compiled
def drop_hopeless_destinations(network: Network, sums: Sums, arrays: Arrays, slot: int) -> None:
    """At a slot's end, from the batches for which it was the last chance to leave."""
    queues = arrays.queues
    for arc in range(len(queues.waiting)):
        while queues.waiting[arc] != NONE:
            batch, node = arrays.batches.records[queues.waiting[arc]], network.tail[arc]
            if batch.rank != BEFORE_ALL_STEPS or batch.turn > slot:
                break
            index = take_from_first_batch(arrays, arc, batch.ticks)
            horizon = horizon_of(network, arrays, index, slot + 1)
            reason = WAITED if slot - batch.arrival_slot == network.lifetime[batch.layer] else TOO_FAR
            _count_expiry(sums, arrays, node, index, horizon + 1, horizon, reason)
            leaves, longest = list_within(arrays, batch.layer, batch.route, horizon, arrays.scratch.stack)
            release_batch(arrays, index)
            if leaves:
                rest = _new_batch(
                    arrays,
                    batch.layer,
                    batch.ticks,
                    batch.route,
                    batch.steps,
                    origin_of(arrays, index),
                    leaves,
                )
                _enqueue(network, arrays, node, arc, rest, longest)


@compiled
def _count_expiry(
    sums: Sums, arrays: Arrays, node: int, index: int, old_horizon: int, new_horizon: int, reason: int
) -> None:
    """For the batch's destinations between the two horizons."""
    batch, scratch = arrays.batches.records[index], arrays.scratch
    for leaf in range(list_leaves(arrays.cells, batch.route, scratch.stack, scratch.numbers)):
        time, destination = divmod(scratch.numbers[leaf], arrays.queues.destinations[batch.layer])
        if new_horizon < time <= old_horizon:
            destination += arrays.queues.first_destination[batch.layer]
            sums.expired[node, destination, reason] += batch.ticks
            count_end(sums, arrays, destination, origin_of(arrays, index), batch.ticks, DROPPED)


@compiled
def origin_of(arrays: Arrays, index: int) -> Origin:
    batch = arrays.batches.records[index]
    return batch.source, batch.arrival_slot, batch.start


@compiled
def count_end(sums: Sums, arrays: Arrays, destination: int, origin: Origin, ticks: int, delay: int) -> None:
    """For copies whose way ends, however it does."""
    count_stay(sums, destination, ticks)
    if arrays.tracking.is_on:
        source, _, start = origin
        note_end(arrays.tracking, destination, source, start, start + ticks, delay)


@compiled
def _deliver(
    sums: Sums, arrays: Arrays, node: int, destination: int, origin: Origin, ticks: int, delay: int
) -> None:
    count_end(sums, arrays, destination, origin, ticks, delay)
    index = arrays.queues.member_start[destination]
    while arrays.queues.member[index] != node:
        index += 1
    arrays.queues.delivered[index] += ticks


@compiled
def take_from_first_batch(arrays: Arrays, arc: int, ticks: int) -> int:
    """Returns the batch itself if that was all of it, and otherwise a new one."""
    queues, first = arrays.queues, int(arrays.queues.waiting[arc])
    batch = arrays.batches.records[first]
    queues.backlog[arc] -= ticks * batch.leaves
    if ticks == batch.ticks:
        queues.waiting[arc] = merge_heaps(arrays.batches.records, batch.left, batch.right)
        return first
    origin = origin_of(arrays, first)
    batch.ticks, batch.start = batch.ticks - ticks, batch.start + ticks
    return _new_batch(arrays, batch.layer, ticks, batch.route, batch.steps, origin, batch.leaves)


@compiled
def _new_batch(
    arrays: Arrays, layer: int, ticks: int, route: int, steps: int, origin: Origin, leaves: int
) -> int:
    index, counters = allocate(arrays.batches), arrays.queues.counters
    counters[LEAVES] += leaves
    counters[ORDER] += 1
    batch = arrays.batches.records[index]
    batch.layer, batch.ticks, batch.route, batch.steps = layer, ticks, route, steps
    batch.source, batch.arrival_slot, batch.start = origin
    batch.order, batch.due = counters[ORDER], WAITING
    batch.leaves, batch.left, batch.right = leaves, NONE, NONE
    return index


@compiled
def release_batch(arrays: Arrays, index: int) -> None:
    arrays.queues.counters[LEAVES] -= arrays.batches.records[index].leaves
    release(arrays.batches, index)


@compiled
def _goes_before(batches: Records, first: int, second: int) -> bool:
    one, other = batches[first], batches[second]
    return bool((one.rank, one.turn, one.order) < (other.rank, other.turn, other.order))


@compiled
def merge_heaps(batches: Records, first: int, second: int) -> int:
    """Down their right sides, swapping children on the way, which keeps those sides short on average."""
    if first == NONE or second == NONE:
        return max(first, second)
    if _goes_before(batches, second, first):
        first, second = second, first
    root = parent = first
    while True:
        first, batches[parent].right = batches[parent].right, batches[parent].left
        if first == NONE:
            batches[parent].left = second
            return root
        if _goes_before(batches, second, first):
            first, second = second, first
        batches[parent].left = first
        parent = first


@entry_point
def list_owed(network: Network, arrays: Arrays, next_slot: int, rows: Ints) -> int:
    """Writes a row for each destination of each batch, also of those with no route. Returns their count."""
    row, scratch, graphs, queues = 0, arrays.scratch, arrays.graphs, arrays.queues
    for index in range(len(arrays.batches.records)):
        batch = arrays.batches.records[index]
        if batch.is_used:
            horizon = horizon_of(network, arrays, index, next_slot if batch.due == WAITING else batch.due + 1)
            list_within(arrays, batch.layer, batch.route, horizon, scratch.stack)
            for leaf in range(batch.leaves):
                rows[row, NODE], rows[row, IS_INBOUND] = batch.node, batch.due != WAITING
                rows[row, DESTINATION], rows[row, SOURCE_NODE] = scratch.numbers[leaf], batch.source
                rows[row, START], rows[row, END] = batch.start, batch.start + batch.ticks
                row += 1
    for source in range(len(queues.unrouted)):
        graph, start = graphs.sources[source], queues.unrouted_start[source]
        for terminal in range(graph.terminals if queues.unrouted[source] else 0):
            rows[row, NODE] = rows[row, SOURCE_NODE] = graph.node
            rows[row, DESTINATION] = destination_of(arrays, source, terminal)
            rows[row, START], rows[row, END] = start, start + queues.unrouted[source]
            row += 1
    return row


@compiled
def destination_of(arrays: Arrays, source: int, terminal: int) -> int:
    """One of those that the source's arrivals have to be routed to."""
    graph = arrays.graphs.sources[source]
    first = arrays.queues.first_destination[graph["layer"]]
    return int(first + arrays.graphs.terminal_destination[graph["first_terminal"] + terminal])
