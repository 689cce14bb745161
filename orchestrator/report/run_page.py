"""What a run's report holds."""

import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from gdcnc.channel import meter
from gdcnc.orchestrator.report.chart import Chart, Series
from gdcnc.orchestrator.report.event_list import grouped_by_slot, saved_events
from gdcnc.orchestrator.report.export import InlineFigure, export
from gdcnc.orchestrator.report.graph_drawing import draw_network
from gdcnc.orchestrator.report.log_tail import queue_table, read_tail, short_line
from gdcnc.orchestrator.report.plotting import MOST_NUMBERED_EVENTS, draw_chart
from gdcnc.orchestrator.report.roles import node_roles
from gdcnc.orchestrator.report.time_series import read_metrics, time_charts
from gdcnc.orchestrator.results.folder.files import read_json
from gdcnc.orchestrator.results.measures.collector import EMULATION_TRAFFIC
from gdcnc.orchestrator.results.summary_text import (
    WHY_ABOVE_ALL,
    Summary,
    datagram_table,
    deliveries,
    findings,
    headline,
    is_above_all,
)

_OVERHEAD_FIGURES = {
    "overhead": ("The algorithm's own bytes", ("state", "bias", "route", "data")),
    "overhead-harness": ("The emulation's bytes", EMULATION_TRAFFIC),
    "overhead-payload": ("The real traffic's bytes", ("payload",)),
}
_BUSIEST_LINKS = 10
_MOST_TAILS = 6
_LOG_AXIS_SPAN = 100


def run_page(folder: Path) -> dict[str, Any]:
    summary, network = read_json(folder / "summary.json"), read_json(folder / "network.json")
    events = grouped_by_slot(
        (slot, text) for slot, text in saved_events(folder) if slot < summary["slots_done"]
    )
    over_time = time_charts(read_metrics(folder), summary, list(events))
    # Overhead is a mean after warm-up, which a run that stopped early may never have reached.
    overhead = summary["overhead"] if summary["slots_done"] > summary["warmup"] else None
    drawing, places = draw_network(network)
    nodes = [
        _node(folder, node, roles, network["series_slots"]) | {"id": f"node-{index}", "place": place}
        for index, (node, roles, place) in enumerate(zip(network["nodes"], node_roles(network), places))
    ]
    return {
        "title": headline(summary),
        "summary": summary,
        "findings": findings(summary),
        "delivery": _delivery(summary),
        "datagrams": dict(zip(("header", "rows"), datagram_table(summary))),
        "topology": export(drawing, folder, "topology", "The network"),
        "has_users": any(node["radio"] == "ue" for node in nodes),
        "links": _busiest_links(network),
        "over_time": [_figure(chart, folder) for chart in over_time],
        "delay_tail": _delay_tail(network, folder),
        "events": events if len(events) <= MOST_NUMBERED_EVENTS else {},
        "overhead": overhead and _overhead(overhead, folder),
        "nodes": sorted(nodes, key=lambda node: -(node["backlog"] or 0)),
    }


def _figure(chart: Chart, folder: Path) -> InlineFigure:
    return export(draw_chart(chart), folder, chart.name, chart.title)


def _delay_tail(network: Mapping[str, Any], folder: Path) -> InlineFigure | None:
    """Of the services with the longest delays. Only a run with tracked packets has any."""
    tails = [(each["name"], each.get("delay_tail", {})) for each in network["services"]]
    series = [Series(name, tail["delay_ms"], tail["share"]) for name, tail in tails if tail.get("share")]
    longest = sorted(series, key=lambda each: -each.x[-1])[:_MOST_TAILS]
    y_label = "share of copies that took at least as long"
    is_wide = any(each.x[-1] > _LOG_AXIS_SPAN * each.x[0] > 0 for each in longest)
    chart = Chart(
        "delay-tail", "Distribution of the delay", "lines", "delay (ms)", y_label, longest, y_log=True
    )
    return _figure(chart._replace(x_log=is_wide), folder) if series else None


def _percent(share: float | None) -> str | None:
    return None if share is None else f"{share:.1%}"


def _delivery(summary: Summary) -> dict[str, Any]:
    header, rows = deliveries(summary)
    shares = [to["delivered_share"] for each in summary["services"].values() for to in each["destinations"]]
    return {
        "header": [*header, "share after warm-up"],
        "rows": [[*row, _percent(share)] for row, share in zip(rows, shares, strict=True)],
        "note": f"A share is over 100% because {WHY_ABOVE_ALL}." if any(map(is_above_all, shares)) else "",
    }


def _busiest_links(network: Mapping[str, Any]) -> dict[str, Any]:
    links = sorted((link for link in network["links"] if link["load"]), key=lambda link: -link["load"])
    rows = [
        [link["from"], link["to"], link["mbps"], link["capacity"], _percent(link["load"])]
        for link in links[:_BUSIEST_LINKS]
    ]
    return {"header": ["from", "to", "Mbps", "capacity, Mbps", "utilization"], "rows": rows}


def _overhead(overhead: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    unit, parts = "bytes a slot", []
    for figure_name, (title, known) in _OVERHEAD_FIGURES.items():
        classes = [name for name in known if overhead.get(name)]
        if not classes:  # The array engine has none of the emulation's, and most runs no payload.
            continue
        series = Series(unit, classes, [overhead[name]["bytes"] for name in classes])
        rows = [[name, *(overhead[name][measure] for measure in meter.MEASURES)] for name in classes]
        chart = Chart(figure_name, title, "bars", "class of message", unit, [series])
        parts.append(
            {"figure": _figure(chart, folder), "table": {"header": ["class", *meter.MEASURES], "rows": rows}}
        )
    return {**overhead, "parts": parts}


def _node(
    folder: Path, node: Mapping[str, Any], roles: Sequence[str], slots: Sequence[int]
) -> dict[str, Any]:
    log = f"logs/{Path(node['file']).name}.jsonl"
    lines, window = read_tail(folder / log)
    peak = max(node["series"], default=0)
    return {
        **node,
        "roles": roles,
        "peak": peak,
        "processor_load": _percent(node["processor_load"]),
        "sparkline": _sparkline(slots, node["series"], peak),
        "queues": queue_table(window),
        "log": quote(log),
        "lines": [short_line(line) for line in lines],
        "command": shlex.join(["gdcnc", "logs", ".", "--node", node["name"]]),
    }


def _sparkline(slots: Sequence[int], backlogs: Sequence[float], peak: float) -> str:
    """Points in a box of 200 by 40, from an empty queue at slot 0."""
    if not peak:
        return "0,40 200,40"
    points = (
        f"{200 * slot // slots[-1]},{40 - round(40 * backlog / peak)}"
        for slot, backlog in zip(slots, backlogs)
    )
    return " ".join(["0,40", *points])
