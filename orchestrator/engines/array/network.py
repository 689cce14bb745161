"""The arrays that every algorithm uses: the network, and what its nodes count.

An *arc* is a link or a processor, and arcs are numbered node by node. A *channel* is the way from a node to
one neighbour, along a link or against it; messages are metered by channel. An array `x_start` cuts another
into slices: the arcs of node n, for example, are those from `arc_start[n]` up to `arc_start[n + 1]`.
"""

from collections.abc import Iterable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdcnc.channel import meter
from gdcnc.nodes.ledger import EXPIRY_REASONS, HASH_MULTIPLIER
from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.plan.fabric import Fabric

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Hashes = NDArray[np.uint64]
Records = NDArray[Any]
"""A structured array, whose elements have named fields."""

NOT_RADIO = -1
_HASH_MULTIPLIER = np.uint64(HASH_MULTIPLIER)
_RADIO = np.dtype(
    [("is_user", "?"), ("is_optimal", "?"), ("budget_w", "f8"), ("price", "f8"), ("bandwidth", "f8")],
    align=True,
)


class Network(NamedTuple):
    warmup: int
    slots: int

    # By layer.
    packets_per_tick: Floats
    scaling: Floats
    workload: Floats
    lifetime: Ints
    first_delay: Ints
    """Where the ages of its service begin in `Sums.delays`."""

    # By node.
    arc_start: Ints
    channel_start: Ints
    radio: Records
    """All 0 for a node that has none."""
    node_is_up: Flags
    buffer: Floats
    """Infinite for a node that has none."""

    # By arc.
    tail: Ints
    head: Ints
    price: Floats
    lag: Ints
    radio_column: Ints
    """The link's column in a slot's fading, or NOT_RADIO."""
    channel: Ints
    reverse_channel: Ints
    """From the tail to the head, and back. A processor has neither."""
    is_connected: Flags
    """A link that ever has capacity, and whose ends are both up. In range, it carries messages."""
    capacity: Floats
    """As it is now: 0 for a radio link, and while either end is down."""
    capacity_ticks: Ints
    """[arc, layer], likewise."""


class Sums(NamedTuple):
    """What the nodes count, as in `nodes/ledger.py`. All but the first two start afresh with each window."""

    digest: Hashes
    inbound: Ints
    """The backlog that is now on the links to each node."""
    backlog: Floats
    inbound_backlog: Floats
    cost: Floats
    scheduled_cost: Floats
    copied: Ints
    used: Floats
    moved: Ints
    """Both by arc."""
    received: Ints
    """By channel: the ticks that have entered its far end."""
    meter: Ints
    """[channel, column], with the columns of `channel/meter.py`."""
    expired: Ints
    """[node, destination, reason]. It is empty unless some service has a deadline."""
    delays: Ints
    """For each service with a deadline, the ticks that were delivered at each age, at any node."""
    from_warmup: Ints
    """[destination, age]: those of them that had arrived during the warm-up."""
    on_time_near_end: Ints
    """By destination: those of them whose deadline lies beyond the end of the run."""
    overflowed: Ints
    """[node, destination]. It is empty unless some node has a buffer."""
    stays: Floats
    """By destination, as `Window.stays`."""
    elapsed: Ints
    """One value: the slots of the window so far."""


def starts_of(lengths: Iterable[int]) -> Ints:
    return np.cumsum([0, *lengths], dtype=np.int64)


def ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int64)


def arcs_of(network: Network, node: int) -> range:
    """Its links, and then its processor."""
    return range(network.arc_start[node], network.arc_start[node + 1])


def delay_starts(fabric: Fabric) -> Ints:
    """By service, into `Sums.delays`."""
    return starts_of(service.lifetime + 1 for service in fabric.scenario.services)


def channel_numbers(fabric: Fabric) -> dict[tuple[int, int], int]:
    """By sender and receiver."""
    ends = ((node, other) for node, neighbours in enumerate(fabric.neighbours) for other in neighbours)
    return {pair: channel for channel, pair in enumerate(ends)}


def arcs_between(network: Network) -> dict[tuple[int, int], int]:
    """By tail and head."""
    return {ends: arc for arc, ends in enumerate(zip(network.tail.tolist(), network.head.tolist()))}


def landing_order(fabric: Fabric, network: Network) -> Ints:
    """The links that can carry DATA. What is due together lands by when it was sent, and then as listed."""
    arc_between = arcs_between(network)
    links: list[int] = []
    for node, senders in enumerate(fabric.senders):
        neighbours = list(fabric.neighbours[node])
        links += sorted(
            (arc_between[neighbours[peer], node] for peer in senders), key=lambda arc: -network.lag[arc]
        )
    return ints(links)


