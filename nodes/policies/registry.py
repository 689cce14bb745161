"""Policies by name: the built-in ones, and those of the modules named in GDCNC_POLICIES."""

import os
from importlib import import_module

from gdcnc.nodes.policies.backpressure.adaptive import Adaptive
from gdcnc.nodes.policies.backpressure.policy import Backpressure
from gdcnc.nodes.policies.backpressure.stationary import Stationary
from gdcnc.nodes.policies.interface import Policy
from gdcnc.nodes.policies.routing.forwarding import SourceRouting
from gdcnc.nodes.policies.routing.ucnc import Ucnc

POLICIES_VARIABLE = "GDCNC_POLICIES"
_BUILT_IN: dict[str, type[Policy]] = {
    "backpressure": Backpressure,
    "backpressure.adaptive": Adaptive,
    "backpressure.stationary": Stationary,
    "edspa": SourceRouting,
    "ucnc": Ucnc,
}


def policy_modules() -> list[str]:
    return os.environ.get(POLICIES_VARIABLE, "").replace(",", " ").split()


def added_policies() -> dict[str, type[Policy]]:
    """Code comes only from the user's own environment, never from a scenario or a node's briefing."""
    added: dict[str, type[Policy]] = {}
    for module in policy_modules():
        try:
            added |= import_module(module).POLICIES
        except (ImportError, AttributeError) as error:
            raise LookupError(f"{POLICIES_VARIABLE} names the module {module!r}: {error}") from None
    return added


def policy_named(name: str) -> type[Policy]:
    policy = _BUILT_IN.get(name) or added_policies().get(name)
    if policy is None:
        raise LookupError(f"no policy {name!r} here: name its module in {POLICIES_VARIABLE}")
    return policy
