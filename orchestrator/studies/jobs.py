"""The plainest job: one run of a scenario, whose result is the run's summary."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from gdcnc.orchestrator.engines.array.refusals import NeedsAgents, why_not_on_arrays
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.plan.algorithms import algorithm_named
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.results.measures.collector import RunObserver
from gdcnc.orchestrator.runs.measure import measure
from gdcnc.orchestrator.runs.settings import Settings
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.workers import Job, Result


def run_job(scenario: Scenario, engine: str | None = None, track: bool = False) -> Job:
    return Job(_run, scenario.document.as_written(), (engine, True) if track else (engine,))


def _run(document: Mapping[str, Any], engine: str | None, track: bool = False) -> Result:
    return run_quietly(load(document), engine, track=track)


def run_quietly(
    scenario: Scenario, engine: str | None = None, observers: Sequence[RunObserver] = (), track: bool = False
) -> Result:
    """With no log and no folder. Unless an engine is named, it takes `array` wherever that can run it."""
    if engine is None:
        with suppress(NeedsAgents):
            return run_quietly(scenario, "array", observers, track)
    return dict(measure(scenario, Settings(engine or "sim", log_level="error", track=track), observers))


def checked_engine(engine: str | None) -> str | None:
    """Refuses an unknown one."""
    return Settings(engine).engine if engine else None


def runs_on_arrays(scenario: Scenario, engine: str | None) -> bool:
    """Whether long runs are affordable."""
    if engine is not None:
        return engine == "array"
    try:
        return why_not_on_arrays(Plan(scenario)) is None
    except InputError:  # Its runs will fail, and say why.
        return False


def notes_on_engines(algorithms: Iterable[str], engine: str | None) -> list[str]:
    return [
        f"{name} is a custom policy, so it runs on agents, which are far slower than the array engine"
        for name in dict.fromkeys(algorithms)
        if engine is None and algorithm_named(name).needs_agents
    ]
