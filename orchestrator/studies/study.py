"""A study's folder: a file per finished job, tidy tables, and the sections that its report shows."""

import csv
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from statistics import fmean, stdev
from typing import Any, NamedTuple

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.results.folder import FORMAT, read_json, write_json, writing_to
from gdcnc.orchestrator.studies.workers import Job, Result, Workers, run_jobs

Row = dict[str, Any]

_FILES = ("summary.json", "report.html", "runs.csv", "points.csv", "figures", "jobs")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Estimate(NamedTuple):
    mean: float | None
    low: float | None = None
    high: float | None = None


def interval(values: Iterable[float | None]) -> Estimate:
    """The mean, and Student's 95% interval where there are two values or more."""
    from scipy.special import stdtrit

    known = [value for value in values if value is not None]
    if len(known) < 2:
        return Estimate(known[0] if known else None)
    half = float(stdtrit(len(known) - 1, 0.975)) * stdev(known) / math.sqrt(len(known))
    return Estimate(fmean(known), fmean(known) - half, fmean(known) + half)


def spread(values: Iterable[float | None]) -> Estimate:
    """The mean, the least and the greatest."""
    known = [value for value in values if value is not None]
    return Estimate(fmean(known), min(known), max(known)) if known else Estimate(None)


def grouped(rows: Iterable[Row], *keys: str) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys), []).append(row)
    return groups


def series(label: str, points: Iterable[tuple[Any, Estimate]]) -> dict[str, Any]:
    drawn = [(x, *y) for x, y in points if x is not None]
    return {
        "label": label,
        **{key: [point[at] for point in drawn] for at, key in enumerate(("x", "y", "low", "high"))},
    }


def figure(
    name: str, title: str, x_label: str, y_label: str, lines: Iterable[Any], **more: Any
) -> dict[str, Any]:
    plain = {"kind": "lines", "x_log": False, "y_log": False, "marks": []}
    return (
        {"name": name, "title": title, "x_label": x_label, "y_label": y_label, "series": list(lines)}
        | plain
        | more
    )


def table(rows: Iterable[Row], columns: Mapping[str, str]) -> dict[str, Any]:
    """`columns` maps a row's key to its heading."""
    return {"header": list(columns.values()), "rows": [[row.get(key) for key in columns] for row in rows]}


def section(
    title: str, text: Sequence[str], tables: Sequence[Any] = (), figures: Sequence[Any] = ()
) -> dict[str, Any]:
    return {"title": title, "text": list(text), "tables": list(tables), "figures": list(figures)}


class Study:
    """Started again on its folder, a study goes on where it stopped. With no folder, it keeps nothing."""

    def __init__(self, kind: str, title: str, folder: Path | None, workers: Workers) -> None:
        self._head = {"format": FORMAT, "kind": kind, "title": title}
        self._folder, self._workers = folder, workers
        if folder is None:
            return
        with writing_to(folder):
            if (folder / "study.json").exists():
                if (held := read_json(folder / "study.json").get("title")) != title:
                    raise InputError(f"{folder}: already holds another study ({held}); choose another --out")
            elif present := [name for name in _FILES if (folder / name).exists()]:
                raise InputError(
                    f"{folder}: holds {present[0]}, which a study would replace; choose another --out"
                )
            else:
                folder.mkdir(parents=True, exist_ok=True)
                unfinished = section("Unfinished", ["Give the same command and --out again to finish it."])
                write_json(folder / "study.json", self._head | {"sections": [unfinished]})
            (folder / "jobs").mkdir(exist_ok=True)

    def run(self, jobs: Sequence[Job]) -> list[Result]:
        return run_jobs(jobs, self._workers, self._folder and self._folder / "jobs")

    def finish(self, sections: list[dict[str, Any]], runs: list[Row], **tables: list[Row]) -> dict[str, Any]:
        if errors := grouped((row for row in runs if row["error"]), "error"):
            lines = [f"{len(rows)} run(s): {error}" for (error,), rows in errors.items()]
            sections = [*sections, section("Failed runs", lines)]
        study = self._head | {"sections": sections, "runs": runs, **tables}
        if self._folder:
            from gdcnc.orchestrator.report.pages import write_report  # It loads matplotlib.

            for name, rows in {"runs": runs, **tables}.items():
                _write_csv(self._folder / f"{name}.csv", rows)
            write_json(self._folder / "study.json", study)
            write_report(self._folder)
        return study


def _write_csv(path: Path, rows: list[Row]) -> None:
    columns = list({key: None for row in rows for key in row})
    with open(path, "w", newline="", encoding="utf-8") as file:
        lines: list[list[Any]] = [columns, *([row.get(key) for key in columns] for row in rows)]
        csv.writer(file).writerows([_as_text(cell) for cell in line] for line in lines)


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run a name such as =cmd() as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell
