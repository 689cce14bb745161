"""An overhead study's points: means over the steady runs, and ratios to UCNC on the same seeds."""

from gdcnc.channel.meter import CLASSES, MEASURES
from gdcnc.orchestrator.studies.estimates import Estimate, interval, ratio_interval
from gdcnc.orchestrator.studies.rows import Row, grouped

WHERE = ("against", "family", "value", "utilization")
PLACES = (*CLASSES, "orchestration", "busiest_link", "busiest_node")
_KEYS = (*WHERE, "tolerance", "state", "algorithm")
_OVER_UCNC = ("control_bytes", "control_entries", "busiest_link_bytes", "delay_ms")
_OF_STEADY_RUNS = (
    *_OVER_UCNC,
    *(f"{place}_{measure}" for place in PLACES for measure in MEASURES),
    *(
        "cost",
        "busiest_link_state_entries",
        "control_bytes_per_packet",
        "reach_hops",
        "age_slots",
        "decide_us",
    ),
)
_OF_ALL_RUNS = ("setup_bytes", "setup_node_bytes", "learning_bytes", "failure_bytes", "relearning_bytes")


def estimate(point: Row, key: str) -> Estimate:
    return Estimate(point[key], point[f"{key}_low"], point[f"{key}_high"])


def _columns(key: str, found: Estimate) -> Row:
    return dict(zip((key, f"{key}_low", f"{key}_high"), found))


def means_of(rows: list[Row]) -> list[Row]:
    groups = grouped(rows, *_KEYS)
    steady = {key: {row["seed"]: row for row in runs if row["steady"]} for key, runs in groups.items()}
    points = []
    for key, runs in groups.items():
        own, ucnc = steady[key], steady.get((*key[:-1], "ucnc"), {})
        point: Row = dict(zip(_KEYS, key)) | {"runs": len(runs), "steady_runs": len(own)}
        for name in _OF_STEADY_RUNS:
            point |= _columns(name, interval(row[name] for row in own.values()))
        for name in _OF_ALL_RUNS:
            point |= _columns(name, interval(row[name] for row in runs))
        pairs = [(row, ucnc[seed]) for seed, row in own.items() if seed in ucnc]
        for name in _OVER_UCNC:
            ratios = (row[name] / base[name] for row, base in pairs if row[name] is not None and base[name])
            point |= _columns(f"{name}_over_ucnc", ratio_interval(ratios))
        points.append(point)
    return points
