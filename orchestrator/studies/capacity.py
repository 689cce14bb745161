"""The capacity that a utilization is a share of. It is the same for every algorithm of a study."""

from collections.abc import Mapping
from typing import Any

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError, RunFailed
from gdcnc.orchestrator.plan.algorithms import ALGORITHMS
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.plan.queue_table import table_size
from gdcnc.orchestrator.scenario.loading import load, without_drops
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.scenario.rates import at_mean_rates
from gdcnc.orchestrator.studies.search import search_job
from gdcnc.orchestrator.studies.workers import Job, Result

_MOST_VARIABLES = 200_000


def capacity_job(scenario: Scenario) -> Job:
    """Its result has `max_load`, and the `algorithm` whose capacity that is.

    That is a restricted variant if the full program would be too large. With radio links the program gives
    only a bound, so a search takes its place. Where rates change, it is the capacity for their means.
    """
    scenario = at_mean_rates(without_drops(scenario))
    fabric = Fabric(scenario)
    is_small = (
        all(len(service.destinations) <= limits.FULL_DESTINATIONS for service in scenario.services)
        and table_size(fabric, ALGORITHMS["gdcnc"]).choices * len(fabric.arcs) <= _MOST_VARIABLES
    )
    raw = scenario.document.as_written()
    raw["control"] = {"algorithm": "guided" if is_small else "guided-r", "trees": raw["control"]["trees"]}
    raw["run"] = {}
    return search_job(load(raw)) if scenario.radio_pairs else Job(_bound, raw)


def load_at(utilization: float, capacity: Result, name: str, notes: list[str]) -> float:
    """`capacity` is the result of that job, for the scenario of this name."""
    if capacity.get("error"):
        raise RunFailed(f"the capacity of {name} is not known: {capacity['error']}")
    if not capacity["max_load"]:
        raise InputError(f"utilization: {name} has no capacity above 0 that limits it; give a load instead")
    if capacity["algorithm"].endswith("-r"):
        notes.append(f"The capacity of {name} is that of the restricted variants, and may be too low.")
    return float(f"{utilization * capacity['max_load']:.6g}")


def _bound(document: Mapping[str, Any]) -> Result:
    from gdcnc.orchestrator.optimum.bound import bound  # It loads scipy.

    return bound(load(document, {"load": 0}))
