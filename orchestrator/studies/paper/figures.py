"""The paper's figures, from our runs. Bars span the layouts."""

from collections.abc import Iterable, Iterator
from typing import Any

from gdcnc.orchestrator.studies.estimates import Estimate, spread
from gdcnc.orchestrator.studies.paper.cases import COMPARED
from gdcnc.orchestrator.studies.paper.printed_numbers import RATES
from gdcnc.orchestrator.studies.paper.results import NEAR_UPLINK, Results
from gdcnc.orchestrator.studies.rows import Row, grouped, picked
from gdcnc.orchestrator.studies.sections import figure, series

_COST = "scheduled cost (price × rate)"


def _over_layouts(rows: Iterable[Row], key: str) -> Estimate:
    return spread(row[key] for row in rows)


def _curve(label: str, points: Iterable[list[Row]], x: str, y: str) -> dict[str, Any]:
    """A dagger marks each point behind which some run was not steady."""
    drawn = [rows for rows in points if _over_layouts(rows, x).mean is not None]
    line = series(label, ((_over_layouts(rows, x).mean, _over_layouts(rows, y)) for rows in drawn))
    return line | {"tags": ["†" if picked(rows, steady=False) else "" for rows in drawn]}


def _by_V(rows: list[Row]) -> list[list[Row]]:
    return [runs for _, runs in sorted(grouped(rows, "V").items())]


def figures_of(results: Results) -> Iterator[dict[str, Any]]:
    for power, names in COMPARED.items():
        bars = [
            series("paper", ((name, Estimate(RATES[power].get(name))) for name in names)),
            series("ours", ((name, spread(results.rate(name, power).values())) for name in names)),
        ]
        yield figure(
            f"rate-{power}", f"Largest rate, {power} power", "algorithm", "rate (Mbps)", bars, kind="bars"
        )
        lines = [_curve(name, _by_rate(results, name, power), "mbps", "delay_ms") for name in names]
        title = f"Delay against rate, {power} power"
        yield figure(
            f"delay-rate-{power}", title, "rate of each service (Mbps)", "delay (ms)", lines, y_log=True
        )
    yield _power_gain(results)
    tradeoff = grouped(picked(results.rows, experiment="tradeoff"), "algorithm")
    for name, x, y, title, labels in (
        ("cost-V", "V", "scheduled_cost", "Cost against V", ("V", _COST)),
        ("delay-V", "V", "delay_ms", "Delay against V", ("V", "delay (ms)")),
        ("delay-cost", "scheduled_cost", "delay_ms", "Delay against cost as V rises", (_COST, "delay (ms)")),
    ):
        lines = [_curve(label, _by_V(rows), x, y) for (label,), rows in tradeoff.items()]
        yield figure(name, f"{title}, at 150 Mbps", *labels, lines, x_log=x == "V", y_log=y == "delay_ms")
    for name, algorithms in (("", ("gdcnc", "gdcnc-r")), ("-own", ("guided-r", "adaptive"))):
        rows = [
            row for row in picked(results.rows, experiment="destinations") if row["algorithm"] in algorithms
        ]
        lines = [
            _curve(f"{label}, D = {count}", _by_V(runs), "scheduled_cost", "delay_ms")
            for (label, count), runs in sorted(grouped(rows, "algorithm", "destinations").items())
        ]
        title = "Delay against cost as V rises, at 300 Mbps"
        yield figure(f"delay-cost-destinations{name}", title, _COST, "delay (ms)", lines, y_log=True)


def _by_rate(results: Results, name: str, power: str) -> list[list[Row]]:
    """The fixed rates, then the shares of each layout's capacity."""
    points: dict[tuple[float, float], list[Row]] = {}
    for row in picked(results.rows, experiment="delay", algorithm=name, power=power):
        points.setdefault((row["share"], 0) if row["share"] else (0, row["mbps"]), []).append(row)
    return [points[key] for key in sorted(points)]


def _power_gain(results: Results) -> dict[str, Any]:
    uplinks = results.of("uplink_mbps", "power", "gdcnc", power="uniform")
    uniform = results.of("largest_mbps", "power", "gdcnc", power="uniform")
    groups = [
        series(
            label,
            (
                (uniform[at] / uplinks[at], Estimate(gain))
                for at, gain in results.power_gain(is_limited).items()
            ),
        )
        for is_limited, label in ((True, "an uplink is the limit"), (False, "no uplink is"))
    ]
    marks = [
        {"axis": "y", "value": 1.35, "label": "the paper"},
        {"axis": "x", "value": NEAR_UPLINK, "label": "the split"},
    ]
    across, up = "rate under uniform power (share of the uplink's limit)", "rate, optimal over uniform (×)"
    return figure(
        "power-gain", "The gain from optimal power, by layout", across, up, groups, kind="points", marks=marks
    )
