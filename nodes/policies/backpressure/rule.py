"""The decision rule of GDCNC and its whole family.

A choice (q, s) takes packets from queue q, sends on a copy with status s, and keeps one with status q - s.
With X the pressure of a queue, at this node i and at a neighbour j, the weight of a choice is

    on the link i -> j:  w = X_i[q] - X_i[q - s] - X_j[s] - V * price
    on the processor:    w = (X_i[q] - X_i[q - s] - scaling * X_i[s, next stage]) / workload - V * price

Each link and the processor takes its heaviest choice, and works only if that weight is positive. The *relief*
X_i[q] - X_i[q - s] is the same for all of them, so the best q for each s is found just once.

Ties: every comparison is strict, so the first of equal choices wins, by rising q and then by falling s. Sets
are ordered as bit masks: with the destinations x and y, {x} is 1, {y} is 2, and {x, y} is 3.
"""

from collections.abc import Callable, Collection, Sequence
from math import inf

from gdcnc.nodes.briefing import Layer
from gdcnc.nodes.store.table import Choice, QueueTable, Way

MIN_WEIGHT = 1e-6
"""A weight counts as positive only above this. One tick weighs about 1e-3."""
_NO_WEIGHT = -inf

Offer = tuple[int, float, Choice]
"""A status s that can be sent, its largest relief, and the choice that gives it."""
Offers = Sequence[Offer]


def best_offers(
    table: QueueTable,
    own: Sequence[float],
    backlogged: Collection[int],
    is_allowed: Callable[[Choice], bool] | None = None,
) -> Offers:
    offers: dict[int, Offer] = {}
    all_ways = table.ways
    for queue in sorted(backlogged) if len(backlogged) > 1 else backlogged:
        pressure, ways = own[queue], all_ways[queue]
        if pressure == inf:  # No way to its destinations is known, so its packets wait.
            continue
        if is_allowed:
            ways = _allowed(ways, is_allowed)
        for sent, kept, choice in ways:
            relief = pressure - own[kept]
            if sent in offers:
                if relief <= offers[sent][1]:
                    continue
                del offers[sent]  # The better one goes to the end, to keep the order that breaks ties.
            offers[sent] = sent, relief, choice
    return [*offers.values()]


def _allowed(ways: Sequence[Way], is_allowed: Callable[[Choice], bool]) -> list[Way]:
    return [way for way in ways if is_allowed(way[2])]


def weigh_link(offers: Offers, neighbour: Sequence[float], price_term: float) -> tuple[float, Choice | None]:
    heaviest, best = _NO_WEIGHT, None
    for sent, relief, choice in offers:
        if relief - neighbour[sent] > heaviest:
            heaviest, best = relief - neighbour[sent], choice
    return heaviest - price_term, best


def positive_weights(
    offers: Offers, neighbour: Sequence[float], price_term: float
) -> list[tuple[int, float]]:
    """Each status whose weight on the link is positive, with that weight."""
    return [
        (sent, weight)
        for sent, relief, _ in offers
        if (weight := relief - neighbour[sent] - price_term) > MIN_WEIGHT
    ]


def weigh_processor(
    offers: Offers,
    own: Sequence[float],
    price_term: float,
    table: QueueTable,
    layers: Sequence[Layer],
    capacity_ticks: Sequence[int],
) -> tuple[float, Choice | None]:
    """`capacity_ticks` is 0 for each layer whose next function does not run at this node."""
    heaviest, best = -inf, None
    for sent, relief, choice in offers:
        if capacity_ticks[table.layer[sent]]:
            layer = layers[table.layer[sent]]
            weight = (relief - layer.scaling * own[table.processed[sent]]) / layer.workload
            if weight > heaviest:
                heaviest, best = weight, choice
    return heaviest - price_term, best
