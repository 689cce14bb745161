"""Writes a run folder as the run goes, and cuts it back when slots are taken back."""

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
from gdcnc.orchestrator.results.folder.files import append_whole, write_json, write_whole, writing_to
from gdcnc.orchestrator.results.folder.lock import FolderLock
from gdcnc.orchestrator.scenario.names import safe_names
from gdcnc.orchestrator.scenario.network import Scenario

_RUN_FILES = ("scenario.toml", "summary.json", "network.json", "metrics.csv", "timeline.bin", "report.html")
_RUN_FOLDERS = ("logs", "tapes", "figures", "snapshots")


class Sizes(NamedTuple):
    """Of the files that grow, in bytes."""

    metrics: int
    nodes: Sequence[Sequence[int]]
    """(log, tape)."""


def scenario_text(scenario: Scenario) -> bytes:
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
        self._files = safe_names([node.name for node in scenario.nodes])
        self._logs = [str(self._paths(node)[0]) for node in range(len(self._files))]
        self._awaits_first_summary = False
        self.metrics_size = 0
        self.node_sizes = [(0, 0)] * len(self._files)

    @classmethod
    def create(cls, path: Path, scenario: Scenario, overwrite: bool) -> "RunWriter":
        text = scenario_text(scenario)
        with writing_to(path):
            _present(path, overwrite)
            path.mkdir(parents=True, exist_ok=True)
            writer = cls(path, scenario, FolderLock(path, "wait for it, or choose another --out"))
            try:
                _remove(path, _present(path, overwrite))  # Again: another run may have come and gone.
                writer._awaits_first_summary = True
                (path / "scenario.toml").write_bytes(text)
                writer.cut_back(None)
            except BaseException:
                writer.close()
                raise
        return writer

    def _paths(self, node: int) -> tuple[Path, Path]:
        name = self._files[node]
        return self.path / "logs" / f"{name}.jsonl", self.path / "tapes" / f"{name}.msgpack"

    def _sized(self, sizes: Sizes) -> list[tuple[Path, int]]:
        by_node = (zip(self._paths(node), each) for node, each in enumerate(sizes.nodes))
        return [(self.path / "metrics.csv", sizes.metrics), *(pair for each in by_node for pair in each)]

    def shorter_than(self, sizes: Sizes) -> Path | None:
        short = (
            path for path, size in self._sized(sizes) if size > (path.stat().st_size if path.exists() else 0)
        )
        return next(short, None)

    def cut_back(self, sizes: Sizes | None) -> None:
        """None is back to slot 0."""
        sizes = sizes or Sizes(0, [(0, 0)] * len(self._files))
        (self.path / "logs").mkdir(exist_ok=True)
        for path, size in self._sized(sizes):
            if path.suffix != ".msgpack" or path.exists():
                with open(path, "ab") as file:
                    file.truncate(size)
        self.metrics_size, self.node_sizes = sizes.metrics, [(log, tape) for log, tape in sizes.nodes]

    def append(self, node: int, log: bytes, tape: bytes) -> None:
        # Opened each time, since a thousand nodes would pass the limit on open files.
        append_whole(self._logs[node], log)
        if tape:
            _, tape_path = self._paths(node)
            tape_path.parent.mkdir(exist_ok=True)
            append_whole(tape_path, tape)
        log_size, tape_size = self.node_sizes[node]
        self.node_sizes[node] = log_size + len(log), tape_size + len(tape)

    def add_metrics(self, row: Mapping[str, Any]) -> None:
        text = io.StringIO()
        csv.writer(text).writerows([row.values()] if self.metrics_size else [row.keys(), row.values()])
        lines = text.getvalue().encode()
        append_whole(self.path / "metrics.csv", lines)
        self.metrics_size += len(lines)

    def save(self, summary: Mapping[str, Any], network: Mapping[str, Any]) -> None:
        write_json(self.path / "network.json", network)
        write_json(self.path / "summary.json", summary)
        self._awaits_first_summary = False

    def save_scenario(self, scenario: Scenario) -> None:
        write_whole(self.path / "scenario.toml", scenario_text(scenario), is_durable=True)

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


def _present(path: Path, overwrite: bool) -> list[str]:
    """What a new run would replace, if it may."""
    present = _run_entries(path)
    if present and not {"summary.json", "scenario.toml", "logs"} <= set(present):
        raise InputError(f"{path}: holds {present[0]}, which a run would replace; choose another --out")
    if present and not overwrite:
        raise InputError(f"{path}: already holds a run; choose another --out, or pass --overwrite")
    return present
