"""The loop over slots."""

from gdcnc.nodes.policies.timely.setup import PERIOD
from gdcnc.orchestrator.engines.array.backpressure import ages, journal
from gdcnc.orchestrator.engines.array.backpressure.arrays import Store, Tables
from gdcnc.orchestrator.engines.array.backpressure.store import close_slot, land
from gdcnc.orchestrator.engines.array.compiling import entry_point
from gdcnc.orchestrator.engines.array.family import SlotInputs
from gdcnc.orchestrator.engines.array.network import Network, Sums
from gdcnc.orchestrator.engines.array.timely import sharing, values
from gdcnc.orchestrator.engines.array.timely.arrays import Claims, Learned


@entry_point
def timely_loop(
    network: Network,
    sums: Sums,
    tables: Tables,
    store: Store,
    learned: Learned,
    claims: Claims,
    inputs: SlotInputs,
) -> int:
    """Returns how many slots it ran. It stops early when the journal is full."""
    nodes, queues = store.lengths.shape
    for row in range(len(inputs.arrivals)):
        if journal.is_full(store.journal):
            return row
        slot = inputs.first_slot + row
        for node in range(nodes):
            for queue in range(queues):
                if store.lengths[node, queue]:
                    learned.last_held[node, queue] = slot
        if slot % PERIOD == 0:
            for node in range(nodes):
                if network.node_is_up[node]:
                    values.update_prices(network, learned, node)
                    values.learn(network, tables, store.ages, learned, node, slot)
                    values.advertise(tables, store.ages, learned, node, slot)
            values.meter_states(network, sums, tables, learned, slot)
        for node in range(nodes):
            sharing.decide(network, sums, tables, store, learned, claims, node, slot)
        land(network, sums, tables, store, inputs.arrivals[row], slot)
        ages.expire_all_that_are_due(sums, tables, store, slot)
        close_slot(network, sums, tables, store, slot)
    return len(inputs.arrivals)
