"""The linear program, unscaled: a flow for each (link or processor, choice), in source packets a slot.

A cell is one queue at one node. What lands in a cell, is put back and arrives is at most what is
taken from it, and each link and processor stays within its capacity at slot 0.

A solver would lose a small source in the rounding of a large one. So a service's sources are split by
the size of their rates into commodities, each with cells and flows of its own. Flows add up, so this
changes no optimum.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gdcnc.orchestrator.plan.fabric import Arc, Fabric
from gdcnc.orchestrator.plan.queue_table import Queues, landing_matrix

Vector = NDArray[np.float64]
Indices = NDArray[np.intp]

_COMMODITY_SPAN = 1000


class Commodity(NamedTuple):
    service: int
    rates: dict[int, float]
    """By source node, at load 1."""


class FlowProgram(NamedTuple):
    arcs: list[Arc]
    capacity: Vector
    """Per arc; infinite for radio."""
    price: Vector
    commodities: list[Commodity]
    commodity: Indices
    """Per cell."""
    arriving: Vector
    """Per cell, at load 1."""
    arc: Indices
    """Per flow, as are all below."""
    choice: Indices
    """Rows of (queue, sent, kept)."""
    use: Vector
    """How much of its arc one source packet takes."""
    taken: Indices
    """The cell that it draws on."""
    joined: Any
    """[flow, cell]: where its copies land or are put back."""

    def carried(self, flows: Vector) -> Vector:
        """Per arc, in the units of its capacity."""
        return np.bincount(self.arc, self.use * flows, len(self.arcs)).astype(float)

    def balance(self) -> Any:
        """[cell, flow]: what a flow adds to a cell."""
        return (self.joined - _ones_at(self.taken, len(self.arriving))).T.tocsr()


def usable_arcs(fabric: Fabric) -> list[Arc]:
    live = (arc for arc in fabric.arcs if fabric.down_at_first.isdisjoint(arc[:2]))
    return [arc for arc in live if arc.is_up or arc.resource.is_radio]


def build_program(fabric: Fabric, queues: Queues) -> FlowProgram:
    arcs, commodities = usable_arcs(fabric), list(_commodities(fabric))
    place_of = {arc[:2]: place for place, arc in enumerate(arcs)}
    blocks = [_block(fabric, queues, place_of, each) for each in commodities]
    arriving, arc, choice, use, taken, joined = zip(*blocks)
    sizes = [len(each) for each in arriving]
    return FlowProgram(
        arcs,
        np.array([np.inf if each.resource.is_radio else each.nominal for each in arcs]),
        np.array([each.resource.price for each in arcs]),
        commodities,
        np.repeat(np.arange(len(sizes)), sizes),
        np.concatenate(arriving),
        np.concatenate(arc),
        np.concatenate(choice),
        np.concatenate(use),
        np.concatenate([each + first for each, first in zip(taken, np.cumsum([0, *sizes]))]),
        sparse.block_diag(joined, "csr"),
    )


def _commodities(fabric: Fabric) -> Iterator[Commodity]:
    for index, service in enumerate(fabric.scenario.services):
        rates = {each.node: float(each.rate / fabric.scenario.mbps_per_packet) for each in service.sources}
        largest = max(rates.values())
        by_size: dict[int, dict[int, float]] = {}
        for node, rate in rates.items():
            if rate:
                by_size.setdefault(int(math.log(largest / rate, _COMMODITY_SPAN)), {})[node] = rate
        yield from (Commodity(index, each) for each in by_size.values())


def _block(
    fabric: Fabric, queues: Queues, place_of: dict[tuple[int, int], int], commodity: Commodity
) -> tuple[Vector, Indices, Indices, Vector, Indices, Any]:
    """One commodity's part of `arriving`, `arc`, `choice`, `use`, `taken` and `joined`."""
    table, first_layer = queues.table, fabric.services[commodity.service].first_layer
    end_layer = first_layer + len(fabric.scenario.services[commodity.service].functions) + 1
    start, end = queues.first[first_layer], queues.first[end_layer]
    choices = {
        layer: np.array([c for each in table.choices[slice(*queues.first[layer : layer + 2])] for c in each])
        for layer in range(first_layer, end_layer)
    }
    processed = np.array(table.processed[start:end])
    width = end - start
    parts = [np.zeros((8, 0))]
    for arc, layer, _, _ in fabric.layered_arcs(commodity.service):
        if arc[:2] in place_of:
            # A queue that holds the node's own bit is always empty.
            filled = ~np.isin(choices[layer][:, 0], list(queues.landings[arc.tail]))
            queue, sent, kept = choices[layer][filled].T
            tail, head = arc.tail * width - start, arc.head * width - start
            cells = (
                tail + queue,
                np.where(kept < end, tail + kept, -1),
                head + (processed[sent - start] if arc.tail == arc.head else sent),
            )
            rows = (fabric.use_per_packet(arc, layer), place_of[arc[:2]], *cells, queue, sent, kept)
            parts.append(np.array(np.broadcast_arrays(*rows)))
    columns = np.concatenate(parts, axis=1)
    places = columns[1:].astype(np.intp)
    arcs, taken, put_back, entering = places[:4]
    lands = landing_matrix(queues, start, end)
    arriving = np.zeros(lands.shape[0])
    for node, rate in commodity.rates.items():
        arriving[node * width - start + np.array(table.entries[commodity.service])] = rate
    joined = _ones_at(entering, len(arriving)) @ lands + _ones_at(put_back, len(arriving))
    return lands.T @ arriving, arcs, places[4:].T, columns[0], taken, joined


def _ones_at(cells: Indices, count: int) -> Any:
    """[flow, cell], with no entry where the cell is -1."""
    flows = np.flatnonzero(cells >= 0)
    return sparse.csr_matrix((np.ones(len(flows)), (flows, cells[flows])), shape=(len(cells), count))
