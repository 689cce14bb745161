"""The fixed biases of EGDCNC, EDCNC and `guided`.

Backpressure moves packets from high pressure to low, where a queue's pressure is factor * length + bias. With
no bias, packets wander until the queues have grown into a slope toward the destinations, and then wait in
those queues. A bias that falls toward the destinations gives that slope from the start. It is bounded, so
under heavy load the lengths outweigh it, and no throughput is lost.

A *step* is one link or one function. The two biases are:

- `fewest_steps`: eta times the fewest steps to each destination of the status, summed over them.
- `cost_to_go`: the price P of the cheapest tree that delivers a packet from the queue. It solves

      P[i, q]    = least, over the choices (q, s), of  P[i, q - s] + send[i, s]
      send[i, s] = least of  step price + P[j, landing of s],                       for each link i -> j
                   and of    step price + scaling * P[i, landing of s, next stage], for the processor

  where P of the empty status is 0, and a step's price is V * price * use + eta * (1 + lag / 3).

Both are arrays [node, queue], in packets, and infinite where delivery is impossible. They are computed once,
for the network of slot 0, and know nothing of capacities. The choices and landings are in `queue_table.py`.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gdcnc.nodes.policies.backpressure.tolls import margin
from gdcnc.orchestrator.plan.fabric import Arc, Fabric
from gdcnc.orchestrator.plan.queue_table import Queues, landing_matrix

Floats = NDArray[np.float64]

_DOWN_ARC_STEPS = 1000
"""An arc that is down at slot 0, but may come up later, counts as this many of the dearest steps."""


def fewest_steps(fabric: Fabric, queues: Queues) -> Floats:
    steps = np.zeros((len(fabric.owned), queues.first[-1]))
    for index, service in enumerate(fabric.services):
        distances = _steps_to_destinations(fabric, index)
        for stage, layer in enumerate(fabric.layers_of(index)):
            for queue in queues.in_layer(layer):
                destinations = np.subtract(queues.table.owed[queue], service.first_destination)
                steps[:, queue] = distances[destinations, stage].sum(axis=0)
    # Infinity stays, even where eta is 0.
    return np.multiply(steps, fabric.eta(), out=steps, where=np.isfinite(steps))


def _steps_to_destinations(fabric: Fabric, service_index: int) -> Floats:
    """[destination, stage, node], by Dijkstra's algorithm backwards through the service's layered graph."""
    service, nodes = fabric.scenario.services[service_index], len(fabric.owned)
    stages = len(service.functions) + 1
    edges = []
    for arc, _, tail, head in fabric.layered_arcs(service_index):
        edges.append((1 if arc.is_up else _DOWN_ARC_STEPS, head, tail))
    lengths, heads, tails = np.array(edges, dtype=int).reshape(-1, 3).T
    backwards = sparse.csr_matrix((lengths, (heads, tails)), shape=(stages * nodes, stages * nodes))
    distances = []
    for destination in service.destinations:
        at_last_stage = np.add(destination.members, (stages - 1) * nodes)
        distances.append(sparse.csgraph.dijkstra(backwards, indices=at_last_stage, min_only=True))
    return np.array(distances).reshape(-1, stages, nodes)


def cost_to_go(fabric: Fabric, queues: Queues) -> Floats:
    V, eta, nodes = float(fabric.scenario.document.control.V), fabric.eta(), len(fabric.owned)
    dearest_step = margin(eta, fabric.longest_lag) + V * fabric.dearest_price

    def step_price(arc: Arc, use: float) -> float:
        penalty = 0 if arc.is_up else _DOWN_ARC_STEPS * dearest_step
        return V * arc.resource.price * use + margin(eta, arc.lag) + penalty

    links = [arc for arc in fabric.arcs if arc.is_link and arc.nominal]
    link_prices = np.array([step_price(arc, 1) for arc in links])
    bias = np.zeros((nodes, queues.first[-1]))
    # The layers are taken last to first, so this always holds the next stage's prices when they are needed.
    on_entering = np.zeros((nodes, 0))
    for index, layer in reversed(list(enumerate(fabric.layers))):
        start, end = queues.first[index], queues.first[index + 1]
        by_processor = np.full((nodes, end - start), np.inf)
        if layer.workload:
            for node in fabric.scenario.services[layer.service].functions[layer.stage].hosts:
                processor = fabric.owned[node][-1]
                if processor.nominal:
                    afterwards = layer.scaling * on_entering[node]
                    by_processor[node] = step_price(processor, layer.workload) + afterwards
        bias[:, start:end], on_entering = _bellman_ford(queues, index, links, link_prices, by_processor)
    return bias


def _bellman_ford(
    queues: Queues, layer: int, links: list[Arc], link_prices: Floats, by_processor: Floats
) -> tuple[Floats, Floats]:
    """Solves for P within one layer. Returns P, and P of the landing of each status, as [node, status]."""
    start, end, nodes = queues.first[layer], queues.first[layer + 1], len(by_processor)
    tails, heads = np.array([arc.ends for arc in links], dtype=int).reshape(-1, 2).T
    # Statuses are numbered within the layer here, and the one after the last is the empty status.
    _, sent, kept = (np.minimum(queues.choices_in(layer), end) - start).T
    first_choices = np.cumsum([0, *map(len, queues.table.choices[start : end - 1])])
    landing = landing_matrix(queues, start, end)
    prices = np.full((nodes, end - start + 1), np.inf)
    prices[:, -1] = 0
    while True:
        on_entering = (landing @ prices[:, :-1].ravel()).reshape(nodes, -1)
        send = by_processor.copy()
        np.minimum.at(send, tails, link_prices[:, None] + on_entering[heads])
        lowered = np.minimum.reduceat(prices[:, kept] + send[:, sent], first_choices, axis=1)
        if np.array_equal(lowered, prices[:, :-1]):
            return lowered, on_entering
        prices[:, :-1] = lowered
