"""How many containers one Docker network carries. That network is a Linux bridge."""

from collections.abc import Iterable, Sequence

from gdcnc.orchestrator.errors import InputError

_BRIDGE_PORTS = 1023  # Of 1,024 port numbers, Linux reserves the first.
_ARP_ENTRIES = 1024  # Linux's default, for all containers together.
_MANY_CONTAINERS = 150  # With four neighbours each, they nearly fill the ARP table.
_GROUP_THEM = "group the nodes, as with --containers 30"  # So many fit even if each talks to all the others.


def check_ports(node_containers: int) -> None:
    if node_containers + 1 > _BRIDGE_PORTS:
        raise InputError(
            f"{node_containers:,} containers and the orchestrator's do not fit on a Docker network, whose "
            f"bridge has 1,024 ports, one of them reserved; {_GROUP_THEM}"
        )


def arp_notes(groups: Sequence[Sequence[int]], neighbours: Sequence[Iterable[int]]) -> list[str]:
    """A warning if the ARP table may overflow. `groups` has the nodes of each container."""
    container_of = {node: container for container, group in enumerate(groups) for node in group}
    senders_and_receivers = {
        (container_of[node], container_of[other])
        for node, others in enumerate(neighbours)
        for other in others
        if container_of[node] != container_of[other]
    }
    # Each container also has an entry for the orchestrator, and the orchestrator one for it.
    entries = len(senders_and_receivers) + 2 * len(groups)
    if len(groups) < _MANY_CONTAINERS and entries < _ARP_ENTRIES:
        return []
    return [
        f"these {len(groups):,} containers need about {entries:,} entries in the ARP table, which all "
        f"containers on a host share. Linux allows {_ARP_ENTRIES:,} by default, and drops datagrams past "
        f"that; {_GROUP_THEM}, or raise net.ipv4.neigh.default.gc_thresh3 on Docker's host"
    ]
