"""Tolls: a price on each link and processor, which rises while real queues stand in front of it.

The learned bias follows prices and knows no capacities. When the cheapest route is full, real queues build up
before it, and the weights there exceed their margins. A toll turns that surplus into price, so the bias sends
the excess elsewhere and the real queues can drain.

A toll is in whole ticks, and a processor's is per GHz. So its changes are divided by a *use*: how much of
the resource one packet takes. `adaptive` and `lean` assume one use for all packets. `tempo` follows the
resource's *heaviest candidate* in each slot: the choice with the largest weight for one source packet.
"""

from collections.abc import Sequence
from math import ceil
from typing import Any

from gdcnc.nodes.briefing import TICKS_PER_PACKET, Briefing, Layer
from gdcnc.nodes.policies.backpressure.queues import LearningSetup
from gdcnc.nodes.policies.backpressure.snapshot import TollsDump

ROUNDING = 1 - 2**-50
"""Keeps a whole number that floats overshoot by a hair from being rounded up."""
LARGE_EXCESS = 4
"""In etas."""
MOST_RISE_FACTOR = 2.0**60
"""In a lasting overload it would otherwise double to infinity."""


def round_up(ticks: float) -> int:
    return ceil(ticks * ROUNDING)


def margin(eta: float, lag: int) -> float:
    """What a step costs beyond its price, in packets. With the lag in it, a detour can beat waiting."""
    return eta * (1 + lag / 3)


def uses_per_packet(layers: Sequence[Layer]) -> tuple[list[float], list[float]]:
    """By layer, what a source packet takes of a link, in packets, and of a processor, in GHz."""
    sizes = [layer.packets_per_tick * TICKS_PER_PACKET for layer in layers]
    return sizes, [size * layer.workload for size, layer in zip(sizes, layers)]


def usual_uses(layers: Sequence[Layer], learning: LearningSetup) -> tuple[float, float]:
    """The use that a link's and a processor's toll assumes, where no candidate says otherwise."""
    if not learning.scales:
        return 1.0, max(layer.workload for layer in layers) or 1.0
    link_uses, processor_uses = uses_per_packet(layers)
    return max(link_uses), max(processor_uses) or 1.0


class Tolls:
    def __init__(self, briefing: Briefing, learning: LearningSetup) -> None:
        resources = len(briefing.resources)
        self.ticks = [0] * resources
        self.margins = [margin(learning.eta, briefing.lag(resource)) for resource in range(resources)]
        self.period_slots, self._learning = learning.toll_slots, learning
        link_use, processor_use = usual_uses(briefing.layers, learning)
        self._usual_uses = [link_use] * (resources - 1) + [processor_use]
        self._surpluses = [0.0] * resources
        """By how much each resource's weight has exceeded its margin, summed over this period."""
        self._fall_factors = [1.0] * resources
        """A toll that keeps falling does so twice as fast in each further period."""

        # Only `tempo` changes these.
        self.uses_in_slot: dict[int, float] = {}
        """The use of each resource's heaviest candidate, if it has one in this slot."""
        self._use_sums, self._busy_slots = [0.0] * resources, [0] * resources
        """Over the slots of this period in which a resource had a candidate."""
        self._rise_factors, self._last_excesses = [1.0] * resources, [0.0] * resources

    def observe(self, resource: int, weight: float) -> None:
        """Takes the weight that the toll follows in this slot; a processor's times its workload."""
        if weight > self.margins[resource]:
            self._surpluses[resource] += weight - self.margins[resource]

    def observe_use(self, resource: int, use: float) -> None:
        self.uses_in_slot[resource] = use
        self._use_sums[resource] += use
        self._busy_slots[resource] += 1

    def is_below(self, resource: int, margins: int) -> bool:
        use = self.uses_in_slot.get(resource, self._usual_uses[resource])
        return self.ticks[resource] < margins * self.margins[resource] * (TICKS_PER_PACKET / use)

    def add_surplus(self, resource: int, packets: float) -> None:
        self._surpluses[resource] += packets

    def close_period(self) -> list[int]:
        """Moves each toll toward a mean surplus of eta. Returns the resources whose toll changed."""
        changed, eta = [], self._learning.eta
        for resource, old in enumerate(self.ticks):
            excess = self._surpluses[resource] / self.period_slots - eta
            ticks_per_packet = TICKS_PER_PACKET / self._mean_use(resource)
            step = excess / 2 * ticks_per_packet
            fall_factor, rise_factor = self._fall_factors[resource], self._next_rise_factor(resource, excess)
            self._surpluses[resource], self._fall_factors[resource] = 0.0, 1.0
            self._use_sums[resource], self._busy_slots[resource] = 0.0, 0
            if excess > eta / 2:
                ceiling = max(round_up(self._learning.toll_ceiling * ticks_per_packet), old)
                self.ticks[resource] = round_up(min(old + rise_factor * step, ceiling))
            elif excess < -eta / 2 and old:
                self.ticks[resource] = round_up(max(old + fall_factor * step, 0.0))
                self._fall_factors[resource] = 2 * fall_factor
            if self.ticks[resource] != old:
                changed.append(resource)
        return changed

    def _mean_use(self, resource: int) -> float:
        slots = self._busy_slots[resource]
        return self._use_sums[resource] / slots if slots else self._usual_uses[resource]

    def _next_rise_factor(self, resource: int, excess: float) -> float:
        """Under `tempo`, it doubles in each period in which a large excess has grown further."""
        if not self._learning.scales:
            return 1.0
        is_growing = LARGE_EXCESS * self._learning.eta < self._last_excesses[resource] < excess
        factor = min(2 * self._rise_factors[resource], MOST_RISE_FACTOR) if is_growing else 1.0
        self._rise_factors[resource], self._last_excesses[resource] = factor, excess
        return factor

    def _state(self) -> list[list[Any]]:
        """In the order of a TollsDump."""
        state: list[list[Any]] = [self.ticks, self._surpluses, self._fall_factors]
        if self._learning.scales:
            state += self._use_sums, self._busy_slots, self._rise_factors, self._last_excesses
        return state

    def dump(self) -> TollsDump:
        return TollsDump(*self._state())

    def load(self, dumped: TollsDump) -> None:
        for values, saved in zip(self._state(), dumped):
            values[:] = saved
