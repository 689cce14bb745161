"""Transmit power: each node maximizes the sum of weight * rate - V * price * watts over its radio links.

A user has one radio, and keeps only its best server. A server shares its budget by water-filling.
"""

from math import inf, log, log2

from gdcnc.orchestrator.engines.array.backpressure.arrays import QUEUE, Scratch, Tables
from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.engines.array.network import NOT_RADIO, Floats, Network, fading_of, uniform_watts

_LN2 = log(2)


@compiled
def allocate(network: Network, tables: Tables, scratch: Scratch, fading: Floats) -> None:
    """Sets the watts, rate and amount of each radio link that sends, and the priority of the others to 0."""
    for node in range(len(network.radio)):
        radio, first, end = network.radio[node], network.arc_start[node], network.arc_start[node + 1]
        links_in_range = 0
        for arc in range(first, end):
            is_in_range = fading_of(network, arc, fading) > 0
            links_in_range += is_in_range
            scratch.watts[arc] = is_in_range and scratch.priority[arc] > 0  # For now: it is a candidate.
        if not links_in_range:
            continue
        price = tables.V * radio.price
        level = 1.0 / price if price > 0 else inf
        if radio.is_optimal and not radio.is_user:
            level = min(_water_level(network, scratch, node, fading), level)

        worth_to_beat, best = 0.0, -1
        for arc in range(first, end):
            if network.radio_column[arc] == NOT_RADIO:
                continue
            worth, ratio = 0.0, fading_of(network, arc, fading)
            if scratch.watts[arc]:
                if radio.is_optimal:
                    watts = max(radio.bandwidth * scratch.priority[arc] / _LN2 * level - 1.0 / ratio, 0.0)
                    watts = min(watts, radio.budget_w) if radio.is_user else watts
                else:
                    watts = uniform_watts(network, node, fading)
                scratch.watts[arc], scratch.rate[arc] = watts, radio.bandwidth * log2(1.0 + ratio * watts)
                layer = tables.layer[tables.choice[scratch.chosen[arc], QUEUE]]
                scratch.amount[arc] = int(scratch.rate[arc] / network.packets_per_tick[layer])
                worth = scratch.priority[arc] * scratch.rate[arc] - price * watts
            if worth <= worth_to_beat:
                scratch.priority[arc] = 0.0
            elif radio.is_user:
                if best >= 0:
                    scratch.priority[best] = 0.0
                worth_to_beat, best = worth, arc


@compiled
def _water_level(network: Network, scratch: Scratch, node: int, fading: Floats) -> float:
    """The level that spends a server's whole budget. It drops the candidates that would get no power."""
    radio, first, end = network.radio[node], network.arc_start[node], network.arc_start[node + 1]
    while True:
        water, width = radio.budget_w, 0.0
        for arc in range(first, end):
            if scratch.watts[arc]:
                water += 1.0 / fading_of(network, arc, fading)
                width += radio.bandwidth * scratch.priority[arc] / _LN2
        level, has_dropped = float(water / width), False
        for arc in range(first, end):
            gain = radio.bandwidth * scratch.priority[arc] / _LN2
            if scratch.watts[arc] and gain * level <= 1.0 / fading_of(network, arc, fading):
                scratch.watts[arc], has_dropped = 0.0, True
        if not has_dropped:
            return level
