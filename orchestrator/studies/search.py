"""The largest load that an algorithm carries, found by bisection over probes."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from gdcnc.orchestrator.errors import InputError, RunFailed
from gdcnc.orchestrator.plan.algorithms import is_built_in
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.jobs import fastest_engine
from gdcnc.orchestrator.studies.probe import SHORTFALL, lowest_load, probe
from gdcnc.orchestrator.studies.workers import Job, Progress, Result

Probes = list[dict[str, Any]]

_FIRST_SLOTS = {"array": 20_000, "sim": 2_000}
_NEAR = 0.1
_PRECISION = 1.015
_MOST_PROBES = 30
_FAR = 32
_BEYOND_A_PAUSE = 1.08
_PLAINLY_OVER = 1.5
_FROM_OPTIMUM = 0.03
_LONGER = "give more --slots"
_SMOOTHED = (
    "bursty or sparse arrivals would stray from their mean within a probe, so constant ones of the same mean "
    "took their place; with the real ones, queues near this load are far longer"
)


def largest_load(
    scenario: Scenario, slots: int | None = None, progress: Progress | None = None
) -> dict[str, Any]:
    """`outcome` is "found", "unlimited" or "unknown", and only the first has a `max_load`.

    `at_least` is the most that every destination really got; `overloaded_at` the least that failed.
    """
    if scenario.document.events or not any(
        each.rate for service in scenario.services for each in service.sources
    ):
        raise InputError(
            f"{scenario.origin.label}: a search needs steady rates above 0, with no events or trace"
        )
    fabric = Fabric(scenario)
    half = max((slots or _FIRST_SLOTS[fastest_engine(scenario)]) // 2, 1)
    probes: Probes = []
    outcome, doubt = "unlimited", None
    if first := _first_load(fabric):
        doubt = _bisect(scenario, first, half, probes, progress) or _against_optimum(scenario, probes)
        outcome = "unknown" if doubt else "found"
    return {
        "algorithm": scenario.document.control.algorithm,
        "outcome": outcome,
        "reason": doubt,
        "max_load": _delivered(probes) if outcome == "found" else None,
        "at_least": _delivered(probes),
        "overloaded_at": min(_bracket(probes)[1], default=None),
        "probes": probes,
        "notes": fabric.notes + [_SMOOTHED] * any(each["smoothed"] for each in probes),
    }


def _first_load(fabric: Fabric) -> float | None:
    """The scenario's, unless it is far from what the sources could send. None if nothing need be sent.

    Far below capacity, queues fill so slowly that it looks like overload.
    """
    scenario = fabric.scenario
    fills: list[float] = []
    for index, service in enumerate(scenario.services):
        packets_out: dict[int, float] = defaultdict(float)
        for arc, layer, tail, _ in fabric.layered_arcs(index):
            packets_out[tail] += arc.nominal / fabric.use_per_packet(arc, layer)
        fills += [
            packets_out[source.node] / float(source.rate / scenario.mbps_per_packet)
            for source in service.sources
            if source.rate
            and (service.functions or any(source.node not in each.members for each in service.destinations))
        ]
    if not fills:
        return None
    written, most = float(scenario.document.run.load) or 1.0, min(fills)
    return written if most / _FAR <= written <= most * _FAR else float(f"{most / 2:.5g}")


def _bisect(
    scenario: Scenario, first: float, half: int, probes: Probes, progress: Progress | None
) -> str | None:
    """Adds to `probes`. Returns why the limit is not known, if it is not."""
    lowest = lowest_load(scenario, half)
    trying: float | None = max(first, lowest)
    while trying:
        if len(probes) == _MOST_PROBES:
            return (
                f"{_MOST_PROBES} probes did not close in on a limit; {_LONGER}, or another --load to start at"
            )
        if trying < lowest:
            return f"below load {lowest:.4g}, a source sends too little to measure; lower packet_bits"
        try:
            probes.append(probe(scenario, trying, half))
        except InputError as error:
            if not probes:
                raise
            return f"load {trying:g} cannot be run ({error})"
        trying = next_load(probes) or _confirming_load(probes)
        if progress:
            progress(len(probes), max(len(probes), 8))
    return None if _is_confirmed(probes) else f"queues were still filling when the probes ended; {_LONGER}"


def _is_confirmed(probes: Probes) -> bool:
    passed = _bracket(probes)[0]
    return any(
        each["overloaded"] and _BEYOND_A_PAUSE * passed < each["load"] <= _PLAINLY_OVER * passed
        for each in probes
    )


def _confirming_load(probes: Probes) -> float | None:
    """A probe that only ran out of slots shows no limit. One that is well over it soon would."""
    passed = _bracket(probes)[0]
    if _is_confirmed(probes) or any(1.25 < each["load"] / passed <= _PLAINLY_OVER for each in probes):
        return None
    return float(f"{1.3 * passed:.5g}")


def _against_optimum(scenario: Scenario, probes: Probes) -> str | None:
    """Very slow filling can pass for overload. A built-in algorithm is known to reach its optimum."""
    from gdcnc.orchestrator.optimum.bound import quick_optimum  # It loads scipy.

    if scenario.radio_pairs or not is_built_in(scenario.document.control.algorithm):
        return None
    limit = (quick_optimum(scenario) or {}).get("max_load")
    if limit and abs(_delivered(probes) / limit - 1) > _FROM_OPTIMUM:
        return f"the probes point to {_delivered(probes):.4g}, but gdcnc bound gives {limit:.4g}; {_LONGER}"
    return None


def _delivered(probes: Probes) -> float:
    return float(max((each["load"] * (1 - each["shortfall"]) for each in probes), default=0))


def _bracket(probes: Probes) -> tuple[float, list[float]]:
    """The most that is known to be carried, and the failures that it does not refute."""
    passed = max([_delivered(probes), *(each["load"] for each in probes if each["carried"])])
    return passed, [each["load"] for each in probes if not each["carried"] and each["load"] > passed]


def next_load(probes: Probes) -> float | None:
    """None once the limit is known."""
    passed, failures = _bracket(probes)
    if not failures:
        trying = 2 * passed
    elif (failed := min(failures)) > passed * _PRECISION:
        trying = math.sqrt(max(passed, failed / 16) * failed)
        if SHORTFALL < probes[-1]["shortfall"] < _NEAR:
            # Slight overload delivers almost the limit, and probes this close are long: try to end at once.
            trying = min(trying, passed * (_PRECISION - 0.001))
    elif not any(_BEYOND_A_PAUSE < each / passed < 1.2 for each in failures):
        # A pause in filling can pass for slight overload. A true limit also holds against a tenth more.
        trying = 1.1 * passed
    else:
        return None
    return float(f"{trying:.5g}")


def search_job(scenario: Scenario, slots: int | None = None) -> Job:
    return Job(_search, scenario.document.as_written(), (slots,))


def _search(document: Mapping[str, Any], slots: int | None) -> Result:
    found = largest_load(load(document), slots)
    if found["reason"]:  # Or it would drop out of a mean unseen.
        raise RunFailed(f"the search cannot tell the largest load: {found['reason']}")
    return {"status": "complete", **found}
