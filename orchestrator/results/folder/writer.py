"""Writes a run folder as the run goes, and cuts it back when the run rolls back.

The folder has two kinds of file. The summary, the network and the scenario are small, and are replaced in one
step, so a reader never sees half of one. The metrics, and each node's log and tape, only grow. The writer
counts their sizes, and every snapshot is stored with the sizes that they had at its slot. To roll back is
then to truncate each to that size. The slots are written again as they are run again, and none appears twice.

Whatever is removed to make room for a new run is known by name. Other files in the folder are left alone.
"""

import csv
import io
import os
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.results.folder.files import (
    append_atomically,
    write_atomically,
    write_json,
    writing_to,
)
from gdcnc.orchestrator.results.folder.lock import FolderLock
from gdcnc.orchestrator.results.folder.traffic_files import CAPTURE_FILE
from gdcnc.orchestrator.scenario import recorded
from gdcnc.orchestrator.scenario.names import safe_names
from gdcnc.orchestrator.scenario.network import Scenario

_RUN_FILES = (
    "scenario.toml",
    "summary.json",
    "network.json",
    "metrics.csv",
    "timeline.bin",
    "report.html",
    CAPTURE_FILE,
)
_RUN_FOLDERS = ("logs", "tapes", "figures", "snapshots", recorded.FOLDER)


class FileSizes(NamedTuple):
    """The sizes of the files that grow, in bytes."""

    metrics: int
    nodes: Sequence[Sequence[int]]
    """(log, tape) for each node."""


def scenario_text(scenario: Scenario) -> bytes:
    """The scenario.toml of a folder, which needs no other file."""
    text = tomli_w.dumps(scenario.document.as_written()).encode()
    if len(text) > limits.FILE_BYTES:
        raise InputError(
            f"with its topology and traces written in, the scenario takes {len(text) / 2**20:.1f} MiB, "
            f"and over {limits.FILE_BYTES >> 20} MiB could not be opened again; shorten the traces"
        )
    return text


class RunWriter:
    def __init__(self, path: Path, scenario: Scenario, lock: FolderLock) -> None:
        self.path, self._lock = path, lock
        self._file_stems = safe_names([node.name for node in scenario.nodes])
        self._log_paths = [str(self._log_and_tape(node)[0]) for node in range(len(self._file_stems))]
        self._awaits_first_summary = False
        self.metrics_size = 0
        self.node_sizes = [(0, 0)] * len(self._file_stems)

    @classmethod
    def create(cls, path: Path, scenario: Scenario, overwrite: bool) -> "RunWriter":
        text = scenario_text(scenario)
        with writing_to(path):
            _entries_to_replace(path, overwrite)  # Refuses before anything is touched.
            path.mkdir(parents=True, exist_ok=True)
            writer = cls(path, scenario, FolderLock(path, "wait for it, or choose another --out"))
            try:
                # Checked again under the lock, since another run may have come and gone meanwhile.
                _remove(path, _entries_to_replace(path, overwrite))
                writer._awaits_first_summary = True
                (path / "scenario.toml").write_bytes(text)
                writer.cut_back(None)
            except BaseException:
                writer.close()
                raise
        return writer

    def _log_and_tape(self, node: int) -> tuple[Path, Path]:
        name = self._file_stems[node]
        return self.path / "logs" / f"{name}.jsonl", self.path / "tapes" / f"{name}.msgpack"

    def _paths_with_sizes(self, sizes: FileSizes) -> list[tuple[Path, int]]:
        pairs = [(self.path / "metrics.csv", sizes.metrics)]
        for node, log_and_tape_sizes in enumerate(sizes.nodes):
            pairs += zip(self._log_and_tape(node), log_and_tape_sizes)
        return pairs

    def first_file_shorter_than(self, sizes: FileSizes) -> Path | None:
        for path, size in self._paths_with_sizes(sizes):
            actual_size = path.stat().st_size if path.exists() else 0
            if actual_size < size:
                return path
        return None

    def cut_back(self, sizes: FileSizes | None) -> None:
        """Truncates the files that grow. With None, they are left empty, as before slot 0."""
        sizes = sizes or FileSizes(0, [(0, 0)] * len(self._file_stems))
        (self.path / "logs").mkdir(exist_ok=True)
        for path, size in self._paths_with_sizes(sizes):
            is_tape = path.suffix == ".msgpack"
            if path.exists() or not is_tape:  # Only a recorded run has tapes.
                with open(path, "ab") as file:
                    file.truncate(size)
        self.metrics_size, self.node_sizes = sizes.metrics, [(log, tape) for log, tape in sizes.nodes]

    def append(self, node: int, log: bytes, tape: bytes) -> None:
        # Opened each time, since a thousand nodes would pass the limit on open files.
        append_atomically(self._log_paths[node], log)
        if tape:
            _, tape_path = self._log_and_tape(node)
            tape_path.parent.mkdir(exist_ok=True)
            append_atomically(tape_path, tape)
        log_size, tape_size = self.node_sizes[node]
        self.node_sizes[node] = log_size + len(log), tape_size + len(tape)

    def add_to_own_log(self, line: str) -> None:
        with suppress(OSError):  # A full disk is reported by the next write that matters.
            append_atomically(self.path / "logs" / "orchestrator.log", f"{line}\n".encode())

    def add_metrics(self, row: Mapping[str, Any]) -> None:
        text = io.StringIO()
        table = csv.writer(text)
        if not self.metrics_size:
            table.writerow(row.keys())
        table.writerow(row.values())
        lines = text.getvalue().encode()
        append_atomically(self.path / "metrics.csv", lines)
        self.metrics_size += len(lines)

    def save_summary(self, summary: Mapping[str, Any], network: Mapping[str, Any]) -> None:
        write_json(self.path / "network.json", network)
        write_json(self.path / "summary.json", summary)
        self._awaits_first_summary = False

    def save_scenario(self, scenario: Scenario) -> None:
        write_atomically(self.path / "scenario.toml", scenario_text(scenario), is_durable=True)

    def close(self) -> None:
        # Without a summary no slot has run, and the rest could be neither resumed nor overwritten.
        if self._awaits_first_summary:
            with suppress(OSError):
                _remove(self.path, _run_entries(self.path))
        self._lock.release()


def _run_entries(path: Path) -> list[str]:
    return [name for name in (*_RUN_FILES, *_RUN_FOLDERS) if os.path.lexists(path / name)]


def _remove(path: Path, names: Sequence[str]) -> None:
    for name in names:
        if name in _RUN_FOLDERS:
            shutil.rmtree(path / name)
        else:
            os.unlink(path / name)


def _entries_to_replace(path: Path, overwrite: bool) -> list[str]:
    """The files and folders that a new run would replace. Raises InputError if it may not."""
    present = _run_entries(path)
    if present and not {"summary.json", "scenario.toml", "logs"} <= set(present):
        raise InputError(f"{path}: holds {present[0]}, which a run would replace; choose another --out")
    if present and not overwrite:
        raise InputError(f"{path}: already holds a run; choose another --out, or pass --overwrite")
    return present
