"""Where to draw the nodes that have no position.

Distances on the page are made to match hop counts. Classical multidimensional scaling gives a first layout,
and stress majorization refines it. Hops are counted only to a sample of nodes, the *pivots*, so that the work
for a large network stays near linear. Nodes that have a position are *pinned* there.

A place is a complex number x + iy, so a rotation is a product, and a mirror image is the conjugate.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Coordinates = NDArray[np.complex128]

_MOST_PAIRS = 50_000
_FEWEST_PIVOTS = 12
_ROUNDS = 40
_GOLDEN_ANGLE = 2.399963


def place_nodes(positions: Sequence[Sequence[float] | None], links: Sequence[tuple[int, int]]) -> Coordinates:
    known = np.array([complex(*position) if position else np.nan for position in positions], complex)
    pinned = ~np.isnan(known)
    if len(set(known[pinned].tolist())) < 2:  # One spot says nothing of scale or direction.
        pinned[:] = False
    if pinned.all():
        return known
    pivots, hops = _hops_from_pivots(len(known), links)
    places = _reduce_stress(_classical_scaling(hops), np.zeros_like(pinned), pivots, hops, links)
    if not pinned.any():
        return _turned_sideways(places)
    # Turn or mirror the layout to match the known positions, and let the other nodes settle around them.
    centre, places = known[pinned].mean(), places - places[pinned].mean()
    target = known[pinned] - centre
    hop_length = np.std(target) / max(float(np.std(places[pinned])), 0.5)
    places = max(places, places.conj(), key=lambda image: abs(np.vdot(image[pinned], target)))
    places *= np.exp(1j * np.angle(np.vdot(places[pinned], target)))
    places[pinned] = target / hop_length
    return np.where(pinned, known, _reduce_stress(places, pinned, pivots, hops, links) * hop_length + centre)


def _hops_from_pivots(count: int, links: Sequence[tuple[int, int]]) -> tuple[list[int], NDArray[np.float64]]:
    """The pivots, each as far as can be from those before it, and every node's hops to each."""
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for tail, head in links:
        neighbours[tail].add(head)
        neighbours[head].add(tail)
    hops = np.full((min(count, max(_MOST_PAIRS // count, _FEWEST_PIVOTS)), count), np.inf)
    pivots, nearest = [], np.full(count, np.inf)
    for row in hops:
        pivots.append(int(nearest.argmax()))
        frontier, depths, depth = {pivots[-1]}, dict[int, int](), 0
        while frontier:
            depths.update(dict.fromkeys(frontier, depth))
            frontier = {far for near in frontier for far in neighbours[near] if far not in depths}
            depth += 1
        row[list(depths)] = list(depths.values())
        nearest = np.minimum(nearest, row)
    # Separate parts of a network are drawn a moderate distance from one another.
    is_unreachable = np.isinf(hops)
    hops[is_unreachable] = hops[~is_unreachable].max() * 0.7 + 1.5
    return pivots, hops.T


def _classical_scaling(hops: NDArray[np.float64]) -> Coordinates:
    squares = hops**2 - (hops**2).mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    # Two axes need no full decomposition, and a fixed start settles ties the same way on every machine.
    axes = np.exp(1j * _GOLDEN_ANGLE * np.arange(hops.shape[1]) ** 2).view(float).reshape(-1, 2)
    for _ in range(_ROUNDS):
        axes = np.linalg.qr(squares.T @ (squares @ axes))[0]
    flat = squares @ axes
    places = flat[:, 0] + 1j * flat[:, -1]
    places *= hops.mean() / (np.std(places) * 1.3 or 1)
    # Nodes with the same hop counts start on one spot, where nothing would push them apart.
    return np.asarray(places + 0.2 * np.exp(1j * _GOLDEN_ANGLE * np.arange(len(places))), complex)


def _reduce_stress(
    places: Coordinates,
    pinned: NDArray[np.bool_],
    pivots: list[int],
    hops: NDArray[np.float64],
    links: Sequence[tuple[int, int]],
) -> Coordinates:
    """In each round, every free node moves to the weighted mean of where the others would have it."""
    count = len(places)
    tails, heads = np.array([*links, *(link[::-1] for link in links)], int).reshape(-1, 2).T
    # A distant pivot stands in for the nodes around it. A neighbour pulls through its link instead.
    weights = (hops > 1) / np.maximum(hops, 1) ** 2 * np.minimum(count / len(pivots), hops)
    totals = weights.sum(axis=1) + np.bincount(tails, minlength=count)
    for _ in range(_ROUNDS):
        away = places[:, None] - places[pivots]
        wanted = weights @ places[pivots] + (away * (weights * hops / (abs(away) + 1e-9))).sum(axis=1)
        along = places[tails] - places[heads]
        np.add.at(wanted, tails, places[heads] + along / (abs(along) + 1e-9))
        places = np.where(pinned, places, (wanted + places * 0.3) / (totals + 0.3))
    return places


def _turned_sideways(places: Coordinates) -> Coordinates:
    """The long side lies along the page, with the first node on the left."""
    places = places - places.mean()
    places *= np.exp(-0.5j * np.angle((places**2).sum()))
    return np.asarray(-places if places[0].real > 0 else places, complex)
