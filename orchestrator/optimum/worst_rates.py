"""The moment of a run at which the network can carry the smallest multiple of the rates.

A week of matrices would take thousands of linear programs. But a stretch of time needs only one to be ruled
out: give each source its highest rate in the stretch, and whatever multiple of that fits also fits at every
moment of it. So this is a best-first search. It keeps halving the stretch with the lowest such bound, and the
first single moment that it comes to is the worst.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from fractions import Fraction
from heapq import heappop, heappush
from math import inf
from operator import itemgetter
from typing import NamedTuple

from gdcnc.orchestrator.scenario.network import Scenario, Source
from gdcnc.orchestrator.scenario.rates import at_constant_rates

MOST_PROGRAMS = 1000


class WorstRates(NamedTuple):
    max_load: float | None
    """None where nothing limits it."""
    slot: int
    """The first in which they hold."""


def worst_rates(scenario: Scenario, max_load_of: Callable[[Scenario], float | None]) -> WorstRates | None:
    """None if it takes over MOST_PROGRAMS to tell."""
    sources = [source for service in scenario.services for source in service.sources]
    run_slots = scenario.schedule.slots
    starts = sorted({slot for source in sources for slot, _ in source.rates if slot < run_slots})

    def bound_of(first: int, last: int) -> tuple[float, int, int]:
        """From `starts[first]` to `starts[last]`. Of equal bounds, the earliest goes first."""

        def highest_rate(source: Source) -> Fraction:
            begin = bisect_right(source.rates, starts[first], key=itemgetter(0)) - 1
            end = bisect_left(source.rates, starts[last] + 1, key=itemgetter(0))
            return max(rate for _, rate in source.rates[begin:end])

        max_load = max_load_of(at_constant_rates(scenario, highest_rate))
        return inf if max_load is None else max_load, first, last

    stretches = [bound_of(0, len(starts) - 1)]
    for _ in range(MOST_PROGRAMS // 2):
        max_load, first, last = heappop(stretches)
        if first == last:
            return WorstRates(None if max_load == inf else max_load, starts[first])
        middle = (first + last) // 2
        heappush(stretches, bound_of(first, middle))
        heappush(stretches, bound_of(middle + 1, last))
    return None
