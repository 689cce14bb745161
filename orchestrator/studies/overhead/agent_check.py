"""Checks the array engine, which works bytes out, against the agents, which really encode them."""

from collections.abc import Mapping, Sequence
from typing import Any

from gdcnc.orchestrator.errors import RunFailed
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.studies.jobs import run_quietly
from gdcnc.orchestrator.studies.workers import Job, Result

_MOST_SLOTS, _FEWEST_SLOTS = 200, 30
_MOST_NODE_SLOTS = 10_000
_COMPARED_CLASSES = ("state", "bias", "route", "data")


def agent_check_job(document: Mapping[str, Any], cap: int) -> Job:
    """Its result has the `slots` that were compared. It fails if the engines differ."""
    affordable = max(_MOST_NODE_SLOTS // len(document["nodes"]), _FEWEST_SLOTS)
    return Job(_check_against_agents, document, (min(_MOST_SLOTS, affordable, cap),))


def _check_against_agents(document: Mapping[str, Any], slots: int) -> Result:
    scenario = load(document, {"slots": slots, "run.warmup": 0})
    arrays, agents = (run_quietly(scenario, engine) for engine in ("array", "sim"))
    differences = [name for name in _COMPARED_CLASSES if arrays["overhead"][name] != agents["overhead"][name]]
    if arrays["digest"] != agents["digest"]:
        differences.insert(0, "the digest")
    if differences:
        raise RunFailed(
            f"the array engine and the agents differ in {', '.join(differences)} under "
            f"{arrays['algorithm']}, which is a bug in gdcnc; --engine sim measures with agents alone"
        )
    return {"slots": slots}


def check_in_words(checks: Sequence[Result]) -> str:
    """What the report says of these jobs' results. If one failed, so does the study."""
    for check in checks:
        if check.get("error"):
            raise RunFailed(check["error"])
    if not checks:
        return "All runs were on agents, so there was no array engine to check."
    return (
        f"The array engine was checked against the agents over {min(check['slots'] for check in checks)} "
        "slots of each algorithm that it ran: the digests and the bytes of every class are equal."
    )
