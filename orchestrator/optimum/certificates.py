"""Proofs that a solver's answer is right. They use the unscaled program, and do not trust the solver.

A solver works to absolute tolerances, and where numbers span many orders of magnitude it can call a wrong
answer optimal. So each answer is bounded from both sides.

Flows that keep all constraints show that their load and cost can be reached. `violation` checks that.

Duality shows what cannot be reached. Give each arc any *shadow price* of at least 0 for a unit of its
capacity. However the traffic is routed, it pays at least the price of its cheapest trees, which Bellman-Ford
finds. And since no arc carries more than its capacity, it pays at most the value of all capacity. Hence:

    load  <=  value of all capacity / cheapest delivery of load 1, at the shadow prices
    cost  >=  load * cheapest delivery of load 1, at real plus shadow prices  -  value of all capacity

Both hold for any shadow prices, so wrong ones only make a bound loose. With the solver's dual values they
meet its answer, and that proves it.
"""

import numpy as np

from gdcnc.orchestrator.optimum.program import FlowProgram, Vector

_ROUNDING = 4e-16
"""The relative error allowed for where two nearly equal floats are subtracted."""


def violation(program: FlowProgram, flow_rates: Vector, load: float) -> float:
    """The largest share by which a capacity is exceeded, or of a source's traffic that may be left behind."""
    left_in_cells = np.maximum(program.balance() @ flow_rates + load * program.arrivals, 0)
    smallest_rates = np.array([min(commodity.rates.values()) for commodity in program.commodities])
    left_behind = np.bincount(program.cell_commodity, left_in_cells) / (load * smallest_rates)
    over_capacity = (program.arc_use(flow_rates) / program.capacity).max() - 1
    return float(max(left_behind.max(), over_capacity))


def load_ceiling(program: FlowProgram, shadow_prices: Vector) -> float:
    """No larger load can be carried."""
    delivery = _cheapest_delivery(program, shadow_prices)
    return _capacity_value(program, shadow_prices) / delivery if delivery else np.inf


def cost_floor(program: FlowProgram, shadow_prices: Vector, load: float) -> float:
    """This load cannot be carried at a lower cost."""
    delivery = load * _cheapest_delivery(program, program.price + shadow_prices)
    capacity_value = _capacity_value(program, shadow_prices)
    return delivery - capacity_value - _ROUNDING * capacity_value


def delivery_prices(program: FlowProgram, arc_prices: Vector) -> Vector:
    """For each cell, the least price of delivering a packet from it; infinite if that is impossible."""
    flows = program.flows
    step_prices = arc_prices[flows.arc] * flows.use
    prices = np.full(len(program.arrivals), np.inf)
    while True:
        lowered = prices.copy()
        np.minimum.at(lowered, flows.taken_from, step_prices + program.feeds @ prices)
        if np.array_equal(lowered, prices):
            return prices
        prices = lowered


def _cheapest_delivery(program: FlowProgram, arc_prices: Vector) -> float:
    """Of all that arrives in one slot at load 1."""
    has_arrivals = program.arrivals > 0
    return float(delivery_prices(program, arc_prices)[has_arrivals] @ program.arrivals[has_arrivals])


def _capacity_value(program: FlowProgram, shadow_prices: Vector) -> float:
    is_limited = np.isfinite(program.capacity)
    return float(shadow_prices[is_limited] @ program.capacity[is_limited])
