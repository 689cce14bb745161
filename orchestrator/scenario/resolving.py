"""Checks the names in a Document against each other, and makes a Scenario with indexes in their place.

Each capacity, cpu and rate starts as a single step at slot 0, and `_Events` then adds a step for each
change. In this file a `place` is where a message says that the mistake is, such as "links[3] (a to b)".
"""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from operator import itemgetter
from typing import Any

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError, did_you_mean
from gdcnc.orchestrator.formats.values.quantities import without_noise
from gdcnc.orchestrator.scenario.document import EVENT_FORMS, Document, EventTable, ServiceTable
from gdcnc.orchestrator.scenario.long_traces import later_rates
from gdcnc.orchestrator.scenario.network import (
    Destination,
    DuplicationTree,
    Function,
    Link,
    Origin,
    RadioPair,
    Scenario,
    Service,
    Source,
    Steps,
    peak,
)
from gdcnc.orchestrator.scenario.recorded import ticks_in


def resolve(
    document: Document, origin: Origin, name: str, notes: list[str], only_planned: bool = False
) -> Scenario:
    if not document.nodes:
        raise InputError("there are no nodes: write [[nodes]] and [[links]], or a [topology]")
    if not document.services:
        raise InputError("there is no traffic: write at least one [[services]] table")
    nodes = _indexes_by_name("nodes", (node.name for node in document.nodes))
    services = _indexes_by_name("services", (service.name for service in document.services))
    planned = None
    if not only_planned and not all(event.planned for event in document.events):
        planned = resolve(document, origin, name, notes, only_planned=True)
    scenario = Scenario(
        name,
        origin,
        document,
        links=_links(document, nodes),
        cpus=[[(0, node.cpu)] for node in document.nodes],
        outages=[],
        radio_pairs=_radio_pairs(document),
        services=[
            _service(index, table, nodes, document.slot_ms) for index, table in enumerate(document.services)
        ],
        notes=notes,
        planned=planned,
    )
    _Events(scenario, nodes, services).apply(only_planned)
    return scenario


def _indexes_by_name(table: str, names: Iterable[str]) -> dict[str, int]:
    indexes: dict[str, int] = {}
    for index, name in enumerate(names):
        if indexes.setdefault(name, index) != index:
            raise InputError(
                f"{table}[{index}]: the name {name!r} is repeated; {table}[{indexes[name]}] has it"
            )
    return indexes


def _index_of(name: str, known: Mapping[str, int], place: str, kind: str = "node") -> int:
    if name not in known:
        raise InputError(f"{place}: unknown {kind} {name!r}; {did_you_mean(name, known)}")
    return known[name]


def _links(document: Document, nodes: Mapping[str, int]) -> list[Link]:
    links: dict[tuple[int, int], Link] = {}
    for index, link in enumerate(document.links):
        place = f"links[{index}] ({link.tail} to {link.head})"
        tail, head = _index_of(link.tail, nodes, place), _index_of(link.head, nodes, place)
        if link.capacity is None:
            raise InputError(f"{place}.capacity: is missing; give it in Mbps")
        if tail == head:
            raise InputError(f"{place}: a link joins two different nodes")
        if {document.nodes[tail].radio, document.nodes[head].radio} == {"ue", "es"}:
            raise InputError(f"{place}: a user and an edge server are joined by radio; remove the link")
        if (
            lag := int(without_noise(link.latency_ms / document.slot_ms + Fraction(1, 2)))
        ) > limits.LAG_SLOTS:
            raise InputError(
                f"{place}.latency_ms: is {lag:,} slots, and the limit is {limits.LAG_SLOTS:,}; "
                "give it in milliseconds, or raise slot_ms"
            )
        for ends in ((tail, head),) if link.directed else ((tail, head), (head, tail)):
            if ends in links:
                raise InputError(
                    f"{place}: this link is repeated. A link goes both ways unless directed = true; "
                    "write parallel links as one, with the sum of their capacities"
                )
            links[ends] = Link(*ends, [(0, link.capacity)], link.cost, link.latency_ms, lag)
    return list(links.values())


