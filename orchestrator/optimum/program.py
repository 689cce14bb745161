"""The linear program whose solutions are the long-run flows that some policy can sustain.

Its terms are those of `plan/queue_table.py`. A choice (q, s) takes packets from the queue of status q, sends
on a copy of status s, and keeps one of status q - s. A *cell* is one queue at one node.

Variables, all at least 0:

    f[a, c]   the source packets a slot that arc a moves by choice c, called a *flow*
    load      the factor on all source rates

Constraints:

    for each cell:   load * arrivals + copies sent into it + copies kept in it  <=  flows taken from it
    for each arc a:  sum over c of use[a, c] * f[a, c]  <=  capacity[a]

`use` is how much of an arc one source packet takes, since functions change its size and need work. A copy
that enters one of its destinations is delivered there, and only what remains of it enters a cell. Capacities
are those of slot 0. A radio link counts as free and unlimited, so with radio an optimum is only a bound.

Objectives, one at a time:

    maximize the load
    at a given load, minimize the cost: the sum over a and c of price[a] * use[a, c] * f[a, c]

A solver would lose a small source in the rounding errors of a large one. So the sources of a service are
grouped by the size of their rates into *commodities*, each with cells and flows of its own. Flows add up, so
this changes no optimum. Here the program is in its natural units; `solver.py` scales it.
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
"""The rates within one commodity differ by less than this factor."""
NO_CELL = -1


class Commodity(NamedTuple):
    service: int
    rates: dict[int, float]
    """By source node: packets a slot at load 1."""


class Flows(NamedTuple):
    """What each flow variable stands for. Every array has an entry for each flow."""

    arc: Indices
    """An index into the program's arcs."""
    choice: Indices
    """Rows of (queue, sent, kept)."""
    use: Vector
    """How much of its arc one source packet takes."""
    taken_from: Indices
    """The cell that it takes packets from."""
    sent_to: Indices
    """The cell of the status that its copy has on entering the arc's head."""
    kept_in: Indices
    """The cell of the copy that it keeps, or NO_CELL."""


class FlowProgram(NamedTuple):
    arcs: list[Arc]
    capacity: Vector
    """For each arc; infinite for a radio link."""
    price: Vector
    commodities: list[Commodity]
    cell_commodity: Indices
    landing: Any
    """A sparse matrix [cell, cell]: a copy that enters a node as the row joins the queue of each column."""
    arrivals: Vector
    """For each cell: packets a slot from outside the network, at load 1."""
    flows: Flows
    feeds: Any
    """A sparse matrix [flow, cell], with a 1 for each cell that the sent or the kept copy joins."""

    def arc_use(self, flow_rates: Vector) -> Vector:
        """For each arc, in the units of its capacity."""
        return np.bincount(self.flows.arc, self.flows.use * flow_rates, len(self.arcs)).astype(float)

    def balance(self) -> Any:
        """A sparse matrix [cell, flow]: what one packet of the flow adds to the cell, less what it takes."""
        return (self.feeds - _ones_at(self.flows.taken_from, len(self.arrivals))).T.tocsr()


def usable_arcs(fabric: Fabric) -> list[Arc]:
    """A radio link counts even while it is out of range, since its user may come closer."""
    between_live_nodes = (arc for arc in fabric.arcs if fabric.down_at_first.isdisjoint(arc.ends))
    return [arc for arc in between_live_nodes if arc.is_up or arc.resource.is_radio]


