"""A run's course over time, from metrics.csv."""

import csv
import math
from pathlib import Path

import numpy as np

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.report.chart import Chart, Mark, Series
from gdcnc.orchestrator.results.wording import Summary

_MOST_POINTS = 400


def read_course(path: Path) -> dict[str, list[float]]:
    """Means per slot for each column, and under `slot` where each span ends. Many windows are merged."""
    try:
        # A killed run can leave its last line unfinished.
        rows = list(csv.DictReader(path.read_text("utf-8").split("\n")[:-1]))
        names = ("slot", "slots", "arrived", "delivered", "backlog", "cost")
        columns = {name: np.array([float(row[name]) for row in rows]) for name in names}
    except (OSError, ValueError, KeyError, TypeError, csv.Error) as error:
        raise InputError(f"{path}: cannot be read ({error}); name a folder that gdcnc wrote") from None
    if not rows:
        return {}
    starts = np.arange(0, len(rows), math.ceil(len(rows) / _MOST_POINTS))
    ends, slots = columns.pop("slot"), columns.pop("slots")
    for name in ("backlog", "cost"):
        columns[name] *= slots
    course = {
        name: np.add.reduceat(sums, starts) / np.add.reduceat(slots, starts) for name, sums in columns.items()
    }
    return {
        name: each.tolist() for name, each in (course | {"slot": np.maximum.reduceat(ends, starts)}).items()
    }


def course_charts(course: dict[str, list[float]], summary: Summary) -> list[Chart]:
    if not course:
        return []
    warmup = min(summary["warmup"], int(course["slot"][-1]))

    def chart(name: str, title: str, unit: str, *columns: str) -> Chart:
        series = [Series(column, course["slot"], course[column]) for column in columns]
        return Chart(name, title, "lines", "slot", unit, series, warmup=warmup)

    marks, optimum = [], summary["optimum"]
    if optimum and optimum["min_cost"]:
        marks = [Mark("y", optimum["min_cost"], "least possible" if optimum["exact"] else "lower bound")]
    return [
        chart("backlog", "Backlog of the whole network", "packets", "backlog"),
        chart("delivery", "Delivery, summed over destinations", "packets a slot", "delivered", "arrived"),
        chart("cost", "Cost", "cost", "cost")._replace(marks=marks),
    ]
