"""An overhead study's points: means over the seeds, and ratios to UCNC on the same seeds.

A run that was not steady counts like any other, and its point is marked. Leaving it out would bias the mean
toward calm stretches of traffic. Only a run with no arrivals is left out.
"""

from collections.abc import Sequence

from gdcnc.channel.meter import CLASSES, MEASURES
from gdcnc.orchestrator.studies.estimates import mean_with_interval, ratio_of_means
from gdcnc.orchestrator.studies.overhead.measures import BYTE_MEASURES, shares_of_payload
from gdcnc.orchestrator.studies.rows import Row, grouped, rows_where

TRAFFIC_PARTS = (*CLASSES, "orchestration", "busiest_link", "busiest_node")
"""Each has a column for each of the meter's measures, such as `state_bytes`."""
_POINT_KEYS = ("against", "family", "value", "utilization", "tolerance", "state", "algorithm")
_COMPARED = (*BYTE_MEASURES, "control_entries", "busiest_link_bytes", "delay_ms", "cost")
_AVERAGED = (
    *_COMPARED,
    *(f"{part}_{measure}" for part in TRAFFIC_PARTS for measure in MEASURES),
    *("control_messages", "route_load_bytes", "data_route_bytes", "header_bytes", "payload_bytes"),
    *("on_time_share", "delivered_share", "overflowed_share"),
    *("busiest_link_state_entries", "control_bytes_per_packet", "reach_hops", "age_slots", "decide_us"),
)
_EQUAL_SHARES = 0.02
_SETUP_COSTS = ("setup_bytes", "setup_node_bytes", "learning_bytes", "failure_bytes", "relearning_bytes")


def means_of(rows: list[Row], rival: str | None = None) -> list[Row]:
    """`X_over_ucnc` is over `ucnc` at the same tolerance, and `X_over_rival` over the rival's headline."""
    counted = [row for row in rows if row["arrived_after_warmup"]]
    groups, rivals_headlines = (
        grouped(counted, *_POINT_KEYS),
        rows_where(counted, algorithm=rival, headline=True),
    )
    points = []
    for key, all_runs in grouped(rows, *_POINT_KEYS).items():
        runs = groups.get(key, [])
        point: Row = dict(zip(_POINT_KEYS, key))
        point |= {"runs": len(all_runs), "steady_runs": sum(bool(row["steady"]) for row in runs)}
        point |= {"headline": all_runs[0]["headline"], "rival": rival}
        for column in _AVERAGED:
            point |= mean_with_interval(row.get(column) for row in runs).as_columns(column)
        for column in _SETUP_COSTS:
            point |= mean_with_interval(row[column] for row in all_runs).as_columns(column)
        point |= shares_of_payload(point)
        point |= _ratios(runs, groups.get((*key[:-1], "ucnc"), []), "ucnc")
        point |= _ratios(runs, rows_where(rivals_headlines, **conditions_of(point)), "rival")
        points.append(point)
    return points


def conditions_of(point: Row) -> Row:
    """The columns that say on which network and at what load it ran. A tolerance belongs to the algorithm."""
    conditions = {key: point[key] for key in ("against", "family", "utilization")}
    return conditions if point["against"] == "tolerance" else conditions | {"value": point["value"]}


def is_steady(point: Row) -> bool:
    return bool(point["steady_runs"] == point["runs"])


def deliver_unequally(points: Sequence[Row]) -> bool:
    """Whether some of them delivered so much less that their bytes, delay and cost are not comparable."""
    shares = [min(point["delivered_share"], 1) for point in points if point["delivered_share"] is not None]
    only_some_overflow = len({bool(point["overflowed_share"]) for point in points}) > 1
    return bool(shares) and (only_some_overflow or max(shares) - min(shares) > _EQUAL_SHARES)


def marked_algorithm(point: Row) -> str:
    return f"{point['algorithm']}{'' if is_steady(point) else ' †'}"


def _ratios(runs: Sequence[Row], reference_runs: Sequence[Row], suffix: str) -> Row:
    reference_of_seed = {row["seed"]: row for row in reference_runs}
    ratios: Row = {}
    for column in _COMPARED:
        pairs = [(row.get(column), reference_of_seed.get(row["seed"], {}).get(column)) for row in runs]
        known = [(ours, theirs) for ours, theirs in pairs if ours is not None and theirs is not None]
        ratios |= ratio_of_means(known).as_columns(f"{column}_over_{suffix}")
    return ratios
