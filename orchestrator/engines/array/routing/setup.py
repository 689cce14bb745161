"""A plan, laid out as source routing's arrays of slot 0."""

from collections.abc import Sequence

import numpy as np

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.ledger import hash_weights
from gdcnc.nodes.policies.routing import route_compression
from gdcnc.nodes.policies.routing.forwarding import RoutingBriefing
from gdcnc.nodes.policies.routing.tree_selection import SLOPE_PRECISION, ServiceMap
from gdcnc.orchestrator.engines.array.network import (
    Ints,
    Network,
    Records,
    channel_numbers,
    ints,
    landing_order,
    starts_of,
)
from gdcnc.orchestrator.engines.array.pools import pool_of
from gdcnc.orchestrator.engines.array.routing.arrays import (
    ABSENT,
    BATCH,
    EDGE,
    NOTICE,
    SOURCE,
    Arrays,
    Channels,
    Graphs,
    Queues,
    Scratch,
)
from gdcnc.orchestrator.engines.array.routing.breadth_first import breadth_first_route
from gdcnc.orchestrator.engines.array.routing.names import NAME, Names
from gdcnc.orchestrator.engines.array.routing.next_hops import Entries
from gdcnc.orchestrator.engines.array.routing.routes import CellWriter
from gdcnc.orchestrator.engines.array.routing.weights import LOW_BITS
from gdcnc.orchestrator.engines.array.tracking import Tracking
from gdcnc.orchestrator.plan.plan import Plan


def arrays_for(
    plan: Plan, network: Network, entries: Entries, cells: CellWriter, tracking: Tracking
) -> Arrays:
    """`cells` gets EDSPA's routes."""
    is_ucnc = plan.algorithm.policy == "ucnc"
    briefings = [plan.routing_setup.briefing(node) for node in range(len(network.node_is_up))]
    by_node_and_service = {(graph.root, graph.service): graph for each in briefings for graph in each.maps}
    maps = [by_node_and_service[source.node, service] for service, source in plan.sources]
    graphs = _graphs(plan, maps, entries if is_ucnc else None)
    if not is_ucnc:
        is_up = [arc.is_up for owned in plan.fabric.owned for arc in owned]
        for source, graph in enumerate(maps):
            if graph.terminals:
                graphs.idle_route[source] = cells.route(breadth_first_route(graph, is_up))
    control = entries.first_control_plane(_tolerances(network, briefings), briefings[0].load_per_ghz)
    most_tokens = [graph.vertices + 2 * len(graph.terminals) for graph in maps]
    name_tables = np.zeros((2 * network.channel_start[-1], 3), np.int64)
    return Arrays(
        has_virtual_queues=is_ucnc,
        has_deadlines=plan.scenario.has_deadlines,
        names_routes=plan.scenario.document.control.routes != "full",
        graphs=graphs,
        control=control,
        channels=_channels(plan, network),
        queues=_queues(plan, network),
        scratch=_scratch(network, graphs, entries, max(most_tokens), is_ucnc),
        cells=cells.pool(),
        names=Names(pool_of(NAME), name_tables, route_compression.MOST_NAMES),
        batches=pool_of(BATCH),
        notices=pool_of(NOTICE),
        tracking=tracking,
        most_new_cells=2 * sum(most_tokens) if is_ucnc else 0,
        most_new_leaves=sum(len(graph.terminals) for graph in maps),
    )


def _tolerances(network: Network, briefings: Sequence[RoutingBriefing]) -> Ints:
    tolerances = np.zeros(len(network.head), np.int64)
    for briefing in briefings:
        first = briefing.first_resource
        tolerances[first : first + len(briefing.tolerances)] = briefing.tolerances
    return tolerances


def _graphs(plan: Plan, maps: Sequence[ServiceMap], entries: Entries | None) -> Graphs:
    """EDSPA has no `entries`, and needs no edges here."""
    sources, edges = [], [np.zeros(0, EDGE)]
    terminals: list[tuple[int, Sequence[int]]] = []
    local_destinations: list[int] = []
    leaving, entering = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    first_edge = first_vertex = 0
    for graph in maps:
        service = plan.fabric.services[graph.service]
        local = sorted(set(range(len(service.destinations))).difference(dict(graph.terminals)))
        own_edges = _edges(graph, entries) if entries and graph.terminals else edges[0]
        sizes = first_edge, len(own_edges), first_vertex, graph.vertices
        ends = len(terminals), len(graph.terminals), len(local_destinations), len(local)
        sources.append((graph.root, service.first_layer, *sizes, *ends, graph.timed_destinations))
        edges.append(own_edges)
        leaving.append(first_vertex + own_edges["tail"])
        entering.append(first_vertex + own_edges["head"])
        terminals += graph.terminals
        local_destinations += local
        first_edge += len(own_edges)
        first_vertex += graph.vertices if entries else 0
    index_in_graph = np.concatenate([np.arange(len(each), dtype=np.int64) for each in edges])

    def by_vertex(vertex_of_edge: Ints) -> tuple[Ints, Ints]:
        starts = starts_of(np.bincount(vertex_of_edge, minlength=first_vertex).tolist())
        return starts, index_in_graph[np.argsort(vertex_of_edge, kind="stable")]

    return Graphs(
        np.array(sources, SOURCE),
        np.concatenate(edges),
        *by_vertex(np.concatenate(leaving)),
        *by_vertex(np.concatenate(entering)),
        terminal_destination=ints(destination for destination, _ in terminals),
        terminal_start=starts_of(len(vertices) for _, vertices in terminals),
        terminal_vertices=ints(vertex for _, vertices in terminals for vertex in vertices),
        local_destinations=ints(local_destinations),
        idle_route=np.zeros(len(maps), np.int64),
        idle_steps=np.zeros(first_vertex, np.int64),
        idle_step_count=np.zeros(len(maps), np.int64),
    )


