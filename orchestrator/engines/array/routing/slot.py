"""The loop over slots. Each step is taken for all nodes before the next begins."""

from collections.abc import Callable
from functools import cache

import numpy as np

from gdcnc.orchestrator.engines.array.compiling import compiled, entry_point
from gdcnc.orchestrator.engines.array.family import SlotInputs
from gdcnc.orchestrator.engines.array.network import Network, Sums, close_ledger
from gdcnc.orchestrator.engines.array.pools import room_in
from gdcnc.orchestrator.engines.array.routing import control_plane, forwarding, overflow, store, trees
from gdcnc.orchestrator.engines.array.routing.arrays import HAS_OVERFLOWED, LEAVES, Arrays
from gdcnc.orchestrator.engines.array.tracking import has_room_for


@cache
def routing_loop(is_ucnc: bool) -> Callable[[Network, Sums, Arrays, SlotInputs], int]:
    """`is_ucnc` is a constant to the compiler, so EDSPA compiles no control plane and no search for trees."""

    def run_slots(network: Network, sums: Sums, arrays: Arrays, inputs: SlotInputs) -> int:
        """Returns how many slots it ran. It stops early when a pool is short of room."""
        for row in range(len(inputs.arrivals)):
            if not _has_room(arrays) or arrays.queues.counters[HAS_OVERFLOWED]:
                return row
            slot, fading = inputs.first_slot + row, inputs.fading[row]
            if is_ucnc:
                control_plane.send_states(network, sums, arrays, slot, fading)
                control_plane.receive_states(network, arrays, slot)

            for source in range(len(arrays.queues.unrouted)):
                if arrays.queues.unrouted[source]:
                    route = arrays.graphs.idle_route[source]
                    if is_ucnc:
                        route, steps = trees.lightest_tree(arrays, source)
                        control_plane.add_loads_of_tree(arrays, source, steps)
                    store.route_arrivals(network, sums, arrays, source, route, slot)

            if len(fading):
                forwarding.set_radio_rates(network, arrays, fading)
            for arc in range(len(network.head)):
                load_pairs = load_bytes = 0
                if is_ucnc:
                    load_pairs, load_bytes = control_plane.send_loads_on_data(
                        network, arrays, arc, slot, fading
                    )
                forwarding.serve(network, sums, arrays, arc, slot, fading, load_pairs, load_bytes)

            if is_ucnc:
                control_plane.receive_loads_on_data(network, arrays, slot)
            store.receive_batches(network, sums, arrays, slot)
            store.admit(network, sums, arrays, inputs.arrivals[row], slot)
            if arrays.has_deadlines:
                store.drop_hopeless_destinations(network, sums, arrays, slot)
            if sums.overflowed.size:
                overflow.drop_excess(network, sums, arrays, slot)
            if is_ucnc:
                control_plane.update_virtual_queues(network, arrays, fading)
            _close_ledgers(network, sums, arrays)
        return len(inputs.arrivals)

    return entry_point(run_slots, "ucnc" if is_ucnc else "edspa")


@compiled
def room_needed(arrays: Arrays) -> tuple[int, int, int, int, int]:
    """The most cells, names, batches, notices and ends of tracked ranges that one slot can add.

    A batch has at least one leaf, and in a slot it is cut in two at most once.
    """
    leaves = arrays.queues.counters[LEAVES] + arrays.most_new_leaves
    entries, relays = len(arrays.control.report), len(arrays.control.relay_entry)
    ends = 4 * leaves + len(arrays.graphs.local_destinations)
    return arrays.most_new_cells + entries, leaves + entries, 2 * leaves, entries + relays, ends


@compiled
def _has_room(arrays: Arrays) -> bool:
    cells, names, batches, notices, ends = room_needed(arrays)
    for_routes = room_in(arrays.cells) >= cells and room_in(arrays.names.pool) >= names
    for_packets = room_in(arrays.batches) >= batches and has_room_for(arrays.tracking, ends)
    return for_routes and for_packets and room_in(arrays.notices) >= notices


@compiled
def _close_ledgers(network: Network, sums: Sums, arrays: Arrays) -> None:
    """The digest takes a node's unrouted backlog, then its resources' backlogs, then their virtual queues."""
    queues, hash_weight = arrays.queues, arrays.queues.hash_weight
    for node in range(len(network.node_is_up)):
        sums.inbound_backlog[node] += sums.inbound[node]
        if not network.node_is_up[node]:
            continue
        first, resources = network.arc_start[node], network.arc_start[node + 1] - network.arc_start[node]
        backlog = queues.unrouted_backlog[node]
        hashed = np.uint64(backlog) * hash_weight[0]
        for index in range(resources):
            backlog += queues.backlog[first + index]
            hashed += np.uint64(queues.backlog[first + index]) * hash_weight[1 + index]
            hashed += np.uint64(queues.virtual_queue[first + index]) * hash_weight[1 + resources + index]
        close_ledger(sums, node, backlog, hashed)
    sums.elapsed[0] += 1
