"""The optimum over whole trees, by column generation.

A *tree* is one way for a source's packet to reach its destinations, or some of them. There are far too many
to list, but an optimum needs only a few. So each objective repeats three steps:

1. Solve the small program that mixes the trees found so far. It has a row for each arc and each source.
2. Take its dual values as the arcs' shadow prices, and ask for each source's cheapest tree at those prices.
3. Add the trees that are cheaper than any that their source has.

The mix is checked in the program's natural units, and the cheapest trees give the dual bounds of
`certificates.py`. A figure is given only when the two meet.
"""

from collections.abc import Callable, Sequence
from time import monotonic
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gdcnc.orchestrator.errors import RunFailed
from gdcnc.orchestrator.optimum.program import Vector
from gdcnc.orchestrator.optimum.solver import run_highs
from gdcnc.orchestrator.plan.fabric import Arc

_PRECISION = 1e-7
_SETTLED = 1e-11
"""A gap at which the search ends, although it might find further trees."""
_LEAST_VALUES = (1e-12, 1e-10, 1e-9, 1e-8, 5e-8)
"""Shares of the objective that all capacity is worth at least, to try in turn.

The solver puts no price on an arc that is too thin to matter, and every tree would take it for nothing.
"""
_MAGNIFICATION = 1e3
"""Of the objective, since the solver's tolerances are absolute."""


class NotConfirmed(RunFailed):
    def __init__(
        self,
        message: str = "the bound could not be confirmed; bring the rates and capacities closer together",
    ) -> None:
        super().__init__(message)


class Tree(NamedTuple):
    uses: dict[int, float]
    """By the number of an arc: how much of it one source packet takes."""
    missed: float
    """The destinations that it does not reach."""


CheapestTrees = Callable[[Vector, float], Sequence[Tree]]
"""From a price for each arc's use and one for each missed destination, it gives a tree for each source."""


