"""The probabilities of `stationary`, the randomized policy that follows the optimal flows.

In each slot an arc takes each choice with a fixed probability, its *chance*: the share of the arc's capacity
that the choice has in the cheapest flows. Those are found for a little more than the real load, since a queue
that is served only as fast as it fills is not stable.
"""

from collections import Counter, defaultdict

import numpy as np

from gdcnc.nodes.policies.backpressure.queues import Chances
from gdcnc.nodes.store.table import Choice
from gdcnc.orchestrator.errors import InputError, RunFailed
from gdcnc.orchestrator.optimum.bound import check_size
from gdcnc.orchestrator.optimum.objectives import NO_TIME_LIMIT_S, maximize_load, minimize_cost
from gdcnc.orchestrator.optimum.program import FlowProgram, Vector, build_program
from gdcnc.orchestrator.plan.plan import Plan

_HEADROOM = 1.05


def chances_for(plan: Plan) -> tuple[list[list[Chances]], list[str]]:
    """Each node's chances, and notes for the user."""
    fabric, load = plan.fabric, float(plan.scenario.document.run.load)
    by_node: list[list[Chances]] = [[] for _ in fabric.owned]
    notes = []
    if plan.scenario.document.events:
        notes.append("stationary knows only the network of slot 0 and the rates as written, not the events")
    check_size(fabric, plan.algorithm)
    if not (load and fabric.has_traffic):
        return by_node, notes
    program = build_program(fabric, plan.queues)
    try:
        largest = maximize_load(program, NO_TIME_LIMIT_S)
        if load >= largest.load:
            notes.append(f"stationary has no room: the network carries at most load {largest.load:.6g}")
        if not 0 < largest.load < np.inf:
            return by_node, notes
        planned_load = min(_HEADROOM * load, (load + largest.load) / 2, largest.load)
        cheapest = minimize_cost(program, planned_load, largest, NO_TIME_LIMIT_S)
    except RunFailed as error:
        raise InputError(f"stationary needs the optimum, and {error}") from None
    for number, shares in sorted(_capacity_shares(program, cheapest.flow_rates).items()):
        arc = program.arcs[number]
        by_node[arc.tail].append(Chances(arc.place, list(shares), list(map(float, shares.values()))))
    return by_node, notes


def _capacity_shares(program: FlowProgram, flow_rates: Vector) -> dict[int, Counter[Choice]]:
    """By arc and choice, summed over the commodities."""
    flows = program.flows
    shares: dict[int, Counter[Choice]] = defaultdict(Counter)
    for flow in np.flatnonzero(flow_rates > 0):
        arc, choice = int(flows.arc[flow]), Choice(*flows.choice[flow].tolist())
        shares[arc][choice] += flow_rates[flow] * flows.use[flow] / program.capacity[arc]
    return shares
