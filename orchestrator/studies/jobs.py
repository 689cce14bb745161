"""The jobs that studies hand to workers, and the tidy row that a run's summary becomes."""

from collections.abc import Mapping
from typing import Any

from gdcnc.orchestrator.runs.measure import measure
from gdcnc.orchestrator.runs.settings import Settings, fits_array
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.workers import Job, Result

_RESULTS = (
    "engine", "status", "error", "delay_ms", "cost", "scheduled_cost", "delivered_share",
    "throughput_mbps", "backlog_trend", "steady", "slots_per_second", "digest", "arrived_after_warmup",
)  # fmt: skip


def fastest_engine(scenario: Scenario) -> str:
    return "array" if fits_array(scenario) else "sim"


def run_job(scenario: Scenario, engine: str | None = None) -> Job:
    return Job(_run, scenario.document.as_written(), (engine or fastest_engine(scenario),))


def _run(document: Mapping[str, Any], engine: str) -> Result:
    return dict(measure(load(document), Settings(engine, log_level="error")))


def result_columns(summary: Result) -> dict[str, Any]:
    return {key: summary.get(key) for key in _RESULTS}


def overhead_columns(summary: Result) -> dict[str, Any]:
    """Empty where no agent ran."""
    flat: dict[str, Any] = {}
    for key, value in (summary.get("overhead") or {}).items():
        if key != "whole_run":
            flat |= (
                {f"{key}_{part}": each for part, each in value.items()}
                if isinstance(value, dict)
                else {key: value}
            )
    for unit in ("entries", "bytes") if flat else ():
        flat[f"control_{unit}"] = sum(flat[f"{each}_{unit}"] for each in ("state", "bias", "route"))
    return flat


def settled_columns(summary: Result) -> dict[str, Any]:
    """With the `slots` and `fast_forward` that give the run's digest again."""
    lengths = {key: summary.get(key) for key in ("slots", "fast_forward")}
    return lengths | result_columns(summary) | overhead_columns(summary)
