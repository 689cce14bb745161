"""What each node of network.json does."""

from collections.abc import Mapping
from typing import Any


def node_roles(network: Mapping[str, Any]) -> list[tuple[str, ...]]:
    services = network["services"]
    sources = {name for service in services for name in service["sources"]}
    destinations = {name for service in services for members in service["destinations"] for name in members}
    roles = []
    for node in network["nodes"]:
        has_role = {
            "source": node["name"] in sources,
            "destination": node["name"] in destinations,
            "processor": node["processor_load"] is not None,
            "copies": node["copied"],
        }
        roles.append(tuple(role for role, applies in has_role.items() if applies))
    return roles