def build_program(fabric: Fabric, queues: Queues, commodities: list[Commodity] | None = None) -> FlowProgram:
    """For these commodities, or for all. A commodity's cells are numbered by node, and then by queue."""
    arcs, commodities = usable_arcs(fabric), commodities or list(commodities_of(fabric))
    arc_numbers = {arc.ends: number for number, arc in enumerate(arcs)}
    # Commodities share only the capacities, so each is a block of its own cells and flows.
    entering, flows, landings = [], [], []
    cells = 0
    for commodity in commodities:
        block_entering, block_flows, landing = _commodity_block(fabric, queues, arc_numbers, commodity, cells)
        entering.append(block_entering)
        flows.append(block_flows)
        landings.append(landing)
        cells += len(block_entering)
    all_flows, landing = _concatenated(flows), sparse.block_diag(landings, "csr")
    return FlowProgram(
        arcs=arcs,
        capacity=np.array([np.inf if arc.resource.is_radio else arc.nominal for arc in arcs]),
        price=np.array([arc.resource.price for arc in arcs]),
        commodities=commodities,
        cell_commodity=np.repeat(np.arange(len(commodities)), [len(cells) for cells in entering]),
        landing=landing,
        arrivals=landing.T @ np.concatenate(entering),
        flows=all_flows,
        feeds=(
            _ones_at(all_flows.sent_to, cells) @ landing + _ones_at(all_flows.kept_in, cells)
        ).sorted_indices(),
    )


def commodities_of(fabric: Fabric) -> Iterator[Commodity]:
    mbps_per_packet = fabric.scenario.mbps_per_packet
    for index, service in enumerate(fabric.scenario.services):
        rates = {source.node: float(source.rate / mbps_per_packet) for source in service.sources}
        largest = max(rates.values())
        by_magnitude: dict[int, dict[int, float]] = {}
        for node, rate in rates.items():
            if rate:
                magnitude = int(math.log(largest / rate, _COMMODITY_SPAN))
                by_magnitude.setdefault(magnitude, {})[node] = rate
        for similar_rates in by_magnitude.values():
            yield Commodity(index, similar_rates)


def _commodity_block(
    fabric: Fabric,
    queues: Queues,
    arc_numbers: dict[tuple[int, int], int],
    commodity: Commodity,
    first_cell: int,
) -> tuple[Vector, Flows, Any]:
    """What enters the network in each of its cells, and its part of the program's `flows` and `landing`."""
    table, layers = queues.table, fabric.layers_of(commodity.service)
    start, end = queues.first[layers.start], queues.first[layers.stop]
    layer_choices = {layer: np.array(queues.choices_in(layer)) for layer in layers}
    next_stage = np.array(table.processed[start:end])

    def cells_at(node: int, queue_numbers: Indices) -> Indices:
        return first_cell + node * (end - start) + queue_numbers - start

    none = np.zeros(0, np.intp)  # There may be no usable arc.
    flows = [Flows(none, none.reshape(0, 3), np.zeros(0), none, none, none)]
    for arc, layer, _, _ in fabric.layered_arcs(commodity.service):
        if arc.ends not in arc_numbers:
            continue
        # A node delivers what it is owed at once, so its queues for such a status are always empty.
        choices = layer_choices[layer]
        choices = choices[~np.isin(choices[:, 0], list(queues.landings[arc.tail]))]
        queue, sent, kept = choices.T
        number = np.full(len(choices), arc_numbers[arc.ends], np.intp)
        use = np.full(len(choices), fabric.use_per_packet(arc, layer))
        sent_to = cells_at(arc.head, sent if arc.is_link else next_stage[sent - start])
        kept_in = np.where(kept < end, cells_at(arc.tail, kept), NO_CELL)
        flows.append(Flows(number, choices, use, cells_at(arc.tail, queue), sent_to, kept_in))

    landing = landing_matrix(queues, start, end)
    entering = np.zeros(landing.shape[0])
    for node, rate in commodity.rates.items():
        entering[cells_at(node, np.array(table.entries[commodity.service])) - first_cell] = rate
    return entering, _concatenated(flows), landing


def _concatenated(parts: list[Flows]) -> Flows:
    return Flows(*(np.concatenate(column) for column in zip(*parts)))


def _ones_at(cells: Indices, cell_count: int) -> Any:
    """A sparse matrix [flow, cell], with a 1 at each flow's cell, if it has one."""
    flows = np.flatnonzero(cells != NO_CELL)
    return sparse.csr_matrix((np.ones(len(flows)), (flows, cells[flows])), shape=(len(cells), cell_count))
