"""All that a node is told: its briefing before the run, and batches of inputs during it.

These words are used throughout the source:

- A *tick* is the unit of traffic: 1/1024 of a packet as it left its source. Queues hold whole ticks, so no
  traffic is lost to rounding.
- A *service* is traffic from some sources to some destinations, which may pass a chain of functions on its
  way. A packet's *stage* is the number of functions behind it, and a *layer* is one stage of one service.
- A *resource* is one of the node's outgoing links, or its processor.
- A *peer* is a neighbour's index in the node's own list of neighbours.
- A link's *lag* is its latency in whole slots.
- A service with a deadline has a *lifetime*, in whole slots. A packet's *age* is 0 in the slot in which it
  arrives, which is its *birth*. It is on time if it is delivered at an age of at most the lifetime.
- A *window* is the run of slots that one report covers.

Rates are in packets a slot, and each price is such that price times use is a part of the cost. All of this
crosses the control stream and is saved in recordings as plain tuples. So a new field goes last, and
has a default.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from gdcnc.channel.faults import Faults

TICKS_PER_PACKET = 1024
BATCH_SLOTS = 512
PROCESSOR = ITSELF = -1
"""In place of a peer: the far end of the processor, and the subject of a node's own outage."""
TIMEOUT_S = 6.0
JOIN_TIMEOUT_S = 120.0


class NumberedService(NamedTuple):
    name: str
    first_layer: int
    first_destination: int
    """Destinations are numbered through all services."""
    destinations: tuple[str, ...]

    @property
    def destination_numbers(self) -> range:
        return range(self.first_destination, self.first_destination + len(self.destinations))


class Layer(NamedTuple):
    """One stage of one service."""

    service: int
    stage: int
    packets_per_tick: float
    """How much of a link one tick takes, after the functions before this stage have scaled it."""
    scaling: float
    """By how much the function that follows enlarges a packet."""
    workload: float
    """GHz per packet a slot, for the function that follows. 0 at the last stage."""
    lifetime: int = 0
    """The service's deadline in slots; 0 if it has none."""


class Neighbour(NamedTuple):
    node: int
    name: str


class Resource(NamedTuple):
    """An outgoing link, or the processor."""

    peer: int
    """The link's far end, as a place in the node's neighbours; or PROCESSOR."""
    price: float
    capacity: float
    """Packets a slot, or GHz. 0 for a radio link, whose rate is decided each slot."""
    capacity_ticks: tuple[int, ...]
    """The most ticks that it can move in a slot, for each layer."""
    is_radio: bool


class Radio(NamedTuple):
    is_user: bool
    """A user sends to one edge server at a time, and a server to many users."""
    is_optimal: bool
    """Whether power is optimized, or else uniform."""
    budget_w: float
    price: float
    bandwidth: float


class CapacityChange(NamedTuple):
    slot: int
    resource: int
    capacity: float
    capacity_ticks: tuple[int, ...]


class Outage(NamedTuple):
    """A node fails, or comes back as new."""

    slot: int
    peer: int
    """Or ITSELF."""
    is_up: bool


class Update(NamedTuple):
    """A new part of the policy's briefing."""

    slot: int
    content: Any


