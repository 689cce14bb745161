"""Which nodes share a process."""

from collections import defaultdict

from gdcnc.orchestrator.plan.bisection import Graph, equal_groups
from gdcnc.orchestrator.plan.fabric import Fabric

_WEIGHT_WITHOUT_LAG = 100


def partition(fabric: Fabric, parts: int) -> list[list[int]]:
    """Groups of about one size that cut few links, by METIS if it is installed."""
    count = len(fabric.owned)
    if parts >= count:
        return [[node] for node in range(count)]
    if parts == 1:
        return [list(range(count))]
    graph = _weighted_links(fabric)
    try:
        groups = metis_groups(graph, parts)
    except ImportError:
        groups = equal_groups(graph, parts)
    return sorted(groups)


def _weighted_links(fabric: Fabric) -> Graph:
    """The longer a link's lag, the less its ends wait for each other, and so the cheaper it is to cut."""

    def weight(node: int, other: int) -> int:
        lag = min(fabric.lag(node, other), fabric.lag(other, node))
        return max(_WEIGHT_WITHOUT_LAG // (1 + lag), 1)

    return [
        {other: weight(node, other) for other in neighbours}
        for node, neighbours in enumerate(fabric.neighbours)
    ]


def metis_groups(graph: Graph, parts: int) -> list[list[int]]:
    """Raises ImportError without pymetis, which is optional since some platforms have no wheel of it."""
    import pymetis

    starts = [0]
    ends: list[int] = []
    weights: list[int] = []
    for edges in graph:
        ends += edges.keys()
        weights += edges.values()
        starts.append(len(ends))
    part_of_node = pymetis.part_graph(
        parts, pymetis.CSRAdjacency(starts, ends), eweights=weights or None, recursive=True
    )[1]
    groups = defaultdict(list)
    for node, part in enumerate(part_of_node):
        groups[part].append(node)
    filled = list(groups.values())
    while len(filled) < parts:  # With few nodes to a part, METIS may leave one empty.
        filled.append([max(filled, key=len).pop()])
    return filled
