"""The decision rule of GDCNC and its whole family.

A choice (q, s) takes packets from queue q, sends on a copy with status s and keeps q - s. With X
the pressure of a queue, at this node i and a neighbour j:

    link i -> j:  w = X_i[q] - X_i[q - s] - X_j[s] - V * price
    processor:    w = (X_i[q] - X_i[q - s] - scaling * X_i[s, next stage]) / workload - V * price

The relief X_i[q] - X_i[q - s] is the same for every link, so the best q for each s is found once.
Comparisons are strict, so a tie goes to the first choice.
"""

from collections.abc import Iterable, Mapping, Sequence
from math import inf

from gdcnc.nodes.briefing import Layer
from gdcnc.nodes.policies.backpressure.queues import QueueTable
from gdcnc.nodes.policies.decision import Choice

THRESHOLD = 1e-6
"""A weight is positive only above this. A tick is about 1e-3."""


def best_reliefs(
    table: QueueTable, own: Sequence[float], backlogged: Iterable[int]
) -> tuple[dict[int, float], dict[int, Choice]]:
    """For each status s that can be sent, the largest relief and the choice that gives it."""
    reliefs: dict[int, float] = {}
    choices: dict[int, Choice] = {}
    for queue in sorted(backlogged):
        pressure = own[queue]
        if pressure == inf:  # Its packets wait until a way is known.
            continue
        for choice in table.choices[queue]:
            _, sent, kept = choice
            if sent in reliefs:
                if pressure - own[kept] <= reliefs[sent]:
                    continue
                del reliefs[sent]  # Added again at the end, to keep the order of choices.
            reliefs[sent] = pressure - own[kept]
            choices[sent] = choice
    return reliefs, choices


def best_for_link(reliefs: Mapping[int, float], neighbour: Sequence[float]) -> tuple[float, int]:
    """The largest weight before the price, and the status to send."""
    weight, best = -inf, -1
    for sent, relief in reliefs.items():
        if relief - neighbour[sent] > weight:
            weight, best = relief - neighbour[sent], sent
    return weight, best


def best_for_processor(
    reliefs: Mapping[int, float], own: Sequence[float], table: QueueTable, hosted: Mapping[int, Layer]
) -> tuple[float, int]:
    """The same, among the layers whose function runs here."""
    weight, best = -inf, -1
    for sent, relief in reliefs.items():
        if layer := hosted.get(table.layer[sent]):
            candidate = (relief - layer.scaling * own[table.processed[sent]]) / layer.workload
            if candidate > weight:
                weight, best = candidate, sent
    return weight, best
