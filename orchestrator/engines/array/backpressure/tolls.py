"""Tolls, which rise while real queues stand in front of an arc. The agents' `tolls.py` explains them."""

from math import ceil

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.policies.backpressure.tolls import LARGE_EXCESS, MOST_RISE_FACTOR
from gdcnc.orchestrator.engines.array.backpressure.arrays import Learned, Scratch, State, Tables
from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.engines.array.network import Network


@compiled
def observe_weights(tables: Tables, learned: Learned, scratch: Scratch) -> None:
    for arc in range(len(scratch.priority)):
        weight = scratch.priority[arc]
        if tables.follows_traffic and weight:
            weight = scratch.toll_weight[arc]
            learned.use_sum[arc] += scratch.toll_use[arc]
            learned.busy_slots[arc] += 1
        else:
            scratch.toll_use[arc] = learned.usual_use[arc]
        learned.surplus[arc] += max(weight - learned.margin[arc], 0.0)


@compiled
def close_period(network: Network, tables: Tables, state: State, learned: Learned) -> None:
    for arc in range(len(state.toll)):
        excess, old = learned.surplus[arc] / learned.period - learned.eta, state.toll[arc]
        slots = learned.busy_slots[arc]
        ticks_per_packet = TICKS_PER_PACKET / (
            learned.use_sum[arc] / slots if slots else learned.usual_use[arc]
        )
        step, fall_factor = excess / 2 * ticks_per_packet, learned.fall_factor[arc]
        if tables.follows_traffic:
            is_growing = LARGE_EXCESS * learned.eta < learned.last_excess[arc] < excess
            steeper = min(2 * learned.rise_factor[arc], MOST_RISE_FACTOR)
            learned.rise_factor[arc], learned.last_excess[arc] = steeper if is_growing else 1.0, excess
        learned.surplus[arc], learned.fall_factor[arc] = 0.0, 1.0
        learned.use_sum[arc], learned.busy_slots[arc] = 0.0, 0
        if excess > learned.eta / 2:
            ceiling = max(ceil(learned.toll_ceiling * ticks_per_packet * learned.rounding), old)
            state.toll[arc] = ceil(min(old + learned.rise_factor[arc] * step, ceiling) * learned.rounding)
        elif excess < -learned.eta / 2 and old:
            state.toll[arc] = ceil(max(old + fall_factor * step, 0.0) * learned.rounding)
            learned.fall_factor[arc] = 2 * fall_factor
        if state.toll[arc] != old:
            learned.is_stale[network.tail[arc]] = True
