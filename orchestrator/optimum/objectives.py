"""The program's two objectives: the largest load, and the least cost at a load.

The solver needs a guess at the optimum, to choose its units by. Each function here tries guesses until
`certificates.py` proves an answer to within PRECISION, and raises RunFailed if it proves none.
"""

import math
from collections.abc import Iterator

import numpy as np

from gdcnc.orchestrator.errors import RunFailed
from gdcnc.orchestrator.optimum.certificates import cost_floor, load_ceiling
from gdcnc.orchestrator.optimum.program import FlowProgram, Vector
from gdcnc.orchestrator.optimum.solver import Solution, solve

PRECISION = 1e-7
"""Relative to the answer."""
NO_TIME_LIMIT_S = 1e9
_MOST_VIOLATION = 1e-9
_MOST_COST_GUESSES = 8
_CURE = "bring the smallest and largest rates, capacities, prices or workloads closer together"


def maximize_load(program: FlowProgram, seconds: float) -> Solution:
    """The load is infinite where nothing limits it. Then, and where it is 0, all flows are given as 0."""
    # Valuing every arc alike gives a ceiling that is too high by at most a factor of the number of arcs.
    ceiling = load_ceiling(program, 1 / program.capacity)
    if not 0 < ceiling < np.inf:
        return Solution(ceiling, np.zeros(len(program.flows.arc)), np.zeros(len(program.arcs)), 0)
    for guess in (ceiling / math.sqrt(len(program.arcs)), ceiling):
        solution = solve(program, guess, None, seconds)
        if solution and solution.violation <= _MOST_VIOLATION:
            for shadow_prices in _shadow_prices_to_try(program, solution, solution.load / guess):
                if load_ceiling(program, shadow_prices) <= solution.load * (1 + PRECISION):
                    return solution
    raise RunFailed(
        f"the largest load could not be confirmed, only that it is at most {ceiling:.6g}; {_CURE}"
    )


def minimize_cost(program: FlowProgram, load: float, largest: Solution, seconds: float) -> Solution:
    """`largest` is from `maximize_load`. `load` is above 0, and at most the largest."""
    best = largest._replace(load=load, flow_rates=largest.flow_rates * (load / largest.load))
    floor = cost_floor(program, np.zeros(len(program.arcs)), load)
    guess = cost_of(program, best)
    # The solver resolves only so many digits of its guess, so a far lower result becomes the next guess.
    for _ in range(_MOST_COST_GUESSES):
        if not guess:
            return best
        solution = solve(program, load, guess, seconds)
        if not solution or solution.violation > _MOST_VIOLATION:
            break
        best, cost = solution, cost_of(program, solution)
        for shadow_prices in _shadow_prices_to_try(program, solution, cost):
            floor = max(floor, cost_floor(program, shadow_prices, load))
            if abs(cost - floor) <= PRECISION * cost:
                return best
        if cost > 0.9 * guess:
            break
        guess = cost
    raise RunFailed(
        f"the largest load is {largest.load:.6g}, but the least cost could not be confirmed, only that it is "
        f"at least {floor:.6g}; {_CURE}"
    )


def cost_of(program: FlowProgram, solution: Solution) -> float:
    return float(program.arc_use(solution.flow_rates) @ program.price)


def _shadow_prices_to_try(program: FlowProgram, solution: Solution, objective: float) -> Iterator[Vector]:
    """The solver's own, and then with each arc's capacity valued higher by a tiny share of the objective.

    The solver puts no price on an arc that is too thin to matter. The proof would then send all traffic over
    that arc for nothing, and give a useless bound.
    """
    for share in (0, 1e-14, 1e-12, 1e-10, 1e-9):
        yield solution.shadow_prices + share * objective / program.capacity
