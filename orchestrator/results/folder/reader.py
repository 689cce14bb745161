"""Reading a run folder: its summary, and its metrics, backlogs and logs as plain rows."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.results.folder.files import read_json
from gdcnc.orchestrator.results.folder.log_merge import LogFilter, merged_lines
from gdcnc.orchestrator.results.folder.metrics_file import MetricsFile
from gdcnc.orchestrator.results.folder.timeline import Timeline

Rows = list[dict[str, Any]]

_PARTS = ("summary", "metrics", "backlogs", "logs")


def read_summary(folder: Path) -> dict[str, Any]:
    if (folder / "study.json").exists():
        raise InputError(f"{folder}: holds a study, and no run; see its report.html and runs.csv")
    return dict(read_json(folder / "summary.json"))


def saved_options(folder: Path, summary: Mapping[str, Any]) -> dict[str, Any]:
    """The options with which the run was made, by their names in `Settings`."""
    if isinstance(options := summary.get("options"), dict):
        return {"engine": "sim", **options}
    # Release 0.1.0 saved none, so these are what its folder shows.
    is_tracked, is_recorded = bool(summary.get("measured_delay_ms")), (folder / "tapes").is_dir()
    return {"engine": summary.get("engine", "sim"), "track": is_tracked, "record": is_recorded}


def _cells(column: str, values: list[float]) -> list[Any]:
    if column in ("slot", "slots"):
        return [int(value) for value in values]
    return [None if math.isnan(value) else value for value in values]


class RunFolder(Mapping[str, Any]):
    """Each part is an attribute and a key, and is read when it is first asked for."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute()
        self.summary = read_summary(folder)

    @cached_property
    def metrics(self) -> Rows:
        columns = MetricsFile(self._folder).read()
        cells = [_cells(name, values.tolist()) for name, values in columns.items()]
        return [dict(zip(columns, row)) for row in zip(*cells)]

    @cached_property
    def backlogs(self) -> Rows:
        network = read_json(self._folder / "network.json")
        nodes = network["nodes"]
        timeline = Timeline(self._folder, len(nodes), len(network["links"]))
        if len(timeline):
            records = timeline.read()
            by_window = zip(records["slot"].tolist(), records["backlog"].tolist())
        else:  # Release 0.1.0 had no timeline, and kept up to a hundred windows in network.json.
            by_window = zip(network["series_slots"], zip(*(node["series"] for node in nodes)))
        return [
            {"slot": slot, "node": node["name"], "backlog": backlog}
            for slot, backlogs in by_window
            for node, backlog in zip(nodes, backlogs)
        ]

    @cached_property
    def logs(self) -> Rows:
        return list(merged_lines(self._folder, LogFilter()))

    def __getitem__(self, key: str) -> Any:
        if key not in _PARTS:
            raise KeyError(key)
        return getattr(self, key)

    def __iter__(self) -> Iterator[str]:
        return iter(_PARTS)

    def __len__(self) -> int:
        return len(_PARTS)

    def __repr__(self) -> str:
        return f"<the run in {self._folder}: {', '.join(_PARTS)}>"
