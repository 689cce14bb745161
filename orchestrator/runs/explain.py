"""One node's slot, found by running the scenario again from the nearest snapshot."""

import json
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from gdcnc.nodes.briefing import Options
from gdcnc.nodes.inspection.inspector import EXPLANATION
from gdcnc.orchestrator.engines.sim import run_sim
from gdcnc.orchestrator.errors import InputError, RunFailed
from gdcnc.orchestrator.formats.values.text import canonical
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.results.folder.files import file_stem_of, node_file_stems
from gdcnc.orchestrator.results.folder.metrics_file import Columns, MetricsFile
from gdcnc.orchestrator.results.folder.reader import read_summary
from gdcnc.orchestrator.results.folder.snapshot_store import SnapshotStore
from gdcnc.orchestrator.results.live_run import LiveRun, Snapshot
from gdcnc.orchestrator.results.measures.collector import Collector, MetricsRow, Observer, StopRun
from gdcnc.orchestrator.results.summary import run_digest
from gdcnc.orchestrator.runs.planning import plan_for
from gdcnc.orchestrator.runs.provenance import own_policy_marks
from gdcnc.orchestrator.runs.settings import can_compile, run_array
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.versions import version_notes

_CHECKED = ("slots", "arrived", "delivered", "pending", "backlog", "cost")
_WORTH_COMPILING = 20_000
"""Node-slots, which agents run in the time that the compiled engine takes to load."""


class _Repetition(Observer):
    """Holds each window against the folder's, up to the one that has the slot."""

    def __init__(
        self, saved: Columns, summary: Mapping[str, Any], slot: int, progress: Callable[[int], None]
    ) -> None:
        self.found: dict[str, Any] = {}
        self._saved, self._summary, self._slot, self._progress = saved, summary, slot, progress

    def files(self, node: int, log: bytes, tape: bytes) -> None:
        for line in map(json.loads, log.splitlines()):
            if line["event"] == EXPLANATION:
                self.found = line["found"]

    def window(self, collector: Collector, row: MetricsRow) -> None:
        at = min(int(np.searchsorted(self._saved["slot"], row["slot"])), len(self._saved["slot"]) - 1)
        for key in ("slot", *_CHECKED):
            if key not in self._saved or not math.isclose(row[key], self._saved[key][at], rel_tol=1e-9):
                raise _NotRepeated(f"its {key} differs in the window that ends at slot {collector.slot:,}")
        is_at_digest = collector.slot == self._summary["slots_done"]
        if is_at_digest and run_digest(collector) != self._summary["digest"]:
            raise _NotRepeated("its digest differs")
        self._progress(collector.slot)
        if collector.slot > self._slot:
            raise StopRun


class _NotRepeated(Exception):
    pass


def explain_slot(folder: Path, name: str, slot: int, progress: Callable[[int, int], None]) -> dict[str, Any]:
    summary, files, saved = read_summary(folder), node_file_stems(folder), MetricsFile(folder).read()
    file_stem_of(files, name)
    if slot >= (done := int(saved["slot"][-1]) if saved else 0):
        raise InputError(f"slot {slot}: the run has reported {done:,} slots, numbered from 0")
    scenario, notes = load(folder), version_notes(folder)
    if [node.name for node in scenario.nodes] != list(files):
        raise RunFailed(f"{folder}: scenario.toml has other nodes than the run had; put it back as it was")
    node, is_tracked = list(files).index(canonical(name)), summary.get("options", {}).get("track")
    is_tracked = bool(summary.get("measured_delay_ms") if is_tracked is None else is_tracked)
    plan = plan_for(scenario, Options("error", is_tracked, explain=(node, slot)))
    lags = [
        plan.fabric.lag(*ends)
        for each in plan.fabric.neighbours[node]
        for ends in ((node, each), (each, node))
    ]
    first, end = max(slot - max(lags, default=0), 0), scenario.schedule.window_end(slot)
    start = _nearest_snapshot(folder, plan, first, notes)
    began = start.slot if start else 0
    seen = _Repetition(saved, summary, slot, lambda at: progress(at - began, end - began))
    try:
        _repeat(LiveRun(plan, [seen], start), first, slot, end)
    except _NotRepeated as error:
        raise RunFailed(
            f"{folder}: running scenario.toml again does not give this run ({error}), so nothing is shown. "
            + ("; ".join(notes) or "The scenario, or a policy of your own, may have been edited since")
        ) from None
    head = {"node": canonical(name), "slot": slot, "algorithm": scenario.document.control.algorithm}
    found = _with_ages(seen.found, plan, node, slot) if plan.algorithm.policy == "ucnc" else seen.found
    return head | dict(_finite(found)) | {"started_at": began, "checked_to": end, "notes": notes}


def _nearest_snapshot(folder: Path, plan: Plan, slot: int, notes: list[str]) -> Snapshot | None:
    store = SnapshotStore(folder, plan)
    for each in reversed([each for each in store.slots() if each <= slot]):
        try:
            stored = store.read(plan, each)
        except InputError as error:
            if store.path_of(each).exists():  # Else a live run has just thinned it out.
                notes.append(f"{str(error).rpartition(';')[0]}; it is passed over")
            continue
        if stored.policy_code == own_policy_marks(plan.scenario.document.control.algorithm):
            return stored.snapshot
        notes.append("the policy's code has changed since the run, so it is checked from slot 0")
        break
    return None


def _repeat(run: LiveRun, first: int, slot: int, end: int) -> None:
    """Agents run from `first` through `slot`, and the fastest engine the rest."""
    plan = run.plan
    is_long = (end - run.slot) * len(plan.scenario.nodes) > _WORTH_COMPILING
    with suppress(StopRun):
        if is_long and can_compile(plan) and not plan.options.track:
            if first:
                run_array(run, first)
            run_sim(run, slot + 1)
            run_array(run)
        else:
            run_sim(run)


def _with_ages(found: dict[str, Any], plan: Plan, node: int, slot: int) -> dict[str, Any]:
    """A report of UCNC's is at least as old as the quickest of its ways here is long."""
    maps, names = plan.routing_setup, [each.name for each in plan.scenario.nodes]
    trees = [maps.first_trees, *(each for at, each in maps.rebuilt.items() if at <= slot)][-1]

    def age(owner: int) -> int | None:
        ways = []
        for parents in trees.parents.values():
            at, slots = owner, 0
            while at != node and at in parents:
                at, slots = parents[at], slots + 1 + plan.fabric.lag(parents[at], at)
            ways += [slots] * (at == node)
        return min(ways, default=None)

    for each in found["neighbours"]:
        each["age"] = age(names.index(each["name"])) if each["queues"] else None
    for step in (step for tree in found["trees"] for step in tree["steps"]):
        step["age"] = age(names.index(step["owner"]))
    return found


def _finite(value: Any) -> Any:
    """JSON has no infinity."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
