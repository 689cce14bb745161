"""Packets on their routes: they wait for each link or processor, cross it, and are copied at forks.

Each arc's batches wait in a skew heap: those with the fewest steps behind them go first, then the oldest, and
then in the order of their joining. EDSPA serves first in, first out. Batches with a deadline go before all
others, the one with the least time to spare first.
"""

from math import log2

from gdcnc.channel.meter import DATA
from gdcnc.nodes.ledger import TOO_FAR, WAITED
from gdcnc.orchestrator.engines.array.compiling import compiled, entry_point
from gdcnc.orchestrator.engines.array.metering import (
    count,
    count_loads,
    count_routes,
    list_bytes,
    number_bytes,
    opening_bytes,
)
from gdcnc.orchestrator.engines.array.network import (
    NOT_RADIO,
    Floats,
    Ints,
    Network,
    Records,
    Sums,
    count_on_time,
    fading_of,
)
from gdcnc.orchestrator.engines.array.routing.arrays import (
    BEFORE_ALL_STEPS,
    LEAVES,
    ORDER,
    ROUNDING,
    WAITING,
    Arrays,
)
from gdcnc.orchestrator.engines.array.routing.deadlines import (
    UNLIMITED,
    count_expiry,
    horizon_of,
    list_within,
)
from gdcnc.orchestrator.engines.array.routing.names import NEW, ROUTES, use_name
from gdcnc.orchestrator.engines.array.routing.pools import (
    NONE,
    allocate,
    append,
    has_due,
    release,
    take_first,
)
from gdcnc.orchestrator.engines.array.routing.routes import FORK

_PROCESSOR_OUTPUT = -1


@compiled
def admit(network: Network, sums: Sums, arrays: Arrays, arrivals: Ints, slot: int) -> None:
    """Arrivals wait for the next slot to be routed."""
    graphs, queues = arrays.graphs, arrays.queues
    for source in range(len(arrivals)):
        graph, ticks = graphs.sources[source], arrivals[source]
        if not ticks:
            continue
        first = queues.first_destination[graph.layer]
        if not network.node_is_up[graph.node]:
            for destination in range(first, first + graph.terminals + graph.locals):
                queues.lost[queues.lost_row[graph.node], destination] += ticks
            continue
        for index in range(graph.first_local, graph.first_local + graph.locals):
            destination = first + graphs.local_destinations[index]
            _deliver(arrays, graph.node, destination, ticks)
            if network.lifetime[graph.layer]:
                count_on_time(network, sums, graph.layer, destination, slot, 0, ticks)
        if graph.terminals:
            queues.unrouted[source] = ticks
            queues.unrouted_backlog[graph.node] += ticks * graph.terminals


@compiled
def route_arrivals(network: Network, sums: Sums, arrays: Arrays, source: int, route: int, slot: int) -> None:
    graph, queues = arrays.graphs.sources[source], arrays.queues
    index = _new_batch(arrays, graph.layer, queues.unrouted[source], route, 0, slot - 1, graph.terminals)
    queues.unrouted_backlog[graph.node] -= queues.unrouted[source] * graph.terminals
    queues.unrouted[source] = 0
    if network.lifetime[graph.layer]:
        count_expiry(sums, arrays, graph.node, index, UNLIMITED, network.lifetime[graph.layer], TOO_FAR)
    _enter(network, sums, arrays, graph.node, index, slot)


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
                _enter(network, sums, arrays, node, index, slot + 1)
                continue
            list_within(
                arrays, batch.layer, batch.route, horizon_of(network, arrays, index, slot + 1), scratch.stack
            )
            for leaf in range(batch.leaves):
                queues.lost[queues.lost_row[node], scratch.numbers[leaf]] += batch.ticks
            _release_batch(arrays, index)


@compiled
def _enter(network: Network, sums: Sums, arrays: Arrays, node: int, index: int, next_slot: int) -> None:
    """The batch is delivered where its route ends here, and a copy waits for each branch that goes on.

    `next_slot` is the first in which the copies can be served.
    """
    batch, queues, stack = arrays.batches.records[index], arrays.queues, arrays.scratch.stack
    layer, ticks, steps, arrival_slot = batch.layer, batch.ticks, batch.steps, batch.arrival_slot
    lifetime, horizon = network.lifetime[layer], horizon_of(network, arrays, index, next_slot)
    stack[0], depth, branches = batch.route, 1, 0
    _release_batch(arrays, index)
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
                _deliver(arrays, node, destination, ticks)
                if lifetime:
                    count_on_time(network, sums, layer, destination, arrival_slot, age, ticks)
        else:
            leaves, longest = cell.leaves, 0
            if lifetime:
                leaves, longest = list_within(arrays, layer, cell.left, horizon, stack[depth:])
            if leaves:
                copy = _new_batch(arrays, layer, ticks, cell.left, steps, arrival_slot, leaves)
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
    queues.waiting[arc] = _merge_heaps(arrays.batches.records, queues.waiting[arc], index)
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
            index = _take_from_first_batch(arrays, arc, batch.ticks)
            horizon = horizon_of(network, arrays, index, slot + 1)
            reason = WAITED if slot - batch.arrival_slot == network.lifetime[batch.layer] else TOO_FAR
            count_expiry(sums, arrays, node, index, horizon + 1, horizon, reason)
            leaves, longest = list_within(arrays, batch.layer, batch.route, horizon, arrays.scratch.stack)
            _release_batch(arrays, index)
            if leaves:
                rest = _new_batch(
                    arrays, batch.layer, batch.ticks, batch.route, batch.steps, batch.arrival_slot, leaves
                )
                _enqueue(network, arrays, node, arc, rest, longest)


