"""A study's folder: claiming it, and saving its jobs, tables and report."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.results.folder.files import FORMAT, read_json, write_json, write_whole, writing_to
from gdcnc.orchestrator.results.folder.writer import scenario_text
from gdcnc.orchestrator.runs.provenance import Code
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.rows import Row, grouped, write_csv
from gdcnc.orchestrator.studies.sections import section
from gdcnc.orchestrator.studies.workers import Job, Result, Workers, run_jobs

_FILES = ("summary.json", "report.html", "runs.csv", "points.csv", "figures", "jobs")
_SCENARIOS = ("scenario.toml", "scenarios")


class Study:
    """Started again on its folder, a study reuses what the same code ran. With none, it keeps nothing."""

    def __init__(self, kind: str, title: str, folder: Path | None, workers: Workers) -> None:
        self._head: dict[str, Any] = {"format": FORMAT, "kind": kind, "title": title}
        self._folder, self._workers = folder, workers
        self._begun_with: dict[str | None, Code] = {}
        if folder is None:
            return
        with writing_to(folder):
            prefix = ""  # The user's own scenario may lie in the folder.
            while any((folder / f"{prefix}{name}").exists() for name in _SCENARIOS):
                prefix += "study-"
            self._head["scenario_prefix"] = prefix
            if (folder / "study.json").exists():
                before = read_json(folder / "study.json")
                if (held := before.get("title")) != title:
                    raise InputError(f"{folder}: already holds another study ({held}); choose another --out")
                if re.fullmatch("(study-)*", str(before.get("scenario_prefix"))):
                    self._head["scenario_prefix"] = before["scenario_prefix"]
            elif present := [name for name in _FILES if (folder / name).exists()]:
                raise InputError(
                    f"{folder}: holds {present[0]}, which a study would replace; choose another --out"
                )
            else:
                folder.mkdir(parents=True, exist_ok=True)
                unfinished = section("Unfinished", ["Give the same command and --out again to finish it."])
                write_json(folder / "study.json", self._head | {"sections": [unfinished]})
            (folder / "jobs").mkdir(exist_ok=True)

    def save(self, scenario: Scenario, name: str | None = None) -> str:
        """Returns its path in the folder. Where a study has many, each needs a name that is safe."""
        path = self._head.get("scenario_prefix", "") + (f"scenarios/{name}.toml" if name else "scenario.toml")
        if self._folder:
            with writing_to(self._folder):
                (self._folder / path).parent.mkdir(exist_ok=True)
                write_whole(self._folder / path, scenario_text(scenario))
        return str(path)

    def run(self, jobs: Sequence[Job]) -> list[Result]:
        return run_jobs(jobs, self._workers, self._folder and self._folder / "jobs", self._begun_with)

    def finish(self, sections: list[dict[str, Any]], runs: list[Row], **tables: list[Row]) -> dict[str, Any]:
        if errors := grouped((row for row in runs if row["error"]), "error"):
            lines = [f"{len(rows)} run(s): {error}" for (error,), rows in errors.items()]
            sections = [*sections, section("Failed runs", lines)]
        study = self._head | {"sections": sections, "runs": runs, **tables}
        if self._folder:
            from gdcnc.orchestrator.report.pages import write_report  # It loads matplotlib.

            with writing_to(self._folder):
                for name, rows in {"runs": runs, **tables}.items():
                    write_csv(self._folder / f"{name}.csv", rows)
                write_json(self._folder / "study.json", study)
                write_report(self._folder)
        return study
