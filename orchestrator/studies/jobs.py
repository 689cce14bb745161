"""The plainest job: one run of a scenario, whose result is the run's summary."""

from collections.abc import Mapping
from typing import Any

from gdcnc.orchestrator.runs.measure import measure
from gdcnc.orchestrator.runs.settings import Settings, array_has_algorithm
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.workers import Job, Result


def fastest_engine(scenario: Scenario) -> str:
    return "array" if array_has_algorithm(scenario) else "sim"


def run_job(scenario: Scenario, engine: str | None = None) -> Job:
    return Job(_run, scenario.document.as_written(), (engine or fastest_engine(scenario),))


def _run(document: Mapping[str, Any], engine: str) -> Result:
    return dict(measure(load(document), Settings(engine, log_level="error")))
