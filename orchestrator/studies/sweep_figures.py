"""The figures of a sweep: delay and cost against each key, with the optimum drawn in."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from math import inf
from typing import Any

from gdcnc.orchestrator.formats.values.quantities import parse_rate
from gdcnc.orchestrator.scenario.names import safe_names
from gdcnc.orchestrator.studies.estimates import Estimate
from gdcnc.orchestrator.studies.rows import Row, grouped
from gdcnc.orchestrator.studies.sections import COST_AXIS, LOAD_AXIS, figure, series
from gdcnc.orchestrator.studies.sweep_optimum import differs_by_seed

Lines = dict[str, list[Row]]
"""The points of each line of a figure, by its label. All lines have the same x values, in the same order."""

_MOST_LINES = 6
_LOG_AXIS_SPAN = 50
"""An x axis is logarithmic if its values differ by more than this factor."""


def sweep_figures(points: list[Row], keys: list[str]) -> Iterator[dict[str, Any]]:
    """Each numeric key that varies is the x axis of some figures. With none, the first key is."""
    numeric_keys = [
        key for key in keys if key != "scenario" and _as_numbers([point[key] for point in points])
    ]
    x_keys = [key for key in numeric_keys if len(grouped(points, key)) > 1] or keys[:1]
    if "scenario" in keys and x_keys != ["scenario"]:  # Networks have scales of their own.
        by_scenario = grouped(points, "scenario")
        for prefix, ((name,), its_points) in zip(
            safe_names([name for (name,) in by_scenario]), by_scenario.items()
        ):
            for each in sweep_figures(its_points, keys[1:]):
                yield each | {"name": f"{prefix}-{each['name']}", "title": f"{each['title']}, on {name}"}
        return
    for key in x_keys:
        lines = list(_lines(points, [other for other in keys if other != key]).items())
        for page, start in enumerate(range(0, len(lines), _MOST_LINES), 1):
            name = safe_names([key])[0] + (f"-{page}" if page > 1 else "")
            yield from _figures_against(
                key, name, dict(lines[start : start + _MOST_LINES]), key in numeric_keys
            )


def _as_numbers(values: list[Any]) -> list[float] | None:
    """A rate such as "5 Gbps" counts as a number."""
    with suppress(ValueError):
        return [float(value if type(value) in (int, float) else parse_rate(value)) for value in values]
    return None


def _lines(points: list[Row], other_keys: list[str]) -> Lines:
    lines = {}
    for values, line in grouped(points, *other_keys).items():
        words = [
            str(value) if key in ("algorithm", "scenario") else f"{key} = {value}"
            for key, value in zip(other_keys, values)
        ]
        lines[", ".join(words) or "mean"] = line
    return lines


def _figures_against(key: str, name: str, lines: Lines, is_numeric: bool) -> Iterator[dict[str, Any]]:
    written = [point[key] for point in next(iter(lines.values()))]
    xs: list[Any] = list(map(str, written))
    by_rising_x = lines
    style: dict[str, Any] = {"kind": "bars"}
    if is_numeric and (numbers := _as_numbers(written)):
        order = sorted(range(len(numbers)), key=numbers.__getitem__)
        xs = sorted(numbers)
        by_rising_x = {label: [points[index] for index in order] for label, points in lines.items()}
        style = {"x_log": _LOG_AXIS_SPAN * min((x for x in xs if x > 0), default=inf) < max(xs)}

    def series_of(y_key: str, x_key: str | None = None) -> list[dict[str, Any]]:
        """A point with a run that was not steady stands apart: its mean depends on the run's length.

        So does one that dropped packets, since its delay and cost are of less traffic.
        """
        by_label: dict[str, list[tuple[Any, Estimate]]] = defaultdict(list)
        for label, points in by_rising_x.items():
            for x, point in zip(xs, points):
                drops = point.get("overflowed_share") and y_key != "delivered_share"
                drawn_as = label + ", overflows" * bool(drops) + ", not steady" * bool(point["unsteady"])
                by_label[drawn_as].append((point[x_key] if x_key else x, Estimate.from_columns(point, y_key)))
        return [series(label, pairs) for label, pairs in by_label.items()]

    x_label, delays, costs, capacity = key, series_of("delay_ms"), series_of("cost"), []
    if key == "load":
        x_label, capacity = LOAD_AXIS, _reference_lines(lines, "max_load", "x", "capacity")
    elif key == "utilization":
        x_label = "load, as a share of capacity"
    if key in ("load", "utilization"):
        costs += _least_cost_series(by_rising_x, xs)
    title = f"Delay against {key}"
    yield figure(f"delay-{name}", title, x_label, "delay (ms)", delays, y_log=True, marks=capacity, **style)
    marks = _reference_lines(lines, "min_cost", "y", "least cost") + capacity
    yield figure(f"cost-{name}", f"Cost against {key}", x_label, COST_AXIS, costs, marks=marks, **style)
    every_point = [point for points in lines.values() for point in points]
    if any(point.get("overflowed_share") for point in every_point):
        title, delivered = f"Share delivered against {key}", series_of("delivered_share")
        yield figure(f"delivered-{name}", title, x_label, "share of copies delivered", delivered, **style)
    if all("measured_delay_p99_ms" in point for point in every_point):
        title, tails = f"99th percentile of the delay against {key}", series_of("measured_delay_p99_ms")
        yield figure(f"p99-{name}", title, x_label, "delay (ms)", tails, y_log=True, **style)
    if all("on_time_share" in point for point in every_point):
        shares = _on_time_series(by_rising_x, xs)
        yield figure(
            f"on-time-{name}",
            f"Share on time against {key}",
            x_label,
            "share of copies on time",
            shares,
            **style,
        )
    if key == "V":
        title, tradeoff = "Delay against cost, as V rises", series_of("delay_ms", "cost")
        marks = _reference_lines(lines, "min_cost", "x", "least cost")
        yield figure(f"tradeoff-{name}", title, COST_AXIS, "delay (ms)", tradeoff, y_log=True, marks=marks)


def _on_time_series(lines: Lines, xs: list[Any]) -> Iterator[dict[str, Any]]:
    """Each line, and then each distinct bound, named after the lines that share it."""
    labels_by_bound: dict[tuple[float | None, ...], list[str]] = defaultdict(list)
    for label, points in lines.items():
        yield series(label, zip(xs, (Estimate.from_columns(point, "on_time_share") for point in points)))
        labels_by_bound[tuple(point["max_on_time_share"] for point in points)].append(label)
    for shares, labels in labels_by_bound.items():
        if any(share is not None for share in shares):
            name = "bound" if len(labels_by_bound) == 1 else f"bound for {', '.join(labels[:3])}"
            yield series(name, zip(xs, map(Estimate, shares)))


def _least_cost_series(lines: Lines, loads: list[Any]) -> Iterator[dict[str, Any]]:
    """Lines with the same least costs share a curve, which is named after the first of them."""
    curves = {tuple(map(_least_cost, points)): label for label, points in reversed(lines.items())}
    for curve, label in curves.items():
        if any(cost.mean for cost in curve):
            words = _name_of_optimum("least cost", all(point["exact"] is not False for point in lines[label]))
            if any(cost.low is not None for cost in curve):
                words += ", mean and range of seeds"
            yield series(f"{words} ({label})", zip(loads, curve))


def _least_cost(point: Row) -> Estimate:
    if point["min_cost"] is not None and differs_by_seed(point, "min_cost"):
        return Estimate(point["min_cost"], point["min_cost_least"], point["min_cost_greatest"])
    return Estimate(point["min_cost"])


def _name_of_optimum(words: str, is_exact: bool) -> str:
    return words if is_exact else f"bound on {words}"


def _reference_lines(lines: Lines, optimum: str, axis: str, words: str) -> list[dict[str, Any]]:
    """One for each value of the optimum that holds along a whole line.

    Where seeds differ, a mean cost is held against the mean least cost, and a load against each extreme.
    """
    labels_by_mark: dict[tuple[float, str], list[str]] = defaultdict(list)
    for label, points in lines.items():
        if not any(differs_by_seed(point, optimum) for point in points):
            shown = {optimum: words}
        elif optimum == "min_cost":
            shown = {optimum: f"{words}, mean of seeds"}
        else:
            shown = {f"{optimum}_{end}": f"{words}, {end} of seeds" for end in ("least", "greatest")}
        for key, name in shown.items():
            if points[0][key] is not None and len(grouped(points, key)) == 1:
                value = float(f"{points[0][key]:.7g}")
                labels_by_mark[value, _name_of_optimum(name, points[0]["exact"])].append(label)
    marks = []
    for (value, name), labels in labels_by_mark.items():
        if len(labels) < len(lines):
            name += f" ({'; '.join(labels[:3])})"
        marks.append({"axis": axis, "value": value, "label": name})
    return marks
