"""What the array engine does not run. Asking is quick, since only `why_not_compiled` loads numba."""

from gdcnc.nodes.policies.routing.tree_selection import SLOPE_PRECISION
from gdcnc.nodes.policies.timely.setup import PERIOD
from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.plan.plan import Plan

_WORD = 2**62
_MOST_PRICE_WEIGHT = 2**82


class NeedsAgents(InputError):
    """The array engine cannot run this scenario, but agents can."""


def why_not_on_arrays(plan: Plan) -> str | None:
    """In words that follow the engine's name."""
    if plan.algorithm.needs_agents:
        name = plan.algorithm.custom_policy
        return f"runs only the built-in algorithms and rules, and {name} is a custom policy class"
    longest_lag = plan.fabric.longest_lag
    if not plan.algorithm.is_source_routed:
        values = longest_lag * len(plan.scenario.nodes) * plan.queues.first[-1]
        if values > limits.PAST_VIEWS:
            return (
                f"keeps every queue for the longest lag, {values:,} values here and at most "
                f"{limits.PAST_VIEWS:,}; a larger slot_ms makes lags shorter"
            )
        pairs, rows = most_pairs_in_data(plan), sum(arc.lag for arc in plan.fabric.arcs)
        if plan.scenario.has_deadlines:
            rows += len(plan.fabric.arcs)
        if rows * pairs > limits.PAST_VIEWS:
            return (
                f"keeps room on each link for every queue, age and slot of its lag, {rows * pairs:,} values "
                f"here and at most {limits.PAST_VIEWS:,}; a larger slot_ms makes lags and deadlines shorter"
            )
    if plan.timely:
        values = frames_of_values(plan) * len(plan.scenario.nodes) * most_pairs_in_data(plan)
        if values > limits.PAST_VIEWS:
            return (
                f"keeps what timely advertised for the longest lag, {values:,} values here and at most "
                f"{limits.PAST_VIEWS:,}; a larger slot_ms makes lags and deadlines shorter"
            )
    if plan.algorithm.policy == "ucnc" and not _ucnc_weights_fit(plan, longest_lag):
        return (
            "cannot hold UCNC's exact weights here: capacities differ too widely, or the graph or V "
            "is too large"
        )
    return None


def why_not_compiled(plan: Plan) -> str | None:
    """Compiles the algorithm's rule, if it has one."""
    if not plan.algorithm.rule:
        return None
    from gdcnc.orchestrator.engines.array.rule_compiler import NotCompilable, compile_rule

    try:
        compile_rule(plan.algorithm.rule, plan.rule_values)
    except NotCompilable as error:
        return f"rule {plan.algorithm.custom_policy!r} cannot be compiled, at {error}"
    return None


def most_pairs_in_data(plan: Plan) -> int:
    """For the backpressure family: how many statuses, each age apart, one link may carry in a slot."""
    if not (plan.fills or plan.scenario.has_deadlines):
        return 1
    return sum(plan.fabric.layers[layer].lifetime or 1 for layer in plan.queues.table.layer)


def frames_of_values(plan: Plan) -> int:
    """Under `timely`: the periods from the oldest that a node may still see, up to the present one."""
    return plan.fabric.longest_lag // PERIOD + 2


def _ucnc_weights_fit(plan: Plan, longest_lag: int) -> bool:
    """An edge's slope, and the sum of a tree's tie-breaks, must each fit in one word, and a price in two."""
    fabric = plan.fabric
    for number, service in enumerate(plan.scenario.services):
        uses = [(arc, fabric.use_per_packet(arc, layer)) for arc, layer, _, _ in fabric.layered_arcs(number)]
        slopes = [use / (arc.nominal**2 * plan.routing_setup.load_per_unit(arc)) for arc, use in uses]
        if slopes and max(slopes) * SLOPE_PRECISION >= min(slopes) * _WORD / 2:
            return False
        price_weight = max((plan.routing_setup.price_weight(arc, use) for arc, use in uses), default=0)
        if price_weight and price_weight * SLOPE_PRECISION >= min(slopes) * _MOST_PRICE_WEIGHT:
            return False
        most_terms = len(fabric.owned) * (len(service.functions) + 1) * len(service.destinations)
        if most_terms * (2 + longest_lag) * len(slopes) ** 2 >= _WORD:
            return False
    return True
