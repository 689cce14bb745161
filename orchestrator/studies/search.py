"""The largest load that an algorithm carries, found by running it at one load after another.

Each such run is a *probe*: see `probe.py`. The search keeps a bracket. Its lower end is the most that is
known to be carried. A probe that fails can raise that too, since what it did deliver was carried. The upper
end is the least load above that which failed.

1. The load is doubled until a probe fails.
2. The bracket is halved, on a log scale, until its ends are within 1.5%.
3. Queues that pause while they fill can pass for slight overload. So about a tenth more must fail too.
4. Some probe well above the limit must have been plainly overloaded, and not just out of slots.
5. For a built-in algorithm on a wired network, the result must be near the linear program's, if that is quick
   to solve.

If step 3 or 4 finds a higher load carried, the search goes on from there. If the limit cannot be confirmed,
the outcome is "unknown", with the reason, and never a number that may be wrong.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from gdcnc.orchestrator.errors import InputError, RunFailed
from gdcnc.orchestrator.plan.algorithms import algorithm_named, is_built_in
from gdcnc.orchestrator.plan.eta_notes import notes_on_eta
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.scenario.loading import load, without_drops
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.agent_check import rule_check_job
from gdcnc.orchestrator.studies.jobs import notes_on_engines, runs_on_arrays
from gdcnc.orchestrator.studies.probe import MOST_SHORTFALL, Probe, lowest_measurable_load, run_probe
from gdcnc.orchestrator.studies.workers import Job, Progress, Result

_LONG_PROBE_SLOTS, _SHORT_PROBE_SLOTS = 20_000, 2_000
_MOST_PROBES = 30
_USUAL_PROBES = 8
_SLIGHT_SHORTFALL = 0.1
_MOST_FROM_OPTIMUM = 0.03
# These are factors between two loads.
_PRECISION = 1.015
_FAR_OFF = 32
_BEYOND_A_PAUSE = 1.08
_STILL_NEAR_THE_LIMIT = 1.5

_LONGER = "give more --slots"
_SMOOTHED_NOTE = (
    "bursty or sparse arrivals would stray from their mean within a probe, so constant ones of the same mean "
    "took their place; with the real ones, queues near this load are far longer"
)


def largest_load(
    scenario: Scenario, slots: int | None = None, progress: Progress | None = None, engine: str | None = None
) -> dict[str, Any]:
    """`slots` is the length of the shortest probe.

    In the result, `outcome` is "found", "unlimited" or "unknown", and only the first has a `max_load`.
    `at_least` is the most that every destination really got, and `overloaded_at` the least that failed.
    """
    as_given, scenario = scenario, without_drops(scenario)
    fabric = Fabric(scenario)
    if scenario.document.events or scenario.has_recorded_arrivals or not fabric.has_traffic:
        raise InputError(
            f"{scenario.origin.label}: a search needs steady rates above 0, and no event, trace or recording"
        )
    algorithm = scenario.document.control.algorithm
    if check := rule_check_job(scenario, engine):
        check.run()
    # Backpressure needs long to fill its queues, which only the array engine can afford.
    is_long = not algorithm_named(algorithm).is_source_routed and runs_on_arrays(scenario, engine)
    shortest_probe = slots or (_LONG_PROBE_SLOTS if is_long else _SHORT_PROBE_SLOTS)
    window_slots = max(shortest_probe // 2, 1)
    probes: list[Probe] = []
    outcome, reason = "unlimited", None
    if first_load := _first_load(fabric):
        reason = _run_probes(scenario, first_load, window_slots, probes, progress, engine)
        reason = reason or _disagreement_with_optimum(scenario, probes)
        outcome = "unknown" if reason else "found"
    notes = fabric.notes + notes_on_engines([algorithm], engine)
    if probes:
        notes += notes_on_eta(Fabric(load(scenario, {"load": _most_delivered(probes) or first_load})))
    if as_given.has_buffers:
        notes.append("the search ignores buffers; a sweep over the load shows how much they drop")
    if as_given.has_deadlines:
        notes.append(
            "the search ignores deadlines; gdcnc bound gives the largest load with every copy on time"
        )
    if any(probe["smoothed"] for probe in probes):
        notes.append(_SMOOTHED_NOTE)
    return {
        "algorithm": algorithm,
        "outcome": outcome,
        "reason": reason,
        "max_load": _most_delivered(probes) if outcome == "found" else None,
        "at_least": _most_delivered(probes),
        "overloaded_at": min(_failed_loads(probes), default=None),
        "probes": probes,
        "notes": notes,
    }


def _first_load(fabric: Fabric) -> float | None:
    """The scenario's, unless it is far from what the sources could send. None if nothing need be sent.

    Far below capacity, queues fill so slowly that it looks like overload.
    """
    scenario = fabric.scenario
    saturating_loads = []
    for index, service in enumerate(scenario.services):
        packets_out: dict[int, float] = defaultdict(float)
        for arc, layer, tail, _ in fabric.layered_arcs(index):
            packets_out[tail] += arc.nominal / fabric.use_per_packet(arc, layer)
        for source in service.sources:
            goes_elsewhere = any(source.node not in members for _, members in service.destinations)
            if source.rate and (service.functions or goes_elsewhere):
                packets_in = float(source.rate / scenario.mbps_per_packet)
                saturating_loads.append(packets_out[source.node] / packets_in)
    if not saturating_loads:
        return None
    written, ceiling = float(scenario.document.run.load) or 1.0, min(saturating_loads)
    return written if ceiling / _FAR_OFF <= written <= ceiling * _FAR_OFF else _rounded(ceiling / 2)


def _run_probes(
    scenario: Scenario,
    first_load: float,
    window_slots: int,
    probes: list[Probe],
    progress: Progress | None,
    engine: str | None,
) -> str | None:
    """Steps 1 to 4. Adds to `probes`, and returns why the limit is not known, if it is not."""
    lowest = lowest_measurable_load(scenario, window_slots)
    trying: float | None = max(first_load, lowest)
    while trying:
        if len(probes) == _MOST_PROBES:
            return (
                f"{_MOST_PROBES} probes did not close in on a limit; {_LONGER}, or another --load to start at"
            )
        if trying < lowest:
            return f"below load {lowest:.4g}, a source sends too little to measure; lower packet_bits"
        try:
            probes.append(run_probe(scenario, trying, window_slots, engine))
        except InputError as error:
            if not probes:
                raise
            return f"load {trying:g} cannot be run ({error})"
        trying = next_load(probes) or _confirming_load(probes)
        if progress:
            progress(len(probes), max(len(probes), _USUAL_PROBES))
    return None if _is_confirmed(probes) else f"queues were still filling when the probes ended; {_LONGER}"


def next_load(probes: list[Probe]) -> float | None:
    """Steps 1 to 3. None once they are done."""
    carried, failures = _most_carried(probes), _failed_loads(probes)
    if not failures:
        return _rounded(2 * carried)
    failed = min(failures)
    if failed > carried * _PRECISION:
        middle = math.sqrt(max(carried, failed / 16) * failed)  # Nothing may have been carried yet.
        if MOST_SHORTFALL < probes[-1]["shortfall"] < _SLIGHT_SHORTFALL:
            # Slight overload delivers almost the limit, and probes this close are long: try to end at once.
            return _rounded(min(middle, carried * (_PRECISION - 0.001)))
        return _rounded(middle)
    if not any(_BEYOND_A_PAUSE < failure / carried < 1.2 for failure in failures):
        return _rounded(1.1 * carried)
    return None


def _confirming_load(probes: list[Probe]) -> float | None:
    """Step 4. None if the limit is confirmed, or if such a load has been tried in vain."""
    carried = _most_carried(probes)
    if _is_confirmed(probes):
        return None
    if any(1.25 < probe["load"] / carried <= _STILL_NEAR_THE_LIMIT for probe in probes):
        return None
    return _rounded(1.3 * carried)


def _is_confirmed(probes: list[Probe]) -> bool:
    carried = _most_carried(probes)
    return any(
        probe["overloaded"] and _BEYOND_A_PAUSE * carried < probe["load"] <= _STILL_NEAR_THE_LIMIT * carried
        for probe in probes
    )


def _disagreement_with_optimum(scenario: Scenario, probes: list[Probe]) -> str | None:
    """Step 5. Very slow filling can pass for overload, but a built-in algorithm reaches its optimum."""
    from gdcnc.orchestrator.optimum.bound import quick_optimum  # It loads scipy.

    if scenario.radio_pairs or not is_built_in(scenario.document.control.algorithm):
        return None
    found, limit = _most_delivered(probes), (quick_optimum(scenario) or {}).get("max_load")
    if limit and abs(found / limit - 1) > _MOST_FROM_OPTIMUM:
        return f"the probes point to {found:.4g}, but gdcnc bound gives {limit:.4g}; {_LONGER}"
    return None


def _most_delivered(probes: list[Probe]) -> float:
    return float(max((probe["load"] * (1 - probe["shortfall"]) for probe in probes), default=0))


def _most_carried(probes: list[Probe]) -> float:
    """The lower end of the bracket."""
    carried_loads: list[float] = [probe["load"] for probe in probes if probe["carried"]]
    return max([_most_delivered(probes), *carried_loads])


def _failed_loads(probes: list[Probe]) -> list[float]:
    """Those above the bracket's lower end. A failure below it has been shown to be false."""
    carried = _most_carried(probes)
    return [probe["load"] for probe in probes if not probe["carried"] and probe["load"] > carried]


def _rounded(trial_load: float) -> float:
    return float(f"{trial_load:.5g}")


def search_job(scenario: Scenario, slots: int | None = None) -> Job:
    return Job(_search, scenario.document.as_written(), (slots,))


def _search(document: Mapping[str, Any], slots: int | None) -> Result:
    found = largest_load(load(document), slots)
    if found["reason"]:  # As a failure it is reported, and does not drop out of a mean unnoticed.
        raise RunFailed(f"the search cannot tell the largest load: {found['reason']}")
    return {"status": "complete", **found}
