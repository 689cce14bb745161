"""The ticks that arrive at one source, a batch of slots at a time.

Arrivals are constant, Poisson, or on-off: Poisson during bursts, and none between them. All three have the
source's rate as their mean, and that rate may change from one slot to the next. Arrivals may also have been
recorded.
"""

from bisect import bisect_right
from fractions import Fraction
from itertools import pairwise
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gdcnc.nodes.briefing import BATCH_SLOTS, TICKS_PER_PACKET
from gdcnc.orchestrator.plan.seeding import random_stream, restore_states, states_of
from gdcnc.orchestrator.scenario.network import Scenario, Service, Source

Ticks = NDArray[np.int64]
Spans = list[tuple[int, Fraction]]
"""One batch, as a (number of slots, packets a slot) for each stretch in which the rate stays the same."""


class Arrivals:
    def __init__(self, scenario: Scenario, service: Service, source: Source) -> None:
        run, purpose = scenario.document.run, (service.name, scenario.nodes[source.node].name)
        self._service, self._rates, self._recorded = service, source.rates, source.recorded
        self._packets_per_mbps = run.load / scenario.mbps_per_packet
        self._remainder = Fraction(0)
        """The fraction of a tick that constant arrivals carry over into the next batch."""
        self._streams = []
        """The stream of the Poisson counts, and then that of switching on and off, as far as needed."""
        self._is_on = False
        self._share_on = service.on_slots / (service.on_slots + service.off_slots)
        if service.arrivals != "constant":
            self._streams.append(random_stream(run.seed, "arrivals", *purpose))
        if service.arrivals == "onoff":
            self._streams.append(random_stream(run.seed, "gate", *purpose))
            self._is_on = self._streams[1].random() < self._share_on

    def draw(self, start: int) -> Ticks:
        """The next batch, which begins at this slot."""
        if self._recorded is not None:
            ticks = np.array(self._recorded[start : start + BATCH_SLOTS], np.int64)
            return np.pad(ticks, (0, BATCH_SLOTS - len(ticks)))
        spans = self._spans(start)
        if self._service.arrivals == "constant":
            return self._constant(spans)
        rates = np.repeat([float(rate) for _, rate in spans], [slots for slots, _ in spans])
        if self._service.arrivals == "onoff":
            rates *= self._on_off_factors()
        return self._streams[0].poisson(rates) * TICKS_PER_PACKET

    def save(self) -> Any:
        return self._remainder.as_integer_ratio(), self._is_on, states_of(self._streams)

    def restore(self, saved: Any) -> None:
        remainder, self._is_on, states = saved
        self._remainder = Fraction(*remainder)
        restore_states(self._streams, states)

    def _spans(self, start: int) -> Spans:
        first = bisect_right(self._rates, start, key=itemgetter(0)) - 1
        end = bisect_right(self._rates, start + BATCH_SLOTS - 1, key=itemgetter(0))
        steps = self._rates[first:end]
        boundaries = [start, *(slot for slot, _ in steps[1:]), start + BATCH_SLOTS]
        lengths = [later - earlier for earlier, later in pairwise(boundaries)]
        return [(slots, mbps * self._packets_per_mbps) for slots, (_, mbps) in zip(lengths, steps)]

    def _constant(self, spans: Spans) -> Ticks:
        """Rounds the running total down, and not each slot's ticks, so that the mean rate is exact."""
        whole_totals, total = [0], self._remainder
        for slots, rate in spans:
            step = rate * TICKS_PER_PACKET
            # Integers over a common denominator are as exact as fractions, and far quicker.
            denominator = total.denominator * step.denominator
            start, stride = int(total * denominator), int(step * denominator)
            whole_totals += [(start + stride * slot) // denominator for slot in range(1, slots + 1)]
            total += step * slots
        self._remainder = total - whole_totals[-1]
        return np.diff(whole_totals).astype(np.int64)

    def _on_off_factors(self) -> NDArray[np.float64]:
        """For each slot, a factor on the rate: a two-state Markov chain, scaled to a mean of 1."""
        service, is_on, states = self._service, self._is_on, []
        for draw in self._streams[1].random(BATCH_SLOTS).tolist():
            states.append(is_on)
            mean_slots = service.on_slots if is_on else service.off_slots
            if draw * mean_slots < 1:
                is_on = not is_on
        self._is_on = is_on
        return np.array(states, np.float64) / self._share_on
