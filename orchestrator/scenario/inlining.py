"""Copies what a scenario reads from other files into the scenario itself.

A `[topology]` becomes `[[nodes]]`, `[[links]]` and `[[services]]`, and a trace or a series of demands becomes
rate events. Nodes and links that the scenario also writes amend those of the topology. A run folder saves the
result, and so opens without the original files.
"""

from fractions import Fraction
from pathlib import Path

from gdcnc.orchestrator.errors import InputError, did_you_mean
from gdcnc.orchestrator.formats.readers import read_network
from gdcnc.orchestrator.formats.tables.traces import TraceRow, read_trace
from gdcnc.orchestrator.formats.topology import Topology, merged_links
from gdcnc.orchestrator.scenario.demands import demand_traffic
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
from gdcnc.orchestrator.scenario.recorded import with_files_read

ARRIVAL_PROCESSES = ("poisson", "constant", "onoff")
_MOST_ROWS_AS_EVENTS = 10_000
"""Up to this size each row of a trace is an event of its own, which reports and `watch` can show."""


def inline_files(document: Document, folder: Path, notes: list[str]) -> tuple[Document, dict[int, str]]:
    """A document that stands alone, and the name of each matrix of a series by its first slot."""
    matrix_names: dict[int, str] = {}
    buffer = document.topology.buffer if document.topology else None
    if buffer is not None and document.topology and document.topology.model_fields_set == {"buffer"}:
        document = document.model_copy(update={"topology": None})  # It is for nodes that are written out.
    if document.topology is not None:
        inlined, matrix_names = _inline_topology(document, document.topology, folder, notes)
        # Checked again as a whole, so that the run folder's copy is sure to open.
        document = to_document(inlined.as_written())
    if buffer is not None:
        nodes = [
            node.model_copy(update={"buffer": buffer}) if node.buffer is None else node
            for node in document.nodes
        ]
        document = document.model_copy(update={"nodes": nodes})
    services, events = [], list(document.events)
    for index, service in enumerate(document.services):
        if service.arrivals not in ARRIVAL_PROCESSES:
            place = f"services[{index}] ({service.name}).arrivals"
            events += _trace_events(service, place, folder, document.slot_ms, notes)
            service = service.model_copy(update={"arrivals": "constant"})
        services.append(with_files_read(service, folder, f"services[{index}] ({service.name}).recorded"))
    return document.model_copy(update={"services": services, "events": events}), matrix_names


def _path_in(folder: Path, written: str) -> Path:
    """A path that was written on Windows may have backslashes."""
    path = folder / written
    return path if "\\" not in written or path.exists() else folder / written.replace("\\", "/")


def _trace_events(
    service: ServiceTable, place: str, folder: Path, slot_ms: Fraction, notes: list[str]
) -> list[EventTable]:
    path = _path_in(folder, service.arrivals)
    if not path.suffix and not path.exists():
        hint = did_you_mean(service.arrivals, ARRIVAL_PROCESSES)
        raise InputError(f"{place}: {service.arrivals!r} is neither a process nor a CSV file; {hint}")
    only_source = next(iter(service.sources)) if len(service.sources) == 1 else ""
    rows = read_trace(path, notes, slot_ms, only_source)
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
    then = packed_rates((step.slot, step.mbps) for step in later) or None
    return EventTable.model_construct(
        slot=row.slot, service=service.name, source=row.source, rate=row.mbps, then=then
    )


def _inline_topology(
    document: Document, table: TopologyTable, folder: Path, notes: list[str]
) -> tuple[Document, dict[int, str]]:
    if sum(source is not None for source in (table.file, table.name, table.graph)) != 1:
        raise InputError("topology: give either file or name")
    file = _path_in(folder, table.file) if table.file else None
    demands_files = [_path_in(folder, written) for written in table.demands_file]
    topology = read_network(file or table.graph or table.name or "", demands_files, table.reading())
    notes += topology.notes
    nodes = _nodes(document, table, topology)
    links = _links(document, table, topology, nodes, notes)
    traffic = demand_traffic(topology, table, notes)
    update: dict[str, object] = {
        "topology": None,
        "nodes": list(nodes.values()),
        "links": links,
        "services": [*document.services, *traffic.services],
        "events": [*document.events, *traffic.events],
    }
    if table.step_slots and "slots" not in document.run.model_fields_set:
        update["run"] = document.run.model_copy(
            update={"slots": len(traffic.matrix_names) * table.step_slots}
        )
    return document.model_copy(update=update), traffic.matrix_names


def _nodes(document: Document, table: TopologyTable, topology: Topology) -> dict[str, NodeTable]:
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
    seen = set()
    for index, node in enumerate(document.nodes):
        if node.name in seen:
            raise InputError(f"nodes[{index}]: the name {node.name!r} is repeated")
        seen.add(node.name)
        if node.name in nodes:
            nodes[node.name] = nodes[node.name].model_copy(update=_explicit_values(node))
        elif node.radio or node.name in linked:
            nodes[node.name] = node
        else:
            raise InputError(
                f"nodes[{index}]: {node.name!r} is not in the topology, and no link joins it; "
                + did_you_mean(node.name, nodes)
            )
    return nodes


def _links(
    document: Document,
    table: TopologyTable,
    topology: Topology,
    nodes: dict[str, NodeTable],
    notes: list[str],
) -> list[LinkTable]:
    merged = merged_links(topology, table.capacity, table.cost, notes)
    ends = [(link.source, link.target) for link in merged]
    ends += [(link.tail, link.head) for link in document.links]
    default_ms = default_latency(table, topology, nodes, ends, notes)
    links = [
        LinkTable.model_construct(
            tail=link.source,
            head=link.target,
            capacity=link.capacity,
            cost=link.cost,
            latency_ms=default_ms(link.source, link.target) if link.latency_ms is None else link.latency_ms,
            directed=link.directed,
        )
        for link in merged
    ]
    for index, change in enumerate(document.links):
        for end in (change.tail, change.head):
            if end not in nodes:
                raise InputError(f"links[{index}]: unknown node {end!r}; {did_you_mean(end, nodes)}")
        links = _amend(links, change, table, default_ms(change.tail, change.head))
    return links


def _explicit_values(table: NodeTable | LinkTable, *only: str) -> dict[str, object]:
    return {key: getattr(table, key) for key in table.model_fields_set if not only or key in only}


def _amend(
    links: list[LinkTable], change: LinkTable, table: TopologyTable, latency_ms: Fraction
) -> list[LinkTable]:
    """Applies a `[[links]]` entry to the directions that it names. If none exists, it is a new link."""
    update = _explicit_values(change, "capacity", "cost", "latency_ms")
    forward, back = (change.tail, change.head), (change.head, change.tail)
    amended, found = [], False
    for link in links:
        ends = link.tail, link.head
        if ends not in (forward, back) or (change.directed and link.directed and ends == back):
            amended.append(link)
            continue
        found = True
        if change.directed and not link.directed:  # Split it, and change only one direction.
            one_way = {"tail": change.tail, "head": change.head, "directed": True}
            amended.append(link.model_copy(update=one_way | update))
            amended.append(link.model_copy(update=one_way | {"tail": change.head, "head": change.tail}))
        else:
            amended.append(link.model_copy(update=update))
    if not found:
        defaults = {"capacity": table.capacity, "cost": table.cost, "latency_ms": latency_ms}
        amended.append(change.model_copy(update=defaults | update))
    return amended
