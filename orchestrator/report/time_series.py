"""A run's backlog, delivery and cost over time, from metrics.csv."""

from collections.abc import Sequence
from pathlib import Path

from gdcnc.orchestrator.report.chart import Chart, ReferenceLine, Series
from gdcnc.orchestrator.results.folder.metrics_file import MetricsFile, downsample
from gdcnc.orchestrator.results.measures.timeliness import PERCENTILES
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
    charts = [
        chart("backlog", "Backlog of the whole network", "backlog (packets)", "backlog"),
        chart(
            "delivery", "Delivery, summed over destinations", "rate (packets a slot)", "delivered", "arrived"
        ),
        chart("cost", "Cost", "cost (price × rate)", "cost")._replace(marks=marks),
    ]
    if any(metrics.get("overflowed", ())):
        charts.append(
            chart("overflowed", "Overflowed, summed over destinations", "rate (packets a slot)", "overflowed")
        )
    if "on_time_share" in metrics:
        most = (optimum or {}).get("max_on_time_share")
        on_time = chart("on-time", "Delivered on time", "share of copies", "on_time_share")
        charts.append(
            on_time._replace(
                series=[on_time.series[0]._replace(label="on time")],
                marks=[] if most is None else [ReferenceLine("y", most, "long-run bound")],
            )
        )
        percentiles = [Series(name, metrics["slot"], metrics[f"delay_{name}_ms"]) for name in PERCENTILES]
        charts.append(
            chart("percentiles", "Delay of what was on time", "delay (ms)")._replace(series=percentiles)
        )
    if "datagrams_delivered" in metrics:
        fates = [
            Series(fate, metrics["slot"], metrics[f"datagrams_{fate}"])
            for fate in ("delivered", "reordered", "dropped")
        ]
        charts.append(
            chart("datagrams", "Datagrams, summed over destinations", "rate (datagrams a slot)")._replace(
                series=fates
            )
        )
        charts.append(
            chart("datagram-delay", "Delay of datagrams, by the clock", "delay (ms)")._replace(
                series=[Series("mean", metrics["slot"], metrics["datagram_delay_ms"])]
            )
        )
    return charts
