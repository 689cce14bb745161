"""The numbers that the paper prints, beside ours."""

from collections.abc import Iterator
from typing import Any

from gdcnc.orchestrator.studies.estimates import spread
from gdcnc.orchestrator.studies.paper.cases import COMPARED, TIMED
from gdcnc.orchestrator.studies.paper.claims import in_powers
from gdcnc.orchestrator.studies.paper.results import ByLayout, Results, over

RATES = {
    "uniform": {"gdcnc": 430, "egdcnc": 430, "ucnc": 430, "gdcnc-r": 421, "egdcnc-r": 421, "edspa": 70},
    "optimal": {"gdcnc": 580, "gdcnc-r": 568, "dcnc": 210},
}
_FINAL_COSTS = {"dcnc": 7.7, "gdcnc-r": 2.8, "gdcnc": 2.65, "guided": None, "adaptive": None}
_POINTS = (
    # Mbps, algorithm, D, V, and the paper's cost and seconds. It names no V for those at 300 Mbps.
    (150, "gdcnc", 3, 1e6, 21.4, 1.3),
    (150, "gdcnc", 3, 1e7, 6.7, 13.4),
    (150, "guided", 3, 1e7, None, None),
    (150, "adaptive", 3, 1e7, None, None),
    (300, "gdcnc-r", 3, 1e5, 20, 0.8),
    (300, "gdcnc-r", 4, 1e5, 23, 1.3),
    (300, "gdcnc-r", 5, 1e5, 27, 2),
)
_SECONDS = {
    ("uniform", 3): {"gdcnc": 2.7, "edspa": 1.3, "egdcnc": 2.7, "ucnc": 348},
    ("optimal", 3): {"gdcnc": 3.2, "gdcnc-r": 2.9},
    ("optimal", 5): {"gdcnc": 8.9, "gdcnc-r": 5.8},
}


def beside_the_paper(results: Results) -> dict[str, Any]:
    rows = [[label, paper, *spread(ours.values())] for label, paper, ours in _lines(results)]
    return {"header": ["experiment", "paper", "ours", "least", "greatest"], "rows": rows}


def _lines(results: Results) -> Iterator[tuple[str, float | None, ByLayout]]:
    for power, names in COMPARED.items():
        for name in names:
            yield (
                f"{power} power, {name}: largest rate (Mbps)",
                RATES[power].get(name),
                results.rate(name, power),
            )
        for name, base, paper in [("gdcnc-r", "gdcnc", 0.98)] + [("gdcnc", "dcnc", 2.76)] * ("dcnc" in names):
            ratios = over(results.rate(name, power), results.rate(base, power))
            yield f"{power} power: rate of {name} over {base}", paper, ratios
    for V in (1e7, 1e8):
        for name, cost in _FINAL_COSTS.items():
            label = f"150 Mbps, {name}: final cost (ours at V = {in_powers(V)})"
            yield label, cost, results.of("cost", "tradeoff", name, V=V)
    for mbps, name, count, V, cost, seconds in _POINTS:
        label, experiment = (
            f"{mbps} Mbps, {name}, D = {count}, V = {in_powers(V)}",
            "tradeoff" if mbps == 150 else "destinations",
        )
        for words, paper_figure, key, factor in (
            ("cost", cost, "cost", 1),
            ("scheduled cost", cost, "scheduled_cost", 1),
            ("delay (s)", seconds, "delay_ms", 1e-3),
        ):
            yield (
                f"{label}: {words}",
                paper_figure,
                results.of(key, experiment, name, factor, V=V, destinations=count),
            )
    for (power, count), (base, *others) in TIMED.items():
        timed = {each: results.decide_us(each, power, count) for each in (base, *others)}
        paper_s = _SECONDS[power, count]
        for name in others:
            label = f"{power} power, D = {count}: running time of {name} over {base}"
            yield (
                label,
                paper_s[name] / paper_s[base] if name in paper_s else None,
                over(timed[name], timed[base]),
            )
    for key, words in (
        ("control_bytes", "state and route bytes a slot"),
        ("busiest_link_bytes", "on the busiest link"),
    ):
        for name in TIMED["uniform", 3]:
            yield f"overhead of {name}: {words}", None, results.of(key, "agents", name, power="uniform")
