"""Each source's cheapest tree at given prices, by dynamic programming over the slots that a packet has left.

A cell's *loss* with r slots left is the least that a packet there must still pay: for the arcs that it uses,
and for the destinations that it misses. With no slot left it misses all. Otherwise it may give up, or take a
*step*:

- A flow of `program.py`. The copy that it sends has 1 + lag slots fewer when it lands. The copy that it keeps
  has one fewer, since backpressure takes a slot for each copy.
- Under source routing, a fork into two copies, which takes no time.
- Under a restricted variant, giving up some destinations, likewise. With all choices that never helps, as a
  destination rides along for nothing.

At mean rates waiting never helps either. Without deadlines, the slots left grow until no loss falls any more.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from gdcnc.orchestrator.optimum.columns import Tree, price_of_missing
from gdcnc.orchestrator.optimum.program import NO_CELL, FlowProgram, Indices, Vector
from gdcnc.orchestrator.plan.algorithms import Algorithm
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.plan.queue_table import Queues

_NO_DEADLINE = 2**62
_FIRST_ROWS = 64


class _Source(NamedTuple):
    cells: list[int]
    """Those of the statuses that its packets enter the network with."""
    lifetime: int
    is_down: bool


class _Steps:
    """Each array has an entry for each step, by the cell that it takes from."""

    def __init__(self, cells: int, taken_from: Indices, sent_to: Indices, kept_in: Indices) -> None:
        self.order = np.argsort(taken_from, kind="stable")
        self.starts = np.searchsorted(taken_from[self.order], np.arange(cells + 1))
        self.cells = np.flatnonzero(np.diff(self.starts))
        """Those that have a step."""
        self.sent_to, self.kept_in = sent_to[self.order], kept_in[self.order]

    def of(self, cell: int) -> slice:
        return slice(self.starts[cell], self.starts[cell + 1])

    def lower(self, losses: Vector, step_losses: Vector) -> None:
        """Each cell's loss, to that of its best step."""
        least = np.minimum.reduceat(step_losses, self.starts[self.cells])
        losses[self.cells] = np.minimum(losses[self.cells], least)


