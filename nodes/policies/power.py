"""Transmit power for one node's radio links. `fading` is a link's signal-to-noise ratio per watt.

A node maximizes the sum of weight * rate(watts) - V * price * watts over its links, within its budget. A user
has one radio, so it picks its best server. A server shares its budget among its users by water-filling.
"""

from collections.abc import Sequence
from math import inf, log, log2

from gdcnc.nodes.briefing import Radio

LN2 = log(2)


def rate(radio: Radio, fading: float, watts: float) -> float:
    """Packets a slot."""
    return radio.bandwidth * log2(1.0 + fading * watts)


def uniform_watts(radio: Radio, fading: Sequence[float]) -> float:
    return radio.budget_w if radio.is_user else radio.budget_w / max(sum(each > 0 for each in fading), 1)


def water_fill(gains: Sequence[float], floors: Sequence[float], budget: float, price: float) -> list[float]:
    """The p >= 0 within the budget that maximize the sum of gain * ln(1 + p / floor) - price * p.

    Each p is gain * level - floor, or 0. The level that spends the whole budget is found exactly, by
    dropping the links that would get none until all get some. The price caps it at 1 / price.
    """
    active = list(range(len(gains)))
    level = 0.0
    while active:
        water, width = budget, 0.0
        for link in active:
            water += floors[link]
            width += gains[link]
        level = water / width
        wet = [link for link in active if gains[link] * level > floors[link]]
        if len(wet) == len(active):
            break
        active = wet
    level = min(level, 1.0 / price if price > 0 else inf)
    watts = [0.0] * len(gains)
    for link in active:
        watts[link] = max(gains[link] * level - floors[link], 0.0)
    return watts


def allocate(
    radio: Radio, V: float, weights: Sequence[float], fading: Sequence[float], uniform: float
) -> list[tuple[int, float, float]]:
    """(index, watts, rate) for the links that send, among these links of positive weight."""
    price = V * radio.price
    powers = _optimal_powers(radio, price, weights, fading) if radio.is_optimal else [uniform] * len(weights)
    sending: list[tuple[int, float, float]] = []
    worth_to_beat = 0.0
    for index, watts in enumerate(powers):
        packets = rate(radio, fading[index], watts)
        worth = weights[index] * packets - price * watts
        if worth > worth_to_beat:
            if radio.is_user:  # A user has one radio, so it keeps only its best server.
                sending, worth_to_beat = [], worth
            sending.append((index, watts, packets))
    return sending


def _optimal_powers(
    radio: Radio, price: float, weights: Sequence[float], fading: Sequence[float]
) -> list[float]:
    gains = [radio.bandwidth * weight / LN2 for weight in weights]
    floors = [1.0 / ratio for ratio in fading]
    if not radio.is_user:
        return water_fill(gains, floors, radio.budget_w, price)
    level = 1.0 / price if price > 0 else inf
    return [min(max(gain * level - floor, 0.0), radio.budget_w) for gain, floor in zip(gains, floors)]
