"""The network in the units that nodes work in.

A scenario gives rates in Mbps, as exact fractions. Nodes count packets a slot, and move whole ticks. The
`Fabric` converts one to the other, and rounds each capacity exactly once, so that every engine and the linear
program start from the same numbers. It also numbers the layers, and each node's peers and resources.

Links and processors are treated alike, as *arcs*. A processor is an arc from its node to itself, which takes
packets to the next stage.

Events can be added to a run while it is live. They must not change its past, so all that set-up derives is
taken from the *planned* events alone: those that the run began with.
"""

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property, reduce
from operator import add
from typing import NamedTuple

from gdcnc.nodes.briefing import (
    PROCESSOR,
    TICKS_PER_PACKET,
    CapacityChange,
    Layer,
    NumberedService,
    Radio,
    Resource,
)
from gdcnc.orchestrator import limits
from gdcnc.orchestrator.plan.algorithms import DEFAULT_ETA_SLOTS
from gdcnc.orchestrator.plan.fading import mean_bits_per_hertz
from gdcnc.orchestrator.scenario.network import Scenario, Steps, peak

_ROUNDING_WARNING = Fraction(1, 100)
"""The user is told if rounding costs an arc more than this share of its capacity."""


class Arc(NamedTuple):
    """A link, or a processor from its node to itself."""

    tail: int
    """The node that owns it, and decides what it carries."""
    head: int
    place: int
    """Its index among the tail's resources."""
    resource: Resource
    """What the tail is told of it, with the capacity of slot 0."""
    changes: tuple[CapacityChange, ...]
    is_up: bool
    """Whether it can carry anything at slot 0: it has capacity or is in range, and both its ends are up."""
    nominal: float
    """The capacity that set-up assumes: that of slot 0 or, if that is 0, the largest that it ever gets.

    It is 0 only for an arc that can never be used. A radio link has its mean rate.
    """
    lag: int = 0

    @property
    def ends(self) -> tuple[int, int]:
        return self.tail, self.head

    @property
    def is_link(self) -> bool:
        return self.tail != self.head


