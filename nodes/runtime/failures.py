"""Puts into words why a node cannot go on. The orchestrator writes the node's name before them."""

from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.briefing import Briefing
from gdcnc.nodes.gateway.gateway import CannotOpen
from gdcnc.nodes.payload.carrier import FunctionError
from gdcnc.nodes.policies.custom.errors import place_of_decisions, place_of_error
from gdcnc.nodes.policies.decision import InvalidDecision
from gdcnc.nodes.policies.registry import BUILT_IN_POLICIES, passed_policies, policy_modules, policy_named
from gdcnc.nodes.policies.rules.results import RuleError


def reason_for(error: Exception, briefing: Briefing, slot: int) -> str:
    if isinstance(error, PeerError) and error.peer is not None:
        return f"lost its neighbour {briefing.neighbours[error.peer].name!r}: {error}"
    if isinstance(error, FunctionError | CannotOpen):
        return str(error)
    if briefing.policy in BUILT_IN_POLICIES:
        return f"crashed: {error!r}"
    if isinstance(error, RuleError):
        return error.in_words(briefing.policy, slot)
    policy = f"policy {briefing.policy!r} in slot {slot}"
    place = place_of_error(
        error, [*policy_modules(), *(each.__module__ for each in passed_policies().values())]
    )
    if isinstance(error, InvalidDecision):
        resource = "" if error.resource is None else f" on {briefing.resource_in_words(error.resource)}"
        place = place_of_decisions(policy_named(briefing.policy))
        return f"refused a decision of {policy}{resource}: {error} (see {place})"
    if place is None:
        place = place_of_decisions(policy_named(briefing.policy))
        return f"crashed with {policy}, outside the policy's own code: {error!r} (see {place})"
    return f"crashed in {policy}, at {place}: {error!r}"
