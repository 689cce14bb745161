"""Policies by name: the built-in ones, and the custom ones of the modules that GDCNC_POLICIES names."""

import os
from collections.abc import Mapping
from importlib import import_module

from gdcnc.nodes.policies.backpressure.adaptive import Adaptive
from gdcnc.nodes.policies.backpressure.policy import Backpressure
from gdcnc.nodes.policies.backpressure.stationary import Stationary
from gdcnc.nodes.policies.custom.errors import place_of_error
from gdcnc.nodes.policies.interface import Policy
from gdcnc.nodes.policies.routing.forwarding import SourceRouting
from gdcnc.nodes.policies.routing.ucnc import Ucnc

POLICIES_VARIABLE = "GDCNC_POLICIES"
BUILT_IN_POLICIES: dict[str, type[Policy]] = {
    "backpressure": Backpressure,
    "backpressure.adaptive": Adaptive,
    "backpressure.stationary": Stationary,
    "edspa": SourceRouting,
    "ucnc": Ucnc,
}
"""Several algorithms may share one, and differ only in what their nodes are told at set-up."""


def policy_modules() -> list[str]:
    return os.environ.get(POLICIES_VARIABLE, "").replace(",", " ").split()


def custom_policies() -> dict[str, type[Policy]]:
    """Code comes only from the user's own environment, never from a scenario or a node's briefing."""
    policies: dict[str, type[Policy]] = {}
    for module in policy_modules():
        culprit = f"{POLICIES_VARIABLE} names the module {module!r}"
        try:
            offered = getattr(import_module(module), "POLICIES", None)
        except Exception as error:
            place = place_of_error(error, [module])
            if place is None:
                raise LookupError(f"{culprit}: {error}") from None
            raise LookupError(f"{culprit}: {type(error).__name__} at {place}: {error}") from None
        if not isinstance(offered, Mapping):
            raise LookupError(f'{culprit}: it needs a line such as POLICIES = {{"mine": MyPolicy}}')
        policies |= offered
    return policies


def policy_named(name: str) -> type[Policy]:
    policy = BUILT_IN_POLICIES.get(name) or custom_policies().get(name)
    if policy is None:
        raise LookupError(f"no policy {name!r} here: name its module in {POLICIES_VARIABLE}")
    return policy
