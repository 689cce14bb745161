"""The links and processors serve their queues, at the radio's rates where it has any, and meter DATA."""

from math import log2

from gdcnc.channel.meter import DATA
from gdcnc.orchestrator.engines.array.compiling import compiled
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
    Sums,
    fading_of,
    uniform_watts,
)
from gdcnc.orchestrator.engines.array.pools import (
    NONE,
    append,
    has_due,
    take_first,
)
from gdcnc.orchestrator.engines.array.routing.arrays import (
    ROUNDING,
    Arrays,
)
from gdcnc.orchestrator.engines.array.routing.names import NEW, ROUTES, use_name
from gdcnc.orchestrator.engines.array.routing.store import enter, take_from_first_batch
from gdcnc.orchestrator.engines.array.tracking import range_bytes

_PROCESSOR_OUTPUT = -1


@compiled
def set_radio_rates(network: Network, arrays: Arrays, fading: Floats) -> None:
    """At uniform power. A user keeps only the link with the largest virtual queue * rate, or else backlog."""
    queues = arrays.queues
    for node in range(len(network.radio)):
        radio, watts = network.radio[node], uniform_watts(network, node, fading)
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
        index = take_from_first_batch(arrays, arc, ticks)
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
            if arrays.tracking.is_on:
                value_bytes += list_bytes(4) + range_bytes(
                    batch.source, batch.arrival_slot, batch.start, batch.start + ticks
                )
        sums.used[arc] += ticks * use_per_tick
        sums.moved[arc] += ticks
        sums.cost[node] += ticks * (use_per_tick * network.price[arc])
        batches += 1
        if index != first:
            break

    if batches:
        sums.scheduled_cost[node] += network.capacity[arc] * network.price[arc]
        if network.radio_column[arc] != NOT_RADIO:
            energy_cost = uniform_watts(network, node, fading) * network.radio[node].price
            sums.scheduled_cost[node] += energy_cost
            sums.cost[node] += energy_cost
    if head == node:  # Only now, so that no packet is processed twice in a slot.
        while has_due(arrays.batches, on_the_way, slot):
            index = take_first(arrays.batches, on_the_way)
            enter(network, sums, arrays, node, index, slot + 1)
    elif batches or load_pairs:
        if batches and arrays.tracking.is_on:  # The ranges count as the values do.
            value_bytes += list_bytes(batches)
        _meter_data(sums.meter, channel, slot, batches, value_bytes, header_bytes, load_pairs, load_bytes)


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
