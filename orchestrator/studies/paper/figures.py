"""The paper's figures, from our runs. Error bars run from the least to the greatest layout."""

from collections.abc import Iterable, Iterator
from typing import Any

from gdcnc.orchestrator.studies.estimates import Estimate, mean_with_range
from gdcnc.orchestrator.studies.paper.cases import COMPARED
from gdcnc.orchestrator.studies.paper.printed_numbers import RATES
from gdcnc.orchestrator.studies.paper.results import NEAR_UPLINK, Results
from gdcnc.orchestrator.studies.rows import Row, grouped, rows_where
from gdcnc.orchestrator.studies.sections import figure, series

_COST_AXIS = "scheduled cost (price × rate)"


def _over_layouts(rows: Iterable[Row], key: str) -> Estimate:
    return mean_with_range(row[key] for row in rows)


def _curve(label: str, points: Iterable[list[Row]], x: str, y: str) -> dict[str, Any]:
    """A dagger marks each point behind which some run was not steady."""
    drawn = [rows for rows in points if _over_layouts(rows, x).mean is not None]
    line = series(label, ((_over_layouts(rows, x).mean, _over_layouts(rows, y)) for rows in drawn))
    return line | {"tags": ["†" if rows_where(rows, steady=False) else "" for rows in drawn]}


def _by_V(rows: list[Row]) -> list[list[Row]]:
    return [runs for _, runs in sorted(grouped(rows, "V").items())]


def figures_of(results: Results) -> list[dict[str, Any]]:
    return [*_rates(results), _power_gain(results), *_tradeoffs(results), *_destinations(results)]


def _rates(results: Results) -> Iterator[dict[str, Any]]:
    for power, names in COMPARED.items():
        bars = [
            series("paper", ((name, Estimate(RATES[power].get(name))) for name in names)),
            series("ours", ((name, mean_with_range(results.rate(name, power).values())) for name in names)),
        ]
        yield figure(
            f"rate-{power}", f"Largest rate, {power} power", "algorithm", "rate (Mbps)", bars, kind="bars"
        )
        lines = [_curve(name, _by_rate(results, name, power), "mbps", "delay_ms") for name in names]
        title = f"Delay against rate, {power} power"
        yield figure(
            f"delay-rate-{power}", title, "rate of each service (Mbps)", "delay (ms)", lines, y_log=True
        )


def _tradeoffs(results: Results) -> Iterator[dict[str, Any]]:
    tradeoff = grouped(rows_where(results.rows, experiment="tradeoff"), "algorithm")
    for name, x, y, title, labels in (
        ("cost-V", "V", "scheduled_cost", "Cost against V", ("V", _COST_AXIS)),
        ("delay-V", "V", "delay_ms", "Delay against V", ("V", "delay (ms)")),
        (
            "delay-cost",
            "scheduled_cost",
            "delay_ms",
            "Delay against cost as V rises",
            (_COST_AXIS, "delay (ms)"),
        ),
    ):
        lines = [_curve(label, _by_V(rows), x, y) for (label,), rows in tradeoff.items()]
        yield figure(name, f"{title}, at 150 Mbps", *labels, lines, x_log=x == "V", y_log=y == "delay_ms")


def _destinations(results: Results) -> Iterator[dict[str, Any]]:
    """One figure for the paper's algorithms, and one for this project's."""
    all_rows = rows_where(results.rows, experiment="destinations")
    for suffix, algorithms in (("", ("gdcnc", "gdcnc-r")), ("-own", ("guided-r", "adaptive"))):
        rows = [row for row in all_rows if row["algorithm"] in algorithms]
        lines = [
            _curve(f"{label}, D = {count}", _by_V(runs), "scheduled_cost", "delay_ms")
            for (label, count), runs in sorted(grouped(rows, "algorithm", "destinations").items())
        ]
        title = "Delay against cost as V rises, at 300 Mbps"
        yield figure(f"delay-cost-destinations{suffix}", title, _COST_AXIS, "delay (ms)", lines, y_log=True)


def _by_rate(results: Results, name: str, power: str) -> list[list[Row]]:
    """The fixed rates, then the shares of each layout's capacity."""
    points: dict[tuple[float, float], list[Row]] = {}
    for row in rows_where(results.rows, experiment="delay", algorithm=name, power=power):
        points.setdefault((row["share"], 0) if row["share"] else (0, row["mbps"]), []).append(row)
    return [points[key] for key in sorted(points)]


def _power_gain(results: Results) -> dict[str, Any]:
    uplinks = results.by_layout("uplink_mbps", "power", "gdcnc", power="uniform")
    uniform = results.by_layout("largest_mbps", "power", "gdcnc", power="uniform")
    groups = []
    for is_limited, label in ((True, "an uplink is the limit"), (False, "no uplink is")):
        gains = results.power_gain(is_limited)
        points = [(uniform[layout] / uplinks[layout], Estimate(gain)) for layout, gain in gains.items()]
        groups.append(series(label, points))
    marks = [
        {"axis": "y", "value": 1.35, "label": "the paper"},
        {"axis": "x", "value": NEAR_UPLINK, "label": "the split"},
    ]
    title = "The gain from optimal power, by layout"
    x_label = "rate under uniform power (share of the uplink's limit)"
    y_label = "rate, optimal over uniform (×)"
    return figure("power-gain", title, x_label, y_label, groups, kind="points", marks=marks)
