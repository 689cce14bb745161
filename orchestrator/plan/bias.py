"""The fixed part of each queue's pressure, indexed [node, queue]. Infinite where delivery is impossible."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gdcnc.nodes.policies.backpressure.tolls import margin
from gdcnc.orchestrator.plan.fabric import Arc, Fabric
from gdcnc.orchestrator.plan.queue_table import Queues, landing_matrix

Floats = NDArray[np.float64]

_DORMANT = 1000
"""What only an event or a move can bring into use counts as this many of the dearest steps."""


def fewest_steps(fabric: Fabric, queues: Queues) -> Floats:
    """eta times the sum, over a status's destinations, of the fewest links and functions to each."""
    nodes = len(fabric.owned)
    steps = np.zeros((nodes, queues.first[-1]))
    for index, (service, given) in enumerate(zip(fabric.scenario.services, fabric.services)):
        last = len(service.functions)
        edges = [
            (1 if arc.is_up else _DORMANT, head, tail) for arc, _, tail, head in fabric.layered_arcs(index)
        ]
        lengths, heads, tails = np.array(edges, dtype=int).reshape(-1, 3).T
        backwards = sparse.csr_matrix((lengths, (heads, tails)), shape=((last + 1) * nodes,) * 2)
        distances = np.array([
            sparse.csgraph.dijkstra(backwards, indices=np.add(each.members, last * nodes), min_only=True)
            for each in service.destinations
        ]).reshape(-1, last + 1, nodes)  # fmt: skip
        for stage in range(last + 1):
            for queue in range(*queues.first[given.first_layer + stage :][:2]):
                bits = np.subtract(queues.table.owed[queue], given.first_destination)
                steps[:, queue] = distances[bits, stage].sum(axis=0)
    return np.multiply(steps, fabric.eta, out=steps, where=np.isfinite(steps))


def cost_to_go(fabric: Fabric, queues: Queues) -> Floats:
    """The price of the best tree from each queue, at V * price + its margin a step, by Bellman-Ford."""
    V, eta, nodes = float(fabric.scenario.document.control.V), fabric.eta, len(fabric.owned)
    usable = [arc for arc in fabric.arcs if arc.nominal]
    dearest = margin(eta, max(arc.lag for arc in fabric.arcs)) + V * fabric.dearest_price

    def step_price(arc: Arc, use: float) -> float:
        return V * arc.resource.price * use + margin(eta, arc.lag) + (0 if arc.is_up else _DORMANT * dearest)

    links = [arc for arc in usable if arc.tail != arc.head]
    tails, heads = np.array([arc[:2] for arc in links], dtype=int).reshape(-1, 2).T
    link_prices = np.array([step_price(arc, 1) for arc in links])[:, None]
    bias = np.zeros((nodes, queues.first[-1]))
    landed = bias[:, :0]
    for index in reversed(range(len(fabric.layers))):
        layer, start, end = fabric.layers[index], queues.first[index], queues.first[index + 1]
        by_processor = np.full((nodes, end - start), np.inf)
        if layer.workload:
            for node in fabric.scenario.services[layer.service].functions[layer.stage].hosts:
                if (processor := fabric.owned[node][-1]).nominal:
                    by_processor[node] = step_price(processor, layer.workload) + layer.scaling * landed[node]
        choices = queues.table.choices[start:end]
        _, sent, kept = (np.minimum([pair for each in choices for pair in each], end) - start).T
        offsets = np.cumsum([0, *map(len, choices[:-1])])
        landing = landing_matrix(queues, start, end)
        price = np.full((nodes, end - start + 1), np.inf)
        price[:, -1] = 0
        while True:
            landed = (landing @ price[:, :-1].ravel()).reshape(nodes, -1)
            to_send = by_processor.copy()
            np.minimum.at(to_send, tails, link_prices + landed[heads])
            lowered = np.minimum.reduceat(price[:, kept] + to_send[:, sent], offsets, axis=1)
            if np.array_equal(lowered, price[:, :-1]):
                break
            price[:, :-1] = lowered
        bias[:, start:end] = price[:, :-1]
    return bias
