"""The most that can be delivered on time, by the services that have a deadline.

This is the program of `program.py`, unrolled over the packets' ages. A *cell* is one queue of one commodity
at one node and age, and a flow takes from the cell of age a:

- the copy that it sends is 1 + lag older when it lands. What is delivered there counts if that age is at most
  the lifetime, and what remains joins a cell of that age, unless no slot is left;
- the copy that it keeps is 1 older, since backpressure takes a slot for each copy. Source routing forks at
  once, so there the kept copy keeps its age.

At mean rates waiting never helps, so no flow stands for it. Any cell may drop packets, or give up some of
their destinations at no cost. EDSPA has one tree for each source, and so a much smaller program of the same
form.

Each commodity's flows are in shares of its own rate, so that a small source is not lost beside a large one.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse

from gdcnc.nodes.policies.routing import routes
from gdcnc.orchestrator.errors import InputError, RunFailed
from gdcnc.orchestrator.interruptible import interruptibly
from gdcnc.orchestrator.optimum.edspa import edspa_trees
from gdcnc.orchestrator.optimum.program import Commodity, Vector, commodities_of, usable_arcs
from gdcnc.orchestrator.plan.algorithms import Algorithm
from gdcnc.orchestrator.plan.fabric import Arc, Fabric
from gdcnc.orchestrator.plan.queue_table import Queues, build_queues, table_size
from gdcnc.orchestrator.plan.routing_setup import RoutingSetup

_PRECISION = 1e-6
_DIGITS = 7
_OPTIMAL, _INFEASIBLE = 0, 2
_MOST_USE = 1e9
"""HiGHS takes no entry from 1e15 up. An arc that is overloaded so far carries as good as nothing."""
_LEAST_CLEAR_PEAK = 1e-3
_NOT_CONFIRMED = (
    "the bound for deadlines could not be confirmed; bring the rates and capacities closer together"
)

Cell = tuple[int, ...]


class _Flow(NamedTuple):
    taken_from: Cell
    feeds: list[Cell]
    delivers: int
    """Copies."""
    arc: Arc | None = None
    use: float = 0.0
    """How much of the arc one source packet takes."""


class _Block(NamedTuple):
    """The cells and flows of one commodity."""

    rate: float
    """In packets a slot, at load 1."""
    destinations: int
    arrivals: list[tuple[float, list[Cell], int]]
    """By source: its share of the rate, the cells that an arrival joins, the copies delivered at once."""
    flows: list[_Flow]


class OnTime(NamedTuple):
    max_share: float | None
    """None if those services have no traffic."""
    max_load: float | None
    """None where nothing limits it."""


def check_on_time_size(fabric: Fabric, algorithm: Algorithm, most_variables: int) -> None:
    if algorithm.choices == "one route":
        return
    arcs, variables = len(usable_arcs(fabric)), 0
    for commodity in commodities_of(fabric):
        service = fabric.scenario.services[commodity.service]
        variables += table_size(fabric, algorithm, [service]).choices * arcs * service.lifetime
    if variables > most_variables:
        raise InputError(
            f"the linear program for deadlines would have up to {variables:,} variables, and the limit is "
            f"{most_variables:,}; raise slot_ms, or use fewer destinations or an -r algorithm"
        )


def on_time_optimum(fabric: Fabric, algorithm: Algorithm, load: float, seconds: float) -> OnTime:
    if algorithm.choices == "one route":
        blocks = list(_blocks_of_trees(fabric))
    else:
        queues = build_queues(fabric, algorithm)
        timed = [each for each in commodities_of(fabric) if fabric.scenario.services[each.service].lifetime]
        blocks = [_Unrolling(fabric, queues, each, algorithm.is_source_routed).block() for each in timed]
    if not blocks:
        return OnTime(None, None)
    program = _Program(blocks, seconds)
    return OnTime(program.max_share(load) if load else None, program.max_load())


class _Unrolling:
    """Lists only the cells that a packet can reach, from the sources on. A cell is (node, queue, age)."""

    def __init__(self, fabric: Fabric, queues: Queues, commodity: Commodity, forks_at_once: bool) -> None:
        self._fabric, self._queues, self._commodity = fabric, queues, commodity
        self._service = fabric.scenario.services[commodity.service]
        self._ageing_when_kept = 0 if forks_at_once else 1
        usable = {arc.ends for arc in usable_arcs(fabric)}
        self._arcs_from: dict[tuple[int, int], list[Arc]] = {}
        for arc, layer, _, _ in fabric.layered_arcs(commodity.service):
            if arc.ends in usable:
                self._arcs_from.setdefault((arc.tail, layer), []).append(arc)

    def block(self) -> _Block:
        rate, arrivals = sum(self._commodity.rates.values()), []
        for node, source_rate in self._commodity.rates.items():
            landed = [
                self._landing(node, status, 0)
                for status in self._queues.table.entries[self._commodity.service]
            ]
            cells, copies = (
                [cell for joined, _ in landed for cell in joined],
                sum(count for _, count in landed),
            )
            is_down = node in self._fabric.down_at_first
            arrivals.append((source_rate / rate, [], 0) if is_down else (source_rate / rate, cells, copies))
        reached = list(dict.fromkeys(cell for _, cells, _ in arrivals for cell in cells))
        seen, flows = set(reached), []
        for cell in reached:
            for flow in self._flows_from(cell):
                flows.append(flow)
                reached += [fed for fed in flow.feeds if fed not in seen]
                seen.update(flow.feeds)
        return _Block(rate, len(self._service.destinations), arrivals, flows)

    def _landing(self, node: int, status: int, age: int) -> tuple[list[Cell], int]:
        """The cells that a copy joins on entering the node, and how many destinations it reaches there."""
        owed, joined = self._queues.table.owed, self._queues.landings[node].get(status, (status,))
        cells: list[Cell] = [(node, queue, age) for queue in joined if age < self._service.lifetime]
        return cells, len(owed[status]) - sum(len(owed[queue]) for queue in joined)

    def _flows_from(self, cell: Cell) -> Iterator[_Flow]:
        (node, queue, age), table, lifetime = cell, self._queues.table, self._service.lifetime
        for part in table.parts[queue]:
            yield _Flow(cell, [(node, part, age)], 0)
        for arc in self._arcs_from.get((node, table.layer[queue]), ()):
            if age + 1 + arc.lag > lifetime:
                continue
            use = self._fabric.use_per_packet(arc, table.layer[queue])
            for _, sent, kept in table.choices[queue]:
                entering = sent if arc.is_link else table.processed[sent]
                feeds, delivers = self._landing(arc.head, entering, age + 1 + arc.lag)
                if sent != queue and age + self._ageing_when_kept < lifetime:
                    feeds.append((node, kept, age + self._ageing_when_kept))
                if feeds or delivers:
                    yield _Flow(cell, feeds, delivers, arc, use)


def _blocks_of_trees(fabric: Fabric) -> Iterator[_Block]:
    """A cell is a position in a source's route, and holds the packets that have come that far."""
    usable, nodes = {arc.ends for arc in usable_arcs(fabric)}, len(fabric.owned)
    for index, source, tree in edspa_trees(fabric, RoutingSetup(fabric, adapts=False)):
        service, rate = fabric.scenario.services[index], float(source.rate / fabric.scenario.mbps_per_packet)
        if not (service.lifetime and rate):
            continue
        flows, route = [], tree.route if tree else ()
        open_ends: list[tuple[Cell, int]] = [
            ((-1,), source.node)
        ]  # Each with its vertex in the layered graph.
        for position, token in enumerate(route):
            cell, vertex = open_ends.pop()
            if token == routes.FORK:
                halves: list[Cell] = [(position, 0), (position, 1)]
                flows.append(_Flow(cell, halves, 0))
                open_ends += [(half, vertex) for half in halves]
            elif routes.is_step(token):
                stage, node = divmod(vertex, nodes)
                arc = fabric.owned[node][routes.resource_of(token)]
                if arc.ends in usable:
                    use = fabric.use_per_packet(arc, fabric.services[index].first_layer + stage)
                    flows.append(_Flow(cell, [(position,)], 0, arc, use))
                open_ends.append(((position,), stage * nodes + arc.head if arc.is_link else vertex + nodes))
            elif routes.destination_of(token) // len(service.destinations) <= service.lifetime:
                flows.append(_Flow(cell, [], 1))
        at_source = (
            0
            if source.node in fabric.down_at_first
            else len(service.destinations) - len(routes.leaves(route))
        )
        yield _Block(rate, len(service.destinations), [(1.0, [(-1,)], at_source)], flows)


