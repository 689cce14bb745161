"""Generated scenarios: grids, random graphs, real networks, and layouts of the paper's edge network."""

import math
from typing import Any

import networkx as nx

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.readers import named_topology
from gdcnc.orchestrator.formats.values.geography import great_circle_ms
from gdcnc.orchestrator.plan.seeding import random_stream
from gdcnc.orchestrator.scenario.loading import example_paths, load

RawScenario = dict[str, Any]
"""The keys and values of a scenario file, not yet checked."""

_CAPACITY_MBPS = 10
_RATE_MBPS = 10
_DEGREE = 4


def wired(
    family: str, nodes: int, sources: int = 1, destinations: int = 3, seed: int = 1, latency_ms: float = 0
) -> RawScenario:
    """One multicast service among nodes drawn at random. Its sources share one link's worth of traffic.

    A `grid` is as square as `nodes` allows. A `random` graph is connected, with four links at each node.
    """
    if family == "grid":
        rows = next(side for side in range(math.isqrt(nodes), 0, -1) if nodes % side == 0)
        graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, nodes // rows))
    else:
        graphs = (nx.random_regular_graph(_DEGREE, nodes, seed * 1000 + attempt) for attempt in range(1000))
        graph = next(filter(nx.is_connected, graphs))
    links = {(f"n{a}", f"n{b}"): latency_ms for a, b in sorted(graph.edges)}
    names = [f"n{node}" for node in range(nodes)]
    return _multicast_scenario(f"{family}-{nodes}", names, links, sources, destinations, seed)


def real_network(name: str, seed: int = 1) -> RawScenario:
    """As `wired`, on one of topohub's networks, with the latencies of its distances."""
    topology = named_topology(name)
    places = topology.positions
    if not topology.has_degrees or len(places) < len(topology.nodes):
        raise InputError(f"{name}: its nodes do not all have a longitude and latitude; choose another")
    ends = {(min(link.source, link.target), max(link.source, link.target)) for link in topology.links}
    links = {(a, b): round(great_circle_ms(places[a], places[b]), 2) for a, b in sorted(ends) if a != b}
    return _multicast_scenario(
        name.rpartition("/")[2], topology.nodes, links, sources=1, destinations=3, seed=seed
    )


def _multicast_scenario(
    name: str,
    nodes: list[str],
    links: dict[tuple[str, str], float],
    sources: int,
    destinations: int,
    seed: int,
) -> RawScenario:
    """`links` has each link's latency in ms."""
    shuffled = [nodes[index] for index in random_stream(seed, "terminals").permutation(len(nodes))]
    return {
        "name": name,
        "nodes": [{"name": node} for node in nodes],
        "links": [
            {"from": a, "to": b, "capacity": _CAPACITY_MBPS, "cost": 1, "latency_ms": latency_ms}
            for (a, b), latency_ms in links.items()
        ],
        "services": [
            {
                "name": "stream",
                "sources": dict.fromkeys(shuffled[:sources], f"{_RATE_MBPS}/{sources}"),
                "destinations": shuffled[::-1][:destinations],
            }
        ],
        "run": {"seed": seed},
    }


def edge_layout(layout: int, destinations: int = 3) -> RawScenario:
    """The `mec` example with users placed, and each service's ends drawn, at random."""
    raw = load(example_paths()["mec"], {"algorithm": "gdcnc", "seed": layout}).document.as_written()
    random, half_side_m = random_stream(layout, "layout"), raw["wireless"]["area_m"] / 2
    users = [node for node in raw["nodes"] if node["radio"] == "ue"]
    for user in users:
        user["position"] = random.uniform(-half_side_m, half_side_m, 2).round(1).tolist()
    for service in raw["services"]:
        source, *others = (users[index]["name"] for index in random.permutation(len(users)))
        service |= {
            "sources": {source: sum(service["sources"].values())},
            "destinations": others[:destinations],
        }
    return raw
