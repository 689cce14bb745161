"""The figures of a sweep: delay and cost against each key, with the optimum drawn in."""

from collections.abc import Iterator
from contextlib import suppress
from math import inf
from typing import Any

from gdcnc.orchestrator.formats.values.quantities import parse_rate
from gdcnc.orchestrator.scenario.names import safe_names
from gdcnc.orchestrator.studies.estimates import Estimate
from gdcnc.orchestrator.studies.rows import Row, grouped
from gdcnc.orchestrator.studies.sections import COST_AXIS, figure, series
from gdcnc.orchestrator.studies.seed_optimum import differs_by_seed

_MOST_LINES = 6
_LOG_SPAN = 50


def _estimate(row: Row, key: str) -> Estimate:
    return Estimate(row[key], row[f"{key}_low"], row[f"{key}_high"])


def _as_numbers(values: list[Any]) -> list[float] | None:
    with suppress(ValueError):
        return [float(value if type(value) in (int, float) else parse_rate(value)) for value in values]
    return None


def sweep_figures(points: list[Row], keys: list[str]) -> Iterator[dict[str, Any]]:
    numeric = [key for key in keys if _as_numbers([row[key] for row in points])]
    for key in [key for key in numeric if len(grouped(points, key)) > 1] or keys[:1]:
        others = [other for other in keys if other != key]
        lines = {
            ", ".join(str(v) if k == "algorithm" else f"{k} = {v}" for k, v in zip(others, values))
            or "mean": rows
            for values, rows in grouped(points, *others).items()
        }
        for start in range(0, len(lines), _MOST_LINES):
            name = safe_names([key])[0] + (f"-{start // _MOST_LINES + 1}" if start else "")
            yield from _against(
                key, name, dict(list(lines.items())[start : start + _MOST_LINES]), key in numeric
            )


def _against(key: str, name: str, lines: dict[str, list[Row]], is_numeric: bool) -> Iterator[dict[str, Any]]:
    written = [row[key] for row in next(iter(lines.values()))]
    xs: list[Any] = (_as_numbers(written) if is_numeric else None) or list(map(str, written))
    order = sorted(range(len(xs)), key=xs.__getitem__) if is_numeric else range(len(xs))
    is_wide = is_numeric and _LOG_SPAN * min((x for x in xs if x > 0), default=inf) < max(xs)
    shape = {"kind": "lines" if is_numeric else "bars", "x_log": is_wide}

    def drawn(measure: str, x: str | None = None) -> list[dict[str, Any]]:
        """A point with a run that was not steady stands apart: its mean depends on the run's length."""
        parts: dict[str, list[tuple[Any, Estimate]]] = {}
        for label, rows in lines.items():
            for at in order:
                part = f"{label}, not steady" if rows[at]["unsteady"] else label
                parts.setdefault(part, []).append(
                    (rows[at][x] if x else xs[at], _estimate(rows[at], measure))
                )
        return [series(label, points) for label, points in parts.items()]

    capacity = _marks(lines, "max_load", "x", "capacity") if key == "load" else []
    costs, least = drawn("cost"), _marks(lines, "min_cost", "y", "least cost")
    if key == "load":
        curves = {
            tuple(_least_cost(rows[i]) for i in order): label for label, rows in reversed(lines.items())
        }
        for curve, label in curves.items():
            if any(each.mean for each in curve):
                words = _worded("least cost", all(row["exact"] is not False for row in lines[label]))
                words += ", mean and range of seeds" * any(each.low is not None for each in curve)
                costs.append(series(f"{words} ({label})", zip((xs[i] for i in order), curve)))
    across = "load (× the rates as written)" if key == "load" else key
    delay = figure(
        f"delay-{name}", f"Delay against {key}", across, "delay (ms)", drawn("delay_ms"), y_log=True
    )
    yield delay | shape | {"marks": capacity}
    yield figure(
        f"cost-{name}", f"Cost against {key}", across, COST_AXIS, costs, marks=least + capacity, **shape
    )
    if key == "V":
        title, marks = "Delay against cost, as V rises", _marks(lines, "min_cost", "x", "least cost")
        tradeoff = figure(f"tradeoff-{name}", title, COST_AXIS, "delay (ms)", drawn("delay_ms", "cost"))
        yield tradeoff | {"y_log": True, "marks": marks}


def _least_cost(row: Row) -> Estimate:
    if row["min_cost"] is not None and differs_by_seed(row, "min_cost"):
        return Estimate(row["min_cost"], row["min_cost_least"], row["min_cost_greatest"])
    return Estimate(row["min_cost"])


def _worded(words: str, is_exact: bool) -> str:
    return words if is_exact else f"bound on {words}"


def _marks(lines: dict[str, list[Row]], optimum: str, axis: str, words: str) -> list[dict[str, Any]]:
    """A reference line for each value of the optimum that holds along a whole series.

    Where seeds differ, a mean cost is held against the mean least cost, and a load against each extreme.
    """
    holders: dict[tuple[float, str], list[str]] = {}
    for label, rows in lines.items():
        if not any(differs_by_seed(row, optimum) for row in rows):
            shown = {optimum: words}
        elif optimum == "min_cost":
            shown = {optimum: f"{words}, mean of seeds"}
        else:
            shown = {f"{optimum}_{end}": f"{words}, {end} of seeds" for end in ("least", "greatest")}
        for key, name in shown.items():
            if rows[0][key] is not None and len(grouped(rows, key)) == 1:
                value = float(f"{rows[0][key]:.7g}")
                holders.setdefault((value, _worded(name, rows[0]["exact"])), []).append(label)
    return [
        {
            "axis": axis,
            "value": value,
            "label": name + (f" ({'; '.join(labels[:3])})" if len(labels) < len(lines) else ""),
        }
        for (value, name), labels in holders.items()
    ]
