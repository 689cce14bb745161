"""The columns that a run's summary becomes in a study's rows."""

from gdcnc.channel.meter import MEASURES
from gdcnc.orchestrator.results.measures.collector import EMULATION_TRAFFIC
from gdcnc.orchestrator.results.measures.timeliness import PERCENTILES, services_with_deadlines
from gdcnc.orchestrator.studies.rows import Row
from gdcnc.orchestrator.studies.workers import Result

_RESULTS = (
    "engine", "status", "error", "delay_ms", "cost", "scheduled_cost", "delivered_share",
    "throughput_mbps", "backlog_trend", "steady", "slots_per_second", "digest", "arrived_after_warmup",
    "overflowed_share",
)  # fmt: skip


def result_columns(summary: Result) -> Row:
    columns = {key: summary.get(key) for key in _RESULTS}
    timed = services_with_deadlines(summary)
    if timed:
        columns |= _timeliness_columns(summary, "")
    for name, service in timed.items() if len(timed) > 1 else ():
        columns |= _timeliness_columns(service, f"services.{name}.")
    return columns


def _timeliness_columns(result: Result, prefix: str) -> Row:
    """`result` is a run's summary, or the part of it for one service."""
    delays = result["on_time_delay_ms"] or {}
    columns = {f"{prefix}on_time_share": result["on_time_share"]}
    return columns | {f"{prefix}delay_{name}_ms": delays.get(name) for name in PERCENTILES}


def delay_columns(summary: Result) -> Row:
    """Each service's mean delay, and with tracking the measured delays, down to each destination."""
    columns = _measured_columns(summary, "")
    for name, service in summary.get("services", {}).items():
        columns[f"services.{name}.delay_ms"] = service.get("delay_ms")
        columns |= _measured_columns(service, f"services.{name}.")
        for destination in service["destinations"]:
            columns |= _measured_columns(destination, f"services.{name}.destinations.{destination['name']}.")
    return columns


def _measured_columns(result: Result, prefix: str) -> Row:
    measured = result.get("measured_delay_ms") or {}
    return {f"{prefix}measured_delay_{name}_ms": delay_ms for name, delay_ms in measured.items()}


def overhead_columns(summary: Result) -> Row:
    """The summary's `overhead` with its tables flattened, as in `state_bytes`. Empty for a failed job."""
    columns: Row = {}
    for key, value in (summary.get("overhead") or {}).items():
        if key == "whole_run":
            continue
        if value is None and key in EMULATION_TRAFFIC:
            value = dict.fromkeys(MEASURES)
        if isinstance(value, dict):
            columns |= {f"{key}_{measure}": amount for measure, amount in value.items()}
        else:
            columns[key] = value
    if columns:
        for unit in ("entries", "bytes"):
            columns[f"control_{unit}"] = sum(columns[f"{kind}_{unit}"] for kind in ("state", "bias", "route"))
    return columns


def until_steady_columns(summary: Result) -> Row:
    """All of the above, after the lengths that give the run's digest and means again."""
    lengths = {key: summary.get(key) for key in ("slots", "warmup", "fast_forward")}
    return lengths | result_columns(summary) | overhead_columns(summary)
