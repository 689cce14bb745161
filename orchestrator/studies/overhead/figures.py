"""The figures of an overhead study. A point with no steady run is not drawn."""

from collections.abc import Iterator
from typing import Any

from gdcnc.orchestrator.results.summary_text import number
from gdcnc.orchestrator.studies.estimates import Estimate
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
_CURVES = {"control_bytes": "in total", "busiest_link_bytes": "on the busiest link"}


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
            steady = [point for point in group if point["steady_runs"]]
            if not steady:
                continue
            # Only the far end of a curve is tagged: at small tolerances the tags would cover each other.
            tags = [""] * len(steady)
            if len({point[key] for point in steady}) > 1:
                tags[-1] = number(steady[-1]["tolerance"])
            lines.append(_series(name, steady, key, "delay_ms") | {"tags": tags})
        x_label = f"control bytes a slot, {words} (numbers: largest tolerance in packets)"
        title = f"Delay against control bytes {words}"
        yield figure(
            f"delay-{key.replace('_', '-')}", title, x_label, "delay (ms)", lines, x_log=True, y_log=True
        )


def _bars_by_algorithm(points: list[Row]) -> Iterator[dict[str, Any]]:
    for key, (title, unit) in _PLOTTED.items():
        bars = []
        for (state, tolerance), group in grouped(points, "state", "tolerance").items():
            label = f"tolerance {number(tolerance)}" if state == "changes" else "sends everything"
            bars.append(_series(label, group, "algorithm", key))
        yield figure(
            key.replace("_", "-"), title, "algorithm", unit, bars, kind="bars", y_log=key == "delay_ms"
        )


def _along_axis(against: str, points: list[Row], x_label: str) -> Iterator[dict[str, Any]]:
    """Runs that send everything have one seed, so they stay in the tables."""
    style = {"kind": "bars"} if against == "networks" else {"x_log": against in ("size", "sources")}
    by_algorithm = grouped(rows_where(points, state="changes"), "algorithm")
    for key, (title, unit) in _PLOTTED.items():
        lines = []
        for (name,), group in by_algorithm.items():
            if any(point[key] for point in group):
                lines.append(_series(name, group, "value", key))
        yield figure(key.replace("_", "-"), title, x_label, unit, lines, y_log=True, **style)


def _series(label: str, points: list[Row], x_key: str, y_key: str) -> dict[str, Any]:
    return series(label, ((point[x_key], Estimate.from_columns(point, y_key)) for point in points))