class Fabric:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.notes: list[str] = []
        """Warnings for the user."""
        self.services: list[NumberedService] = []
        self.layers: list[Layer] = []
        """By service, and then by stage."""
        self.arcs: list[Arc] = []
        """Wired links in the scenario's order, then radio links, then processors."""
        self.owned: list[list[Arc]] = [[] for _ in scenario.nodes]
        """For each node, its resources: the arcs that it is the tail of. The last is its processor."""
        self.neighbours: list[dict[int, int]] = [{} for _ in scenario.nodes]
        """For each node, a map from each neighbouring node to its peer number, in the order of those."""
        self.senders: list[list[int]] = [[] for _ in scenario.nodes]
        """For each node, the peers with a usable link to it, in the order of those links."""
        self.radios = [self._radio(node) for node in range(len(scenario.nodes))]
        """For each node; None if it has no radio."""
        planned = scenario.planned or scenario
        self.down_at_first = planned.down_at(0)
        """The nodes that are down at slot 0."""
        self.packet_sizes: list[Fraction] = []
        """For each layer, relative to a packet at its source."""
        self._link_ticks_by_capacity: dict[Fraction, tuple[int, ...]] = {}
        self._worst_rounding = (Fraction(0), "")

        self._add_layers()
        for link, planned_link in zip(scenario.links, planned.links):
            price = link.cost * scenario.mbps_per_packet
            self._add_arc(link.tail, link.head, link.capacity, planned_link.capacity, price, link.lag)
        self._add_radio_links()
        for node, (cpu, planned_cpu) in enumerate(zip(scenario.cpus, planned.cpus)):
            self._add_arc(node, node, cpu, planned_cpu, scenario.nodes[node].cpu_cost)
        loss, where = self._worst_rounding
        if loss > _ROUNDING_WARNING:
            self.notes.append(
                f"rounding to whole ticks costs {where} {float(loss):.1%} of its capacity; lower packet_bits"
            )

    @property
    def has_traffic(self) -> bool:
        return any(source.rate for service in self.scenario.services for source in service.sources)

    @cached_property
    def longest_lag(self) -> int:
        return max(arc.lag for arc in self.arcs)

    @cached_property
    def buffers(self) -> list[float | None]:
        """By node, in packets."""
        return [None if node.buffer is None else float(node.buffer) for node in self.scenario.nodes]

    @cached_property
    def link_rate(self) -> float:
        """The largest wired capacity in packets a slot or, with no wires, the mean radio rate."""
        total, links = self._link_rates()
        return total / links

    def eta(self, default_slots: int = DEFAULT_ETA_SLOTS) -> float:
        """The bias for one step toward a destination, in packets: as written, or in slots of `link_rate`."""
        if (written := self.scenario.document.control.eta) is not None:
            return float(written)
        total, links = self._link_rates()
        return default_slots * total / links

    def _link_rates(self) -> tuple[float, int]:
        """`link_rate` as a sum and a count. Digests depend on eta being multiplied before it is divided."""
        links = [arc for arc in self.arcs if arc.is_link and arc.nominal]
        if wired := [arc.nominal for arc in links if not arc.resource.is_radio]:
            return max(wired), 1
        radio = [arc.nominal for arc in links if arc.is_up] or [arc.nominal for arc in links]
        # Not sum(), whose rounding changed in Python 3.12.
        return reduce(add, radio, 0.0), max(len(radio), 1)

    @cached_property
    def dearest_price(self) -> float:
        """The highest price of sending one packet over a link, or of processing one."""
        most_work = max(layer.workload for layer in self.layers)
        prices = [0.0]
        for arc in self.arcs:
            if arc.nominal:
                prices.append(arc.resource.price if arc.is_link else arc.resource.price * most_work)
        return max(prices)

    @cached_property
    def _lags(self) -> dict[tuple[int, int], int]:
        return {arc.ends: arc.lag for arc in self.arcs if arc.nominal}

    def lag(self, tail: int, head: int) -> int:
        """The lag of the link from `tail` to `head` or, if there is none, of the link the other way."""
        return self._lags.get((tail, head), self._lags.get((head, tail), 0))

    def longest_lag_at(self, node: int) -> int:
        """Of the links to and from it."""
        lags = [max(self.lag(node, other), self.lag(other, node)) for other in self.neighbours[node]]
        return max(lags, default=0)

    def ticks_in(self, packets: Fraction) -> list[int]:
        """For each layer, the whole ticks in that many packets of its own stage."""
        return [min(int(packets * TICKS_PER_PACKET / size), limits.TICKS) for size in self.packet_sizes]

    def layers_of(self, service: int) -> range:
        first = self.services[service].first_layer
        return range(first, first + len(self.scenario.services[service].functions) + 1)

    def layered_arcs(self, service: int) -> Iterator[tuple[Arc, int, int, int]]:
        """The edges of a service's layered graph, each as (arc, layer, tail vertex, head vertex).

        That graph has a copy of the network for each stage, and its vertices are numbered stage * nodes +
        node. Links stay within a copy, and a processor that hosts the next function leads to the next copy.
        """
        nodes, functions = len(self.owned), self.scenario.services[service].functions
        for stage, layer in enumerate(self.layers_of(service)):
            for arc in self.arcs:
                if not arc.nominal:
                    continue
                if arc.is_link:
                    yield arc, layer, stage * nodes + arc.tail, stage * nodes + arc.head
                elif stage < len(functions) and arc.tail in functions[stage].hosts:
                    yield arc, layer, stage * nodes + arc.tail, (stage + 1) * nodes + arc.tail

    def use_per_packet(self, arc: Arc, layer: int) -> float:
        """How much of an arc's capacity one source packet takes."""
        packets = self.layers[layer].packets_per_tick * TICKS_PER_PACKET
        return packets if arc.is_link else packets * self.layers[layer].workload

    # Building it.

    def _add_layers(self) -> None:
        destinations = 0
        for index, service in enumerate(self.scenario.services):
            names = tuple(destination.name for destination in service.destinations)
            self.services.append(NumberedService(service.name, len(self.layers), destinations, names))
            destinations += len(names)
            size = Fraction(1)
            functions = [(function.scaling, function.workload) for function in service.functions]
            no_function = (Fraction(1), Fraction(0))  # After the last stage.
            for stage, (scaling, workload) in enumerate([*functions, no_function]):
                ghz = float(workload * self.scenario.mbps_per_packet)
                packets_per_tick = float(size / TICKS_PER_PACKET)
                self.layers.append(
                    Layer(index, stage, packets_per_tick, float(scaling), ghz, service.lifetime)
                )
                self.packet_sizes.append(size)
                size *= scaling

    def _radio(self, node: int) -> Radio | None:
        table, wireless = self.scenario.nodes[node], self.scenario.document.wireless
        if table.radio is None:
            return None
        bandwidth = float(wireless.bandwidth_mhz / self.scenario.mbps_per_packet)
        budget_w, price = float(table.power_w or 0), float(table.energy_cost)
        return Radio(table.radio == "ue", wireless.power == "optimal", budget_w, price, bandwidth)

    def _add_radio_links(self) -> None:
        wireless, pairs = self.scenario.document.wireless, self.scenario.radio_pairs
        range_m = float(wireless.range_m)
        users_in_range = Counter(pair.server for pair in pairs if pair.distance_m <= range_m)
        downlinks = [(server, user, distance_m) for user, server, distance_m in pairs]
        for tail, head, distance_m in sorted([*pairs, *downlinks]):
            radio = self.radios[tail]
            assert radio is not None
            watts = radio.budget_w / max(users_in_range[tail], 1)
            mean_rate = radio.bandwidth * mean_bits_per_hertz(wireless, min(distance_m, range_m), watts)
            peer = self._connect(tail, head, is_usable=True)
            resource = Resource(peer, price=0.0, capacity=0.0, capacity_ticks=(), is_radio=True)
            place, is_in_range = len(self.owned[tail]), distance_m <= range_m
            self._append(Arc(tail, head, place, resource, (), is_in_range, mean_rate))

    def _add_arc(
        self, tail: int, head: int, capacities: Steps, planned: Steps, price: Fraction, lag: int = 0
    ) -> None:
        """A wired link, with its capacities over time in Mbps, or a processor, with them in GHz."""
        place, is_link = len(self.owned[tail]), tail != head
        unit = self.scenario.mbps_per_packet if is_link else 1
        if capacities[0] != planned[0]:  # An unplanned event at slot 0 is a change like any later one.
            capacities = [planned[0], *capacities]
        first, *changes = (
            CapacityChange(slot, place, float(value / unit), self._capacity_ticks(tail, head, value / unit))
            for slot, value in capacities
        )
        peer = self._connect(tail, head, is_usable=peak(planned) > 0) if is_link else PROCESSOR
        resource = Resource(peer, float(price), first.capacity, first.capacity_ticks, is_radio=False)
        nominal = first.capacity or float(peak(planned) / unit)
        self._append(Arc(tail, head, place, resource, tuple(changes), first.capacity > 0, nominal, lag))

    def _append(self, arc: Arc) -> None:
        if not self.down_at_first.isdisjoint(arc.ends):
            arc = arc._replace(is_up=False)
        self.arcs.append(arc)
        self.owned[arc.tail].append(arc)

    def _connect(self, tail: int, head: int, is_usable: bool) -> int:
        """Makes a link's ends each other's peers. Returns the head's peer number at the tail."""
        peers_of_tail, peers_of_head = self.neighbours[tail], self.neighbours[head]
        peers_of_head.setdefault(tail, len(peers_of_head))
        if is_usable:
            self.senders[head].append(peers_of_head[tail])
        return peers_of_tail.setdefault(head, len(peers_of_tail))

    def _capacity_ticks(self, tail: int, head: int, capacity: Fraction) -> tuple[int, ...]:
        """For each layer, the most ticks that an arc of this capacity moves in a slot."""
        if not capacity:
            return (0,) * len(self.layers)
        if tail == head:
            return self._processor_ticks(tail, capacity)
        if capacity not in self._link_ticks_by_capacity:
            where = f"the link from {self.scenario.nodes[tail].name} to {self.scenario.nodes[head].name}"
            ticks = tuple(self._whole_ticks(capacity / size, where) for size in self.packet_sizes)
            self._link_ticks_by_capacity[capacity] = ticks
        return self._link_ticks_by_capacity[capacity]

    def _processor_ticks(self, node: int, ghz: Fraction) -> tuple[int, ...]:
        scenario, ticks = self.scenario, []
        where = f"the processor of {scenario.nodes[node].name}"
        for layer, size in zip(self.layers, self.packet_sizes):
            functions = scenario.services[layer.service].functions
            if layer.workload and node in functions[layer.stage].hosts:
                ghz_per_packet = size * functions[layer.stage].workload * scenario.mbps_per_packet
                ticks.append(self._whole_ticks(ghz / ghz_per_packet, where))
            else:
                ticks.append(0)
        return tuple(ticks)

    def _whole_ticks(self, packets: Fraction, where: str) -> int:
        exact = packets * TICKS_PER_PACKET
        share_lost = exact % 1 / exact
        self._worst_rounding = max(self._worst_rounding, (share_lost, where))
        return min(int(exact), limits.TICKS)  # No queue is ever longer.
