"""The loop over slots. Each step is taken for all nodes before the next begins."""

from collections.abc import Callable
from functools import cache

from gdcnc.orchestrator.engines.array.backpressure import (
    advertise,
    ages,
    deadline_rules,
    decide,
    fill,
    journal,
    learn,
    move,
    power,
    steering,
    store,
    tolls,
    users_rule,
)
from gdcnc.orchestrator.engines.array.backpressure.arrays import (
    FILL_ROUND,
    LAST_RESORT_ROUND,
    URGENT_ROUND,
    Arrays,
)
from gdcnc.orchestrator.engines.array.backpressure.quickest import has_times
from gdcnc.orchestrator.engines.array.compiling import entry_point
from gdcnc.orchestrator.engines.array.family import SlotInputs
from gdcnc.orchestrator.engines.array.network import Network, Sums

Loop = Callable[[Network, Sums, Arrays, SlotInputs], int]
"""Returns how many slots it ran. It stops early when an array is short of room, a rule has failed, or
a controller is due.
"""


@cache
def backpressure_loop(learns: bool) -> Loop:
    """`learns` is a constant to the compiler, so a run with a fixed bias compiles nothing of `learn.py`."""

    def run_slots(network: Network, sums: Sums, arrays: Arrays, inputs: SlotInputs) -> int:
        tables, state, listeners, learned, _, scratch = arrays
        slots_run = 0
        for row in range(len(inputs.arrivals)):
            slot, fading = inputs.first_slot + row, inputs.fading[row]
            if (
                journal.is_full(state.store.journal)
                or users_rule.must_return(state)
                or steering.is_due(state, slot)
            ):
                break
            now = own = slot % tables.ring

            advertise.note_lost_listeners(network, tables, state, listeners, learned, slot, fading)
            advertise.advertise_lengths(tables, state, listeners, slot)
            if learns:
                advertise.advertise_distances(network, tables, state, listeners, learned)
            advertise.meter_states(network, sums, tables, state, listeners, learned, slot, fading)
            decide.compute_pressures(
                tables, state, state.advertised[now], state.advertised_bias, scratch, now
            )

            if learns:
                learn.update_distances(network, sums, tables, state, learned, scratch, slot, fading)
            if not tables.advertises_true_pressures:
                own = tables.ring + 1
                decide.compute_pressures(tables, state, state.store.lengths, state.bias, scratch, own)
            if learns or not users_rule.has_rule(state):
                decide.choose(network, tables, state, scratch, slot, own, fading)
            if learns:
                tolls.observe_weights(tables, learned, scratch)
            users_rule.choose(network, tables, state, scratch, slot, own, fading)
            if len(fading):
                power.allocate(network, tables, scratch, fading)
            users_rule.limit_amounts(state, scratch)

            move.serve(network, sums, tables, state, scratch, slot)
            # One call serves for all later rounds, so that it is compiled once.
            last_round = LAST_RESORT_ROUND if has_times(state) else FILL_ROUND
            for round_number in range(FILL_ROUND if tables.fills else URGENT_ROUND, last_round + 1):
                fill.serve(network, sums, tables, state, scratch, slot, own, round_number)
            store.land(network, sums, tables, state.store, inputs.arrivals[row], slot)
            if learns:
                deadline_rules.drop_hopeless_packets(network, sums, tables, state, learned, scratch, slot)
            else:
                ages.expire_all_that_are_due(sums, tables, state.store, slot)
            store.close_slot(network, sums, tables, state.store, slot)
            users_rule.update_memory(network, state, slot)
            if learns:  # noqa: SIM102
                if (slot + 1) % learned.period == 0:
                    tolls.close_period(network, tables, state, learned)
            slots_run += 1
        steering.before_returning(network, sums, tables, state, scratch, inputs.first_slot + slots_run)
        return slots_run

    return entry_point(run_slots, "adaptive" if learns else "fixed")


@entry_point
def stationary_loop(network: Network, sums: Sums, arrays: Arrays, inputs: SlotInputs) -> int:
    tables, state, _, _, chances, scratch = arrays
    for row in range(len(inputs.arrivals)):
        if journal.is_full(state.store.journal):
            return row
        decide.draw(network, tables, state, chances, scratch, inputs.draws[row])
        slot = inputs.first_slot + row
        move.serve(network, sums, tables, state, scratch, slot)
        store.land(network, sums, tables, state.store, inputs.arrivals[row], slot)
        ages.expire_all_that_are_due(sums, tables, state.store, slot)
        store.close_slot(network, sums, tables, state.store, slot)
    return len(inputs.arrivals)
