"""Which of a route's destinations a batch with a deadline can still reach in time.

A leaf's number is destination + time * the service's count of destinations, where the time is that of the
whole route to it. A batch that has waited w slots in all can reach the leaves whose time is at most the
lifetime less w. That limit is its *horizon*.
"""

from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.engines.array.network import Ints, Network
from gdcnc.orchestrator.engines.array.routing.arrays import Arrays
from gdcnc.orchestrator.engines.array.routing.routes import list_leaves

UNLIMITED = 2**40


@compiled
def horizon_of(network: Network, arrays: Arrays, index: int, slot: int) -> int:
    """Of a batch that takes its next step in this slot."""
    batch = arrays.batches.records[index]
    lifetime = network.lifetime[batch.layer]
    return int(lifetime - (slot - 1 - batch.arrival_slot - batch.steps)) if lifetime else UNLIMITED


@compiled
def list_within(arrays: Arrays, layer: int, route: int, horizon: int, stack: Ints) -> tuple[int, int]:
    """Lists the destinations within the horizon in `scratch.numbers`. Returns (count, longest time)."""
    numbers, found, longest = arrays.scratch.numbers, 0, 0
    for leaf in range(list_leaves(arrays.cells, route, stack, numbers)):
        time, destination = divmod(numbers[leaf], arrays.queues.destinations[layer])
        if time <= horizon:
            numbers[found] = arrays.queues.first_destination[layer] + destination
            found, longest = found + 1, max(longest, time)
    return found, longest
