"""The network in a node's units: packets and ticks a slot, each capacity rounded once."""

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
from gdcnc.orchestrator.plan.fading import mean_bits_per_hertz
from gdcnc.orchestrator.scenario.network import Scenario, Steps, peak

_ROUNDING_WARNING = Fraction(1, 100)


class Arc(NamedTuple):
    """A link, or a processor from its node to itself."""

    tail: int
    head: int
    place: int
    """Among the tail's resources."""
    resource: Resource
    changes: tuple[CapacityChange, ...]
    is_up: bool
    """At slot 0."""
    nominal: float
    """Its capacity at slot 0, else the largest that it gets; a radio link's mean. 0 if never usable."""
    lag: int = 0


class Fabric:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.notes: list[str] = []
        self.services: list[NumberedService] = []
        self.layers: list[Layer] = []
        self.arcs: list[Arc] = []
        """Wired links in the scenario's order, then radio links, then processors."""
        self.owned: list[list[Arc]] = [[] for _ in scenario.nodes]
        self.neighbours: list[dict[int, int]] = [{} for _ in scenario.nodes]
        """For each node, its neighbours and their places."""
        self.senders: list[list[int]] = [[] for _ in scenario.nodes]
        self.radios = [self._radio(node) for node in range(len(scenario.nodes))]
        self._sizes: list[Fraction] = []
        self._link_ticks: dict[Fraction, tuple[int, ...]] = {}
        self._worst_rounding = (Fraction(0), "")
        planned = scenario.planned or scenario
        self.down_at_first = planned.down_at(0)
        self._add_layers()
        for link, foreseen in zip(scenario.links, planned.links):
            price = link.cost * scenario.mbps_per_packet
            self._add(link.tail, link.head, link.capacity, foreseen.capacity, price, link.lag)
        self._add_radio_links()
        for node, (cpu, foreseen_cpu) in enumerate(zip(scenario.cpus, planned.cpus)):
            self._add(node, node, cpu, foreseen_cpu, scenario.nodes[node].cpu_cost)
        loss, where = self._worst_rounding
        if loss > _ROUNDING_WARNING:
            self.notes.append(
                f"rounding to whole ticks costs {where} {float(loss):.1%} of its capacity; lower packet_bits"
            )

    @cached_property
    def link_rate(self) -> float:
        """The largest wired capacity in packets a slot or, with no wires, the mean radio rate."""
        total, links = self._link_rates()
        return total / links

    @cached_property
    def eta(self) -> float:
        if (written := self.scenario.document.control.eta) is not None:
            return float(written)
        total, links = self._link_rates()
        return 3 * total / links

    def _link_rates(self) -> tuple[float, int]:
        links = [arc for arc in self.arcs if arc.tail != arc.head and arc.nominal]
        if wired := [arc.nominal for arc in links if not arc.resource.is_radio]:
            return max(wired), 1
        radio = [arc.nominal for arc in links if arc.is_up] or [arc.nominal for arc in links]
        # Not sum(), whose rounding changed in Python 3.12.
        return reduce(add, radio, 0.0), max(len(radio), 1)

    @cached_property
    def dearest_price(self) -> float:
        """Of moving or processing one packet."""
        most_work = max(layer.workload for layer in self.layers)
        usable = (arc for arc in self.arcs if arc.nominal)
        return max(
            (arc.resource.price * (most_work if arc.tail == arc.head else 1) for arc in usable), default=0
        )

    @cached_property
    def _lags(self) -> dict[tuple[int, int], int]:
        return {(arc.tail, arc.head): arc.lag for arc in self.arcs if arc.nominal}

    def lag(self, tail: int, head: int) -> int:
        """Of the link between two neighbours or, where it runs only the other way, of that."""
        return self._lags.get((tail, head), self._lags.get((head, tail), 0))

    def ticks_in(self, packets: Fraction) -> list[int]:
        """For each layer, the whole ticks in that many packets of its own stage."""
        return [min(int(packets * TICKS_PER_PACKET / size), limits.TICKS) for size in self._sizes]

    def layered_arcs(self, service: int) -> Iterator[tuple[Arc, int, int, int]]:
        """(arc, layer, tail, head) for a service's layered graph, whose vertex is stage * nodes + node."""
        nodes, functions = len(self.owned), self.scenario.services[service].functions
        for stage in range(len(functions) + 1):
            layer = self.services[service].first_layer + stage
            for arc in self.arcs:
                if not arc.nominal:
                    continue
                if arc.tail != arc.head:
                    yield arc, layer, stage * nodes + arc.tail, stage * nodes + arc.head
                elif stage < len(functions) and arc.tail in functions[stage].hosts:
                    yield arc, layer, stage * nodes + arc.tail, (stage + 1) * nodes + arc.tail

    def use_per_packet(self, arc: Arc, layer: int) -> float:
        """How much of an arc's capacity one source packet takes."""
        where = self.layers[layer]
        return where.packets_per_tick * TICKS_PER_PACKET * (where.workload if arc.tail == arc.head else 1.0)

    def _add_layers(self) -> None:
        destinations = 0
        for index, service in enumerate(self.scenario.services):
            names = tuple(destination.name for destination in service.destinations)
            self.services.append(NumberedService(service.name, len(self.layers), destinations, names))
            destinations += len(names)
            size = Fraction(1)
            functions = [(each.scaling, each.workload) for each in service.functions]
            for stage, (scaling, workload) in enumerate([*functions, (Fraction(1), Fraction(0))]):
                ghz = float(workload * self.scenario.mbps_per_packet)
                self.layers.append(Layer(index, stage, float(size / TICKS_PER_PACKET), float(scaling), ghz))
                self._sizes.append(size)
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
        both_ways = [(a, b, d) for user, server, d in pairs for a, b in ((user, server), (server, user))]
        for tail, head, distance_m in sorted(both_ways):
            radio = self.radios[tail]
            assert radio is not None
            watts = radio.budget_w / max(users_in_range[tail], 1)
            mean = radio.bandwidth * mean_bits_per_hertz(wireless, min(distance_m, range_m), watts)
            resource = Resource(self._connect(tail, head, True), 0.0, 0.0, (), True)
            self._append(Arc(tail, head, len(self.owned[tail]), resource, (), distance_m <= range_m, mean))

    def _add(self, tail: int, head: int, steps: Steps, planned: Steps, price: Fraction, lag: int = 0) -> None:
        """What set-up goes by comes from `planned`, so that an event added to a live run changes no past."""
        place, is_link = len(self.owned[tail]), tail != head
        unit = self.scenario.mbps_per_packet if is_link else 1
        first, *changes = (
            CapacityChange(slot, place, float(value / unit), self._ticks(tail, head, value / unit))
            for slot, value in (steps if steps[0] == planned[0] else [planned[0], *steps])
        )
        peer = self._connect(tail, head, peak(planned) > 0) if is_link else PROCESSOR
        resource = Resource(peer, float(price), first.capacity, first.capacity_ticks, False)
        nominal = first.capacity or float(peak(planned) / unit)
        self._append(Arc(tail, head, place, resource, tuple(changes), first.capacity > 0, nominal, lag))

    def _append(self, arc: Arc) -> None:
        if not self.down_at_first.isdisjoint(arc[:2]):
            arc = arc._replace(is_up=False)
        self.arcs.append(arc)
        self.owned[arc.tail].append(arc)

    def _connect(self, tail: int, head: int, is_usable: bool) -> int:
        at_tail, at_head = self.neighbours[tail], self.neighbours[head]
        at_head.setdefault(tail, len(at_head))
        if is_usable:
            self.senders[head].append(at_head[tail])
        return at_tail.setdefault(head, len(at_tail))

    def _ticks(self, tail: int, head: int, capacity: Fraction) -> tuple[int, ...]:
        scenario = self.scenario
        if not capacity:
            return (0,) * len(self.layers)
        if tail != head:
            if capacity not in self._link_ticks:
                where = f"the link from {scenario.nodes[tail].name} to {scenario.nodes[head].name}"
                self._link_ticks[capacity] = tuple(
                    self._round(capacity / size, where) for size in self._sizes
                )
            return self._link_ticks[capacity]
        ticks = []
        for layer, size in zip(self.layers, self._sizes):
            functions = scenario.services[layer.service].functions
            if layer.workload and tail in functions[layer.stage].hosts:
                ghz = size * functions[layer.stage].workload * scenario.mbps_per_packet
                ticks.append(self._round(capacity / ghz, f"the processor of {scenario.nodes[tail].name}"))
            else:
                ticks.append(0)
        return tuple(ticks)

    def _round(self, packets: Fraction, where: str) -> int:
        exact = packets * TICKS_PER_PACKET
        self._worst_rounding = max(self._worst_rounding, (exact % 1 / exact, where))
        return min(int(exact), limits.TICKS)  # No queue is ever longer.
