"""The optimum of EDSPA. Each source keeps one fixed tree, so it is enough to add up what the trees use."""

import numpy as np
from numpy.typing import NDArray

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.policies.routing.control_plane import ControlPlane
from gdcnc.nodes.policies.routing.tree_selection import TreeSelector
from gdcnc.orchestrator.plan.fabric import Arc, Fabric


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


def _use_at_load_1(fabric: Fabric, arcs: list[Arc]) -> NDArray[np.float64]:
    """For each arc, in the units of its capacity. The trees come from the code that the nodes run."""
    from gdcnc.orchestrator.plan.routing_setup import RoutingSetup  # It loads networkx.

    routing = RoutingSetup(fabric, adapts=False)
    uses = np.zeros(len(arcs))
    for index, service in enumerate(fabric.scenario.services):
        for source in service.sources:
            briefing = routing.briefing(source.node)
            graph = next(graph for graph in briefing.maps if graph.service == index)
            if not graph.terminals:
                continue
            reports = ControlPlane(briefing.hops, sends_everything=False).reports
            tree = TreeSelector(graph, reports, follows_reports=False).select()
            ticks = float(source.rate / fabric.scenario.mbps_per_packet) * TICKS_PER_PACKET
            for resource, load in tree.load_per_tick.items():
                uses[resource] += ticks * load / routing.load_per_unit(arcs[resource])
    return uses
