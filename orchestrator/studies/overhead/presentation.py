"""The sections of an overhead study's report, and their tables."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from gdcnc.channel.meter import MEASURES
from gdcnc.orchestrator.formats.values.messages import counted
from gdcnc.orchestrator.results.summary_text import number
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.estimates import Estimate, in_words
from gdcnc.orchestrator.studies.overhead import axes
from gdcnc.orchestrator.studies.overhead.conclusions import conclusions, traffic_in_words
from gdcnc.orchestrator.studies.overhead.figures import figures_of
from gdcnc.orchestrator.studies.overhead.latex import latex_table
from gdcnc.orchestrator.studies.overhead.means import (
    TRAFFIC_PARTS,
    conditions_of,
    deliver_unequally,
    is_steady,
    marked_algorithm,
)
from gdcnc.orchestrator.studies.overhead.measures import BYTE_MEASURES
from gdcnc.orchestrator.studies.overhead.notes import unsteady_runs
from gdcnc.orchestrator.studies.overhead.setup_cost import LEARNING_SLOTS
from gdcnc.orchestrator.studies.rows import Row, grouped, rows_where
from gdcnc.orchestrator.studies.sections import section, table

# Each table's columns, with their headings.
_VARIANT = {"marked_algorithm": "algorithm", "tolerance": "tolerance"}
_BYTES = {
    "signalling_bytes": "signalling",
    "control_bytes": "control",
    "wire_bytes": "wire",
    "total_bytes": "total",
    "control_messages": "messages",
    "wire_bytes_percent": "wire, % of payload",
}
_PRICE = {"delay_ms": "delay (ms)", "cost": "cost"}
_EVERY_TOLERANCE = {
    "steady": "steady",
    "delay_ms": "delay (ms)",
    "delay_ms_half": "±",
    "control_entries": "entries",
    "control_bytes": "control bytes",
    "control_bytes_half": "±",
    "busiest_link_bytes": "on the busiest link",
    "busiest_link_bytes_half": "±",
    "control_messages": "messages",
    "signalling_bytes_percent": "signalling, % of payload",
    "control_bytes_percent": "control, %",
    "wire_bytes_percent": "wire, %",
}
_RATIOS = {
    "signalling_bytes": "signalling",
    "control_bytes": "control",
    "wire_bytes": "wire",
    "total_bytes": "total",
    "busiest_link_bytes": "busiest link",
    "delay_ms": "delay",
}
_DETAILS = {
    "state": "sends",
    "state_entries": "state entries",
    "state_bytes": "state bytes",
    "bias_bytes": "bias bytes",
    "route_load_bytes": "load bytes",
    "data_route_bytes": "bytes of routes on data",
    "busiest_link_entries": "entries, busiest link",
    "busiest_node_bytes": "bytes, busiest node",
    "control_bytes_per_packet": "bytes a packet",
    "reach_hops": "reach (hops)",
    "age_slots": "age (slots)",
    "decide_us": "decide (µs)",
    "cost": "cost",
}
_SETUP_COST = {
    "setup_bytes": "set-up",
    "setup_node_bytes": "most to one node",
    "learning_bytes": "learning",
    "failure_bytes": "after a link fails",
    "relearning_bytes": "relearning",
}
_HOW_TO_READ = (
    "Bytes and messages are per slot, over all links. Signalling is queue lengths, biases, and UCNC's "
    "reports and loads. Control adds the routes on data. Wire adds a header to each message that exists "
    "only for control; it is not what a capture shows. Total is control and the labels and amounts in DATA. "
    "The payload is the traffic delivered. Brackets and ± are 95% intervals over the seeds. They assume a "
    "normal distribution, and hold less often where a few seeds send most of the bytes."
)
_SETUP_TEXT = [
    "Bytes, once: what nodes must be told of the network, and what would correct that after a link fails.",
    f"Learning is what nodes advertise of a learned bias in the first {LEARNING_SLOTS} slots, and in as many "
    "after the failure.",
]
_FAMILIES = {None: "", "grid": "grids", "random": "random graphs", "real": "real networks"}


def sections_of(
    points: list[Row], rows: list[Row], scenarios: Mapping[axes.Point, Scenario], notes: Sequence[str]
) -> Iterator[dict[str, Any]]:
    """A section for each axis and family. A study with no axis has several, in more detail.

    The terminal shows a section's first two tables, its text and its `conclusions`.
    """
    notes = list(dict.fromkeys(notes))
    for (against, family), group in grouped(points, "against", "family").items():
        varied, networks = _varied_columns(against, group), _networks_in_words(against, family)
        runs, table_rows = rows_where(rows, against=against, family=family), list(map(_table_row, group))
        own_scenarios = [scenario for point, scenario in scenarios.items() if point[:2] == (against, family)]
        conditions = _conditions(against, networks, own_scenarios, runs)
        headlines = rows_where(table_rows, headline=True)
        shown_runs = runs if against == "tolerance" else rows_where(runs, headline=True)
        text = [_HOW_TO_READ, *unsteady_runs(shown_runs), *notes]
        notes = []  # Only the first section has them.

        figures = list(figures_of(against, family, group, varied.get("value", ""), networks))
        title = "Overhead"
        if against:
            title = f"Against {against}, on {networks}" if family else f"Against {against}"
        main = section(title, text, list(_tables(against, varied, table_rows)), figures)
        main["conclusions"] = conclusions(headlines, conditions, varied.get("value", ""))
        main["latex"] = _latex(varied, headlines, conditions)
        yield main

        setup_table = table(headlines, varied | {"algorithm": "algorithm"} | _SETUP_COST)
        yield section(f"{title}: told at set-up" if against else "Told at set-up", _SETUP_TEXT, [setup_table])
        for measure in () if against else MEASURES:
            columns = {f"{part}_{measure}": part.replace("_", " ") for part in TRAFFIC_PARTS}
            details = table(
                table_rows, varied | _VARIANT | {"state": "sends"} | _that_have_values(columns, table_rows)
            )
            yield section(f"{measure.capitalize()} a slot", [], [details])


def _tables(against: str | None, varied: dict[str, str], rows: list[Row]) -> Iterator[dict[str, Any]]:
    changes, rival = rows_where(rows, state="changes"), rows[0]["rival"]
    shown = changes if against == "tolerance" else rows_where(rows, headline=True)
    ratio = {"control_bytes_words": f"control over {rival}"} if rival else {}
    yield table(shown, varied | _VARIANT | _BYTES)
    on_time = _that_have_values({"on_time_share": "on time"}, shown)
    yield table(shown, varied | _VARIANT | _deliveries_if_unequal(shown) | _PRICE | on_time | ratio)
    if rival:
        ratios = {f"{key}_words": heading for key, heading in _RATIOS.items()}
        yield table(changes, varied | _VARIANT | ratios) | {
            "caption": f"Ratios to the headline row of {rival}"
        }
    yield table(changes, varied | _VARIANT | _EVERY_TOLERANCE) | {"caption": "At every tolerance"}
    yield table(rows, varied | _VARIANT | _that_have_values(_DETAILS, rows)) | {"caption": "In detail"}


def _deliveries_if_unequal(rows: list[Row]) -> dict[str, str]:
    alike = (rows_where(rows, **conditions_of(row)) for row in rows)
    return {"delivered_share": "share delivered"} if any(map(deliver_unequally, alike)) else {}


def _latex(varied: dict[str, str], headlines: list[Row], conditions: str) -> str:
    rival = headlines[0]["rival"]
    delivered = _deliveries_if_unequal(headlines)
    columns = varied | _VARIANT | delivered | _PRICE
    columns |= {key: _BYTES[key] for key in (*BYTE_MEASURES, "control_messages")}
    caption = f"Bytes and messages a slot. {conditions}."
    if delivered:
        caption = f"The shares of the traffic delivered differ, so the rows are no fair comparison. {caption}"
    if rival:
        columns["control_bytes_words"] = "ratio"
        caption += f" The ratio is of control bytes to those of {rival}, with its 95% interval."
    if not all(map(is_steady, headlines)):
        caption += " † Not all runs were steady."
    return latex_table(table(headlines, columns), caption)


def _conditions(against: str | None, networks: str, scenarios: Sequence[Scenario], runs: list[Row]) -> str:
    """Such as "On abilene, under Poisson arrivals at constant rates, at 80% of capacity, ..."."""
    parts = [f"On {networks or scenarios[0].name}"]
    if against == "traffic":
        parts.append(f"under the traffic {', '.join(dict.fromkeys(row['value'] for row in runs))}")
    else:
        parts.append(f"under {traffic_in_words(scenarios)}")
    if shares := sorted({row["utilization"] for row in runs if row["utilization"]}):
        parts.append(f"at {', '.join(f'{100 * share:g}%' for share in shares)} of capacity")
    elif (loads := sorted({row["load"] for row in runs})) == [1]:
        parts.append("at the rates as written")
    else:
        parts.append(f"at {' and '.join(map(number, loads))} times the rates as written")
    if scenarios[0].document.events:
        slots, warmup, _ = scenarios[0].schedule
        parts.append(f"with its events, measured over slots {warmup:,} to {slots - 1:,}")
    seeds = len({row["seed"] for row in runs})
    parts.append(f"with V = {number(float(scenarios[0].document.control.V))} and {counted(seeds, 'seed')}")
    return ", ".join(parts)


def _that_have_values(columns: dict[str, str], rows: list[Row]) -> dict[str, str]:
    """Only agents have a barrier, a control stream, and a time that their decisions take."""
    return {key: title for key, title in columns.items() if any(row[key] is not None for row in rows)}


def _varied_columns(against: str | None, points: list[Row]) -> dict[str, str]:
    columns = {}
    if against == "load" and not points[0]["utilization"]:
        columns["value"] = "factor on rates"
    elif against and against != "tolerance":
        columns["value"] = axes.AXES[against].label
    if against != "load" and len({point["utilization"] for point in points}) > 1:
        columns["utilization"] = "utilization"
    return columns


def _networks_in_words(against: str | None, family: str | None) -> str:
    if family in ("grid", "random") and against != "size":
        return f"{_FAMILIES[family]} of {axes.nodes_along(against)} nodes"
    return _FAMILIES[family]


def _table_row(point: Row) -> Row:
    row = point | {"steady": f"{point['steady_runs']}/{point['runs']}"}
    row["marked_algorithm"] = marked_algorithm(point)
    for key in ("delay_ms", "control_bytes", "busiest_link_bytes"):
        half_width = Estimate.from_columns(point, key).half_width
        row[f"{key}_half"] = None if half_width is None else float(f"{half_width:.2g}")
    for key in _RATIOS:
        row[f"{key}_words"] = in_words(Estimate.from_columns(point, f"{key}_over_rival"), 2)
    for key in BYTE_MEASURES:
        share = point[f"{key}_over_payload"]
        row[f"{key}_percent"] = None if share is None else 100 * share
    return row
