"""An overhead study's points: means over the steady runs, and ratios to UCNC on the same seeds."""

from gdcnc.channel.meter import CLASSES, MEASURES
from gdcnc.orchestrator.studies.estimates import mean_with_interval, ratio_with_interval
from gdcnc.orchestrator.studies.rows import Row, grouped

TRAFFIC_PARTS = (*CLASSES, "orchestration", "busiest_link", "busiest_node")
"""Each has a column for each of the meter's measures, such as `state_bytes`."""
_POINT_KEYS = ("against", "family", "value", "utilization", "tolerance", "state", "algorithm")
_OVER_UCNC = ("control_bytes", "control_entries", "busiest_link_bytes", "delay_ms")
_OF_STEADY_RUNS = (
    *_OVER_UCNC,
    *(f"{part}_{measure}" for part in TRAFFIC_PARTS for measure in MEASURES),
    "cost",
    "busiest_link_state_entries",
    "control_bytes_per_packet",
    "reach_hops",
    "age_slots",
    "decide_us",
)
_OF_ALL_RUNS = ("setup_bytes", "setup_node_bytes", "learning_bytes", "failure_bytes", "relearning_bytes")


def means_of(rows: list[Row]) -> list[Row]:
    groups = grouped(rows, *_POINT_KEYS)
    points = []
    for key, runs in groups.items():
        steady = _steady_by_seed(runs)
        point: Row = dict(zip(_POINT_KEYS, key)) | {"runs": len(runs), "steady_runs": len(steady)}
        for column in _OF_STEADY_RUNS:
            point |= mean_with_interval(row[column] for row in steady.values()).as_columns(column)
        for column in _OF_ALL_RUNS:
            point |= mean_with_interval(row[column] for row in runs).as_columns(column)
        steady_ucnc = _steady_by_seed(groups.get((*key[:-1], "ucnc"), []))
        pairs = [(row, steady_ucnc[seed]) for seed, row in steady.items() if seed in steady_ucnc]
        for column in _OVER_UCNC:
            ratios = [
                row[column] / ucnc[column] for row, ucnc in pairs if row[column] is not None and ucnc[column]
            ]
            point |= ratio_with_interval(ratios).as_columns(f"{column}_over_ucnc")
        points.append(point)
    return points


def _steady_by_seed(runs: list[Row]) -> dict[int, Row]:
    return {row["seed"]: row for row in runs if row["steady"]}