class _Program:
    """The matrices that both objectives share. A flow's variable is in shares of its block's rate."""

    def __init__(self, blocks: list[_Block], seconds: float) -> None:
        self._seconds = seconds
        self._all_copies = np.array([block.destinations for block in blocks], float)
        self._rates = np.array([block.rate for block in blocks])
        self._copies_at_once = np.array(
            [sum(share * copies for share, _, copies in block.arrivals) for block in blocks]
        )
        cell_rows: dict[tuple[int, Cell], int] = {}
        arc_rows: dict[tuple[int, int], int] = {}
        balance, use, delivery, arrivals = [], [], [], []  # Each has entries of (row, column, value).
        column = 0
        for number, block in enumerate(blocks):
            for share, cells, _ in block.arrivals:
                arrivals += [
                    (cell_rows.setdefault((number, cell), len(cell_rows)), 0, share) for cell in cells
                ]
            for flow in block.flows:
                for cell, sign in ((flow.taken_from, 1.0), *((fed, -1.0) for fed in flow.feeds)):
                    balance.append((cell_rows.setdefault((number, cell), len(cell_rows)), column, sign))
                if flow.arc and not flow.arc.resource.is_radio:
                    row = arc_rows.setdefault(flow.arc.ends, len(arc_rows))
                    use.append((row, column, block.rate * flow.use / flow.arc.nominal))
                delivery.append((number, column, float(flow.delivers)))
                column += 1
        columns = max(column, 1)
        self._balance, self._use = (
            _matrix(balance, len(cell_rows), columns),
            _matrix(use, len(arc_rows), columns),
        )
        self._delivery = _matrix(delivery, len(blocks), columns)
        self._arrivals = _matrix(arrivals, len(cell_rows), 1)

    def max_share(self, load: float) -> float:
        weights = self._rates / (self._rates @ self._all_copies)
        matrix = sparse.vstack([self._balance, (load * self._use).minimum(_MOST_USE)])
        ceilings = np.concatenate([self._arrivals.toarray().ravel(), np.ones(self._use.shape[0])])
        moved = self._solve(-(weights @ self._delivery), matrix, ceilings)
        if moved == np.inf:  # Dropping everything is always feasible.
            raise RunFailed(_NOT_CONFIRMED)
        return round(min(float(weights @ self._copies_at_once) - moved, 1.0), _DIGITS) + 0.0

    def max_load(self) -> float | None:
        """With every copy on time, it minimizes the largest share of any capacity that load 1 takes."""
        uses = self._use.data if self._use.nnz else np.ones(1)
        unit = uses.max()
        # HiGHS drops entries of 1e-9 or less. So if the thinnest arc is not needed, the unit is lowered.
        while (peak := self._least_peak(unit)) < _LEAST_CLEAR_PEAK and uses.min() < _LEAST_CLEAR_PEAK * unit:
            unit *= max(peak, _LEAST_CLEAR_PEAK**2)
        return float(f"{1 / (peak * unit):.{_DIGITS}g}") if peak else None

    def _least_peak(self, unit: float) -> float:
        owed = self._all_copies - self._copies_at_once
        use, peak_use = (self._use / unit).minimum(_MOST_USE), -np.ones((self._use.shape[0], 1))
        matrix = sparse.bmat(
            [[self._balance, None], [-self._delivery, None], [use, sparse.csr_matrix(peak_use)]]
        )
        ceilings = np.concatenate([self._arrivals.toarray().ravel(), -owed, np.zeros(self._use.shape[0])])
        objective = np.append(np.zeros(self._use.shape[1]), 1.0)
        return self._solve(objective, matrix, ceilings)

    def _solve(self, objective: Vector, matrix: Any, ceilings: Vector) -> float:
        """The least value of the objective, or infinity if no flows meet the constraints."""
        if not len(ceilings):
            return 0.0
        options = {
            "time_limit": self._seconds,
            "primal_feasibility_tolerance": 1e-9,
            "dual_feasibility_tolerance": 1e-9,
        }
        answer = interruptibly(lambda: optimize.linprog(objective, matrix, ceilings, options=options))
        if answer.status == _INFEASIBLE:
            return np.inf
        if answer.status != _OPTIMAL:
            raise RunFailed(f"the linear program for deadlines was not solved: {answer.message}")
        violation, gap = (
            (matrix @ answer.x - ceilings).max(),
            abs(answer.fun - answer.ineqlin.marginals @ ceilings),
        )
        if violation > _PRECISION or gap > _PRECISION * max(abs(answer.fun), 1e-3):
            raise RunFailed(_NOT_CONFIRMED)
        return float(answer.fun)


def _matrix(entries: list[tuple[int, int, float]], rows: int, columns: int) -> Any:
    row, column, value = np.array(entries).reshape(-1, 3).T
    return sparse.csr_matrix((value, (row.astype(int), column.astype(int))), shape=(rows, columns))
