"""Going on with a run that failed or was interrupted, from its folder's last snapshot."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.results.folder.files import read_json, writing_to
from gdcnc.orchestrator.results.folder.lock import FolderLock
from gdcnc.orchestrator.results.folder.reader import saved_options
from gdcnc.orchestrator.results.folder.snapshot_store import SnapshotStore, StoredSnapshot
from gdcnc.orchestrator.results.folder.writer import RunWriter
from gdcnc.orchestrator.runs.provenance import own_policy_marks
from gdcnc.orchestrator.runs.saved_run import SavedRun
from gdcnc.orchestrator.runs.settings import Settings
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.process_events import down_by_process, process_event

_FAULTS = "loss", "duplicate", "reorder", "delay_ms", "jitter_ms"


class Resumption(NamedTuple):
    saved: SavedRun
    settings: Settings
    notes: list[str]


def is_complete(folder: Path) -> bool:
    return bool(read_json(folder / "summary.json").get("status") == "complete")


def reopen(folder: Path, changes: Mapping[str, Any]) -> Resumption:
    """`changes` replace saved options. The folder is left as it is until the run goes on."""
    read_json(folder / "summary.json")
    with writing_to(folder):
        lock = FolderLock(folder, "it needs no resuming")
    try:
        return _reopen(folder, lock, changes)
    except BaseException:
        lock.release()
        raise


def _reopen(folder: Path, lock: FolderLock, changes: Mapping[str, Any]) -> Resumption:
    summary = read_json(folder / "summary.json")
    if summary.get("status") == "complete":
        raise InputError(f"{folder}: its run is complete")
    if summary.get("unsaveable"):
        raise InputError(f"{folder}: cannot be resumed, since {summary['unsaveable']}; then run it again")
    options = saved_options(folder, summary) | dict(changes)
    known = {field.name: options[field.name] for field in fields(Settings) if field.name in options}
    if (engine := str(options["engine"]).lower()) != "udp" and "on_node_loss" not in changes:
        known.pop("on_node_loss", None)
    if engine != "udp":
        known |= {"workers": None, "scheduler": None}
    settings = Settings(**{key: known[key] for key in known if engine != "array" or key not in _FAULTS})
    plan = settings.plan(load(folder))
    settings.driver(plan)
    writer = RunWriter(folder, plan.scenario, lock)
    stored = _last_snapshot(folder, plan, writer)
    saved = SavedRun(plan, settings, writer, bool(options.get("report", True)), stored)
    slot, notes = saved.live.slot, list(plan.notes)
    notes.append(
        f"going on from slot {slot:,}" if stored else "there is no snapshot, so it runs again from slot 0"
    )
    if back := sorted(down_by_process(plan.scenario, slot)):
        saved.live.add_events([process_event(plan.scenario, node, True) for node in back])
        saved.live.roll_back()
        notes += [
            f"node {plan.scenario.nodes[node].name!r} had lost its process, and is back" for node in back
        ]
    return Resumption(saved, settings, notes)


def _last_snapshot(folder: Path, plan: Plan, writer: RunWriter) -> StoredSnapshot | None:
    store = SnapshotStore(folder, plan)
    if not (slots := store.slots()):
        return None
    stored, algorithm = store.read(plan, slots[-1]), plan.scenario.document.control.algorithm
    marks = own_policy_marks(algorithm)
    if edited := sorted(
        name for name in {*marks, *stored.policy_code} if marks.get(name) != stored.policy_code.get(name)
    ):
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
