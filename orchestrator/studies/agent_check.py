"""Checks the array engine against the agents, which really encode the bytes, and call a rule as Python."""

from collections.abc import Mapping, Sequence
from typing import Any

from gdcnc.orchestrator.errors import RunFailed
from gdcnc.orchestrator.plan.algorithms import algorithm_named
from gdcnc.orchestrator.runs.settings import Settings
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.jobs import run_quietly, runs_on_arrays
from gdcnc.orchestrator.studies.workers import Job, Result

_MOST_SLOTS, _FEWEST_SLOTS = 200, 30
_MOST_NODE_SLOTS = 10_000
_COMPARED_CLASSES = ("state", "bias", "route", "data")


def agent_check_job(document: Mapping[str, Any], cap: int) -> Job:
    """Its result has the `slots` that were compared. It fails if the engines differ."""
    affordable = max(_MOST_NODE_SLOTS // len(document["nodes"]), _FEWEST_SLOTS)
    return Job(_check_against_agents, document, (min(_MOST_SLOTS, affordable, cap),))


def rule_check_job(scenario: Scenario, engine: str | None) -> Job | None:
    """None unless a rule will run compiled. Raises InputError if it cannot be compiled."""
    if not (algorithm_named(scenario.document.control.algorithm).rule and runs_on_arrays(scenario, engine)):
        return None
    Settings("array").plan(scenario)
    return agent_check_job(scenario.document.as_written(), scenario.schedule.slots)


def _check_against_agents(document: Mapping[str, Any], slots: int) -> Result:
    scenario = load(document, {"slots": slots, "run.warmup": 0})
    arrays, agents = (run_quietly(scenario, engine) for engine in ("array", "sim"))
    differences = [name for name in _COMPARED_CLASSES if arrays["overhead"][name] != agents["overhead"][name]]
    if arrays["digest"] != agents["digest"]:
        differences.insert(0, "the digest")
    if differences:
        cause = "which is a bug in gdcnc"
        if (algorithm := algorithm_named(arrays["algorithm"])).controller:
            cause = "as they do if a controller keeps state or draws random numbers"
        elif algorithm.rule:
            cause = "as they do if a whole number in the rule outgrows 64 bits"
        raise RunFailed(
            f"the array engine and the agents differ in {', '.join(differences)} under "
            f"{arrays['algorithm']}, {cause}; --engine sim measures with agents alone"
        )
    return {"slots": slots}


def check_in_words(checks: Sequence[Result], checked: str = "algorithm") -> str:
    """What the report says of these jobs' results. If one failed, so does the study."""
    for check in checks:
        if check.get("error"):
            raise RunFailed(check["error"])
    if not checks:
        return "All runs were on agents, so there was no array engine to check."
    return (
        f"The array engine was checked against the agents over {min(check['slots'] for check in checks)} "
        f"slots of each {checked} that it ran: the digests and the bytes of every class are equal."
    )
