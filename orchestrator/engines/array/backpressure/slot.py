"""The loop over slots. Each step is taken for all nodes before the next begins."""

from collections.abc import Callable
from functools import cache

from gdcnc.orchestrator.engines.array.backpressure import advertise, decide, fill, learn, move, power
from gdcnc.orchestrator.engines.array.backpressure.arrays import Arrays
from gdcnc.orchestrator.engines.array.compiling import entry_point
from gdcnc.orchestrator.engines.array.family import SlotInputs
from gdcnc.orchestrator.engines.array.network import Network, Sums

Loop = Callable[[Network, Sums, Arrays, SlotInputs], None]


@cache
def backpressure_loop(learns: bool) -> Loop:
    """`learns` is a constant to the compiler, so a run with a fixed bias compiles nothing of `learn.py`."""

    def run_slots(network: Network, sums: Sums, arrays: Arrays, inputs: SlotInputs) -> None:
        tables, state, listeners, learned, _, scratch = arrays
        for row in range(len(inputs.arrivals)):
            slot, fading = inputs.first_slot + row, inputs.fading[row]
            now = own = slot % tables.ring

            advertise.note_lost_listeners(network, tables, state, listeners, learned, slot, fading)
            advertise.advertise_lengths(tables, state, listeners, slot)
            if learns:
                advertise.advertise_distances(tables, state, listeners, learned)
            advertise.meter_states(network, sums, tables, state, listeners, learned, slot, fading)
            decide.compute_pressures(
                tables, state, state.advertised[now], state.advertised_bias, scratch, now
            )

            if learns:
                learn.update_distances(network, sums, tables, state, learned, scratch, slot, fading)
            if not tables.advertises_true_pressures:
                own = tables.ring + 1
                decide.compute_pressures(tables, state, state.lengths, state.bias, scratch, own)
            decide.choose(network, tables, state, scratch, slot, own, fading)
            if learns:
                learn.observe_weights(learned, scratch)
            if len(fading):
                power.allocate(network, tables.V, scratch, fading)

            move.serve(network, sums, tables, state, scratch, slot)
            if tables.fills:
                fill.serve(network, sums, tables, state, scratch, slot, own)
            move.cross_links(network, sums, tables, state, scratch, slot)
            move.land(network, sums, tables, state, scratch, inputs.arrivals[row])
            if learns:  # noqa: SIM102
                if (slot + 1) % learned.period == 0:
                    learn.move_tolls(network, state, learned)

    return entry_point(run_slots, "adaptive" if learns else "fixed")


@entry_point
def stationary_loop(network: Network, sums: Sums, arrays: Arrays, inputs: SlotInputs) -> None:
    tables, state, _, _, chances, scratch = arrays
    for row in range(len(inputs.arrivals)):
        decide.draw(network, tables, state, chances, scratch, inputs.draws[row])
        move.serve(network, sums, tables, state, scratch, inputs.first_slot + row)
        move.cross_links(network, sums, tables, state, scratch, inputs.first_slot + row)
        move.land(network, sums, tables, state, scratch, inputs.arrivals[row])