class TreeProgram:
    """An arc's *value* is its shadow price times its whole capacity."""

    def __init__(self, arcs: Sequence[Arc], rates: Vector, cheapest: CheapestTrees, seconds: float) -> None:
        """`rates` are the sources' packets a slot, at load 1."""
        self._per_capacity = np.array([0.0 if arc.resource.is_radio else 1 / arc.nominal for arc in arcs])
        self._rates, self._cheapest, self._end_s = rates, cheapest, monotonic() + seconds
        self._uses = sparse.csr_matrix((0, len(arcs)))
        """[tree, arc], if it carried all of its source's traffic at load 1. The next counts likewise."""
        self._missed = np.zeros(0)
        self._sources = np.zeros(0, np.intp)

    def max_load(self) -> float:
        """With every destination reached. It is infinite where nothing limits it.

        It minimizes the *peak*: the largest share of any capacity that load 1 takes.
        """
        limited = self._per_capacity > 0
        paid = self._add_trees(self._per_capacity, np.inf, self._per_capacity)
        if not 0 < paid < np.inf:
            return 0.0 if paid else np.inf
        first_floor = paid / np.count_nonzero(limited)

        def mix() -> tuple[float, Vector]:
            shares, values = self._mix(1 / first_floor, np.zeros(len(self._sources)), minimizes_peak=True)
            peak = self._peak(shares)
            return peak, values * peak

        def floor_at(values: Vector, judged_at: Vector) -> float:
            delivery = self._add_trees(values * self._per_capacity, np.inf, judged_at * self._per_capacity)
            return delivery / float(values[limited].sum())

        return 1 / self._converge(mix, floor_at, first_floor, limited * first_floor / limited.sum(), None)

    def min_cost(self, load: float, prices: Vector, miss_price: float, unit: float | None = None) -> float:
        """The least that the arcs' use and the missed copies cost at this load, for each unit of it.

        It is exact to a small share of `unit`, or with none of itself. If no copy may be missed, `max_load`
        must have been called.
        """
        per_value = load * self._per_capacity

        def mix() -> tuple[float, Vector]:
            costs = _paid(self._uses, self._missed, prices, miss_price)
            scale = unit or costs.max() or 1.0
            shares, values = self._mix(load, costs / scale, minimizes_peak=False)
            if load * self._peak(shares) > 1 + _PRECISION:
                raise NotConfirmed
            return float(costs @ shares), values * scale

        def floor_at(values: Vector, judged_at: Vector) -> float:
            delivery = self._add_trees(
                prices + values * per_value, miss_price, prices + judged_at * per_value
            )
            return delivery - float(values.sum())

        if miss_price < np.inf:  # Trees that use nothing make every load feasible.
            self._append(*self._as_rows(self._cheapest(np.full(len(prices), np.inf), miss_price)))
        nothing = np.zeros(len(prices))
        return self._converge(mix, floor_at, floor_at(nothing, nothing), nothing, unit)

    def _converge(
        self,
        mix: Callable[[], tuple[float, Vector]],
        floor_at: Callable[[Vector, Vector], float],
        floor: float,
        best_values: Vector,
        unit: float | None,
    ) -> float:
        """The least value of an objective.

        `mix` gives one that the known trees reach, with the arcs' values. `floor_at` gives the dual bound of
        some values, and keeps the trees that it finds there if they are better by a second set of values.
        """
        least_values = list(_LEAST_VALUES)
        while least_values:
            reached, values = mix()
            known, scale = len(self._sources), unit or reached
            if abs(reached - floor) <= _SETTLED * scale:
                return reached
            values += least_values[0] * scale / max(len(values), 1)
            # Dual values swing from round to round. Those nearer to the best so far find better trees.
            for trial in ((values + 3 * best_values) / 4, (values + best_values) / 2, values):
                if (found := floor_at(trial, values)) > floor:
                    floor, best_values = found, trial
            if len(self._sources) == known:
                if abs(reached - floor) <= _PRECISION * scale:
                    return reached
                del least_values[0]
        raise NotConfirmed

    # Finding trees.

    def _add_trees(self, prices: Vector, miss_price: float, judging_prices: Vector) -> float:
        """Returns what load 1 pays for the cheapest trees at `prices`.

        It keeps those that beat their source's known trees at `judging_prices`.
        """
        uses, missed, sources = self._as_rows(self._cheapest(prices, miss_price))
        least_known = np.full(len(self._rates), np.inf)
        np.minimum.at(least_known, self._sources, _paid(self._uses, self._missed, judging_prices, miss_price))
        is_better = _paid(uses, missed, judging_prices, miss_price) < least_known * (1 - 1e-13)
        self._append(uses[is_better], missed[is_better], sources[is_better])
        return float(_paid(uses, missed, prices, miss_price).sum())

    def _as_rows(self, trees: Sequence[Tree]) -> tuple[Any, Vector, Any]:
        starts = np.cumsum([0, *(len(tree.uses) for tree in trees)])
        arcs = np.array([arc for tree in trees for arc in tree.uses], np.intp)
        uses = np.array([rate * use for rate, tree in zip(self._rates, trees) for use in tree.uses.values()])
        rows = sparse.csr_matrix((uses, arcs, starts), shape=(len(trees), len(self._per_capacity)))
        return rows, self._rates * [tree.missed for tree in trees], np.arange(len(trees))

    def _append(self, uses: Any, missed: Vector, sources: Any) -> None:
        self._uses = sparse.vstack([self._uses, uses], "csr")
        self._missed, self._sources = np.append(self._missed, missed), np.append(self._sources, sources)

    # Mixing them.

    def _peak(self, shares: Vector) -> float:
        return float((self._uses.T @ shares * self._per_capacity).max(initial=0))

    def _mix(self, load: float, costs: Vector, minimizes_peak: bool) -> tuple[Vector, Vector]:
        """Each tree's share of its source's traffic, and each arc's value in the units of the objective.

        The last variable is the peak at this load.
        """
        (trees, arcs), sources = self._uses.shape, len(self._rates)
        of_tree = np.repeat(np.arange(trees), np.diff(self._uses.indptr))
        filled = load * self._uses.data * self._per_capacity[self._uses.indices]
        # A tree's variable counts in what it could carry alone, so that no entry is above 1.
        overload = np.ones(trees)
        np.maximum.at(overload, of_tree, filled)
        entries = np.concatenate([filled / overload[of_tree], -1 / overload, -np.ones(arcs)])
        rows = np.concatenate([self._uses.indices, arcs + self._sources, np.arange(arcs)])
        columns = np.concatenate([of_tree, np.arange(trees), np.full(arcs, trees)])
        answer = run_highs(
            _MAGNIFICATION * np.append(costs / overload, minimizes_peak),
            sparse.csc_matrix((entries, (rows, columns)), shape=(arcs + sources, trees + 1)),
            np.append(np.zeros(arcs), -np.ones(sources)),
            np.array([(0, np.inf)] * trees + [(0, np.inf if minimizes_peak else 1)]),
            max(self._end_s - monotonic(), 0.0),
        )
        if answer is None:
            raise NotConfirmed
        shares = np.maximum(answer.x[:-1], 0) / overload
        shares /= np.bincount(self._sources, shares)[self._sources]
        return shares, np.maximum(-answer.ineqlin.marginals[:arcs], 0) / _MAGNIFICATION


def _paid(uses: Any, missed: Vector, prices: Vector, miss_price: float) -> Vector:
    return np.asarray(uses @ prices + price_of_missing(missed, miss_price))


def price_of_missing(copies: Vector, miss_price: float) -> Vector:
    """Missing none is free, even at an infinite price."""
    return np.where(copies > 0, miss_price, 0.0) * copies
