"""The largest load that an algorithm's choices can carry, and the least cost at the scenario's load."""

from bisect import bisect_right
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError, RunFailed
from gdcnc.orchestrator.optimum.cheapest_trees import TreeFinder
from gdcnc.orchestrator.optimum.columns import NotConfirmed, TreeProgram
from gdcnc.orchestrator.optimum.objectives import (
    NO_TIME_LIMIT_S,
    PRECISION,
    cost_of,
    maximize_load,
    minimize_cost,
)
from gdcnc.orchestrator.optimum.on_time import check_on_time_size, on_time_optimum
from gdcnc.orchestrator.optimum.program import build_program, usable_arcs
from gdcnc.orchestrator.optimum.worst_rates import worst_rates
from gdcnc.orchestrator.plan.algorithms import Algorithm, algorithm_named
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.plan.queue_table import build_queues, table_size
from gdcnc.orchestrator.scenario.loading import naming_the_file
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.scenario.rates import at_first_rates, at_mean_rates, rates_change

_QUICK_VARIABLES = 15_000
_QUICK_S = 2.0
_FLOWS_WORTH_TREES = 2000
"""From this many flows for each source, generating trees is quicker than solving the whole program."""
_ON_TIME_KEYS = ("max_on_time_share", "max_on_time_load")


def bound(
    scenario: Scenario, most_variables: int = limits.PROGRAM_VARIABLES, seconds: float = NO_TIME_LIMIT_S
) -> dict[str, Any]:
    """The optimum for the network and the rates of slot 0.

    `max_load` is None where nothing limits it, and `min_cost` beyond capacity. Where rates change later,
    the largest loads for their means and at their worst are added. `exact` is false with radio links, which
    make the figures only bounds. All those ignore deadlines. Where a service has one, `max_on_time_share` and
    `max_on_time_load` are added.

    Raises RunFailed rather than give a figure that it cannot prove.
    """
    on_time = _on_time(at_first_rates(scenario), most_variables, seconds) if scenario.has_deadlines else {}
    return _ignoring_deadlines(scenario, most_variables, seconds) | on_time


def _on_time(scenario: Scenario, most_variables: int, seconds: float) -> dict[str, Any]:
    fabric = Fabric(scenario)
    with naming_the_file(scenario.origin.label):
        algorithm = algorithm_named(scenario.document.control.algorithm)
        if algorithm.choices != "one route":
            check_size(fabric, algorithm, most_variables)
            check_on_time_size(fabric, algorithm, most_variables)
        found = on_time_optimum(fabric, algorithm, float(scenario.document.run.load), seconds)
    return dict(zip(_ON_TIME_KEYS, found))


def _ignoring_deadlines(scenario: Scenario, most_variables: int, seconds: float) -> dict[str, Any]:
    load = float(scenario.document.run.load)
    max_load, min_cost = _optimum(at_first_rates(scenario), load, most_variables, seconds)
    optimum = {
        "algorithm": scenario.document.control.algorithm,
        "load": load,
        "max_load": max_load,
        "min_cost": min_cost,
        "exact": not scenario.radio_pairs,
    }
    if rates_change(scenario):
        optimum |= _over_time(scenario, lambda constant: _optimum(constant, 0, most_variables, seconds)[0])
    return optimum


def _over_time(scenario: Scenario, max_load_of: Callable[[Scenario], float | None]) -> dict[str, Any]:
    """`worst_slot` is None if the search for the worst rates gave up."""
    worst = worst_rates(scenario, max_load_of)
    found: dict[str, Any] = {
        "max_load_of_mean_rates": max_load_of(at_mean_rates(scenario)),
        "max_load_of_worst_rates": worst and worst.max_load,
        "worst_slot": worst and worst.slot,
    }
    if worst and scenario.matrix_names:
        matrix = bisect_right(list(scenario.matrix_names), worst.slot) - 1
        found |= {"worst_matrix": matrix, "worst_matrix_name": list(scenario.matrix_names.values())[matrix]}
    return found


