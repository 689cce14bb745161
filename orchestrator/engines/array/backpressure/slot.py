"""The loop over slots. Each step is taken for all nodes before the next begins."""

from collections.abc import Callable
from functools import cache

from gdcnc.orchestrator.engines.array.backpressure import (
    advertise,
    deadline_rules,
    decide,
    fill,
    learn,
    move,
    power,
    tolls,
)
from gdcnc.orchestrator.engines.array.backpressure import ages as aged
from gdcnc.orchestrator.engines.array.backpressure.arrays import Ages, Arrays, Times
from gdcnc.orchestrator.engines.array.compiling import entry_point
from gdcnc.orchestrator.engines.array.family import SlotInputs
from gdcnc.orchestrator.engines.array.network import Network, Sums

Loop = Callable[[Network, Sums, Arrays, SlotInputs, Ages | None, Times | None], None]


@cache
def backpressure_loop(learns: bool) -> Loop:
    """`learns` is a constant to the compiler, so a run with a fixed bias compiles nothing of `learn.py`."""

    def run_slots(
        network: Network,
        sums: Sums,
        arrays: Arrays,
        inputs: SlotInputs,
        ages: Ages | None,
        times: Times | None,
    ) -> None:
        tables, state, listeners, learned, _, scratch = arrays
        for row in range(len(inputs.arrivals)):
            slot, fading = inputs.first_slot + row, inputs.fading[row]
            now = own = slot % tables.ring

            advertise.note_lost_listeners(network, tables, state, listeners, learned, slot, fading, times)
            advertise.advertise_lengths(tables, state, listeners, slot)
            if learns:
                advertise.advertise_distances(network, tables, state, listeners, learned, times)
            advertise.meter_states(network, sums, tables, state, listeners, learned, slot, fading, times)
            decide.compute_pressures(
                tables, state, state.advertised[now], state.advertised_bias, scratch, now
            )

            if learns:
                learn.update_distances(
                    network, sums, tables, state, learned, scratch, slot, fading, ages, times
                )
            if not tables.advertises_true_pressures:
                own = tables.ring + 1
                decide.compute_pressures(tables, state, state.lengths, state.bias, scratch, own)
            decide.choose(network, tables, state, scratch, slot, own, fading, ages, times)
            if learns:
                tolls.observe_weights(tables, learned, scratch)
            if len(fading):
                power.allocate(network, tables, scratch, fading)

            move.serve(network, sums, tables, state, scratch, slot, ages, times)
            # One call serves for all later rounds, so that it is compiled once.
            for later_round in range(2 if tables.fills else 3, 3 if times is None else 5):
                if times is not None:
                    times.gives_up_kept_copies[0] = later_round == 4
                fill.serve(network, sums, tables, state, scratch, slot, own, later_round > 2, ages, times)
            if times is not None:
                times.gives_up_kept_copies[0] = False
            move.cross_links(network, sums, tables, state, scratch, slot, ages)
            if ages is not None:
                aged.admit(network, sums, tables, state, scratch, ages, inputs.arrivals[row], slot)
                if not learns:
                    aged.expire(sums, scratch, ages, slot)
                if times is not None:
                    deadline_rules.drop_hopeless_packets(
                        network, sums, tables, state, learned, scratch, ages, times, slot
                    )
            move.land(network, sums, tables, state, scratch, inputs.arrivals[row])
            if learns:  # noqa: SIM102
                if (slot + 1) % learned.period == 0:
                    tolls.close_period(network, tables, state, learned)

    return entry_point(run_slots, "adaptive" if learns else "fixed")


@entry_point
def stationary_loop(
    network: Network, sums: Sums, arrays: Arrays, inputs: SlotInputs, ages: Ages | None, times: Times | None
) -> None:
    tables, state, _, _, chances, scratch = arrays
    for row in range(len(inputs.arrivals)):
        decide.draw(network, tables, state, chances, scratch, inputs.draws[row])
        slot = inputs.first_slot + row
        move.serve(network, sums, tables, state, scratch, slot, ages, times)
        move.cross_links(network, sums, tables, state, scratch, slot, ages)
        if ages is not None:
            aged.admit(network, sums, tables, state, scratch, ages, inputs.arrivals[row], slot)
            aged.expire(sums, scratch, ages, slot)
        move.land(network, sums, tables, state, scratch, inputs.arrivals[row])
