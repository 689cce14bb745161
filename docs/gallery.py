"""Five ideas, each written as a rule. docs/policies.md explains them."""

import math

import gdcnc


@gdcnc.rule(extends="egdcnc")
def damped(move, gain=0.1):
    """Moves packets in proportion to the weight, and not at full capacity."""
    return move.weight, gain * move.weight


@gdcnc.rule(extends="gdcnc")
def oldest_first(move, urgency=10.0):
    """Of the moves that lead downhill, prefers those whose first packet has waited longest."""
    if move.weight <= 0:
        return 0
    return move.weight + urgency * move.waited


@gdcnc.rule(extends="egdcnc", memory={"debt": 0})
def budgeted(move, strictness=1.0):
    """Keeps the mean cost of each link within a budget. Its debt is a virtual queue."""
    return move.weight - strictness * move.debt * move.price


@budgeted.after_slot
def add_to_debt(resource, budget=8.0):
    if resource.is_processor:
        return 0
    return max(resource.debt + resource.cost - budget, 0)


@gdcnc.rule(extends="gdcnc")
def prioritized(move, priorities=(4, 1)):
    """Takes a priority for each service, in the order of the scenario."""
    return priorities[move.service] * move.weight


@gdcnc.rule(extends="tempo")
def neural(move, hidden=((1, -1, 0, 0, 0, 0), (0, 0, 1, 0, 1, -1)), output=(0.5, 0.5)):
    """Adds a correction from a network with one hidden layer. Each row of `hidden` ends with its offset."""
    here, ahead = math.log1p(move.backlog), math.log1p(move.ahead_backlog)
    inputs = here, ahead, math.tanh(move.bias_fall), move.kept / 2, 1 / move.slots_left, 1.0
    correction = 0.0
    for row, factor in zip(hidden, output):
        total = 0.0
        for weight, value in zip(row, inputs):
            total += weight * value
        correction += factor * math.tanh(total)
    return move.weight + correction


POLICIES = {rule.__name__: rule for rule in (damped, oldest_first, budgeted, prioritized, neural)}
