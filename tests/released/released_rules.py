"""A rule with a memory, and a controller, as the manual of 0.4.0 showed them."""

import gdcnc


@gdcnc.rule(extends="egdcnc", memory={"debt": 0})
def budgeted(move, strictness=1.0):
    return move.weight - strictness * move.debt * move.price, 0.5 * move.weight


@budgeted.after_slot
def add_to_debt(resource, budget=4.0):
    return max(resource.debt + resource.cost - budget, 0)


@gdcnc.controller(extends="tempo", every=20)
def steer(observation):
    return 0.25 * observation[..., 10]


POLICIES = {"budgeted": budgeted, "steer": steer}
