"""The figures of an overhead study. A point with no steady run is not drawn."""

from collections.abc import Iterator
from typing import Any

from gdcnc.orchestrator.results.wording import number
from gdcnc.orchestrator.studies.overhead.means import estimate
from gdcnc.orchestrator.studies.rows import Row, grouped, picked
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
    against: str | None, family: str | None, points: list[Row], x_label: str, where: str
) -> Iterator[dict[str, Any]]:
    groups = {(None,): points} if against == "load" else grouped(points, "utilization")
    for (share,), group in groups.items():
        suffix = "".join(f"-{each}" for each in (against, family, share if len(groups) > 1 else None) if each)
        place = ", ".join(each for each in (where, share and f"at {100 * share:g}% of capacity") if each)
        if against in (None, "tolerance"):
            drawn = [*_curves(picked(group, state="changes")), *(() if against else _bars(group))]
        else:
            drawn = list(_along(against, group, x_label))
        for each in drawn:
            yield each | {"name": each["name"] + suffix, "title": each["title"] + f": {place}" * bool(place)}


def _curves(points: list[Row]) -> Iterator[dict[str, Any]]:
    """Only the far end of a curve is marked: at small tolerances the marks would cover each other."""
    for key, words in _CURVES.items():
        lines = []
        for (name,), group in grouped(points, "algorithm").items():
            steady = [each for each in group if each["steady_runs"]]
            ends = steady[-1:] if len({each[key] for each in steady}) > 1 else []
            tags = [number(each["tolerance"]) * (each in ends) for each in steady]
            lines += [
                series(name, ((each[key], estimate(each, "delay_ms")) for each in steady)) | {"tags": tags}
            ] * bool(steady)
        x_label = f"control bytes a slot, {words} (numbers: largest tolerance in packets)"
        title = f"Delay against control bytes {words}"
        yield figure(
            f"delay-{key.replace('_', '-')}", title, x_label, "delay (ms)", lines, x_log=True, y_log=True
        )


def _bars(points: list[Row]) -> Iterator[dict[str, Any]]:
    for key, (words, unit) in _PLOTTED.items():
        bars = [
            series(
                f"tolerance {number(tolerance)}" if state == "changes" else "sends everything",
                ((each["algorithm"], estimate(each, key)) for each in group),
            )
            for (state, tolerance), group in grouped(points, "state", "tolerance").items()
        ]
        yield figure(
            key.replace("_", "-"), words, "algorithm", unit, bars, kind="bars", y_log=key == "delay_ms"
        )


def _along(against: str | None, points: list[Row], x_label: str) -> Iterator[dict[str, Any]]:
    """Runs that send everything have one seed, so they stay in the tables."""
    shape = {"kind": "bars"} if against == "networks" else {"x_log": against in ("size", "sources")}
    for key, (words, unit) in _PLOTTED.items():
        lines = [
            series(name, ((each["value"], estimate(each, key)) for each in group))
            for (name,), group in grouped(picked(points, state="changes"), "algorithm").items()
            if any(each[key] for each in group)
        ]
        yield figure(key.replace("_", "-"), words, x_label, unit, lines, y_log=True, **shape)