def _radio_pairs(document: Document) -> list[RadioPair]:
    wireless = document.wireless
    positions: dict[str, dict[int, tuple[float, float]]] = {"ue": {}, "es": {}}
    for index, node in enumerate(document.nodes):
        place = f"nodes[{index}] ({node.name})"
        if node.radio is None:
            if node.power_w is not None:
                raise InputError(f'{place}: power_w needs radio = "ue" or "es"')
            continue
        if node.position is None or not node.power_w:
            raise InputError(f"{place}: a radio node needs position = [x, y] and a power_w above 0")
        if node.radio == "ue" and max(map(abs, node.position)) > wireless.area_m / 2:
            raise InputError(f"{place}.position: is outside the area, which is wireless.area_m wide around 0")
        positions[node.radio][index] = node.position
    if 2 * len(positions["ue"]) * len(positions["es"]) > limits.RADIO_LINKS:
        raise InputError(f"users and edge servers make over {limits.RADIO_LINKS:,} radio links; use fewer")
    pairs = [
        RadioPair(user, server, math.dist(here, there))
        for user, here in positions["ue"].items()
        for server, there in positions["es"].items()
    ]
    return [pair for pair in pairs if wireless.step_m or pair.distance_m <= wireless.range_m]


def _service(number: int, table: ServiceTable, nodes: Mapping[str, int], slot_ms: Fraction) -> Service:
    place = f"services[{number}] ({table.name})"
    recorded = {}
    for name, text in (table.recorded or {}).items():
        _index_of(name, dict.fromkeys(table.sources, 0), f"{place}.recorded", "source")
        recorded[name] = ticks_in(text, f"{place}.recorded.{name}")
    sources = [
        Source(_index_of(name, nodes, f"{place}.sources"), rate, [(0, rate)], recorded.get(name))
        for name, rate in table.sources.items()
    ]
    written = table.destinations
    if written == "all":
        written = [name for name in nodes if name not in table.sources]
    if not written:
        raise InputError(f"{place}.destinations: every node is a source, so a broadcast has nowhere to go")
    destinations: dict[frozenset[int], Destination] = {}
    for entry in written:
        names = [entry] if isinstance(entry, str) else entry
        members = tuple(_index_of(name, nodes, f"{place}.destinations") for name in names)
        if frozenset(members) in destinations or len(set(members)) < len(members):
            raise InputError(f"{place}.destinations: {entry!r} is repeated")
        destinations[frozenset(members)] = Destination("|".join(names), members)
    functions = []
    for index, function in enumerate(table.functions):
        names = nodes if function.hosts == "all" else function.hosts
        hosts = frozenset(_index_of(name, nodes, f"{place}.functions[{index}].hosts") for name in names)
        functions.append(Function(function.scaling, function.workload, hosts))
    bits = {destination.name: bit for bit, destination in enumerate(destinations.values())}
    trees = [_tree(tree, bits, f"{place}.trees[{index}]") for index, tree in enumerate(table.trees)]
    arrivals = table.arrivals, table.on_slots, table.off_slots
    lifetime = _lifetime(table.deadline_ms, slot_ms, place)
    return Service(table.name, sources, list(destinations.values()), functions, *arrivals, trees, lifetime)


def _lifetime(deadline_ms: Fraction | None, slot_ms: Fraction, place: str) -> int:
    if deadline_ms is None:
        return 0
    slots = int(without_noise(deadline_ms / slot_ms))
    if slots < 1:
        raise InputError(
            f"{place}.deadline_ms: is below one slot of {float(slot_ms):g} ms, in which no packet can move; "
            "raise it, or lower slot_ms"
        )
    if slots > limits.LIFETIME_SLOTS:
        raise InputError(
            f"{place}.deadline_ms: is {slots:,} slots, and the limit is {limits.LIFETIME_SLOTS:,}; "
            "raise slot_ms, or leave the deadline out"
        )
    return slots


def _tree(written: Any, bits: Mapping[str, int], place: str) -> DuplicationTree:
    tree = {}

    def status_of(vertex: Any) -> int:
        if isinstance(vertex, str):
            return 1 << _index_of(vertex, bits, place, "destination")
        if type(vertex) is int and 0 <= vertex < len(bits):
            return 1 << vertex
        if not isinstance(vertex, list | tuple) or len(vertex) != 2:
            raise InputError(
                f"{place}: {vertex!r} is not a pair, a destination's name in quotes, or its place from "
                f'0 to {len(bits) - 1}; write trees = [[["a", "b"], "c"]]'
            )
        left, right = status_of(vertex[0]), status_of(vertex[1])
        if left & right:
            raise InputError(f"{place}: a destination is repeated")
        tree[left | right] = left, right
        return left | right

    root = status_of(written)
    if missing := [name for name, bit in bits.items() if not root >> bit & 1]:
        raise InputError(f"{place}: a tree holds every destination, and this one lacks {missing[0]!r}")
    return tree


