"""A run that keeps nothing but its summary."""

from collections.abc import Sequence
from typing import Any, cast

from gdcnc.orchestrator.errors import RunFailed
from gdcnc.orchestrator.results.live_run import LiveRun
from gdcnc.orchestrator.results.measures.collector import RunObserver
from gdcnc.orchestrator.results.measures.overload import overrule_beyond_capacity
from gdcnc.orchestrator.results.measures.schema import Summary
from gdcnc.orchestrator.results.summary import summarize
from gdcnc.orchestrator.runs.settings import Settings
from gdcnc.orchestrator.scenario.network import Scenario


def measure(scenario: Scenario, settings: Settings, observers: Sequence[RunObserver] = ()) -> Summary:
    """Runs the scenario with no folder. A RunFailed carries the summary so far."""
    run = LiveRun(settings.plan(scenario), observers)
    try:
        settings.make_engine(run.plan)(run)
    except RunFailed as failure:
        failure.summary = dict(summarize(run.collector, settings.engine, "failed", str(failure)))
        raise
    return summarize(run.collector, settings.engine, "complete")


def add_optimum(summary: Summary, scenario: Scenario) -> Summary:
    """Adds the capacity and the least cost to the summary, where they are quick to compute."""
    from gdcnc.orchestrator.optimum.bound import quick_optimum  # It loads scipy.

    summary["optimum"] = quick_optimum(scenario)
    overrule_beyond_capacity(cast(dict[str, Any], summary), summary["optimum"])
    return summary