def network_of(fabric: Fabric) -> Network:
    """As it is before the events of slot 0."""
    arcs = list(chain.from_iterable(fabric.owned))
    channels = channel_numbers(fabric)
    is_radio = np.array([arc.resource.is_radio for arc in arcs])
    no_ticks = (0,) * len(fabric.layers)
    return Network(
        warmup=fabric.scenario.schedule.warmup,
        slots=fabric.scenario.schedule.slots,
        packets_per_tick=np.array([layer.packets_per_tick for layer in fabric.layers]),
        scaling=np.array([layer.scaling for layer in fabric.layers]),
        workload=np.array([layer.workload for layer in fabric.layers]),
        lifetime=ints(layer.lifetime for layer in fabric.layers),
        first_delay=delay_starts(fabric)[[layer.service for layer in fabric.layers]],
        arc_start=starts_of(map(len, fabric.owned)),
        channel_start=starts_of(map(len, fabric.neighbours)),
        radio=np.array([tuple(radio or (0,) * 5) for radio in fabric.radios], _RADIO),
        node_is_up=np.ones(len(fabric.owned), bool),
        buffer=np.array([np.inf if each is None else each for each in fabric.buffers]),
        tail=ints(arc.tail for arc in arcs),
        head=ints(arc.head for arc in arcs),
        price=np.array([arc.resource.price for arc in arcs]),
        lag=ints(arc.lag if arc.nominal else 0 for arc in arcs),
        radio_column=np.where(is_radio, np.cumsum(is_radio), 0).astype(np.int64) + NOT_RADIO,
        channel=ints(channels.get((arc.tail, arc.head), -1) for arc in arcs),
        reverse_channel=ints(channels.get((arc.head, arc.tail), -1) for arc in arcs),
        is_connected=is_radio | np.array([arc.tail != arc.head and arc.nominal > 0 for arc in arcs]),
        capacity=np.array([arc.resource.capacity for arc in arcs]),
        capacity_ticks=np.array([arc.resource.capacity_ticks or no_ticks for arc in arcs], np.int64),
    )


def empty_sums(fabric: Fabric, network: Network) -> Sums:
    nodes, scenario = len(network.node_is_up), fabric.scenario
    all_destinations = sum(len(service.destinations) for service in scenario.services)
    destinations = all_destinations * scenario.has_deadlines
    return Sums(
        digest=np.zeros(nodes, np.uint64),
        inbound=np.zeros(nodes, np.int64),
        backlog=np.zeros(nodes),
        inbound_backlog=np.zeros(nodes),
        cost=np.zeros(nodes),
        scheduled_cost=np.zeros(nodes),
        copied=np.zeros(nodes, np.int64),
        used=np.zeros(len(network.head)),
        moved=np.zeros(len(network.head), np.int64),
        received=np.zeros(network.channel_start[-1], np.int64),
        meter=np.zeros((network.channel_start[-1], meter.COLUMNS), np.int64),
        expired=np.zeros((nodes, destinations, len(EXPIRY_REASONS)), np.int64),
        delays=np.zeros(delay_starts(fabric)[-1], np.int64),
        from_warmup=np.zeros((destinations, network.lifetime.max() + 1), np.int64),
        on_time_near_end=np.zeros(destinations, np.int64),
        overflowed=np.zeros((nodes, all_destinations * scenario.has_buffers), np.int64),
        stays=np.zeros(all_destinations),
        elapsed=np.zeros(1, np.int64),
    )


@compiled
def fading_of(network: Network, arc: int, fading: Floats) -> float:
    """A radio link's signal-to-noise ratio per watt in this slot. 0 out of range, and for any other arc."""
    column = network.radio_column[arc]
    return 0.0 if column == NOT_RADIO else float(fading[column])


@compiled
def carries_messages(network: Network, arc: int, fading: Floats) -> bool:
    column = network.radio_column[arc]
    return bool(network.is_connected[arc] and (column == NOT_RADIO or fading[column] > 0))


@compiled
def is_usable(network: Network, arc: int, fading: Floats) -> bool:
    """Whether a link or processor can move packets in this slot."""
    return bool(network.capacity[arc] > 0 or fading_of(network, arc, fading) > 0)


@compiled
def uniform_watts(network: Network, node: int, fading: Floats) -> float:
    """A user's whole budget, or a server's share for each link in range."""
    links_in_range = 0
    if not network.radio[node].is_user:
        for arc in range(network.arc_start[node], network.arc_start[node + 1]):
            links_in_range += fading_of(network, arc, fading) > 0
    return float(network.radio[node].budget_w / max(links_in_range, 1))


@compiled
def count_stay(sums: Sums, destination: int, ticks: int) -> None:
    """For copies whose way ends in this slot, however it does."""
    sums.stays[destination] += float(ticks) * sums.elapsed[0]


@compiled
def count_on_time(
    network: Network, sums: Sums, layer: int, destination: int, birth: int, age: int, ticks: int
) -> None:
    """For a delivery of a service with a deadline."""
    sums.delays[network.first_delay[layer] + age] += ticks
    if birth < network.warmup:
        sums.from_warmup[destination, age] += ticks
    elif birth + network.lifetime[layer] >= network.slots:
        sums.on_time_near_end[destination] += ticks


@compiled
def close_ledger(sums: Sums, node: int, backlog: int, hashed_lengths: np.uint64) -> None:
    """At the end of a slot in which the node is up."""
    sums.backlog[node] += backlog
    digest = sums.digest[node]
    sums.digest[node] = (digest ^ (digest >> np.uint64(29))) * _HASH_MULTIPLIER + hashed_lengths
