"""Packets that share a route and a time of arrival, and so wait and move together."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gdcnc.nodes.policies.routing.routes import Route
from gdcnc.nodes.tracking import RangeQueue


@dataclass(slots=True)
class PacketBatch:
    layer: int
    ticks: int
    route: Route
    """What is left of it after the link or processor that the batch waits for."""
    destinations: Sequence[int]
    steps: int
    """The links and functions behind it. Under a deadline, the slots that those took without waiting."""
    arrival_slot: int
    ranges: RangeQueue | None

    def dump(self) -> tuple[Any, ...]:
        ranges = self.ranges.contents() if self.ranges else ()
        return self.layer, self.ticks, self.route, self.destinations, self.steps, self.arrival_slot, ranges

    @classmethod
    def loaded(cls, dumped: tuple[Any, ...]) -> "PacketBatch":
        layer, ticks, route, destinations, steps, arrival_slot, ranges = dumped
        return cls(
            layer, ticks, route, destinations, steps, arrival_slot, RangeQueue(ranges) if ranges else None
        )
