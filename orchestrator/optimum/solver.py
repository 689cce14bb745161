"""Solves the program once with HiGHS, in units that suit its absolute tolerances.

HiGHS takes anything within 1e-9 for equal, while a scenario's numbers may span twenty orders of magnitude. So
the program is scaled until all that matters is near 1. A cell counts in its commodity's whole traffic, an arc
in its capacity, and the objective in a guess at its optimum.

The answer is then checked in the unscaled program. If it still breaks a constraint, what is left over is
magnified and solved for as a correction. This is known as iterative refinement.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse

from gdcnc.orchestrator.errors import RunFailed
from gdcnc.orchestrator.interruptible import interruptibly
from gdcnc.orchestrator.optimum.certificates import delivery_prices, violation
from gdcnc.orchestrator.optimum.program import FlowProgram, Indices, Vector

_TOLERANCES = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_NEGLIGIBLE_SHARE = 1e-17
_NEGLIGIBLE_VIOLATION = 1e-12
_MAGNIFICATIONS = (1, 1e4, 1e6)
_EXTRA_CAPACITY = 1e-14
"""Granted to a correction. Right at capacity, rounding alone could leave it without a solution."""
_OPTIMAL, _OUT_OF_TIME = 0, 1


class Solution(NamedTuple):
    load: float
    flow_rates: Vector
    """For each flow of the program, in source packets a slot."""
    shadow_prices: Vector
    """For each arc, by how much one more unit of capacity would improve the objective."""
    violation: float


class _ScaledProgram(NamedTuple):
    """Minimize objective @ x, with matrix @ x <= ceilings and each x within its bounds.

    The rows are the cells and then the arcs. The variables are the flows that can matter, and last the load
    as a multiple of the one given.
    """

    objective: Vector
    matrix: Any
    ceilings: Vector
    bounds: NDArray[np.float64]
    flow_numbers: Indices
    """Which of the program's flows the variables are."""
    flow_units: Vector
    """The source packets a slot that 1 stands for in each."""


def solve(program: FlowProgram, load: float, cost_guess: float | None, seconds: float) -> Solution | None:
    """Minimizes the cost at `load`, given a `cost_guess` that can be reached.

    With none, it maximizes the load, and `load` is the guess. Returns None if HiGHS finds no solution.
    """
    scaled = _scale(program, load, cost_guess)
    best: Solution | None = None
    values = np.zeros(len(scaled.objective))
    for magnification in _MAGNIFICATIONS:
        ceilings = scaled.ceilings if magnification == 1 else scaled.ceilings * (1 + _EXTRA_CAPACITY)
        slack = magnification * (ceilings - scaled.matrix @ values)
        bounds = magnification * (scaled.bounds - values[:, None])
        answer = run_highs(scaled.objective, scaled.matrix, slack, bounds, seconds)
        if answer is None:
            break
        values = np.clip(values + answer.x / magnification, *scaled.bounds.T)
        load_reached = load * float(values[-1])
        if not load_reached:
            break
        flow_rates = np.zeros(len(program.flows.arc))
        flow_rates[scaled.flow_numbers] = values[:-1] * scaled.flow_units
        arc_duals = answer.ineqlin.marginals[len(program.arrivals) :]
        shadow_prices = np.maximum(-arc_duals, 0) * (cost_guess or 1) / program.capacity
        error = violation(program, flow_rates, load_reached)
        if best is None or error < best.violation:
            best = Solution(load_reached, flow_rates, shadow_prices, error)
        if best.violation <= _NEGLIGIBLE_VIOLATION:
            break
    return best


def _scale(program: FlowProgram, load: float, cost_guess: float | None) -> _ScaledProgram:
    flows, arc_count = program.flows, len(program.arcs)
    commodity_rates = np.array([sum(commodity.rates.values()) for commodity in program.commodities])
    cell_traffic = load * commodity_rates[program.cell_commodity]

    # If a flow carried its whole commodity, it would take this share of its arc, and of the cost.
    flow_traffic = cell_traffic[flows.taken_from]
    capacity_share = flow_traffic * flows.use / program.capacity[flows.arc]
    cost_share = flow_traffic * flows.use * program.price[flows.arc] / (cost_guess or np.inf)
    most_of_commodity = 1 / np.maximum(1, np.maximum(capacity_share, cost_share))
    can_deliver = np.isfinite(program.feeds @ delivery_prices(program, np.zeros(arc_count)))
    useful = np.flatnonzero(can_deliver & (most_of_commodity > _NEGLIGIBLE_SHARE))

    # A flow over a thin arc would be tiny in its cells' rows, or huge in its arc's. The root is half-way.
    scale = np.sqrt(most_of_commodity[useful])
    flow_units = flow_traffic[useful] * scale
    cell_rows = sparse.diags(1 / cell_traffic) @ program.balance()[:, useful] @ sparse.diags(flow_units)
    positions = flows.arc[useful], np.arange(len(useful))
    arc_rows = sparse.csr_matrix((capacity_share[useful] * scale, positions), shape=(arc_count, len(useful)))
    load_column = sparse.csr_matrix((load * program.arrivals / cell_traffic)[:, None])

    # No flow need exceed its commodity. Without a bound, one too small to count may circle without end.
    if cost_guess:
        load_objective, load_bounds, most_flow = 0, (1.0, 1.0), 2
    else:  # The largest load may exceed its guess, by less than a factor of the number of arcs.
        load_objective, load_bounds, most_flow = -1, (0.0, np.inf), 2 * arc_count
    return _ScaledProgram(
        objective=np.append(cost_share[useful] * scale, load_objective),
        matrix=sparse.bmat([[cell_rows, load_column], [arc_rows, None]], "csr"),
        ceilings=np.concatenate([np.zeros(len(cell_traffic)), np.ones(arc_count)]),
        bounds=np.array([*((0, ceiling) for ceiling in most_flow / scale), load_bounds]),
        flow_numbers=useful,
        flow_units=flow_units,
    )


def run_highs(objective: Vector, matrix: Any, ceilings: Vector, bounds: Vector, seconds: float) -> Any:
    for presolve in (True, False):  # Presolving can mistake a barely feasible program for an infeasible one.
        options = _TOLERANCES | {"time_limit": seconds, "presolve": presolve}
        answer = interruptibly(
            partial(optimize.linprog, objective, matrix, ceilings, bounds=bounds, options=options)
        )
        if answer.status == _OPTIMAL:
            return answer
        if answer.status == _OUT_OF_TIME:
            raise RunFailed(f"the linear program was not solved: {answer.message}")
    return None
