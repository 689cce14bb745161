"""What a controller or a learner is shown when the loop returns: each node's observation, and what it did.

Its nudges act through the rule `NUDGED`, in `users_rule.py`. A plain rule has empty `SteeringArrays`.
"""

from math import inf
from typing import Any

from gdcnc.channel.meter import BIAS, BYTES, STATE
from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.policies.rules.controller import TYPICAL_LAG
from gdcnc.orchestrator.engines.array.backpressure.ages import slots_left_of_oldest
from gdcnc.orchestrator.engines.array.backpressure.arrays import KEPT, SENT, Scratch, State, Tables
from gdcnc.orchestrator.engines.array.backpressure.decide import compute_pressures, frame_seen, price_term
from gdcnc.orchestrator.engines.array.backpressure.rule_records import bias_fall, capacity_for
from gdcnc.orchestrator.engines.array.compiling import compiled, only_with
from gdcnc.orchestrator.engines.array.network import Ints, Network, Sums

PARTS = "backlog", "cost", "delivered", "on_time", "dropped", "control_bytes"
"""The columns of `SteeringArrays.parts`. Traffic is in copies."""


@only_with("state.rule", otherwise=False)
def is_due(state: State, slot: int) -> bool:
    """Whether nodes observe before this slot, and have not done so yet."""
    steering = state.rule.steering
    return bool(steering.every and slot % steering.every == 0 and steering.observed_before[0] != slot)


@only_with("state.rule")
def before_returning(
    network: Network, sums: Sums, tables: Tables, state: State, scratch: Scratch, next_slot: int
) -> None:
    if state.rule.steering.every:
        _add_parts(network, sums, tables, state)
        if is_due(state, next_slot) or next_slot == network.slots:
            _observe(network, tables, state, scratch, next_slot - 1)


@compiled
def _add_parts(network: Network, sums: Sums, tables: Tables, state: State) -> None:
    """From what each node has counted in this window, less what was added before."""
    steering, store, queues = state.rule.steering, state.store, len(tables.layer)
    for node in range(len(steering.parts)):
        delivered = on_time = dropped = control_bytes = 0
        for status in range(queues):
            cell = node * queues + status
            dropped += store.lost[node, status] * tables.destinations[status]
            for index in range(tables.delivers_start[cell], tables.delivers_start[cell + 1]):
                delivered += store.delivered[index]
                on_time += store.delivered[index] * (network.lifetime[tables.layer[status]] > 0)
        for destination in range(sums.overflowed.shape[1]):
            dropped += sums.overflowed[node, destination]
        for destination in range(sums.expired.shape[1]):
            for reason in range(sums.expired.shape[2]):
                dropped += sums.expired[node, destination, reason]
        for channel in range(network.channel_start[node], network.channel_start[node + 1]):
            control_bytes += sums.meter[channel, STATE + BYTES] + sums.meter[channel, BIAS + BYTES]
        counted = (
            (sums.backlog[node] + sums.inbound_backlog[node]) / TICKS_PER_PACKET,
            sums.cost[node],
            delivered / TICKS_PER_PACKET,
            on_time / TICKS_PER_PACKET,
            dropped / TICKS_PER_PACKET,
            float(control_bytes),
        )
        for part in range(len(counted)):
            steering.parts[node, part] += counted[part] - steering.parts_added[node, part]
            steering.parts_added[node, part] = counted[part]


@compiled
def _squashed(ratio: float) -> float:
    return -1.0 if ratio == -inf else ratio / (1.0 + abs(ratio))


@compiled
def _observe(network: Network, tables: Tables, state: State, scratch: Scratch, slot: int) -> None:
    """At the end of this slot."""
    steering, own_frame, layers = state.rule.steering, tables.ring + 1, len(network.workload)
    steering.observed_before[0] = slot + 1
    compute_pressures(tables, state, state.store.lengths, state.bias, scratch, own_frame)
    for arc in range(len(network.head)):
        node, head, use = network.tail[arc], network.head[arc], 0.0
        frame = own_frame if head == node else frame_seen(network, tables, state, arc, slot)
        for layer in range(layers):
            capacity = capacity_for(network, state, arc, layer)
            if capacity:
                use += steering.moved[arc, layer] / TICKS_PER_PACKET / steering.every / capacity
        for layer in range(layers):
            cell = steering.observations[node, steering.row[arc], layer]
            for feature in range(len(cell)):
                cell[feature] = 0.0
            if capacity_for(network, state, arc, layer):
                _fill_cell(network, tables, state, scratch, cell, arc, layer, frame, slot, min(use, 1.0))
            steering.moved[arc, layer] = 0


@compiled
def _fill_cell(
    network: Network,
    tables: Tables,
    state: State,
    scratch: Scratch,
    cell: Any,
    arc: int,
    layer: int,
    frame: int,
    slot: int,
    use: float,
) -> None:
    """In the order of FEATURES."""
    steering, node, head = state.rule.steering, network.tail[arc], network.head[arc]
    margin, workload = steering.margin[arc, layer], network.workload[layer] if head == node else 1.0
    own, ahead, lengths = scratch.pressure[node], state.entry_pressure[frame, head], state.store.lengths[node]
    heaviest, largest_bias_fall, fewest_slots_left = -inf, -inf, inf
    for queue in range(steering.layer_start[layer], steering.layer_start[layer + 1]):
        if tables.destinations[queue] == 1:
            fall = bias_fall(network, tables, state, arc, tables.choice_start[queue], frame)
            largest_bias_fall = fall if largest_bias_fall < fall < inf else largest_bias_fall
        if not lengths[queue]:
            continue
        fewest_slots_left = min(fewest_slots_left, slots_left_of_oldest(state.store, node, queue, slot))
        for choice in range(tables.choice_start[queue], tables.choice_start[queue + 1]):
            sent, relief = tables.choice[choice, SENT], own[queue] - own[tables.choice[choice, KEPT]]
            fall = relief - ahead[sent]
            if head == node:
                fall = (relief - network.scaling[layer] * ahead[tables.processed[sent]]) / workload
            heaviest = fall if heaviest < fall < inf else heaviest

    cell[0], cell[1], cell[2] = 1.0, head == node, _backlog(tables, state, lengths, layer)
    if head == node:
        cell[3] = _backlog(tables, state, lengths, layer + 1)
    elif frame != tables.ring:
        cell[3] = _backlog(tables, state, state.advertised[frame, head], layer)
    cell[4] = _squashed((heaviest - price_term(network, tables, state, arc)) * workload / margin)
    cell[5] = _squashed(largest_bias_fall / margin)
    cell[6] = _squashed(capacity_for(network, state, arc, layer) / steering.eta)
    cell[7] = _squashed(tables.V * network.price[arc] * workload / margin)
    cell[8] = _squashed(state.toll[arc] / TICKS_PER_PACKET * workload / margin)
    cell[9] = _squashed(network.lag[arc] / TYPICAL_LAG)
    cell[10] = _squashed(steering.moved[arc, layer] / TICKS_PER_PACKET / steering.every / steering.eta)
    cell[11] = use
    if fewest_slots_left < inf:
        cell[12] = (network.lifetime[layer] + 2 - fewest_slots_left) / network.lifetime[layer]


@compiled
def _backlog(tables: Tables, state: State, lengths: Ints, layer: int) -> float:
    steering, packets = state.rule.steering, 0.0
    for queue in range(steering.layer_start[layer], steering.layer_start[layer + 1]):
        packets += tables.factor[queue] * lengths[queue]
    return _squashed(packets * tables.packet_size[layer] / steering.eta)
