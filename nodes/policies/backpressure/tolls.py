"""Tolls: a price on each link and processor, which rises while real queues stand in front of it.

The learned bias follows prices and knows no capacities. When the cheapest route is full, real queues build up
before it, and the weights there exceed their margins. A toll turns that surplus into price, so the bias sends
the excess elsewhere and the real queues can drain.

A toll is in whole ticks, and a processor's is per GHz.
"""

from math import ceil

from gdcnc.nodes.briefing import TICKS_PER_PACKET, Briefing
from gdcnc.nodes.policies.backpressure.queues import LearningSetup
from gdcnc.nodes.policies.backpressure.snapshot import TollsDump

ROUNDING = 1 - 2**-50
"""Keeps a whole number that floats overshoot by a hair from being rounded up."""


def round_up(ticks: float) -> int:
    return ceil(ticks * ROUNDING)


def margin(eta: float, lag: int) -> float:
    """What a step costs beyond its price, in packets. With the lag in it, a detour can beat waiting."""
    return eta * (1 + lag / 3)


class Tolls:
    def __init__(self, briefing: Briefing, learning: LearningSetup) -> None:
        resources = len(briefing.resources)
        self.ticks = [0] * resources
        self.margins = [margin(learning.eta, briefing.lag(resource)) for resource in range(resources)]
        self.period_slots, self._eta = learning.toll_slots, learning.eta
        self._ticks_per_packet = [float(TICKS_PER_PACKET)] * resources
        self._ticks_per_packet[-1] /= max(layer.workload for layer in briefing.layers) or 1.0
        self._ceilings = [round_up(learning.toll_ceiling * each) for each in self._ticks_per_packet]
        self._surpluses = [0.0] * resources
        """By how much each resource's weight has exceeded its margin, summed over this period."""
        self._fall_factors = [1.0] * resources
        """A toll that keeps falling does so twice as fast in each further period."""

    def observe(self, resource: int, weight: float) -> None:
        """Takes the weight of a resource's best choice in this slot; a processor's times its workload."""
        if weight > self.margins[resource]:
            self._surpluses[resource] += weight - self.margins[resource]

    def is_below(self, resource: int, margins: int) -> bool:
        return self.ticks[resource] < margins * self.margins[resource] * self._ticks_per_packet[resource]

    def add_surplus(self, resource: int, packets: float) -> None:
        self._surpluses[resource] += packets

    def close_period(self) -> list[int]:
        """Moves each toll toward a mean surplus of eta. Returns the resources whose toll changed."""
        changed, eta = [], self._eta
        for resource, old in enumerate(self.ticks):
            excess = self._surpluses[resource] / self.period_slots - eta
            step = excess / 2 * self._ticks_per_packet[resource]
            fall_factor = self._fall_factors[resource]
            self._surpluses[resource], self._fall_factors[resource] = 0.0, 1.0
            if excess > eta / 2:
                self.ticks[resource] = round_up(min(old + step, self._ceilings[resource]))
            elif excess < -eta / 2 and old:
                self.ticks[resource] = round_up(max(old + fall_factor * step, 0.0))
                self._fall_factors[resource] = 2 * fall_factor
            if self.ticks[resource] != old:
                changed.append(resource)
        return changed

    def dump(self) -> TollsDump:
        return TollsDump(self.ticks, self._surpluses, self._fall_factors)

    def load(self, dumped: TollsDump) -> None:
        self.ticks[:], self._surpluses[:], self._fall_factors[:] = dumped
