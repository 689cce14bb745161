"""Going on with a run that failed or was interrupted, from its folder's last snapshot."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.plan.traffic_setup import check_can_go_back
from gdcnc.orchestrator.results.folder.files import read_json, writing_to
from gdcnc.orchestrator.results.folder.lock import FolderLock
from gdcnc.orchestrator.results.folder.reader import saved_options
from gdcnc.orchestrator.results.folder.snapshot_store import SnapshotStore, StoredSnapshot
from gdcnc.orchestrator.results.folder.writer import RunWriter
from gdcnc.orchestrator.runs.provenance import policy_edits
from gdcnc.orchestrator.runs.saved_run import SavedRun
from gdcnc.orchestrator.runs.settings import Settings
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.process_events import down_by_process, process_event

_LINK_FAULTS = "loss", "duplicate", "reorder", "delay_ms", "jitter_ms"


class Resumption(NamedTuple):
    saved: SavedRun
    settings: Settings
    notes: list[str]


def is_complete(folder: Path) -> bool:
    return bool(read_json(folder / "summary.json").get("status") == "complete")


def reopen(folder: Path, changes: Mapping[str, Any]) -> Resumption:
    """`changes` replace saved options. The folder is left as it is until the run goes on."""
    read_json(folder / "summary.json")  # Refuses a folder without a run, before it is locked.
    with writing_to(folder):
        lock = FolderLock(folder, "it needs no resuming")
    try:
        return _reopen_locked(folder, lock, changes)
    except BaseException:
        lock.release()
        raise


def _reopen_locked(folder: Path, lock: FolderLock, changes: Mapping[str, Any]) -> Resumption:
    summary = read_json(folder / "summary.json")
    if summary.get("status") == "complete":
        raise InputError(f"{folder}: its run is complete")
    if summary.get("unsaveable"):
        raise InputError(f"{folder}: cannot be resumed, since {summary['unsaveable']}; then run it again")
    options = saved_options(folder, summary) | dict(changes)
    settings = _settings_from(options, changes)
    plan = settings.plan(load(folder))
    check_can_go_back(plan.options.traffic, f"{folder}: cannot be resumed")
    settings.make_engine(plan)  # Only to refuse an engine that cannot run, before the folder is touched.
    writer = RunWriter(folder, plan.scenario, lock)
    stored = _last_snapshot(folder, plan, writer)
    saved = SavedRun(plan, settings, writer, bool(options.get("report", True)), stored)
    slot, notes = saved.live.slot, list(plan.notes)
    if stored:
        notes.append(f"going on from slot {slot:,}")
    else:
        notes.append("there is no snapshot, so it runs again from slot 0")
    if traffic := plan.options.traffic:
        notes.append(f"it opens {' '.join(map(str, traffic.ends))} again")
    # Every node gets a new process, so those that were down only for lack of one come back.
    if returning := sorted(down_by_process(plan.scenario, slot)):
        saved.live.add_events([process_event(plan.scenario, node, True) for node in returning])
        saved.live.roll_back()
        notes += [
            f"node {plan.scenario.nodes[node].name!r} had lost its process, and is back" for node in returning
        ]
    return Resumption(saved, settings, notes)


def _settings_from(options: Mapping[str, Any], changes: Mapping[str, Any]) -> Settings:
    """The engine may be another than before, so the saved options that it would refuse are left out."""
    engine = str(options["engine"]).lower()
    left_out: list[str] = []
    if engine != "udp":
        left_out += ["workers", "scheduler", "capture"]
        if "on_node_loss" not in changes:
            left_out.append("on_node_loss")
    if engine == "array":
        left_out += _LINK_FAULTS
    names = [field.name for field in fields(Settings) if field.name not in left_out]
    return Settings(**{name: options[name] for name in names if name in options})


def _last_snapshot(folder: Path, plan: Plan, writer: RunWriter) -> StoredSnapshot | None:
    """Raises InputError if the policy or the folder is no longer as it was at that snapshot."""
    store = SnapshotStore(folder, plan)
    if not (slots := store.slots()):
        return None
    stored, algorithm = store.read(plan, slots[-1]), plan.scenario.document.control.algorithm
    if edited := policy_edits(algorithm, stored.policy_code):
        raise InputError(
            f"{folder}: policy {algorithm!r} is not as it was ({', '.join(edited)} changed), so the run "
            "would mix two; put it back, or run the scenario anew"
        )
    if short := writer.first_file_shorter_than(stored.sizes):
        raise InputError(
            f"{short}: is shorter than at {store.path_of(slots[-1])}; put it back, or remove that "
            "snapshot to go on from an earlier one"
        )
    return stored
