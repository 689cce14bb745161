"""The most that can be delivered on time, by the services that have a deadline.

A packet may miss some of its destinations, or all. `columns.py` finds the mix of trees that misses the
fewest.
"""

from typing import NamedTuple

import numpy as np

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.optimum.cheapest_trees import TreeFinder
from gdcnc.orchestrator.optimum.columns import TreeProgram
from gdcnc.orchestrator.optimum.program import build_program, commodities_of, usable_arcs
from gdcnc.orchestrator.plan.algorithms import Algorithm
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.plan.queue_table import build_queues, table_size

_DIGITS = 7
_STEPS_FOR_A_VARIABLE = 100
"""The search for a tree may weigh this many steps for each variable that a linear program may have."""


class OnTime(NamedTuple):
    max_share: float | None
    """None if those services have no traffic."""
    max_load: float | None
    """None where nothing limits it."""


def check_on_time_size(fabric: Fabric, algorithm: Algorithm, most_variables: int) -> None:
    services = [fabric.scenario.services[each.service] for each in commodities_of(fabric)]
    if not (timed := [service for service in services if service.lifetime]):
        return
    # A cheapest tree passes no node twice with one stage and status, so the search ends by then.
    depth = max((len(each.functions) + 1) * len(each.destinations) for each in timed) * len(fabric.owned)
    slots = min(max(service.lifetime for service in timed), depth * (1 + fabric.longest_lag))
    steps = table_size(fabric, algorithm, timed).choices * len(usable_arcs(fabric)) * slots
    if steps > (most_steps := _STEPS_FOR_A_VARIABLE * most_variables):
        raise InputError(
            f"the bound for deadlines would weigh up to {steps:,} steps for each tree, and the limit is "
            f"{most_steps:,}; raise slot_ms, or use fewer destinations or an -r algorithm"
        )


def on_time_optimum(fabric: Fabric, algorithm: Algorithm, load: float, seconds: float) -> OnTime:
    services, arcs = fabric.scenario.services, usable_arcs(fabric)
    if not (timed := [each for each in commodities_of(fabric) if services[each.service].lifetime]):
        return OnTime(None, None)
    if algorithm.choices == "one route":
        from gdcnc.orchestrator.optimum.edspa import PrunedTrees  # It loads networkx.

        pruned = PrunedTrees(fabric, arcs)
        program = TreeProgram(arcs, pruned.rates, pruned.cheapest_trees, seconds)
    else:
        queues = build_queues(fabric, algorithm)
        finder = TreeFinder(fabric, queues, algorithm, build_program(fabric, queues, timed), in_time=True)
        program = TreeProgram(arcs, finder.rates, finder.cheapest_trees, seconds)
    max_load, share = program.max_load(), 1.0
    if load > max_load:
        copies = sum(sum(rates.values()) * len(services[service].destinations) for service, rates in timed)
        share -= program.min_cost(load, np.zeros(len(arcs)), miss_price=1.0, unit=copies) / copies
    return OnTime(
        round(share, _DIGITS) + 0.0 if load else None,
        float(f"{max_load:.{_DIGITS}g}") if max_load < np.inf else None,
    )
