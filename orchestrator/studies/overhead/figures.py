"""The figures of an overhead study. A † marks a point at which not all runs were steady."""

from collections.abc import Iterator
from typing import Any

from gdcnc.orchestrator.results.summary_text import number
from gdcnc.orchestrator.studies.estimates import Estimate
from gdcnc.orchestrator.studies.overhead.axes import NAMED_AXES
from gdcnc.orchestrator.studies.overhead.means import is_steady, marked_algorithm
from gdcnc.orchestrator.studies.rows import Row, grouped, rows_where
from gdcnc.orchestrator.studies.sections import figure, series

_PLOTTED = {
    "control_bytes": ("Control bytes in total", "bytes a slot"),
    "busiest_link_bytes": ("Control bytes on the busiest link", "bytes a slot"),
    "control_entries": ("Control entries in total", "entries a slot"),
    "state_entries": ("State entries in total", "entries a slot"),
    "busiest_link_state_entries": ("State entries on the busiest link", "entries a slot"),
    "delay_ms": ("Delay", "delay (ms)"),
}
_CURVES = {
    "control_bytes": "control bytes",
    "busiest_link_bytes": "control bytes on the busiest link",
    "signalling_bytes": "signalling bytes",
}
_CLASSES = {
    "state_bytes": "queue lengths or reports",
    "bias_bytes": "biases",
    "route_load_bytes": "loads",
    "data_route_bytes": "routes on data",
    "header_bytes": "headers",
}


def figures_of(
    against: str | None, family: str | None, points: list[Row], x_label: str, networks_in_words: str
) -> Iterator[dict[str, Any]]:
    """A set of figures for each utilization, unless that is what varies."""
    groups = {(None,): points} if against == "load" else grouped(points, "utilization")
    for (utilization,), group in groups.items():
        if against is None:
            figures = [*_delay_against_bytes(group), *_bars_by_algorithm(group)]
        elif against == "tolerance":
            figures = list(_delay_against_bytes(group))
        else:
            figures = list(_along_axis(against, group, x_label))
        figures.insert(0, _bytes_by_class(rows_where(group, headline=True)))
        name_parts = [against, family, utilization if len(groups) > 1 else None]
        conditions = [networks_in_words] if networks_in_words else []
        if utilization:
            conditions.append(f"at {100 * utilization:g}% of capacity")
        for drawn in figures:
            drawn["name"] += "".join(f"-{part}" for part in name_parts if part)
            if conditions:
                drawn["title"] += ": " + ", ".join(conditions)
            yield drawn


def _delay_against_bytes(points: list[Row]) -> Iterator[dict[str, Any]]:
    """A curve for each algorithm, through its tolerances."""
    for key, words in _CURVES.items():
        lines = []
        for (name,), group in grouped(rows_where(points, state="changes"), "algorithm").items():
            line = _series(name, group, key, "delay_ms")
            # Only the far end of a curve names its tolerance: the small ones would cover each other.
            if len(set(line["x"])) > 1:
                line["tags"][-1] = number(group[-1]["tolerance"]) + line["tags"][-1]
            lines.append(line)
        file = f"delay-{key.replace('_', '-')}"
        x_label = f"{words}, a slot (numbers: largest tolerance in packets)"
        yield figure(file, f"Delay against {words}", x_label, "delay (ms)", lines, x_log=True, y_log=True)


def _bytes_by_class(points: list[Row]) -> dict[str, Any]:
    names = []
    for point in points:
        name = marked_algorithm(point)
        names.append(name if point["against"] in (None, "tolerance") else f"{point['value']}: {name}")
    layers = [
        series(label, ((name, Estimate(point[key])) for name, point in zip(names, points)))
        for key, label in _CLASSES.items()
    ]
    return figure("bytes-by-class", "Bytes by class", "", "bytes a slot", layers, kind="stacked")


def _bars_by_algorithm(points: list[Row]) -> Iterator[dict[str, Any]]:
    groups = {
        "sends everything": rows_where(points, state="everything"),
        "sends every change": rows_where(points, state="changes", tolerance=0, headline=False),
        "headline tolerance": rows_where(points, headline=True),
    }
    for key, (title, unit) in _PLOTTED.items():
        bars = []
        for label, group in groups.items():
            if group:
                bars.append(_series(label, group, "algorithm", key))
        yield figure(
            key.replace("_", "-"), title, "algorithm", unit, bars, kind="bars", y_log=key == "delay_ms"
        )


def _along_axis(against: str, points: list[Row], x_label: str) -> Iterator[dict[str, Any]]:
    style = {"kind": "bars"} if against in NAMED_AXES else {"x_log": against in ("size", "sources")}
    by_algorithm = grouped(rows_where(points, headline=True), "algorithm")
    for key, (title, unit) in _PLOTTED.items():
        lines = []
        for (name,), group in by_algorithm.items():
            if any(point[key] for point in group):
                lines.append(_series(name, group, "value", key))
        yield figure(key.replace("_", "-"), title, x_label, unit, lines, y_log=True, **style)


def _series(label: str, points: list[Row], x_key: str, y_key: str) -> dict[str, Any]:
    drawn = [point for point in points if point[x_key] is not None]
    line = series(label, ((point[x_key], Estimate.from_columns(point, y_key)) for point in drawn))
    return line | {"tags": ["" if is_steady(point) else "†" for point in drawn]}