class TreeFinder:
    def __init__(
        self, fabric: Fabric, queues: Queues, algorithm: Algorithm, program: FlowProgram, in_time: bool
    ) -> None:
        """`in_time` says whether deadlines count."""
        self.rates = np.array([rate for each in program.commodities for rate in each.rates.values()])
        """By source, in the order of the trees."""
        self._sources: list[_Source] = []
        queue_of_cell: list[int] = []
        for service, rates in program.commodities:
            layers = fabric.layers_of(service)
            start, end = queues.first[layers.start], queues.first[layers.stop]
            lifetime = fabric.scenario.services[service].lifetime if in_time else _NO_DEADLINE
            for node in rates:
                first = len(queue_of_cell) + node * (end - start) - start
                entered = [first + status for status in queues.table.entries[service]]
                self._sources.append(_Source(entered, lifetime, node in fabric.down_at_first))
            queue_of_cell += [*range(start, end)] * len(fabric.owned)
        flows, cells, self._landing = program.flows, len(queue_of_cell), program.landing
        # These have one more entry than there are cells. It is for NO_CELL, which is -1.
        self._copies = np.append(np.array([*map(len, queues.table.owed)], float)[queue_of_cell], 0)

        is_move = np.ones(len(flows.arc), bool)
        splits = np.zeros((0, 3), np.intp)
        if in_time and algorithm.is_source_routed:
            is_move = flows.kept_in == NO_CELL
            sent_part = flows.taken_from + flows.choice[:, 1] - flows.choice[:, 0]
            splits = np.unique(
                np.column_stack([flows.taken_from, sent_part, flows.kept_in])[~is_move], axis=0
            )
        elif in_time and algorithm.choices == "trees":
            parts = queues.table.parts
            rows = [
                (cell, cell + part - queue, NO_CELL)
                for cell, queue in enumerate(queue_of_cell)
                for part in parts[queue]
            ]
            splits = np.array(rows, np.intp).reshape(-1, 3)
        self._splits = _Steps(cells, *splits.T)
        self._given_up = (self._copies[splits] @ [1, -1, -1])[self._splits.order]
        self._moves = _Steps(cells, flows.taken_from[is_move], flows.sent_to[is_move], flows.kept_in[is_move])
        self._arc, self._use = flows.arc[is_move][self._moves.order], flows.use[is_move][self._moves.order]
        self._time = 1 + np.array([arc.lag * in_time for arc in program.arcs], np.intp)[self._arc]
        self._longest_time = int(self._time.max(initial=1))

    def cheapest_trees(self, prices: Vector, miss_price: float) -> list[Tree]:
        move_prices = prices[self._arc] * self._use
        losses = self._losses(move_prices, miss_price)
        return [self._follow(source, losses, move_prices, miss_price) for source in self._sources]

    def _losses(self, move_prices: Vector, miss_price: float) -> Vector:
        """[row, cell], for a copy that enters the cell's node. The first rows stand for being late."""
        moves, splits, width, no_slot_left = self._moves, self._splits, len(self._copies), self._longest_time
        last_row = no_slot_left + max(source.lifetime for source in self._sources)
        losses = np.zeros((min(last_row + 1, no_slot_left + _FIRST_ROWS), width))
        losses[:no_slot_left, :-1] = np.inf
        giving_up, split_prices = miss_price * self._copies[:-1], price_of_missing(self._given_up, miss_price)
        landed_at = (no_slot_left - self._time) * width + moves.sent_to
        losses[no_slot_left, :-1] = self._landing @ giving_up
        row, unchanged_rows = no_slot_left, 0
        while row < last_row and unchanged_rows < self._longest_time:
            row += 1
            if row == len(losses):
                losses = np.vstack([losses, np.zeros_like(losses)])
            now, landed = losses[row], losses[row - no_slot_left :].ravel()[landed_at]
            now[:-1] = giving_up
            moves.lower(now, move_prices + landed + losses[row - 1, moves.kept_in])
            now[:-1] = self._landing @ now[:-1]
            while len(split_prices):
                before = now.copy()
                splits.lower(now, split_prices + now[splits.sent_to] + now[splits.kept_in])
                now[:-1] = self._landing @ now[:-1]
                if np.array_equal(before, now):
                    break
            is_settled = row > 2 * no_slot_left and np.array_equal(now, losses[row - 1])
            unchanged_rows = (unchanged_rows + 1) * is_settled
        return losses[: row + 1]

    def _follow(self, source: _Source, losses: Vector, move_prices: Vector, miss_price: float) -> Tree:
        """The tree behind a source's loss."""
        if source.is_down:
            return Tree({}, self._copies[source.cells].sum())
        moves, splits, landing = self._moves, self._splits, self._landing
        uses: dict[int, float] = defaultdict(float)
        missed, first_row = 0.0, min(self._longest_time + source.lifetime, len(losses) - 1)
        entering = [(first_row, cell) for cell in source.cells]
        for row, entered in entering:
            if entered == NO_CELL:
                continue
            for cell in landing.indices[landing.indptr[entered] : landing.indptr[entered + 1]]:
                if losses[row, cell] >= miss_price * self._copies[cell]:
                    missed += self._copies[cell]
                    continue
                span = moves.of(cell)
                landed = losses[row - self._time[span], moves.sent_to[span]]
                by_move = move_prices[span] + landed + losses[row - 1, moves.kept_in[span]]
                if by_move.min(initial=np.inf) <= losses[row, cell]:
                    move = span.start + by_move.argmin()
                    uses[self._arc[move]] += self._use[move]
                    entering += (row - self._time[move], moves.sent_to[move]), (row - 1, moves.kept_in[move])
                    continue
                span = splits.of(cell)
                parts = losses[row, splits.sent_to[span]] + losses[row, splits.kept_in[span]]
                split = span.start + (price_of_missing(self._given_up[span], miss_price) + parts).argmin()
                missed += self._given_up[split]
                entering += (row, splits.sent_to[split]), (row, splits.kept_in[split])
        return Tree(uses, missed)
