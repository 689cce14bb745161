"""How real traffic gets into a container, and out of it.

The nodes' own network has no way out. So a container with a socket for an end also joins a second network,
through which Docker publishes an ingress and an egress reaches the host. A capture file is mounted.
"""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from gdcnc.nodes.briefing import End
from gdcnc.nodes.gateway.places import address_of, is_file, is_loopback

OUTSIDE_NETWORK = "outside"
_HOST = "host.docker.internal"


class Mount(NamedTuple):
    source: Path
    target: str
    read_only: bool = True


class ContainerEnds(NamedTuple):
    arguments: list[str]
    """For `gdcnc node`, with each end as the container sees it."""
    keys: dict[str, object]
    """For its service in the Compose file."""
    mounts: list[Mount]


def container_ends(ends: Sequence[End]) -> ContainerEnds:
    """Makes the file of each egress, since Docker mounts only what exists. Raises OSError."""
    arguments, mounts, published = [], [], []
    keys: dict[str, object] = {}
    for number, end in enumerate(ends):
        if is_file(end.where):
            path, inside = Path(end.where), f"/captures/{number}.pcap"
            if not path.exists():
                path.touch()
            mounts.append(Mount(path, inside, read_only=end.is_ingress))
            if not (end.is_ingress and ("user" in keys or path.stat().st_mode & 0o004)):
                keys["user"] = f"{path.stat().st_uid}:{path.stat().st_gid}"  # Only its owner may open it.
        else:
            (host, port), inside = address_of(end.where), end.where
            keys["networks"] = ["default", OUTSIDE_NETWORK]
            if end.is_ingress:
                inside = f"0.0.0.0:{port}"
                published.append(f"{host}:{port}:{port}/udp")
            elif is_loopback(end.where):
                inside, keys["extra_hosts"] = f"{_HOST}:{port}", [f"{_HOST}:host-gateway"]
        arguments.append(str(end._replace(where=inside)))
    return ContainerEnds(arguments, keys | ({"ports": published} if published else {}), mounts)


def notes_on_ends(ends: Sequence[End]) -> list[str]:
    if sys.platform != "linux" or not any(not end.is_ingress and is_loopback(end.where) for end in ends):
        return []
    return ["a container reaches this machine through Docker's bridge, so a receiver must listen on 0.0.0.0"]
