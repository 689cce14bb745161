"""The sections of an overhead study's report, and their tables."""

from collections.abc import Iterator, Sequence
from typing import Any

from gdcnc.channel.meter import MEASURES
from gdcnc.orchestrator.studies.estimates import Estimate, in_words
from gdcnc.orchestrator.studies.overhead import axes
from gdcnc.orchestrator.studies.overhead.figures import figures_of
from gdcnc.orchestrator.studies.overhead.means import TRAFFIC_PARTS
from gdcnc.orchestrator.studies.overhead.notes import left_out_runs
from gdcnc.orchestrator.studies.overhead.setup_cost import LEARNING_SLOTS
from gdcnc.orchestrator.studies.rows import Row, grouped, rows_where
from gdcnc.orchestrator.studies.sections import LOAD_AXIS, section, table

# Each table's columns, with their headings.
_VARIANT = {"algorithm": "algorithm", "tolerance": "tolerance"}
_HEADLINE = {
    "steady": "steady",
    "delay_ms": "delay (ms)",
    "delay_ms_half": "±",
    "control_entries": "entries",
    "control_bytes": "bytes",
    "control_bytes_half": "±",
    "control_bytes_words": "× ucnc",
    "busiest_link_bytes": "busiest link",
    "busiest_link_bytes_half": "±",
    "busiest_link_bytes_words": "× ucnc",
}
_DETAILS = {
    "state": "sends",
    "state_entries": "state entries",
    "state_bytes": "state bytes",
    "bias_bytes": "bias bytes",
    "route_bytes": "route bytes",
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
    "Control traffic (state, bias and routes) a slot. ± and brackets are 95% intervals over the seeds."
)
_SETUP_TEXT = [
    "Bytes, once: what nodes must be told of the network, and what would correct that after a link fails.",
    f"Learning is adaptive's bias in its first {LEARNING_SLOTS} slots, and in as many after the failure.",
]
_FAMILIES = {None: "", "grid": "grids", "random": "random graphs", "real": "real networks"}


def sections_of(points: list[Row], rows: list[Row], notes: Sequence[str]) -> Iterator[dict[str, Any]]:
    """A section for each axis and family. A study with no axis has several, in more detail."""
    notes = list(dict.fromkeys(notes))
    for (against, family), group in grouped(points, "against", "family").items():
        varied = _varied_columns(against, group)
        table_rows = [_table_row(point) for point in group]
        changes = rows_where(table_rows, state="changes")
        tables = [
            table(changes, varied | _VARIANT | _HEADLINE),
            table(table_rows, varied | _VARIANT | _that_have_values(_DETAILS, table_rows)),
        ]
        # Set-up is the same at every tolerance.
        setup_rows = [same[0] for same in grouped(changes, *varied, "algorithm").values()]
        setup_table = table(setup_rows, varied | {"algorithm": "algorithm"} | _SETUP_COST)
        text = [_HOW_TO_READ, *left_out_runs(rows_where(rows, against=against, family=family)), *notes]
        networks = _networks_in_words(against, family)
        figures = list(figures_of(against, family, group, varied.get("value", ""), networks))
        if against:
            title = f"Against {against}, on {networks}" if family else f"Against {against}"
            yield section(title, [*text, *_SETUP_TEXT], [*tables, setup_table], figures)
        else:
            yield section("Overhead", text, tables, figures)
            yield section("Told at set-up", _SETUP_TEXT, [setup_table])
            for measure in MEASURES:
                columns = {f"{part}_{measure}": part.replace("_", " ") for part in TRAFFIC_PARTS}
                columns = _that_have_values(columns, table_rows)
                details = table(table_rows, varied | _VARIANT | {"state": "sends"} | columns)
                yield section(f"{measure.capitalize()} a slot", [], [details])
        notes = []  # Only the first section has them.


def _that_have_values(columns: dict[str, str], rows: list[Row]) -> dict[str, str]:
    """Only agents have a barrier, a control stream, and a time that their decisions take."""
    return {key: title for key, title in columns.items() if any(row[key] is not None for row in rows)}


def _varied_columns(against: str | None, points: list[Row]) -> dict[str, str]:
    columns = {}
    if against == "load" and not points[0]["utilization"]:
        columns["value"] = LOAD_AXIS
    elif against and against != "tolerance":
        columns["value"] = axes.AXES[against].label
    if against != "load" and any(point["utilization"] for point in points):
        columns["utilization"] = "utilization"
    return columns


def _networks_in_words(against: str | None, family: str | None) -> str:
    if family in ("grid", "random") and against != "size":
        return f"{_FAMILIES[family]} of {axes.BASE_NODES} nodes"
    return _FAMILIES[family]


def _table_row(point: Row) -> Row:
    row = point | {"steady": f"{point['steady_runs']} of {point['runs']}"}
    for key in ("delay_ms", "control_bytes", "busiest_link_bytes"):
        half_width = Estimate.from_columns(point, key).half_width
        row[f"{key}_half"] = None if half_width is None else float(f"{half_width:.2g}")
        row[f"{key}_words"] = in_words(Estimate.from_columns(point, f"{key}_over_ucnc"))
    return row
