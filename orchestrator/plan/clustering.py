"""Duplication trees, from splitting the nodes in two again and again."""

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
Split = Callable[[Nodes], Side]

_DENSE_NODES = 500
_WIDE_NODES = 500
_RESTARTS = 200
_EXTRA_ATTEMPTS = 20


def duplication_trees(fabric: Fabric, service: Service) -> list[DuplicationTree]:
    """K distinct trees, or all that exist.

    The first is the plain clustering. Later ones cluster ever noisier data, and at last split at random.
    """
    if service.trees:
        return service.trees
    document, count = fabric.scenario.document, len(service.destinations)
    if count < 3:
        return [{3: (1, 2)} if count == 2 else {}]
    wanted = min(document.control.trees, prod(range(1, 2 * min(count, 20) - 2, 2)))
    has_positions = fabric.scenario.radio_pairs and all(node.position for node in document.nodes)
    measure = document.control.cluster_by or ("position" if has_positions else "capacity")
    random = random_stream(document.run.seed, "trees", service.name)
    places = np.array([destination.members[0] for destination in service.destinations])
    trees: dict[frozenset[int], DuplicationTree] = {}
    attempt = 0
    while len(trees) < wanted:
        # Even the first has a little noise: symmetry would leave the split to the last bit of rounding.
        noise = min(0.01 + 0.1 * attempt, 2)
        if attempt >= wanted + _EXTRA_ATTEMPTS:
            tree = _grow(np.arange(count), count, lambda nodes: random.random(len(nodes)) < 0.5)
        elif measure == "position":
            points = np.array([node.position for node in document.nodes])
            points += random.normal(0, noise * points.std(), points.shape)
            tree = _grow(places, len(points), partial(_two_means, points, random))
        else:
            tree = _grow(
                places, len(document.nodes), partial(_spectral, _affinity(fabric, measure, noise, random))
            )
        trees.setdefault(frozenset(tree), tree)
        attempt += 1
    return list(trees.values())


def _grow(places: Nodes, nodes: int, split: Split) -> DuplicationTree:
    tree = {}
    todo = [(np.arange(nodes), np.arange(len(places)))]
    while todo:
        group, bits = todo.pop()
        if len(bits) < 2:
            continue
        side = split(group) if len(group) > 2 else np.arange(len(group)) == 0
        if side.all() or not side.any():
            side = np.arange(len(group)) < len(group) // 2
        # Anycast destinations can share their first node, and then no split of nodes parts them.
        left = np.isin(places[bits], group[side]) if len(group) > 1 else bits == bits[0]
        if left.any() and not left.all():
            first, second = (sum(1 << int(bit) for bit in half) for half in (bits[left], bits[~left]))
            tree[first | second] = first, second
        todo += (group[side] if len(group) > 1 else group, bits[left]), (group[~side], bits[~left])
    return tree


def _two_means(points: NDArray[np.float64], random: np.random.Generator, group: Nodes) -> Side:
    centres, _ = vq.kmeans(points[group], 2, seed=random)
    side: Side = vq.vq(points[group], centres)[0] == 0
    return side


def _affinity(fabric: Fabric, measure: str, noise: float, random: np.random.Generator) -> Any:
    links = [arc for arc in fabric.arcs if arc.tail != arc.head and arc.is_up]
    if measure == "capacity":
        closeness = np.array([arc.nominal for arc in links])
    else:
        prices = np.array([arc.resource.price for arc in links])
        closeness = 1 / (prices + (prices.max(initial=0) / 1000 or 1))
    closeness = closeness / closeness.max(initial=0) * random.lognormal(0, noise, len(links))
    ends = [arc.tail for arc in links], [arc.head for arc in links]
    matrix = sparse.csr_matrix((closeness, ends), shape=(len(fabric.owned),) * 2)
    return matrix + matrix.T


def _spectral(affinity: Any, group: Nodes) -> Side:
    """The sign of the normalized Laplacian's second eigenvector."""
    within = affinity[group][:, group]
    parts, labels = sparse.csgraph.connected_components(within)
    if parts > 1:
        return np.asarray(labels < parts // 2)
    laplacian = sparse.csgraph.laplacian(within, normed=True)
    if len(group) <= _DENSE_NODES:
        vector = linalg.eigh(laplacian.toarray(), subset_by_index=[1, 1])[1][:, 0]
    elif not _is_wide(within) or (vector := _iterated(laplacian.tocsr(), np.cos(group))) is None:
        values, vectors = sparse.linalg.eigsh(laplacian.tocsc(), 2, sigma=-1e-6, v0=np.cos(group))
        vector = vectors[:, values.argmax()]
    return np.asarray((vector > 0) == (vector[0] > 0))


def _is_wide(graph: Any) -> bool:
    """Factorizing takes about the cube of the most nodes at one distance. Plain iteration is then quick."""
    hops = sparse.csgraph.dijkstra(graph, indices=0, unweighted=True)
    return bool(np.unique(hops, return_counts=True)[1].max() > _WIDE_NODES)


def _iterated(laplacian: Any, start: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """The second eigenvector, only if each sign is certain: trees must not depend on the method."""
    shifted = laplacian + sparse.identity(len(start))  # ARPACK can miss an eigenvalue of 0.
    try:
        values, vectors = sparse.linalg.eigsh(shifted, 3, which="SA", v0=start, ncv=40, maxiter=_RESTARTS)
    except sparse.linalg.ArpackError:
        return None
    order = values.argsort()
    vector: NDArray[np.float64] = vectors[:, order[1]]
    residual = np.linalg.norm(shifted @ vector - values[order[1]] * vector)
    # The error is at most the residual over the gap to the nearest other eigenvalue.
    return vector if np.abs(vector).min() * np.diff(values[order]).min() > 10 * residual else None
