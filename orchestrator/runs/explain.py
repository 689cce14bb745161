"""`gdcnc explain`: what one node knew in one slot, and why it decided as it did.

To log that for every node and slot would take far too much room. But a run is determined by its scenario, so
any slot can be had by running it again. This starts from the nearest earlier snapshot in the folder, and asks
the one node to describe the one slot. `nodes/inspection/inspector.py` does that, in a special log line.

The answer is worth something only if the second run really is the first. The scenario, a custom policy or a
library may have changed since. So each window is compared with the folder's metrics.csv, up to the end of the
window that holds the slot. At any difference, nothing is shown.
"""

import json
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from gdcnc.nodes.briefing import Options
from gdcnc.nodes.inspection.inspector import EXPLANATION
from gdcnc.orchestrator.engines.sim import run_sim
from gdcnc.orchestrator.errors import InputError, RunFailed
from gdcnc.orchestrator.formats.values.text import canonical
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.results.folder.files import file_stem_of, node_file_stems
from gdcnc.orchestrator.results.folder.metrics_file import Columns, MetricsFile, window_ending_at
from gdcnc.orchestrator.results.folder.reader import read_summary, saved_options
from gdcnc.orchestrator.results.folder.snapshot_store import SnapshotStore
from gdcnc.orchestrator.results.live_run import LiveRun, Snapshot
from gdcnc.orchestrator.results.measures.collector import Collector, MetricsRow, RunObserver, StopRun
from gdcnc.orchestrator.results.summary import run_digest
from gdcnc.orchestrator.runs.planning import plan_for
from gdcnc.orchestrator.runs.provenance import policy_edits
from gdcnc.orchestrator.runs.settings import array_can_stand_in, run_array
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.versions import version_notes

_COMPARED_COLUMNS = ("slot", "slots", "arrived", "delivered", "pending", "backlog", "cost")
_NODE_SLOTS_WORTH_COMPILING = 20_000
"""Nodes times slots: about as many as `sim` runs in the time that the `array` engine takes to load."""


class _RerunObserver(RunObserver):
    """Picks the explanation out of the log, and compares each window with the folder's."""

    def __init__(
        self, metrics: Columns, summary: Mapping[str, Any], slot: int, progress: Callable[[int], None]
    ) -> None:
        self.explanation: dict[str, Any] = {}
        self._metrics, self._summary, self._slot, self._progress = metrics, summary, slot, progress

    def files(self, node: int, log: bytes, tape: bytes) -> None:
        for line in map(json.loads, log.splitlines()):
            if line["event"] == EXPLANATION:
                self.explanation = line["found"]

    def window(self, collector: Collector, row: MetricsRow) -> None:
        window = window_ending_at(self._metrics, row["slot"])
        for key in _COMPARED_COLUMNS:
            if key not in self._metrics or not math.isclose(
                row[key], self._metrics[key][window], rel_tol=1e-9
            ):
                raise _RunDiffers(f"its {key} differs in the window that ends at slot {collector.slot:,}")
        is_at_digest = collector.slot == self._summary["slots_done"]
        if is_at_digest and run_digest(collector) != self._summary["digest"]:
            raise _RunDiffers("its digest differs")
        self._progress(collector.slot)
        if collector.slot > self._slot:
            raise StopRun


class _RunDiffers(Exception):
    pass


