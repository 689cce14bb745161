"""Which nodes share a process."""

from collections import defaultdict

from gdcnc.orchestrator.plan.fabric import Fabric

_HEAVIEST = 100


def partition(fabric: Fabric, parts: int) -> list[list[int]]:
    """Groups of about one size, by METIS. The longer a cut link's lag, the less waits on it."""
    count = len(fabric.owned)
    if parts >= count or parts == 1:
        return [[node] for node in range(count)] if parts > 1 else [list(range(count))]
    import pymetis

    starts = [0]
    ends: list[int] = []
    weights: list[int] = []
    for node, neighbours in enumerate(fabric.neighbours):
        ends += neighbours
        lags = (min(fabric.lag(node, other), fabric.lag(other, node)) for other in neighbours)
        weights += (max(_HEAVIEST // (1 + lag), 1) for lag in lags)
        starts.append(len(ends))
    places = pymetis.part_graph(
        parts, pymetis.CSRAdjacency(starts, ends), eweights=weights or None, recursive=True
    )[1]
    groups = defaultdict(list)
    for node, place in enumerate(places):
        groups[place].append(node)
    filled = list(groups.values())
    while len(filled) < parts:  # With few nodes to a part, METIS may leave one empty.
        filled.append([max(filled, key=len).pop()])
    return sorted(filled)
