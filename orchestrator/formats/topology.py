"""What every reader produces: a network as its file gives it. `merged_links` then joins parallel links."""

import re
from dataclasses import dataclass, field, replace
from fractions import Fraction

from gdcnc.orchestrator.formats.values.messages import counted, listed

_NUMBERED = re.compile(r"(\D*)(\d{1,20})(?:\.0+)?")
"""Such as 7, n7 or R07."""


@dataclass(frozen=True)
class ListedLink:
    """`capacity` is in Mbps, and holds each way unless the link is directed. None means "not given"."""

    source: str
    target: str
    capacity: Fraction | None
    cost: Fraction | None
    directed: bool
    latency_ms: Fraction | None = None


@dataclass(frozen=True)
class Demand:
    source: str
    target: str
    mbps: Fraction


Matrix = dict[tuple[str, str], Fraction]
"""The Mbps from a source to a target. A pair that is left out has none."""


@dataclass(frozen=True)
class DemandSeries:
    """A file with no times is a series of one matrix."""

    matrices: dict[str, Matrix]
    """In the order of time, each by its name: its time as written, or its line or file."""
    over: str = ""
    """What tells the times apart, to complete a note's "mean over ...": a column, or "the lines"."""


@dataclass(frozen=True)
class Topology:
    """Nodes are known by name. Links may be parallel or loops; `positions` and `cpus` may lack nodes."""

    nodes: list[str]
    links: list[ListedLink]
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)
    demands: list[Demand] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    cpus: dict[str, Fraction] = field(default_factory=dict)
    terminals: list[str] = field(default_factory=list)
    """The nodes that a Steiner problem asks to connect, its root first."""
    ids: dict[str, str] = field(default_factory=dict)
    """The name of each node, by the file's own id for it."""
    has_degrees: bool = False
    """The positions are longitudes and latitudes."""
    suggested_read: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """For each quantity whose attributes were guessed, the names to write in the scenario's `read`."""
    unread: list[str] = field(default_factory=list)
    """The numeric attributes that were not read, of the links that have no capacity."""
    declares_order: bool = True
    """The file lists its nodes. Otherwise `nodes` is in the order in which its links mention them."""
    how_read: list[str] = field(default_factory=list, compare=False)
    """Where the ends and the capacities were found, and the first link, in words."""
    series: DemandSeries | None = None
    """The matrices of a file of demands, whose mean is in `demands`."""

    def ids_and_names(self) -> set[str]:
        """Every word by which a table may refer to a node."""
        return {*self.ids, *self.nodes}

    def matrix_order(self) -> tuple[list[str], str]:
        """The ids of the nodes for the rows of a matrix that names none, and that order in words."""
        if self.declares_order:
            return list(self.ids), "in the order in which the topology lists its nodes"
        numbered = {node: match for node in self.ids if (match := _NUMBERED.fullmatch(node))}
        if len(numbered) == len(self.ids) and len({match[1] for match in numbered.values()}) == 1:
            return sorted(numbered, key=lambda node: int(numbered[node][2])), "by the numbers of the nodes"
        return list(self.ids), "in the order in which the topology's links first mention the nodes"


def largest_demands(topology: Topology, count: int | str) -> list[Demand]:
    """The `count` largest demands, or "all", largest first; ties keep the file's order."""
    ranked = sorted(topology.demands, key=lambda demand: -demand.mbps)
    return ranked[:count] if isinstance(count, int) else ranked


def merged_links(
    topology: Topology, default_capacity: Fraction, default_cost: Fraction, notes: list[str]
) -> list[ListedLink]:
    """At most one link per direction, in file order, each with a capacity and a cost."""
    links = [link for link in topology.links if link.source != link.target]
    if loops := [link.source for link in topology.links if link.source == link.target]:
        notes.append(f"dropped {counted(len(loops), 'self-loop')} (the first at {loops[0]})")
    if without_capacity := sum(link.capacity is None for link in links):
        some = f"{without_capacity} of {counted(len(links), 'link')}"
        default = f"took the default of {float(default_capacity):.10g} Mbps"
        if topology.unread:
            beside = listed(topology.unread[:8])
            notes.append(f"{some} {default}, with {beside} unread beside them; name a capacity in read")
        else:
            notes.append(f"{some} had no capacity and {default}")
    if 0 < (unpriced := sum(link.cost is None for link in links)) < len(links):
        notes.append(
            f"{unpriced} of {len(links)} links had no cost and took the default of {float(default_cost):.10g}"
        )

    merged, parallel, repriced = [], [], []
    for bundle in _bundles(links):
        capacities = [default_capacity if link.capacity is None else link.capacity for link in bundle]
        costs = [default_cost if link.cost is None else link.cost for link in bundle]
        capacity, cost = sum(capacities, Fraction()), min(costs)
        if len(bundle) > 1:
            parallel.append(bundle)
        if len(set(costs)) > 1 and capacity:
            # With this mean the merged link, when full, costs what its parts do.
            cost = _weighted_mean(list(zip(capacities, costs)))
            repriced.append(bundle[0])
        latencies = [
            (weight or Fraction(1), link.latency_ms)
            for weight, link in zip(capacities, bundle)
            if link.latency_ms is not None
        ]
        latency_ms = _weighted_mean(latencies) if latencies else None
        merged.append(replace(bundle[0], capacity=capacity, cost=cost, latency_ms=latency_ms))
    if parallel:
        notes.append(
            f"merged {sum(map(len, parallel))} parallel links into {len(parallel)} by adding their "
            f"capacities (the first: {parallel[0][0].source} to {parallel[0][0].target})"
        )
    if repriced:
        notes.append(
            f"{counted(len(repriced), 'merged link')} had parts with different costs and took their mean, "
            f"weighted by capacity (the first: {repriced[0].source} to {repriced[0].target})"
        )
    return merged


def _weighted_mean(weighted: list[tuple[Fraction, Fraction]]) -> Fraction:
    total = sum((weight * value for weight, value in weighted), Fraction())
    return total / sum(weight for weight, _ in weighted)


def _bundles(links: list[ListedLink]) -> list[list[ListedLink]]:
    """Links grouped by their ends. A two-way link beside a one-way link is split into its directions."""
    one_way = {frozenset((link.source, link.target)) for link in links if link.directed}
    bundles: dict[tuple[str, str] | frozenset[str], list[ListedLink]] = {}
    for link in links:
        pair = frozenset((link.source, link.target))
        if pair not in one_way:
            bundles.setdefault(pair, []).append(link)
            continue
        bundles.setdefault((link.source, link.target), []).append(replace(link, directed=True))
        if not link.directed:
            back = replace(link, source=link.target, target=link.source, directed=True)
            bundles.setdefault((back.source, back.target), []).append(back)
    return list(bundles.values())
