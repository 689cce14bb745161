"""The decision rule of GDCNC and its whole family.

A choice (q, s) takes packets from queue q, sends on a copy with status s and keeps q - s. With X
the pressure of a queue, at this node i and a neighbour j:

    link i -> j:  w = X_i[q] - X_i[q - s] - X_j[s] - V * price
    processor:    w = (X_i[q] - X_i[q - s] - scaling * X_i[s, next stage]) / workload - V * price

The relief X_i[q] - X_i[q - s] is the same for every link, so the best q for each s is found once.
Comparisons are strict, so a tie goes to the first choice.
"""

from collections.abc import Collection, Iterable, Sequence
from math import inf

from gdcnc.nodes.briefing import Layer
from gdcnc.nodes.policies.queues import QueueTable, View

THRESHOLD = 1e-6
"""A weight is positive only above this. A tick is about 1e-3."""

Offer = tuple[float, int, int, int]
"""(relief, q, s, q - s)."""

NO_OFFER: Offer = (-inf, -1, -1, -1)


def best_offers(table: QueueTable, own: View, backlogged: Iterable[int]) -> Collection[Offer]:
    pressure = own.pressure
    offers: dict[int, Offer] = {}
    for queue in sorted(backlogged):
        for sent, kept in table.choices[queue]:
            relief = pressure[queue] - pressure[kept]
            if sent in offers:
                if relief <= offers[sent][0]:
                    continue
                del offers[sent]  # Added again at the end, so offers stay in the order of choices.
            offers[sent] = relief, queue, sent, kept
    return offers.values()


def best_for_link(offers: Iterable[Offer], neighbour: View) -> tuple[float, Offer]:
    """The best offer, and its weight before the price."""
    pressure, landing = neighbour.pressure, neighbour.landing
    best_weight, best = -inf, NO_OFFER
    for offer in offers:
        weight = offer[0] - pressure[landing[offer[2]]]
        if weight > best_weight:
            best_weight, best = weight, offer
    return best_weight, best


def best_for_processor(
    offers: Iterable[Offer], own: View, table: QueueTable, layers: Sequence[Layer], hosted: Sequence[int]
) -> tuple[float, Offer]:
    """The same among the layers whose function runs here."""
    best_weight, best = -inf, NO_OFFER
    for offer in offers:
        relief, queue, sent, _ = offer
        if hosted[table.layer[queue]]:
            layer = layers[table.layer[queue]]
            ahead = own.pressure[own.landing[table.processed[sent]]]
            weight = (relief - layer.scaling * ahead) / layer.workload
            if weight > best_weight:
                best_weight, best = weight, offer
    return best_weight, best
