"""The optimum of EDSPA. Each source keeps one fixed tree, so it is enough to add up what the trees use."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.policies.routing.control_plane import ControlPlane
from gdcnc.nodes.policies.routing.tree_selection import Tree, TreeSelector
from gdcnc.orchestrator.plan.fabric import Arc, Fabric
from gdcnc.orchestrator.plan.routing_setup import RoutingSetup
from gdcnc.orchestrator.scenario.network import Source


def edspa_optimum(fabric: Fabric) -> tuple[float, float]:
    """The largest load that its trees carry, and their cost at load 1."""
    arcs = [arc for owned in fabric.owned for arc in owned]  # In the order of their resource numbers.
    uses = _use_at_load_1(fabric, arcs)
    max_load = np.inf
    for arc, use in zip(arcs, uses):
        if use and not fabric.down_at_first.isdisjoint(arc.ends):
            return 0.0, 0.0
        if use and not arc.resource.is_radio:
            max_load = min(max_load, arc.resource.capacity / use)
    return float(max_load), float(uses @ [arc.resource.price for arc in arcs])


def edspa_trees(fabric: Fabric, routing: RoutingSetup) -> Iterator[tuple[int, Source, Tree | None]]:
    """Each (service, source, tree), from the nodes' own code. A source with nowhere to send has no tree."""
    for index, service in enumerate(fabric.scenario.services):
        for source in service.sources:
            briefing = routing.briefing(source.node)
            graph = next(graph for graph in briefing.maps if graph.service == index)
            reports = ControlPlane(briefing.hops, sends_everything=False).reports
            yield (
                index,
                source,
                TreeSelector(graph, reports, follows_reports=False).select() if graph.terminals else None,
            )


def _use_at_load_1(fabric: Fabric, arcs: list[Arc]) -> NDArray[np.float64]:
    """For each arc, in the units of its capacity."""
    routing, uses = RoutingSetup(fabric, adapts=False), np.zeros(len(arcs))
    for _, source, tree in edspa_trees(fabric, routing):
        ticks = float(source.rate / fabric.scenario.mbps_per_packet) * TICKS_PER_PACKET
        for resource, load in tree.load_per_tick.items() if tree else ():
            uses[resource] += ticks * load / routing.load_per_unit(arcs[resource])
    return uses