class _Events:
    """Writes a document's events into the steps and the outages of its scenario."""

    def __init__(self, scenario: Scenario, nodes: Mapping[str, int], services: Mapping[str, int]) -> None:
        self._scenario, self._nodes, self._services = scenario, nodes, services
        self._links = {(link.tail, link.head): link for link in scenario.links}
        written = scenario.document.links
        self._two_way = {frozenset((link.tail, link.head)) for link in written if not link.directed}

    def apply(self, only_planned: bool) -> None:
        is_up: dict[tuple[int, int], bool] = {}
        changes: list[tuple[int, int, Steps, Fraction]] = []
        for index, event in sorted(enumerate(self._scenario.document.events), key=lambda pair: pair[1].slot):
            if only_planned and not event.planned:
                continue
            place = f"events[{index}]"
            _check_event_keys(event, place)
            if event.up is not None:
                is_up[event.slot, _index_of(event.node or "", self._nodes, place)] = event.up
                continue
            for steps, value in self._targets(event, place):
                if value and not event.planned and event.rate is None:
                    self._check_known_at_set_up(event, place)
                changes.append((event.slot, index, steps, value))
                try:
                    changes += [(slot, index, steps, rate) for slot, rate in later_rates(event)]
                except ValueError as error:
                    raise InputError(f"{place}.then: {error}") from None
        # Of two changes to one quantity in one slot, that of the later event holds.
        for slot, _, steps, value in sorted(changes, key=itemgetter(0, 1)):
            if steps[-1][0] == slot:
                steps.pop()
            steps.append((slot, value))
        was_up: dict[int, bool] = {}
        for (slot, node), up in sorted(is_up.items()):
            if up != was_up.get(node, True):
                was_up[node] = up
                self._scenario.outages.append((slot, node, up))

    def _targets(self, event: EventTable, place: str) -> list[tuple[Steps, Any]]:
        """The steps that an event changes, each with its new value."""
        scenario = self._scenario
        if event.node is not None:
            return [(scenario.cpus[_index_of(event.node, self._nodes, place)], event.cpu)]
        if event.link is not None:
            tail, head = (_index_of(name, self._nodes, place) for name in event.link)
            if (tail, head) not in self._links:
                raise InputError(
                    f"{place}: there is no wired link from {event.link[0]!r} to {event.link[1]!r}"
                )
            is_two_way = frozenset(event.link) in self._two_way
            directions = [(tail, head), (head, tail)] if is_two_way else [(tail, head)]
            return [(self._links[ends].capacity, event.capacity) for ends in directions]
        sources = scenario.services[_index_of(event.service or "", self._services, place, "service")].sources
        names = {scenario.nodes[source.node].name: index for index, source in enumerate(sources)}
        return [(sources[_index_of(event.source or "", names, place, "source")].rates, event.rate)]

    def _check_known_at_set_up(self, event: EventTable, place: str) -> None:
        """Set-up leaves out what never has capacity. Doing it again during a run would change the past."""
        planned = self._scenario.planned or self._scenario
        if event.link:
            ends = self._nodes[event.link[0]], self._nodes[event.link[1]]
            what, steps = "link", next(link.capacity for link in planned.links if link[:2] == ends)
        else:
            what, steps = "processor", planned.cpus[self._nodes[event.node or ""]]
        if not peak(steps):
            raise InputError(
                f"{place}: set-up never saw this {what} with capacity; give it some in the scenario"
            )


def _check_event_keys(event: EventTable, place: str) -> None:
    keys = {key for key, value in event if value is not None}
    if keys - {"slot", "planned", "cause", "then"} not in EVENT_FORMS:
        raise InputError(
            f"{place}: give link with capacity, node with cpu or up, or service and source with rate"
        )
    if event.cause and (event.planned or event.up is None):
        raise InputError(f"{place}: cause goes only with node, up and planned = false")
    if event.then is not None and event.rate is None:
        raise InputError(f"{place}: then goes only with service, source and rate")