def explain_slot(folder: Path, name: str, slot: int, progress: Callable[[int, int], None]) -> dict[str, Any]:
    """Returns what `gdcnc explain --json` prints. `progress` takes the slots run so far, and their total."""
    summary, stems, metrics = read_summary(folder), node_file_stems(folder), MetricsFile(folder).read()
    file_stem_of(stems, name)  # Refuses an unknown node.
    slots_reported = int(metrics["slot"][-1]) if metrics else 0
    if slot >= slots_reported:
        raise InputError(f"slot {slot}: the run has reported {slots_reported:,} slots, numbered from 0")
    scenario, notes = load(folder), version_notes(folder)
    if [node.name for node in scenario.nodes] != list(stems):
        raise RunFailed(f"{folder}: scenario.toml has other nodes than the run had; put it back as it was")
    node = list(stems).index(canonical(name))
    is_tracked = bool(saved_options(folder, summary).get("track"))
    plan = plan_for(scenario, Options("error", is_tracked, explain=(node, slot)))

    # What the node receives in the slot was sent up to a lag earlier, so agents have to run from then on.
    first_agent_slot = max(slot - plan.fabric.longest_lag_at(node), 0)
    snapshot = _nearest_snapshot(folder, plan, first_agent_slot, notes)
    start, end = snapshot.slot if snapshot else 0, scenario.schedule.window_end(slot)
    observer = _RerunObserver(metrics, summary, slot, lambda reached: progress(reached - start, end - start))
    try:
        _run_again(LiveRun(plan, [observer], snapshot), first_agent_slot, slot, end)
    except _RunDiffers as error:
        raise RunFailed(
            f"{folder}: running scenario.toml again does not give this run ({error}), so nothing is shown. "
            + ("; ".join(notes) or "The scenario, or a policy of your own, may have been edited since")
        ) from None
    if plan.algorithm.policy == "ucnc":
        _add_report_ages(observer.explanation, plan, node, slot)
    return {
        "node": canonical(name),
        "slot": slot,
        "algorithm": scenario.document.control.algorithm,
        "source_routed": plan.algorithm.is_source_routed,
        **_without_infinities(observer.explanation),
        "started_at": start,
        "checked_to": end,
        "notes": notes,
    }


def _nearest_snapshot(folder: Path, plan: Plan, slot: int, notes: list[str]) -> Snapshot | None:
    """The last usable snapshot at or before the slot. Adds to `notes` why any was passed over."""
    store = SnapshotStore(folder, plan)
    for saved_slot in reversed(store.slots()):
        if saved_slot > slot:
            continue
        try:
            stored = store.read(plan, saved_slot)
        except InputError as error:
            if store.path_of(saved_slot).exists():  # Else a live run has just thinned it out.
                problem, _, _advice = str(error).rpartition(";")
                notes.append(f"{problem}; it is passed over")
            continue
        if not policy_edits(plan.scenario.document.control.algorithm, stored.policy_code):
            return stored.snapshot
        notes.append("the policy's code has changed since the run, so it is checked from slot 0")
        break
    return None


def _run_again(run: LiveRun, first_agent_slot: int, slot: int, end: int) -> None:
    """Only agents can explain a slot. Where it pays, the `array` engine runs the slots around theirs."""
    plan = run.plan
    is_long = (end - run.slot) * len(plan.scenario.nodes) > _NODE_SLOTS_WORTH_COMPILING
    with suppress(StopRun):
        if is_long and array_can_stand_in(plan):
            if first_agent_slot:
                run_array(run, first_agent_slot)
            run_sim(run, slot + 1)
            run_array(run)
        else:
            run_sim(run)


def _add_report_ages(explanation: dict[str, Any], plan: Plan, node: int, slot: int) -> None:
    """Under UCNC, adds how old each queue report at this node is at least. The node itself cannot know."""
    setup, names = plan.routing_setup, [other.name for other in plan.scenario.nodes]
    trees = setup.first_trees
    for rebuild_slot, rebuilt_trees in setup.rebuilt.items():
        if rebuild_slot <= slot:
            trees = rebuilt_trees

    def least_age(owner: str) -> int | None:
        """A report travels toward every source. This is the quickest of its paths that pass this node."""
        ages = []
        for parents in trees.parents.values():
            hop, age = names.index(owner), 0
            while hop != node and hop in parents:
                age += 1 + plan.fabric.lag(parents[hop], hop)
                hop = parents[hop]
            if hop == node:
                ages.append(age)
        return min(ages, default=None)

    for neighbour in explanation["neighbours"]:
        neighbour["age"] = least_age(neighbour["name"]) if neighbour["queues"] else None
    for tree in explanation["trees"]:
        for step in tree["steps"]:
            step["age"] = least_age(step["owner"])


def _without_infinities(value: Any) -> Any:
    """Puts None in their place, since JSON has no infinity."""
    if isinstance(value, dict):
        return {key: _without_infinities(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_without_infinities, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
