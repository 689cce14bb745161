"""Source routing's part of a snapshot. The array engine reads and writes it too."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from gdcnc.nodes.ledger import Pairs
from gdcnc.nodes.policies.routing.routes import Route
from gdcnc.nodes.tracking import Ranges


class BatchDump(NamedTuple):
    """The fields of a `PacketBatch`."""

    layer: int
    ticks: int
    route: Route
    destinations: Sequence[int]
    steps: int
    arrival_slot: int
    ranges: Ranges


class KnownDump(NamedTuple):
    """Each has pairs of a resource and a value."""

    reports: Pairs
    passed_on: Pairs
    own_loads: Pairs


class PeersDump(NamedTuple):
    """Each has a peer, with its pairs of a resource and a value."""

    advertised: Sequence[tuple[int, Pairs]]
    loads_to_send: Sequence[tuple[int, Pairs]]


class ControlPlaneDump(NamedTuple):
    known: KnownDump
    by_peer: PeersDump
    reports_to_send: Sequence[tuple[int, Sequence[int]]]


class RoutingDump(NamedTuple):
    last_slot: int
    virtual_queues: Sequence[int]
    waiting: Sequence[Sequence[BatchDump]]
    """By resource, in the order of their turns."""
    unrouted: Sequence[BatchDump]
    control_plane: ControlPlaneDump
    names: Any
    """From `RouteCompressor.dump`."""