class Schedule(NamedTuple):
    slots: int
    warmup: int
    window: int

    def window_start(self, slot: int) -> int:
        """The first slot of the window that holds `slot`."""
        limit = 0 if slot < self.warmup else self.warmup
        return max(slot // self.window * self.window, limit)

    def window_end(self, slot: int) -> int:
        """The first slot after the window that holds `slot`. No window spans the end of warm-up."""
        limit = self.warmup if slot < self.warmup else self.slots
        return min((slot // self.window + 1) * self.window, limit)


class End(NamedTuple):
    """Where a service's real traffic enters or leaves the network."""

    is_ingress: bool
    service: int
    node: int
    label: str
    """SERVICE@NODE."""
    where: str
    """HOST:PORT, or the path of a capture file."""

    def __str__(self) -> str:
        return f"--{'ingress' if self.is_ingress else 'egress'}={self.label}={self.where}"


class RealTraffic(NamedTuple):
    ends: tuple[End, ...]
    is_real_time: bool
    slot_ms: float
    ticks_per_byte: tuple[int, int]
    """A numerator and a denominator."""
    in_order_ms: float
    calls: tuple[tuple[int, str], ...]
    """(layer, the name of the code that its function runs)."""


class Options(NamedTuple):
    """Settings that never change a decision."""

    log_level: str = "info"
    track: bool = False
    record: bool = False
    timeout_s: float = TIMEOUT_S
    faults: Faults = Faults()
    traced_packet: tuple[int, ...] = ()
    """(service, source node, source tick) of the packet to follow."""
    pace: float = 0.0
    """The most slots a second; 0 for no limit."""
    explain: tuple[int, ...] = ()
    """(node, slot) to explain."""
    traffic: RealTraffic | None = None
    capture: bool = False


class Briefing(NamedTuple):
    node: int
    name: str
    algorithm: str
    V: float
    sends_everything: bool
    """Whether each STATE holds all queues, and not only those that changed."""
    schedule: Schedule
    options: Options
    services: tuple[NumberedService, ...]
    layers: tuple[Layer, ...]
    neighbours: tuple[Neighbour, ...]
    senders: tuple[int, ...]
    """The peers with a link to this node, in the order of those links."""
    resources: tuple[Resource, ...]
    """Wired links, then radio links, then the processor."""
    radio: Radio | None
    changes: tuple[CapacityChange, ...]
    policy: str
    policy_briefing: Any
    """What only this node's family of policies needs."""
    unused: tuple[int, ...] = ()
    """The peers whose link from here never has capacity. It carries no message."""
    state_lags: tuple[int, ...] = ()
    """By peer: the lag of the link to it or, with none, of the link from it. Empty if all lags are 0."""
    data_lags: tuple[int, ...] = ()
    """By peer: the lag of the link from it."""
    outages: tuple[Outage, ...] = ()
    """Its own and its neighbours'. Like `changes`, they reach the policy only as they happen."""
    updates: tuple[Update, ...] = ()
    policy_options: bytes = b""
    """For a custom policy: the scenario's `[control.options]`, from `pack_plain`."""
    buffer: float | None = None
    """The most packets that the node holds at the end of a slot."""
    serves_newest: bool = False
    """Whether its queues are last in, first out."""

    @classmethod
    def from_wire(cls, fields: tuple[Any, ...]) -> "Briefing":
        plain = cls(*fields)
        options = Options(*plain.options)
        if options.traffic:
            options = options._replace(
                traffic=RealTraffic(*options.traffic)._replace(ends=tuple(map(End._make, options.traffic[0])))
            )
        return plain._replace(
            schedule=Schedule(*plain.schedule),
            options=options._replace(faults=Faults(*options.faults)),
            services=tuple(map(NumberedService._make, plain.services)),
            layers=tuple(Layer(*layer) for layer in plain.layers),
            neighbours=tuple(map(Neighbour._make, plain.neighbours)),
            resources=tuple(map(Resource._make, plain.resources)),
            radio=Radio(*plain.radio) if plain.radio else None,
            changes=tuple(map(CapacityChange._make, plain.changes)),
            outages=tuple(map(Outage._make, plain.outages)),
            updates=tuple(map(Update._make, plain.updates)),
        )

    @property
    def links(self) -> tuple[Resource, ...]:
        return self.resources[:-1]

    @property
    def has_deadlines(self) -> bool:
        return any(layer.lifetime for layer in self.layers)

    def is_near_end(self, layer: int, birth: int) -> bool:
        """Whether the deadline of a packet lies beyond the end of the run."""
        return birth + self.layers[layer].lifetime >= self.schedule.slots

    def destination_names(self) -> list[str]:
        return [name for service in self.services for name in service.destinations]

    def stages_of(self, service: int) -> int:
        return sum(layer.service == service for layer in self.layers)

    def events(self) -> list[CapacityChange | Outage]:
        """In the order in which they take effect."""
        events: list[CapacityChange | Outage] = [*self.changes, *self.outages]
        return sorted(events, key=lambda event: event.slot)

    def down_in(self, slot: int) -> set[int]:
        """The peers that are down in this slot, and ITSELF if this node is."""
        in_order = sorted(self.outages, key=lambda outage: outage.slot)
        is_up = {outage.peer: outage.is_up for outage in in_order if outage.slot <= slot}
        return {peer for peer in is_up if not is_up[peer]}

    def lag(self, resource: int) -> int:
        peer = self.resources[resource].peer
        if peer == PROCESSOR or not self.state_lags:
            return 0
        return self.state_lags[peer]

    def data_lag(self, peer: int) -> int:
        """Of the link from this peer."""
        return self.data_lags[peer] if self.data_lags else 0

    @property
    def longest_lag(self) -> int:
        return max((*self.state_lags, *self.data_lags), default=0)

    def resource_name(self, resource: int) -> str | None:
        """The neighbour that a link leads to; None for the processor."""
        peer = self.resources[resource].peer
        return None if peer == PROCESSOR else self.neighbours[peer].name

    def resource_in_words(self, resource: int) -> str:
        name = self.resource_name(resource)
        return "the processor" if name is None else f"the link to {name!r}"


class Batch(NamedTuple):
    """One node's inputs for BATCH_SLOTS slots."""

    arrivals: Sequence[tuple[int, Sequence[int]]]
    """(service, ticks in each slot) for each service that starts here."""
    fading: Sequence[Sequence[float]]
    """Per slot, the signal-to-noise ratio per watt of each own radio link; 0 out of range."""
    draws: Sequence[Sequence[float]] = ()
    """Per slot, a number from 0 to 1 for each resource that `stationary` uses."""