def quick_optimum(
    scenario: Scenario, most_variables: int = _QUICK_VARIABLES, seconds: float = _QUICK_S
) -> dict[str, Any] | None:
    """As `bound`, but None where that is slow or fails, or where slot 0 does not stand for the run."""
    if not _slot_0_stands_for_the_run(scenario):
        return None
    try:
        optimum = _ignoring_deadlines(scenario, most_variables, seconds)
    except (InputError, RunFailed):
        return None
    if scenario.has_deadlines:
        optimum |= dict.fromkeys(_ON_TIME_KEYS)  # They stay None if only they are too slow.
        with suppress(InputError, RunFailed):
            optimum |= _on_time(at_first_rates(scenario), most_variables, seconds)
    return optimum


def _slot_0_stands_for_the_run(scenario: Scenario) -> bool:
    for event in scenario.document.events:
        if event.rate is None and 0 < event.slot < scenario.schedule.slots:
            return False
    # A node that is down loses what arrives there, which the linear program does not know.
    return not (rates_change(scenario) or scenario.down_at(0) or scenario.has_recorded_arrivals)


def _optimum(
    scenario: Scenario, load: float, most_variables: int, seconds: float
) -> tuple[float | None, float | None]:
    """The largest load, and the least cost at this one."""
    fabric = Fabric(scenario)
    with naming_the_file(scenario.origin.label):
        algorithm = algorithm_named(scenario.document.control.algorithm)
        if algorithm.choices == "one route":
            from gdcnc.orchestrator.optimum.edspa import edspa_optimum  # It loads networkx.

            max_load, cost_at_load_1 = edspa_optimum(fabric)
            min_cost = cost_at_load_1 * load if load <= max_load * (1 + PRECISION) else None
        else:
            max_load, min_cost = _solve(fabric, algorithm, load, most_variables, seconds)
    return max_load if np.isfinite(max_load) else None, min_cost


def _solve(
    fabric: Fabric, algorithm: Algorithm, load: float, most_variables: int, seconds: float
) -> tuple[float, float | None]:
    check_size(fabric, algorithm, most_variables)
    if not fabric.has_traffic:
        return np.inf, 0.0
    queues = build_queues(fabric, algorithm)
    program = build_program(fabric, queues)
    sources = sum(len(commodity.rates) for commodity in program.commodities)
    if len(program.flows.arc) > _FLOWS_WORTH_TREES * sources:
        finder = TreeFinder(fabric, queues, algorithm, program, in_time=False)
        trees = TreeProgram(program.arcs, finder.rates, finder.cheapest_trees, seconds)
        with suppress(NotConfirmed):  # The whole program copes with numbers that lie further apart.
            return _figures(trees.max_load(), load, lambda at: at * trees.min_cost(at, program.price, np.inf))
    largest = maximize_load(program, seconds)
    return _figures(
        largest.load, load, lambda at: cost_of(program, minimize_cost(program, at, largest, seconds))
    )


def _figures(max_load: float, load: float, cost_at: Callable[[float], float]) -> tuple[float, float | None]:
    rounded = float(f"{max_load:.10g}")
    if load > max_load * (1 + PRECISION):
        return rounded, None
    if not load or max_load == np.inf:  # Unlimited traffic uses only radio links, which are free.
        return rounded, 0.0
    return rounded, float(f"{cost_at(min(load, max_load)):.10g}")


def check_size(fabric: Fabric, algorithm: Algorithm, most_variables: int = limits.PROGRAM_VARIABLES) -> None:
    variables = table_size(fabric, algorithm).choices * len(usable_arcs(fabric))
    if variables > most_variables:
        raise InputError(
            f"the linear program would have up to {variables:,} variables, and the limit is "
            f"{most_variables:,}; use fewer destinations, or an -r algorithm"
        )
