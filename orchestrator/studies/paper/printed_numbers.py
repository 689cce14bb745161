"""The numbers that the paper prints, beside ours."""

from collections.abc import Iterator
from typing import Any

from gdcnc.orchestrator.studies.estimates import mean_with_range
from gdcnc.orchestrator.studies.paper.cases import COMPARED, TIMED
from gdcnc.orchestrator.studies.paper.claims import as_power_of_ten
from gdcnc.orchestrator.studies.paper.results import ByLayout, Results, ratios

Line = tuple[str, float | None, ByLayout]
"""A label, the paper's number if it prints one, and ours."""

RATES = {
    "uniform": {"gdcnc": 430, "egdcnc": 430, "ucnc": 430, "gdcnc-r": 421, "egdcnc-r": 421, "edspa": 70},
    "optimal": {"gdcnc": 580, "gdcnc-r": 568, "dcnc": 210},
}
_FINAL_COSTS = {"dcnc": 7.7, "gdcnc-r": 2.8, "gdcnc": 2.65, "guided": None, "adaptive": None}
_DELAY_AND_COST = (
    # Mbps, algorithm, D, V, and the paper's cost and seconds. It names no V for those at 300 Mbps.
    (150, "gdcnc", 3, 1e6, 21.4, 1.3),
    (150, "gdcnc", 3, 1e7, 6.7, 13.4),
    (150, "guided", 3, 1e7, None, None),
    (150, "adaptive", 3, 1e7, None, None),
    (300, "gdcnc-r", 3, 1e5, 20, 0.8),
    (300, "gdcnc-r", 4, 1e5, 23, 1.3),
    (300, "gdcnc-r", 5, 1e5, 27, 2),
)
_RUNNING_SECONDS = {
    ("uniform", 3): {"gdcnc": 2.7, "edspa": 1.3, "egdcnc": 2.7, "ucnc": 348},
    ("optimal", 3): {"gdcnc": 3.2, "gdcnc-r": 2.9},
    ("optimal", 5): {"gdcnc": 8.9, "gdcnc-r": 5.8},
}


def beside_the_paper(results: Results) -> dict[str, Any]:
    rows = []
    for lines in (_rates, _costs_and_delays, _running_times, _overhead):
        rows += [[label, paper, *mean_with_range(ours.values())] for label, paper, ours in lines(results)]
    return {"header": ["experiment", "paper", "ours", "least", "greatest"], "rows": rows}


def _rates(results: Results) -> Iterator[Line]:
    for power, names in COMPARED.items():
        for name in names:
            label = f"{power} power, {name}: largest rate (Mbps)"
            yield label, RATES[power].get(name), results.rate(name, power)
        for name, base, paper in (("gdcnc-r", "gdcnc", 0.98), ("gdcnc", "dcnc", 2.76)):
            if base in names:
                ours = ratios(results.rate(name, power), results.rate(base, power))
                yield f"{power} power: rate of {name} over {base}", paper, ours


def _costs_and_delays(results: Results) -> Iterator[Line]:
    for V in (1e7, 1e8):
        for name, cost in _FINAL_COSTS.items():
            label = f"150 Mbps, {name}: final cost (ours at V = {as_power_of_ten(V)})"
            yield label, cost, results.by_layout("cost", "tradeoff", name, V=V)
    for mbps, name, count, V, cost, seconds in _DELAY_AND_COST:
        label = f"{mbps} Mbps, {name}, D = {count}, V = {as_power_of_ten(V)}"
        experiment = "tradeoff" if mbps == 150 else "destinations"
        for words, paper, key, factor in (
            ("cost", cost, "cost", 1),
            ("scheduled cost", cost, "scheduled_cost", 1),
            ("delay (s)", seconds, "delay_ms", 1e-3),
        ):
            ours = results.by_layout(key, experiment, name, factor, V=V, destinations=count)
            yield f"{label}: {words}", paper, ours


def _running_times(results: Results) -> Iterator[Line]:
    for (power, count), (base, *others) in TIMED.items():
        seconds = _RUNNING_SECONDS[power, count]
        for name in others:
            paper = seconds[name] / seconds[base] if name in seconds else None
            ours = ratios(results.decide_us(name, power, count), results.decide_us(base, power, count))
            yield f"{power} power, D = {count}: running time of {name} over {base}", paper, ours


def _overhead(results: Results) -> Iterator[Line]:
    for key, words in (
        ("control_bytes", "state and route bytes a slot"),
        ("busiest_link_bytes", "on the busiest link"),
    ):
        for name in TIMED["uniform", 3]:
            yield (
                f"overhead of {name}: {words}",
                None,
                results.by_layout(key, "agents", name, power="uniform"),
            )
