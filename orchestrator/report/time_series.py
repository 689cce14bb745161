"""A run's backlog, delivery and cost over time, from metrics.csv."""

from collections.abc import Sequence
from pathlib import Path

from gdcnc.orchestrator.report.chart import Chart, ReferenceLine, Series
from gdcnc.orchestrator.results.folder.metrics_file import MetricsFile, downsample
from gdcnc.orchestrator.results.summary_text import Summary

MOST_POINTS = 400


def read_metrics(folder: Path) -> dict[str, list[float]]:
    columns = MetricsFile(folder).read()
    if not columns:
        return {}
    return {name: values.tolist() for name, values in downsample(columns, MOST_POINTS).items()}


def time_charts(metrics: dict[str, list[float]], summary: Summary, events: Sequence[int] = ()) -> list[Chart]:
    if not metrics:
        return []
    warmup = min(summary["warmup"], int(metrics["slot"][-1]))

    def chart(name: str, title: str, y_label: str, *columns: str) -> Chart:
        series = [Series(column, metrics["slot"], metrics[column]) for column in columns]
        return Chart(name, title, "lines", "time (slots)", y_label, series, warmup=warmup, events=events)

    marks, optimum = [], summary["optimum"]
    if optimum and optimum["min_cost"]:
        marks = [
            ReferenceLine("y", optimum["min_cost"], "least possible" if optimum["exact"] else "lower bound")
        ]
    return [
        chart("backlog", "Backlog of the whole network", "backlog (packets)", "backlog"),
        chart(
            "delivery", "Delivery, summed over destinations", "rate (packets a slot)", "delivered", "arrived"
        ),
        chart("cost", "Cost", "cost (price × rate)", "cost")._replace(marks=marks),
    ]
