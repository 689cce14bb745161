"""The optimum of EDSPA, which has no choice and so needs no linear program."""

import numpy as np

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.policies.routing.control_plane import ControlPlane
from gdcnc.nodes.policies.routing.tree_selection import TreeSelector
from gdcnc.orchestrator.plan.fabric import Fabric


def edspa_optimum(fabric: Fabric) -> tuple[float, float]:
    """The largest load that its trees carry, and their cost at load 1."""
    from gdcnc.orchestrator.plan.routing_setup import RoutingSetup  # It loads networkx.

    routing = RoutingSetup(fabric, adapts=False)
    arcs = [arc for owned in fabric.owned for arc in owned]
    use = np.zeros(len(arcs))
    for index, service in enumerate(fabric.scenario.services):
        for source in service.sources:
            given = routing.briefing(source.node)
            own_map = next(each for each in given.maps if each.service == index)
            if own_map.terminals:
                tree = TreeSelector(
                    own_map, ControlPlane(given.hops, False).reports, follows_reports=False
                ).select()
                ticks = float(source.rate / fabric.scenario.mbps_per_packet) * TICKS_PER_PACKET
                for resource, load in tree.load_per_tick.items():
                    use[resource] += ticks * load / routing.load_per_unit(arcs[resource])
    if any(u and not fabric.down_at_first.isdisjoint(arc[:2]) for arc, u in zip(arcs, use)):
        return 0.0, 0.0
    factors = [arc.resource.capacity / u for arc, u in zip(arcs, use) if u and not arc.resource.is_radio]
    return float(min(factors, default=np.inf)), float(use @ [arc.resource.price for arc in arcs])
