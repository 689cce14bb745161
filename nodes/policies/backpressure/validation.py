"""Checks what a custom policy's `choose` and `choose_fill` return, before anything moves."""

from collections.abc import Collection, Iterable
from numbers import Real
from operator import index
from typing import Any

from gdcnc.nodes.policies import power
from gdcnc.nodes.policies.decision import Decision, InvalidDecision
from gdcnc.nodes.policies.interface import Policy
from gdcnc.nodes.store.table import Choice, QueueTable

_ROUNDING = 1 + 1e-9


def validated(chosen: Any, policy: Policy, table: QueueTable) -> list[Decision]:
    decisions = _as_decisions(chosen, "choose", policy, table)
    taken = set()
    for decision in decisions:
        resource, choice = decision.resource, decision.choice
        if resource in taken:
            raise InvalidDecision(resource, "it is given two decisions")
        taken.add(resource)
        most = _most_ticks(decision, policy, table.layer[choice.queue])
        if not 0 <= decision.ticks <= most:
            raise InvalidDecision(
                resource, f"it is to move {decision.ticks} ticks, and can move from 0 to {most}"
            )
    _check_power([each for each in decisions if each.watts], policy)
    return decisions


def validated_fill(
    chosen: Any, offered: Collection[int], policy: Policy, table: QueueTable
) -> list[Decision]:
    """Its amounts need no check against capacity, since each is cut to what is left."""
    decisions = _as_decisions(chosen, "choose_fill", policy, table)
    for _, resource, choice, ticks, watts in decisions:
        if resource not in offered:
            raise InvalidDecision(resource, "it is not among the resources that `choose_fill` was given")
        if watts:
            raise InvalidDecision(resource, "it keeps the power of the first round, so it takes no watts")
        if ticks < 0:
            raise InvalidDecision(resource, f"it is to move {ticks} ticks")
        is_hosted = policy.resources[-1].capacity_ticks[table.layer[choice.queue]]
        if resource == policy.processor and not is_hosted:
            raise InvalidDecision(resource, f"{choice} needs no function that runs here")
    return decisions


def _as_decisions(chosen: Any, method: str, policy: Policy, table: QueueTable) -> list[Decision]:
    if not isinstance(chosen, Iterable):
        raise InvalidDecision(None, f"`{method}` must return a list of decisions, not {chosen!r}")
    decisions = [_as_decision(each, len(policy.resources)) for each in chosen]
    for _, resource, choice, _, _ in decisions:
        if not 0 <= choice.queue < len(table.choices) or choice not in table.choices[choice.queue]:
            raise InvalidDecision(resource, f"{choice} is not in `table.choices`")
    return decisions


def _as_decision(plain: Any, resources: int) -> Decision:
    """A policy may return plain tuples, and numpy's integers."""
    try:
        priority, resource, choice, ticks, watts = Decision(*plain)
        decision = Decision(priority, index(resource), Choice(*map(index, choice)), ticks, float(watts))
    except (TypeError, ValueError):
        raise InvalidDecision(None, f"{plain!r} is not (priority, resource, choice, ticks, watts)") from None
    if not 0 <= decision.resource < resources:
        raise InvalidDecision(None, f"it names resource {resource}, and this node has 0 to {resources - 1}")
    if not isinstance(priority, Real) or priority != priority:  # Only NaN differs from itself.
        raise InvalidDecision(decision.resource, f"its priority, {priority!r}, is not a number")
    try:
        return decision._replace(ticks=index(ticks))
    except TypeError:
        raise InvalidDecision(decision.resource, f"its ticks, {ticks!r}, are not an int") from None


def _most_ticks(decision: Decision, policy: Policy, layer: int) -> int:
    resource, radio = policy.resources[decision.resource], policy.briefing.radio
    if not (radio and resource.is_radio):
        if decision.watts:
            raise InvalidDecision(decision.resource, "it has no radio, so it takes no watts")
        return resource.capacity_ticks[layer]
    if not 0 <= decision.watts <= radio.budget_w * _ROUNDING:
        raise InvalidDecision(
            decision.resource, f"{decision.watts:g} W is outside the budget of {radio.budget_w:g} W"
        )
    packets = power.rate(radio, policy.fading[decision.resource - policy.first_radio], decision.watts)
    return int(packets / policy.briefing.layers[layer].packets_per_tick)


def _check_power(sending: list[Decision], policy: Policy) -> None:
    radio, watts = policy.briefing.radio, 0.0
    for place, decision in enumerate(sending):
        assert radio is not None
        watts += decision.watts
        if place and radio.is_user:
            raise InvalidDecision(decision.resource, "a user has one radio, and another link has taken it")
        if watts > radio.budget_w * _ROUNDING:
            raise InvalidDecision(
                decision.resource, f"it brings the power to {watts:g} W of {radio.budget_w:g} W"
            )