@compiled
def _deliver(arrays: Arrays, node: int, destination: int, ticks: int) -> None:
    index = arrays.queues.member_start[destination]
    while arrays.queues.member[index] != node:
        index += 1
    arrays.queues.delivered[index] += ticks


@compiled
def set_radio_rates(network: Network, arrays: Arrays, fading: Floats) -> None:
    """At uniform power. A user keeps only the link with the largest virtual queue * rate, or else backlog."""
    queues = arrays.queues
    for node in range(len(network.radio)):
        radio, watts = network.radio[node], _uniform_watts(network, node, fading)
        best, best_urgency = -1, (0.0, 0.0)
        for arc in range(network.arc_start[node], network.arc_start[node + 1]):
            ratio = fading_of(network, arc, fading)
            rate = queues.radio_rate[arc] = radio.bandwidth * log2(1.0 + ratio * watts) if ratio else 0.0
            if not (ratio and radio.is_user):
                continue
            urgency = queues.virtual_queue[arc] * rate, queues.backlog[arc] * rate
            if best >= 0 and urgency <= best_urgency:
                queues.radio_rate[arc] = 0.0
                continue
            if best >= 0:
                queues.radio_rate[best] = 0.0
            best, best_urgency = arc, urgency


@compiled
def _uniform_watts(network: Network, node: int, fading: Floats) -> float:
    links_in_range = 0
    if not network.radio[node].is_user:
        for arc in range(network.arc_start[node], network.arc_start[node + 1]):
            links_in_range += fading_of(network, arc, fading) > 0
    return float(network.radio[node].budget_w / max(links_in_range, 1))


@compiled
def serve(
    network: Network,
    sums: Sums,
    arrays: Arrays,
    arc: int,
    slot: int,
    fading: Floats,
    load_pairs: int,
    load_bytes: int,
) -> None:
    """Moves what the arc can in this slot, and meters its DATA, which also has these loads."""
    node, head, channel = network.tail[arc], network.head[arc], network.channel[arc]
    on_the_way = arrays.channels.batches[channel if head != node else _PROCESSOR_OUTPUT]
    share_left, batches, value_bytes, header_bytes = 1.0, 0, 0, 0
    while arrays.queues.waiting[arc] != NONE:
        first = arrays.queues.waiting[arc]
        layer = arrays.batches.records[first].layer
        capacity_ticks = network.capacity_ticks[arc, layer]
        if network.radio_column[arc] != NOT_RADIO:
            capacity_ticks = int(arrays.queues.radio_rate[arc] / network.packets_per_tick[layer])
        ticks = min(arrays.batches.records[first].ticks, int(share_left * capacity_ticks + ROUNDING))
        if ticks <= 0:
            break
        share_left -= ticks / capacity_ticks
        index = _take_from_first_batch(arrays, arc, ticks)
        batch = arrays.batches.records[index]
        batch.node, batch.due = head, slot + network.lag[arc]
        batch.steps += 1 + (network.lag[arc] if network.lifetime[layer] else 0)
        append(arrays.batches, on_the_way, index)
        use_per_tick = network.packets_per_tick[layer]
        if head == node:
            use_per_tick *= network.workload[layer]
            batch.layer += 1
        else:
            sums.inbound[head] += ticks * batch.leaves
            value_bytes += number_bytes(layer) + number_bytes(ticks)
            header_bytes += _header_bytes(arrays, channel, index, slot)
        sums.used[arc] += ticks * use_per_tick
        sums.moved[arc] += ticks
        sums.cost[node] += ticks * (use_per_tick * network.price[arc])
        batches += 1
        if index != first:
            break

    if batches:
        sums.scheduled_cost[node] += network.capacity[arc] * network.price[arc]
        if network.radio_column[arc] != NOT_RADIO:
            energy_cost = _uniform_watts(network, node, fading) * network.radio[node].price
            sums.scheduled_cost[node] += energy_cost
            sums.cost[node] += energy_cost
    if head == node:  # Only now, so that no packet is processed twice in a slot.
        while has_due(arrays.batches, on_the_way, slot):
            index = take_first(arrays.batches, on_the_way)
            _enter(network, sums, arrays, node, index, slot + 1)
    elif batches or load_pairs:
        _meter_data(sums.meter, channel, slot, batches, value_bytes, header_bytes, load_pairs, load_bytes)


