"""The paths of UCNC's control traffic: the quickest tree from each source to every live node.

A source needs the virtual queue of every link and processor, and those are kept by the resources' *owners*.
So it sends the loads that it routes out along its tree, and the owners' reports come back along the same
tree. A hop takes 1 + lag slots, and may run against a one-way link.
"""

from collections.abc import Collection, Iterable

import networkx as nx

from gdcnc.nodes.briefing import ITSELF
from gdcnc.orchestrator.plan.fabric import Fabric

NextHopsByOwner = dict[int, tuple[int, set[int]]]
"""For each owner: the peer toward it, or ITSELF; and the peers toward the sources that want its reports."""


def control_graph(fabric: Fabric) -> nx.Graph:
    """The neighbours that can ever exchange messages. An edge's weight is about 1, and leaves out the lag."""
    graph = nx.Graph()
    graph.add_nodes_from(range(len(fabric.owned)))
    longer_than_any_path = len(graph) * (1 + fabric.longest_lag)
    range_m = float(fabric.scenario.document.wireless.range_m)
    out_of_range = {
        frozenset((user, server))
        for user, server, distance_m in fabric.scenario.radio_pairs
        if distance_m > range_m
    }
    for arc in fabric.arcs:
        if not arc.resource.is_radio:
            if arc.is_link and arc.nominal:
                graph.add_edge(arc.tail, arc.head, weight=1)
        elif frozenset(arc.ends) in out_of_range:
            graph.add_edge(arc.tail, arc.head, weight=longer_than_any_path)
        else:
            # Among equally quick paths the strongest radio links win: they are least likely to leave range.
            graph.add_edge(arc.tail, arc.head, weight=1 + 1e-5 / (1 + arc.nominal))
    return graph


class ControlTrees:
    """The trees of all sources, while the nodes in `down` are down."""

    def __init__(
        self, fabric: Fabric, graph: nx.Graph, sources: Iterable[int], down: Collection[int]
    ) -> None:
        self.reach_hops = 0
        """The depth of the deepest tree."""
        self.parents: dict[int, dict[int, int]] = {}
        """For each live source: every other node's next node toward it, those of the fewest hops first."""
        self.hops: list[NextHopsByOwner] = [{} for _ in fabric.owned]
        """For each node, its part of all the trees."""

        def slots_to_cross(near: int, far: int, edge: dict[str, float]) -> float | None:
            return None if far in down else edge["weight"] + fabric.lag(near, far)

        for source in sources:
            if source in down:
                continue
            path_to = nx.single_source_dijkstra_path(graph, source, weight=slots_to_cross)
            paths = sorted(path_to.values(), key=len)
            self.parents[source] = {path[-1]: path[-2] for path in paths[1:]}
            self.reach_hops = max(self.reach_hops, len(paths[-1]) - 1)
            for path in paths:
                self._add_path(path, fabric.neighbours)

    def _add_path(self, path: list[int], peers: list[dict[int, int]]) -> None:
        """It leads from a source to an owner."""
        owner = path[-1]
        for depth, node in enumerate(path):
            to_owner = ITSELF if node == owner else peers[node][path[depth + 1]]
            _, to_sources = self.hops[node].setdefault(owner, (to_owner, set()))
            if depth:
                to_sources.add(peers[node][path[depth - 1]])
