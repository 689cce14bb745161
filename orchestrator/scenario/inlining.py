"""Replaces what a scenario reads from other files by the tables themselves."""

from fractions import Fraction
from pathlib import Path

from gdcnc.orchestrator.errors import InputError, did_you_mean
from gdcnc.orchestrator.formats.readers import read_network
from gdcnc.orchestrator.formats.tables.traces import TraceRow, read_trace
from gdcnc.orchestrator.formats.topology import Topology, largest_demands, merged_links
from gdcnc.orchestrator.scenario.distance import default_latency
from gdcnc.orchestrator.scenario.document import (
    Document,
    EventTable,
    LinkTable,
    NodeTable,
    ServiceTable,
    TopologyTable,
)
from gdcnc.orchestrator.scenario.long_traces import packed_rates
from gdcnc.orchestrator.scenario.parsing import to_document

ARRIVAL_PROCESSES = ("poisson", "constant", "onoff")
_MOST_ROWS_AS_EVENTS = 10_000
"""Up to here each row of a trace is an event of its own, which reports and `watch` can show."""


def inline_files(document: Document, folder: Path, notes: list[str]) -> Document:
    """A document that stands alone: no `[topology]`, and traces as rate events."""
    if document.topology is not None:
        # Checked again as a whole, so that the run folder's copy is sure to open.
        document = to_document(_inline_topology(document, document.topology, folder, notes).as_written())
    services, events = [], list(document.events)
    for place, service in enumerate(document.services):
        if service.arrivals not in ARRIVAL_PROCESSES:
            key = f"services[{place}] ({service.name}).arrivals"
            events += _trace_events(service, key, folder, document.slot_ms, notes)
            service = service.model_copy(update={"arrivals": "constant"})
        services.append(service)
    return document.model_copy(update={"services": services, "events": events})


def _beside(folder: Path, written: str) -> Path:
    path = folder / written
    return path if "\\" not in written or path.exists() else folder / written.replace("\\", "/")


def _trace_events(
    service: ServiceTable, place: str, folder: Path, slot_ms: Fraction, notes: list[str]
) -> list[EventTable]:
    path = _beside(folder, service.arrivals)
    if not path.suffix and not path.exists():
        hint = did_you_mean(service.arrivals, ARRIVAL_PROCESSES)
        raise InputError(f"{place}: {service.arrivals!r} is neither a process nor a CSV file; {hint}")
    rows = read_trace(path, notes, slot_ms)
    by_source: dict[str, list[TraceRow]] = {}
    for row in rows:
        if row.source not in service.sources:
            raise InputError(
                f"{path}, line {row.line}: {row.source!r} is not among the sources of service "
                f"{service.name!r}; {did_you_mean(row.source, service.sources)}"
            )
        by_source.setdefault(row.source, []).append(row)
    if len(rows) <= _MOST_ROWS_AS_EVENTS:
        return [_rate_event(service, row, []) for row in rows]
    return [_rate_event(service, first, later) for first, *later in by_source.values()]


def _rate_event(service: ServiceTable, row: TraceRow, later: list[TraceRow]) -> EventTable:
    then = packed_rates((each.slot, each.mbps) for each in later) or None
    return EventTable.model_construct(
        slot=row.slot, service=service.name, source=row.source, rate=row.mbps, then=then
    )


def _inline_topology(document: Document, table: TopologyTable, folder: Path, notes: list[str]) -> Document:
    if (table.file is None) == (table.name is None):
        raise InputError("topology: give either file or name")
    file = _beside(folder, table.file) if table.file else None
    demands_file = _beside(folder, table.demands_file) if table.demands_file else None
    topology = read_network(file or table.name or "", demands_file, table.reading())
    notes += topology.notes
    nodes = {
        name: NodeTable.model_construct(
            name=name,
            cpu=topology.cpus.get(name, table.cpu),
            cpu_cost=table.cpu_cost,
            position=topology.positions.get(name),
        )
        for name in topology.nodes
    }
    linked = {end for link in document.links for end in (link.tail, link.head)}
    amended = set()
    for place, node in enumerate(document.nodes):
        if node.name in amended:
            raise InputError(f"nodes[{place}]: the name {node.name!r} is repeated")
        amended.add(node.name)
        if node.name in nodes:
            nodes[node.name] = nodes[node.name].model_copy(update=_given(node))
        elif node.radio or node.name in linked:
            nodes[node.name] = node
        else:
            raise InputError(
                f"nodes[{place}]: {node.name!r} is not in the topology, and no link joins it; "
                + did_you_mean(node.name, nodes)
            )
    merged = merged_links(topology, table.capacity, table.cost, notes)
    ends = [(each.source, each.target) for each in merged] + [
        (each.tail, each.head) for each in document.links
    ]
    usual_ms = default_latency(table, topology, nodes, ends, notes)
    links = []
    for each, pair in zip(merged, ends):
        latency_ms = usual_ms(*pair) if each.latency_ms is None else each.latency_ms
        links.append(_link(*pair, each.capacity, each.cost, latency_ms, each.directed))
    for place, link in enumerate(document.links):
        for end in (link.tail, link.head):
            if end not in nodes:
                raise InputError(f"links[{place}]: unknown node {end!r}; {did_you_mean(end, nodes)}")
        links = _amend(links, link, table, usual_ms(link.tail, link.head))
    services = [*document.services, *_demand_services(topology, table)]
    update = {"topology": None, "nodes": list(nodes.values()), "links": links, "services": services}
    return document.model_copy(update=update)


def _link(
    tail: str,
    head: str,
    capacity: Fraction | None,
    cost: Fraction | None,
    latency_ms: Fraction,
    directed: bool,
) -> LinkTable:
    return LinkTable.model_construct(
        tail=tail, head=head, capacity=capacity, cost=cost, latency_ms=latency_ms, directed=directed
    )


def _given(table: NodeTable | LinkTable, *only: str) -> dict[str, object]:
    return {key: getattr(table, key) for key in table.model_fields_set if not only or key in only}


def _amend(
    links: list[LinkTable], change: LinkTable, table: TopologyTable, latency_ms: Fraction
) -> list[LinkTable]:
    """The change goes to the directions that it names. Where none of them exists, it is a new link."""
    update = _given(change, "capacity", "cost", "latency_ms")
    forward = (change.tail, change.head)
    named = {forward} if change.directed else {forward, forward[::-1]}
    amended, found = [], False
    for link in links:
        halves = [link]
        if {link.tail, link.head} == set(forward):
            if change.directed and not link.directed:
                values = link.capacity, link.cost, link.latency_ms
                halves = [_link(a, b, *values, True) for a, b in (forward, forward[::-1])]
            for index, half in enumerate(halves):
                if (half.tail, half.head) in named:
                    halves[index], found = half.model_copy(update=update), True
        amended += halves
    if not found:
        plain = _link(*forward, table.capacity, table.cost, latency_ms, change.directed)
        amended.append(plain.model_copy(update=update))
    return amended


def _demand_services(topology: Topology, table: TopologyTable) -> list[ServiceTable]:
    if table.demands is None and not table.demands_file and not table.demands_sheet:
        return []
    if not topology.demands:
        raise InputError("topology.demands: this topology has no demands; write [[services]] instead")
    return [
        ServiceTable.model_construct(
            name=f"{each.source} to {each.target}",
            sources={each.source: each.mbps},
            destinations=[each.target],
        )
        for each in largest_demands(topology, table.demands or "all")
    ]