def _edges(graph: ServiceMap, entries: Entries) -> Records:
    tail, head, resource, place, load_per_tick, capacity, lag, _, price = map(np.array, zip(*graph.edges))
    slope = load_per_tick / (capacity * capacity)
    edges = np.zeros(len(graph.edges), EDGE)
    edges["tail"], edges["head"], edges["arc"], edges["load_per_tick"] = tail, head, resource, load_per_tick
    edges["token"], edges["lag"] = 2 * place + 2, lag
    edges["entry"] = entries.of_all(graph.root, resource)
    edges["slope"] = np.round(slope / slope.min() * SLOPE_PRECISION)
    weight_unit = slope.min() * TICKS_PER_PACKET / SLOPE_PRECISION
    edges["price_high"], edges["price_low"] = np.divmod(np.round(price / weight_unit), 2.0**LOW_BITS)
    edges["tie_break"] = (1 + lag) * len(edges) ** 2 + np.arange(len(edges))
    return edges


def _channels(plan: Plan, network: Network) -> Channels:
    fabric, count = plan.fabric, int(network.channel_start[-1])
    channel_between = channel_numbers(fabric)
    links = np.flatnonzero(network.is_connected)
    along, against = np.full((2, count), ABSENT, np.int64)
    along[network.channel[links]] = against[network.reverse_channel[links]] = links
    either_arc = np.where(along != ABSENT, along, against)
    state_lag = ints(fabric.lag(receiver, sender) for sender, receiver in channel_between)

    # Messages that are due together count in the order of their sending, and then of the receiver's lists.
    state_order = []
    for node, neighbours in enumerate(fabric.neighbours):
        incoming = [channel_between[other, node] for other in neighbours]
        heard = [channel for channel in incoming if either_arc[channel] != ABSENT]
        state_order += sorted(heard, key=lambda channel: -state_lag[channel])
    return Channels(
        receiver=ints(receiver for _, receiver in channel_between),
        arc=along,
        either_arc=either_arc,
        state_lag=state_lag,
        state_order=ints(state_order),
        data_order=network.channel[landing_order(fabric, network)],
        reports=np.zeros((count, 2), np.int64),
        loads=np.zeros((count, 2), np.int64),
        batches=np.zeros((count + 1, 2), np.int64),
    )


def _queues(plan: Plan, network: Network) -> Queues:
    fabric, nodes, arcs = plan.fabric, len(network.node_is_up), len(network.head)
    members = [each.members for service in plan.scenario.services for each in service.destinations]
    failing = sorted({node for _, node, _ in plan.scenario.outages})
    lost_row = np.full(nodes, ABSENT, np.int64)
    lost_row[failing] = range(len(failing))
    source_nodes = ints(source.node for _, source in plan.sources)
    return Queues(
        first_destination=ints(fabric.services[layer.service].first_destination for layer in fabric.layers),
        destinations=ints(len(fabric.services[layer.service].destinations) for layer in fabric.layers),
        member_start=starts_of(map(len, members)),
        member=ints(node for each in members for node in each),
        hash_weight=np.array(hash_weights(2 * max(map(len, fabric.owned)) + 1), np.uint64),
        unrouted=np.zeros(len(plan.sources), np.int64),
        unrouted_start=np.zeros(len(plan.sources), np.int64),
        unrouted_backlog=np.zeros(nodes, np.int64),
        source_start=starts_of(np.bincount(source_nodes, minlength=nodes).tolist()),
        source=np.argsort(source_nodes, kind="stable").astype(np.int64),
        waiting=np.zeros(arcs, np.int64),
        backlog=np.zeros(arcs, np.int64),
        virtual_queue=np.zeros(arcs, np.int64),
        radio_rate=np.zeros(arcs),
        delivered=np.zeros(sum(map(len, members)), np.int64),
        lost_row=lost_row,
        lost=np.zeros((len(failing), len(members)), np.int64),
        counters=np.zeros(3, np.int64),
    )


def _scratch(network: Network, graphs: Graphs, entries: Entries, most_tokens: int, is_ucnc: bool) -> Scratch:
    vertices, terminals = int(graphs.sources["vertices"].max()), int(graphs.sources["terminals"].max())
    return Scratch(
        weight=np.zeros((graphs.sources["edges"].max(), 3), np.int64),
        cost=np.zeros((1 << terminals if is_ucnc else 0, vertices, 3), np.int64),
        heap=np.zeros(vertices, np.int64),
        heap_position=np.zeros(vertices, np.int64),
        tokens=np.zeros(most_tokens, np.int64),
        steps=np.zeros(vertices, np.int64),
        stack=np.zeros(3 * most_tokens + 4, np.int64),
        numbers=np.zeros(max(terminals, int(np.diff(entries.node_start).max())), np.int64),
        load_per_tick=np.zeros(len(network.head)),
        packets=np.zeros(np.diff(network.arc_start).max() + len(graphs.sources)),
        queue_of_arrivals=np.zeros(len(graphs.sources), np.int64),
    )
