"""The optimum that each run of a sweep is held against.

Many runs have the same optimum, and share one job for it. But an -r algorithm draws its duplication trees
from the seed, so the seeds of one point may each have their own.
"""

from collections.abc import Mapping
from statistics import fmean
from typing import Any

from gdcnc.orchestrator.plan.algorithms import ALGORITHMS, algorithm_named
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.rows import Row
from gdcnc.orchestrator.studies.workers import Job, Result

_MOST_VARIABLES = 100_000
_MOST_SECONDS = 30


def optimum_job(scenario: Scenario) -> Job:
    """Whatever the optimum does not depend on is set to a fixed value, so that such jobs are equal."""
    document = scenario.document.as_written()
    algorithm = algorithm_named(document["control"]["algorithm"])
    choices = algorithm.choices
    plainest = next(name for name, other in ALGORITHMS.items() if other.choices == choices)
    if scenario.has_deadlines and algorithm.policy == "ucnc":  # It copies in no time, so its bound is higher.
        plainest = "ucnc"
    document["control"] |= {"algorithm": plainest, "V": 0, "eta": 0, "normalize": False, "state": "changes"}
    for key in ("tolerance", "routes", "fill", "order", "bias_tolerance", "toll_slots", "options"):
        document["control"].pop(key, None)
    for node in document["nodes"]:
        node.pop("buffer", None)
    draws_trees = any(len(service.destinations) > 2 and not service.trees for service in scenario.services)
    if not (choices == "trees" and draws_trees):
        document["run"]["seed"] = 1
    return Job(_optimum, document)


def _optimum(document: Mapping[str, Any]) -> Result:
    from gdcnc.orchestrator.optimum.bound import quick_optimum  # It loads scipy.

    return optimum_columns(quick_optimum(load(document), _MOST_VARIABLES, _MOST_SECONDS) or {})


def optimum_columns(optimum: Result) -> Row:
    columns = {key: optimum.get(key) for key in ("max_load", "min_cost", "exact")}
    return columns | {
        key: optimum[key] for key in ("max_on_time_share", "max_on_time_load") if key in optimum
    }


def optimum_over_seeds(runs: list[Row]) -> Row:
    """The mean, least and greatest over a point's runs, leaving out those that failed unless all did.

    A seed that has no such figure, as beyond capacity, leaves no mean and no greatest.
    """
    runs = [row for row in runs if not row["error"]] or runs
    is_solved = all(row["exact"] is not None for row in runs)
    point: Row = {"max_load": None, "min_cost": None, "exact": runs[0]["exact"] if is_solved else None}
    for key in ("max_load", "min_cost"):
        known = [row[key] for row in runs if is_solved and row[key] is not None]
        least, greatest = min(known, default=None), None
        if len(known) == len(runs):
            greatest = max(known)
            point[key] = least if least == greatest else fmean(known)
        point |= {f"{key}_least": least, f"{key}_greatest": greatest}
    if any("on_time_share" in row for row in runs):
        shares = [row["max_on_time_share"] for row in runs if row.get("max_on_time_share") is not None]
        point["max_on_time_share"] = fmean(shares) if len(shares) == len(runs) else None
    return point


def differs_by_seed(point: Row, key: str) -> bool:
    return bool(point[f"{key}_least"] != point[f"{key}_greatest"])
