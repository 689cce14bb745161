"""The runs of the paper's experiments. The layouts are seeds 1, 2, 3 and so on: nothing is fitted.

The experiments are:

    rate           the largest rate of each algorithm, by a search
    power          the same for gdcnc under uniform and optimal power, on more layouts
    delay          delay at rates below the largest, which must be found first
    tradeoff       delay and cost as V rises
    destinations   the same for 2 to 5 destinations
    agents         runs that end on agents, for the time to decide and the control bytes
"""

from collections.abc import Iterator
from typing import NamedTuple

from gdcnc.orchestrator.plan.algorithms import ALGORITHMS
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.studies.generators import edge_layout
from gdcnc.orchestrator.studies.rows import Row, rows_where
from gdcnc.orchestrator.studies.search import search_job
from gdcnc.orchestrator.studies.until_steady import Lengths, until_steady_job
from gdcnc.orchestrator.studies.workers import Job

WRITTEN_MBPS = 150
"""Each service's rate in the `mec` example, and so at load 1."""
COMPARED = {
    "uniform": ("gdcnc", "egdcnc", "ucnc", "gdcnc-r", "egdcnc-r", "edspa", "guided", "adaptive"),
    "optimal": ("gdcnc", "egdcnc", "gdcnc-r", "egdcnc-r", "dcnc", "edcnc", "guided", "adaptive"),
}
"""The algorithms, for each kind of power control."""
FIXED_MBPS = (30, 100, 200)
SHARES = (0.75, 0.9)
"""Delay is measured at those rates, and at these shares of a layout's largest."""
TRADEOFF_V = (1e5, 1e6, 3e6, 1e7, 1e8)
DESTINATIONS_V = (1e4, 1e5, 3e5, 1e6)
TIMED = {
    ("uniform", 3): ("gdcnc", "edspa", "egdcnc", "ucnc", "guided", "adaptive"),
    ("optimal", 3): ("gdcnc", "gdcnc-r"),
    ("optimal", 5): ("gdcnc", "gdcnc-r"),
}
"""By power and D, the algorithms whose decisions are timed. The others are held against the first."""

_BACKPRESSURE_PROBE_SLOTS = 10_000
_TIMED_SLOTS = 1_000
_REFERENCE_ALGORITHMS = {"dcnc": "dcnc", "edcnc": "dcnc", "edspa": "edspa"}


class Case(NamedTuple):
    """One run or search. Its fields are the first columns of its row."""

    layout: int
    experiment: str
    algorithm: str
    power: str = "optimal"
    mbps: float = WRITTEN_MBPS
    V: float = 0
    destinations: int = 3
    share: float | None = None
    """Of the layout's largest rate, where that sets `mbps`."""


def _power_layouts(layouts: int) -> int:
    """The gain from optimal power varies most, so it gets more layouts."""
    return layouts * min(layouts, 5)


def first_cases(layouts: int) -> Iterator[Case]:
    """All but those of delay."""
    for layout in range(1, layouts + 1):
        for power, names in COMPARED.items():
            yield from (Case(layout, "rate", name, power, 2 * WRITTEN_MBPS) for name in names)
        for name in ("dcnc", "gdcnc-r", "gdcnc", "guided", "adaptive"):
            yield from (Case(layout, "tradeoff", name, V=V) for V in TRADEOFF_V)
        for name in ("gdcnc", "gdcnc-r", "guided-r", "adaptive"):
            for count in range(2, 6):
                for V in DESTINATIONS_V:
                    yield Case(layout, "destinations", name, "optimal", 2 * WRITTEN_MBPS, V, count)
        for (power, count), timed in TIMED.items():
            yield from (Case(layout, "agents", name, power, destinations=count) for name in timed)
    for layout in range(1, _power_layouts(layouts) + 1):
        yield from (Case(layout, "power", "gdcnc", power, 2 * WRITTEN_MBPS) for power in COMPARED)


def delay_cases(rows: list[Row]) -> Iterator[Case]:
    """Up to the largest rate of GDCNC, or of DCNC or EDSPA for those that carry less."""
    for row in rows_where(rows, experiment="rate"):
        layout, name, power = row["layout"], row["algorithm"], row["power"]
        reference = _REFERENCE_ALGORITHMS.get(name, "gdcnc")
        (search,) = rows_where(rows, experiment="rate", layout=layout, power=power, algorithm=reference)
        largest_mbps = search["largest_mbps"]
        if not largest_mbps:
            continue
        for mbps in FIXED_MBPS:
            if mbps < SHARES[0] * largest_mbps:
                yield Case(layout, "delay", name, power, mbps)
        for share in SHARES:
            yield Case(layout, "delay", name, power, round(share * largest_mbps), share=share)


def lengths_of(case: Case) -> Lengths:
    algorithm = ALGORITHMS[case.algorithm]
    timed = _TIMED_SLOTS if case.experiment == "agents" else 0
    if algorithm.is_source_routed:
        return Lengths(2_000, 8_000, timed)
    if algorithm.bias in ("cost to go", "learned"):
        return Lengths(16_000, 64_000, timed)
    first = 48_000 + round(0.03 * case.V)  # Queues must grow to a height in proportion to V.
    return Lengths(first, 2 * first + 96_000, timed)


def job_for(case: Case) -> Job:
    settings = {
        "algorithm": case.algorithm,
        "V": case.V,
        "load": case.mbps / WRITTEN_MBPS,
        "wireless.power": case.power,
    }
    scenario = load(edge_layout(case.layout, case.destinations), settings)
    if case.experiment in ("rate", "power"):
        is_source_routed = ALGORITHMS[case.algorithm].is_source_routed
        return search_job(scenario, None if is_source_routed else _BACKPRESSURE_PROBE_SLOTS)
    return until_steady_job(scenario.document.as_written(), lengths_of(case))
