"""A checked scenario. Nodes are indexes into `Scenario.nodes`; quantities keep the user's units."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from gdcnc.nodes.briefing import Schedule
from gdcnc.orchestrator.scenario.document import Document, NodeTable

Steps = list[tuple[int, Fraction]]
"""A quantity over time: (slot, value from then on), by rising slot, the first at slot 0."""

DuplicationTree = Mapping[int, tuple[int, int]]
"""Where a packet is copied: the status of each inner vertex, with those of its two children.

A status is the set of destinations that a packet still has to reach, with one bit for each.
"""


def peak(steps: Steps) -> Fraction:
    return max(value for _, value in steps)


class Link(NamedTuple):
    """One direction of a wired link."""

    tail: int
    head: int
    capacity: Steps
    cost: Fraction
    latency_ms: Fraction
    lag: int
    """The latency in slots."""


class RadioPair(NamedTuple):
    user: int
    server: int
    distance_m: float
    """At slot 0."""


class Function(NamedTuple):
    scaling: Fraction
    workload: Fraction
    hosts: frozenset[int]


class Destination(NamedTuple):
    """A packet is delivered once it reaches any one of the members."""

    name: str
    members: tuple[int, ...]


class Source(NamedTuple):
    node: int
    rate: Fraction
    """As written."""
    rates: Steps
    recorded: Sequence[int] | None = None
    """The ticks of each slot, if they are not drawn. The rates are then only what the algorithm plans for."""


class Service(NamedTuple):
    name: str
    sources: list[Source]
    destinations: list[Destination]
    functions: list[Function]
    arrivals: str
    on_slots: int
    off_slots: int
    trees: list[DuplicationTree]
    lifetime: int = 0
    """The deadline in whole slots; 0 for none."""


class Origin(NamedTuple):
    """Enough to load the scenario again with other settings."""

    label: str
    raw: Mapping[str, Any]
    folder: Path
    notes: tuple[str, ...] = ()
    """Notes from reading the file, which loading `raw` again would not repeat."""
    passed: Mapping[str, Any] = {}
    """By its name in `raw`: a rule or a policy class that a program gave as the algorithm."""


@dataclass(frozen=True)
class Scenario:
    name: str
    origin: Origin = field(repr=False)
    document: Document = field(repr=False)
    """With every other file inlined."""
    links: list[Link] = field(repr=False)
    cpus: list[Steps] = field(repr=False)
    outages: list[tuple[int, int, bool]] = field(repr=False)
    """(slot, node, whether it is up from then on) for each real change, by rising slot."""
    radio_pairs: list[RadioPair] = field(repr=False)
    """Those that are in range at slot 0, or that a move can bring into range."""
    services: list[Service] = field(repr=False)
    notes: list[str] = field(repr=False)
    planned: "Scenario | None" = field(default=None, repr=False)
    """The same scenario with only its planned events, or None if all are planned.

    An unplanned event is one that was added during the run. Set-up must not depend on it, so it sees this.
    """
    matrix_names: Mapping[int, str] = field(default_factory=dict, repr=False)
    """Where `[topology]` plays a series: each matrix's time, line or file, by the slot in which it begins."""

    def down_at(self, slot: int) -> set[int]:
        is_up = {node: is_up for since, node, is_up in self.outages if since <= slot}
        return {node for node in is_up if not is_up[node]}

    @property
    def nodes(self) -> list[NodeTable]:
        return self.document.nodes

    @property
    def mbps_per_packet(self) -> Fraction:
        """The rate of one packet a slot."""
        return self.document.packet_bits / self.document.slot_ms / 1000

    @property
    def has_deadlines(self) -> bool:
        return any(service.lifetime for service in self.services)

    @property
    def has_recorded_arrivals(self) -> bool:
        return any(service.recorded for service in self.document.services)

    @cached_property
    def has_buffers(self) -> bool:
        return any(node.buffer is not None for node in self.nodes)

    @property
    def burst_slots(self) -> int:
        """The longest mean cycle, one spell on and one off, of any service with bursts; 0 with none."""
        cycles = [
            service.on_slots + service.off_slots for service in self.services if service.arrivals == "onoff"
        ]
        return max(cycles, default=0)

    @property
    def schedule(self) -> Schedule:
        run = self.document.run
        warmup = run.slots // 2 if run.warmup is None else run.warmup
        return Schedule(run.slots, warmup, run.window or min(max(20, math.ceil(run.slots / 100)), 2000))