@compiled
def _take_from_first_batch(arrays: Arrays, arc: int, ticks: int) -> int:
    """Returns the batch itself if that was all of it, and otherwise a new one."""
    queues, first = arrays.queues, int(arrays.queues.waiting[arc])
    batch = arrays.batches.records[first]
    queues.backlog[arc] -= ticks * batch.leaves
    if ticks == batch.ticks:
        queues.waiting[arc] = _merge_heaps(arrays.batches.records, batch.left, batch.right)
        return first
    batch.ticks -= ticks
    return _new_batch(arrays, batch.layer, ticks, batch.route, batch.steps, batch.arrival_slot, batch.leaves)


@compiled
def _header_bytes(arrays: Arrays, channel: int, index: int, slot: int) -> int:
    """[steps, age, tokens...] or [2 * name, age]. With no deadlines, EDSPA's have neither steps nor age."""
    batch, has_age = arrays.batches.records[index], arrays.has_virtual_queues or arrays.has_deadlines
    age_bytes = number_bytes(slot - batch.arrival_slot) if has_age else 0
    if arrays.names_routes:
        name = use_name(arrays.names, 2 * channel + ROUTES, batch.route, batch.steps * has_age)
        if name != NEW:
            return list_bytes(2) + number_bytes(2 * name) + age_bytes
    route = arrays.cells.records[batch.route]
    steps_bytes = number_bytes(batch.steps) if has_age else 0
    return int(list_bytes(route.tokens + 2 * has_age) + steps_bytes + age_bytes + route.size)


@compiled
def _meter_data(
    meter: Ints,
    channel: int,
    slot: int,
    batches: int,
    value_bytes: int,
    header_bytes: int,
    load_pairs: int,
    load_bytes: int,
) -> None:
    """DATA is [turn, values, loads, routes], or [turn, [], loads] if no packets cross."""
    up_to_values = opening_bytes(2 * slot + 1) + list_bytes(2 * batches) + value_bytes
    loads_list = list_bytes(2 * load_pairs) + load_bytes
    if not batches:
        count_loads(meter, channel, 1, load_pairs, up_to_values + loads_list)
        return
    count(meter, channel, DATA, 1, batches, up_to_values)
    count_routes(meter, channel, batches, list_bytes(batches) + header_bytes)
    if load_pairs:
        count_loads(meter, channel, 0, load_pairs, loads_list)
    else:
        count(meter, channel, DATA, 0, 0, loads_list)


@compiled
def _new_batch(
    arrays: Arrays, layer: int, ticks: int, route: int, steps: int, arrival_slot: int, leaves: int
) -> int:
    index, counters = allocate(arrays.batches), arrays.queues.counters
    counters[LEAVES] += leaves
    counters[ORDER] += 1
    batch = arrays.batches.records[index]
    batch.layer, batch.ticks, batch.route, batch.steps = layer, ticks, route, steps
    batch.arrival_slot, batch.order, batch.due = arrival_slot, counters[ORDER], WAITING
    batch.leaves, batch.left, batch.right = leaves, NONE, NONE
    return index


@compiled
def _release_batch(arrays: Arrays, index: int) -> None:
    arrays.queues.counters[LEAVES] -= arrays.batches.records[index].leaves
    release(arrays.batches, index)


@compiled
def _goes_before(batches: Records, first: int, second: int) -> bool:
    one, other = batches[first], batches[second]
    return bool((one.rank, one.turn, one.order) < (other.rank, other.turn, other.order))


@compiled
def _merge_heaps(batches: Records, first: int, second: int) -> int:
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
def list_owed(network: Network, arrays: Arrays, next_slot: int, rows: Ints) -> None:
    """Writes (node, whether on a link to it, destination, ticks) for each destination of each batch."""
    row, scratch = 0, arrays.scratch
    for index in range(len(arrays.batches.records)):
        batch = arrays.batches.records[index]
        if batch.is_used:
            horizon = horizon_of(network, arrays, index, next_slot if batch.due == WAITING else batch.due + 1)
            list_within(arrays, batch.layer, batch.route, horizon, scratch.stack)
            for leaf in range(batch.leaves):
                rows[row, 0], rows[row, 1] = batch.node, batch.due != WAITING
                rows[row, 2], rows[row, 3] = scratch.numbers[leaf], batch.ticks
                row += 1
