"""A scenario whose rates change, reduced to one set of constant rates."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

from gdcnc.orchestrator.scenario.network import Scenario, Source


def rates_change(scenario: Scenario, first_slot: int = 0) -> bool:
    """Whether any source has more than one rate, from this slot to the end of the run."""
    slots = scenario.schedule.slots
    return any(
        first_slot < slot < slots and rate != earlier
        for service in scenario.services
        for source in service.sources
        for (_, earlier), (slot, rate) in pairwise(source.rates)
    )


def at_first_rates(scenario: Scenario) -> Scenario:
    """Each source keeps the rate that it has in slot 0, which a trace or an event may have set."""
    return at_constant_rates(scenario, lambda source: source.rates[0][1])


def at_mean_rates(scenario: Scenario) -> Scenario:
    """Each source keeps its mean rate over all the slots of the run."""
    return at_constant_rates(scenario, lambda source: mean_rate(source, scenario.schedule.slots))


def mean_rate(source: Source, slots: int) -> Fraction:
    """In Mbps and at load 1, over the first `slots`."""
    steps = [(start, rate) for start, rate in source.rates if start < slots]
    ends = [start for start, _ in steps[1:]] + [slots]
    return sum((rate * (end - start) for (start, rate), end in zip(steps, ends)), Fraction(0)) / slots


def at_constant_rates(scenario: Scenario, rate_of: Callable[[Source], Fraction]) -> Scenario:
    services, tables = [], []
    for service, table in zip(scenario.services, scenario.document.services):
        rates = [rate_of(source) for source in service.sources]
        sources = [Source(source.node, rate, [(0, rate)]) for source, rate in zip(service.sources, rates)]
        services.append(service._replace(sources=sources))
        tables.append(table.model_copy(update={"sources": dict(zip(table.sources, rates))}))
    events = [event for event in scenario.document.events if event.rate is None]
    document = scenario.document.model_copy(update={"services": tables, "events": events})
    return replace(scenario, services=services, document=document)
