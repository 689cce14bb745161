"""Duplication trees for the -r algorithms, found by clustering the network.

A duplication tree is a binary tree whose leaves are a service's destinations. A packet may split only as the
tree does, which leaves 2D - 1 statuses in place of 2^D - 1. Little is lost if destinations that lie close
together stay together for longest. So the nodes are cut in two again and again, and each cut that parts some
destinations becomes a vertex of the tree. A cut is by 2-means on the nodes' positions, or by spectral
bisection of the links, weighted by capacity or by cheapness.

Further trees come from the same data with ever more noise, and at last from random cuts.
"""

from collections.abc import Callable
from functools import partial
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.cluster import vq

from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.plan.seeding import random_stream
from gdcnc.orchestrator.scenario.network import DuplicationTree, Service

Nodes = NDArray[np.intp]
Side = NDArray[np.bool_]
"""For each node of a group, whether it is in the first half."""
Split = Callable[[Nodes], Side]

_MOST_DENSE_NODES = 500
_WIDE_NODES = 500
_MOST_RESTARTS = 200
_EXTRA_ATTEMPTS = 20


def duplication_trees(fabric: Fabric, service: Service) -> list[DuplicationTree]:
    """The service's own if it gives some. Otherwise `control.trees` distinct ones, or all that exist."""
    if service.trees:
        return service.trees
    document, count = fabric.scenario.document, len(service.destinations)
    if count == 1:
        return [{}]
    if count == 2:
        return [{0b11: (0b01, 0b10)}]
    # D leaves have 1 * 3 * 5 * ... * (2D - 3) trees. At 20, that is more than anyone can ask for.
    wanted = min(document.control.trees, prod(range(1, 2 * min(count, 20) - 2, 2)))
    has_positions = fabric.scenario.radio_pairs and all(node.position for node in document.nodes)
    measure = document.control.cluster_by or ("position" if has_positions else "capacity")
    random = random_stream(document.run.seed, "trees", service.name)
    destination_nodes = np.array([destination.members[0] for destination in service.destinations])
    trees: dict[frozenset[int], DuplicationTree] = {}
    attempt = 0
    while len(trees) < wanted:
        # Even the first has a little noise: symmetry would leave the split to the last bit of rounding.
        noise = min(0.01 + 0.1 * attempt, 2)
        if attempt >= wanted + _EXTRA_ATTEMPTS:
            tree = _build_tree(np.arange(count), count, lambda group: random.random(len(group)) < 0.5)
        elif measure == "position":
            points = np.array([node.position for node in document.nodes])
            points += random.normal(0, noise * points.std(), points.shape)
            tree = _build_tree(destination_nodes, len(points), partial(_two_means, points, random))
        else:
            affinity = _affinity(fabric, measure, noise, random)
            tree = _build_tree(destination_nodes, len(document.nodes), partial(_spectral_split, affinity))
        trees.setdefault(frozenset(tree), tree)
        attempt += 1
    return list(trees.values())


def _build_tree(destination_nodes: Nodes, nodes: int, split: Split) -> DuplicationTree:
    tree = {}
    # Each entry is a group of nodes, and the destinations that lie in it.
    todo = [(np.arange(nodes), np.arange(len(destination_nodes)))]
    while todo:
        group, destinations = todo.pop()
        if len(destinations) < 2:
            continue
        if len(group) == 1:  # Anycast destinations can share their first node. They part one at a time.
            first_group = second_group = group
            is_first = destinations == destinations[0]
        else:
            first_group, second_group = _halves(group, split)
            is_first = np.isin(destination_nodes[destinations], first_group)
        first, second = destinations[is_first], destinations[~is_first]
        if len(first) and len(second):
            tree[_status_of(destinations)] = _status_of(first), _status_of(second)
        todo += [(first_group, first), (second_group, second)]
    return tree


def _halves(group: Nodes, split: Split) -> tuple[Nodes, Nodes]:
    """Neither is empty."""
    if len(group) > 2:
        side = split(group)
        if side.any() and not side.all():
            return group[side], group[~side]
    middle = len(group) // 2
    return group[:middle], group[middle:]


def _status_of(destinations: NDArray[np.intp]) -> int:
    return sum(1 << int(bit) for bit in destinations)


def _two_means(points: NDArray[np.float64], random: np.random.Generator, group: Nodes) -> Side:
    centres, _ = vq.kmeans(points[group], 2, seed=random)
    side: Side = vq.vq(points[group], centres)[0] == 0
    return side


def _affinity(fabric: Fabric, measure: str, noise: float, random: np.random.Generator) -> Any:
    """A symmetric sparse matrix [node, node] of how closely a link ties its two ends."""
    links = [arc for arc in fabric.arcs if arc.is_link and arc.is_up]
    if measure == "capacity":
        closeness = np.array([arc.nominal for arc in links])
    else:
        prices = np.array([arc.resource.price for arc in links])
        offset = prices.max(initial=0) / 1000 or 1  # So that a free link is not infinitely close.
        closeness = 1 / (prices + offset)
    closeness = closeness / closeness.max(initial=0) * random.lognormal(0, noise, len(links))
    ends = [arc.tail for arc in links], [arc.head for arc in links]
    matrix = sparse.csr_matrix((closeness, ends), shape=(len(fabric.owned),) * 2)
    return matrix + matrix.T


def _spectral_split(affinity: Any, group: Nodes) -> Side:
    """Between its components or, if it is connected, by the signs of its Fiedler vector."""
    subgraph = affinity[group][:, group]
    components, labels = sparse.csgraph.connected_components(subgraph)
    if components > 1:
        return np.asarray(labels < components // 2)
    vector = _fiedler_vector(subgraph, start=np.cos(group))  # A fixed start, where ARPACK's own is random.
    return np.asarray((vector > 0) == (vector[0] > 0))


def _fiedler_vector(graph: Any, start: NDArray[np.float64]) -> Any:
    """The second eigenvector of the normalized Laplacian, by the method that is quickest for this graph."""
    laplacian = sparse.csgraph.laplacian(graph, normed=True)
    if len(start) <= _MOST_DENSE_NODES:
        return linalg.eigh(laplacian.toarray(), subset_by_index=[1, 1])[1][:, 0]
    if _is_wide(graph):
        vector = _fiedler_by_iteration(laplacian.tocsr(), start)
        if vector is not None:
            return vector
    values, vectors = sparse.linalg.eigsh(laplacian.tocsc(), 2, sigma=-1e-6, v0=start)
    return vectors[:, values.argmax()]


def _is_wide(graph: Any) -> bool:
    """Whether many nodes lie at one distance. Factorizing takes their number cubed, so iterating wins."""
    hops = sparse.csgraph.dijkstra(graph, indices=0, unweighted=True)
    return bool(np.unique(hops, return_counts=True)[1].max() > _WIDE_NODES)


def _fiedler_by_iteration(laplacian: Any, start: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """None unless the sign of every entry is certain, since trees must not depend on the method."""
    shifted = laplacian + sparse.identity(len(start))  # ARPACK can miss an eigenvalue of 0.
    try:
        values, vectors = sparse.linalg.eigsh(
            shifted, 3, which="SA", v0=start, ncv=40, maxiter=_MOST_RESTARTS
        )
    except sparse.linalg.ArpackError:
        return None
    order = values.argsort()
    vector: NDArray[np.float64] = vectors[:, order[1]]
    residual = np.linalg.norm(shifted @ vector - values[order[1]] * vector)
    # The error is at most the residual over the gap to the nearest other eigenvalue.
    is_certain = np.abs(vector).min() * np.diff(values[order]).min() > 10 * residual
    return vector if is_certain else None
