"""What each node of network.json does."""

from collections.abc import Mapping
from typing import Any


def node_roles(network: Mapping[str, Any]) -> list[tuple[str, ...]]:
    services = network["services"]
    sources = {name for each in services for name in each["sources"]}
    destinations = {name for each in services for members in each["destinations"] for name in members}
    roles = []
    for node in network["nodes"]:
        holds = {
            "source": node["name"] in sources,
            "destination": node["name"] in destinations,
            "processor": node["processor_load"] is not None,
            "copies": node["copied"],
        }
        roles.append(tuple(role for role, held in holds.items() if held))
    return roles
