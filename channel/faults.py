"""Seeded loss, duplication, reordering and delay on one direction of a link."""

from random import Random
from typing import NamedTuple

_REORDER_HOLD_S = 0.03
"""A datagram is reordered by holding it back for up to this long, so that later ones overtake it."""


class Faults(NamedTuple):
    """`loss`, `duplicate` and `reorder` are probabilities for each datagram."""

    loss: float = 0.0
    duplicate: float = 0.0
    reorder: float = 0.0
    delay_ms: float = 0.0
    jitter_ms: float = 0.0
    seed: int = 0

    @property
    def active(self) -> bool:
        return any((self.loss, self.duplicate, self.reorder, self.delay_ms, self.jitter_ms))

    @property
    def longest_delay_s(self) -> float:
        return (self.delay_ms + self.jitter_ms) / 1000


class FaultInjector:
    def __init__(self, faults: Faults, sender: int, receiver: int) -> None:
        self._faults = faults
        self._random = Random(f"{faults.seed} {sender} {receiver}").random

    def delays_s(self) -> list[float]:
        """When each copy of the next datagram arrives: none if it is lost, two if it is duplicated."""
        faults, random = self._faults, self._random
        if random() < faults.loss:
            return []
        copies = 2 if random() < faults.duplicate else 1
        delays = []
        for _ in range(copies):
            held_s = random() * _REORDER_HOLD_S if random() < faults.reorder else 0.0
            delays.append((faults.delay_ms + random() * faults.jitter_ms) / 1000 + held_s)
        return delays
