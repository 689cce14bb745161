"""A study's folder: claiming it, and saving its jobs, tables and report."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.results.folder.files import (
    FORMAT,
    read_json,
    write_atomically,
    write_json,
    writing_to,
)
from gdcnc.orchestrator.results.folder.writer import scenario_text
from gdcnc.orchestrator.runs.provenance import CodeVersion
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.rows import Row, grouped, write_csv
from gdcnc.orchestrator.studies.sections import section
from gdcnc.orchestrator.studies.workers import Job, Result, Workers, run_jobs

_STUDY_FILES = ("summary.json", "report.html", "runs.csv", "points.csv", "figures", "jobs")
_HEADER_TEXTS = ("title", "scenario_prefix")
_SCENARIO_FILES = ("scenario.toml", "scenarios")


class Study:
    """Started again on its folder, it reuses what the same code ran. With no folder, it saves nothing."""

    def __init__(self, kind: str, title: str, folder: Path | None, workers: Workers) -> None:
        self._header: dict[str, Any] = {"format": FORMAT, "kind": kind, "title": title}
        self._folder, self._workers = folder, workers
        self._code_at_start: dict[str | None, CodeVersion] = {}
        if folder is not None:
            with writing_to(folder):
                self._claim(folder)

    def _claim(self, folder: Path) -> None:
        """Refuses a folder in which the study would replace anything but its own files."""
        prefix = ""  # The user's own scenario may lie in the folder.
        while any((folder / f"{prefix}{name}").exists() for name in _SCENARIO_FILES):
            prefix += "study-"
        self._header["scenario_prefix"] = prefix
        if (folder / "study.json").exists():
            earlier = self._earlier_header(folder)
            if (title := earlier.get("title")) != self._header["title"]:
                raise InputError(f"{folder}: already holds another study ({title}); choose another --out")
            if re.fullmatch("(study-)*", str(earlier.get("scenario_prefix"))):
                self._header["scenario_prefix"] = earlier["scenario_prefix"]
        elif present := [name for name in _STUDY_FILES if (folder / name).exists()]:
            raise InputError(
                f"{folder}: holds {present[0]}, which a study would replace; choose another --out"
            )
        else:
            folder.mkdir(parents=True, exist_ok=True)
            unfinished = section("Unfinished", ["Give the same command and --out again to finish it."])
            write_json(folder / "study.json", self._header | {"sections": [unfinished]})
        (folder / "jobs").mkdir(exist_ok=True)

    def _earlier_header(self, folder: Path) -> dict[str, Any]:
        """The runs are in files of their own, so a study.json that was cut short is only written again."""
        text = (folder / "study.json").read_text("utf-8", "replace")
        try:
            json.loads(text)
        except ValueError:
            if (folder / "jobs").is_dir():
                self._workers.note(f"{folder / 'study.json'} is damaged, and will be written again")
                legible = {key: re.search(rf'"{key}": ("(?:[^"\\]|\\.)*")', text) for key in _HEADER_TEXTS}
                return self._header | {key: json.loads(found[1]) for key, found in legible.items() if found}
        return dict(read_json(folder / "study.json"))

    def save_scenario(self, scenario: Scenario, name: str | None = None) -> str:
        """Returns its path in the folder. Where a study has many, each needs a name that suits a file."""
        file = f"scenarios/{name}.toml" if name else "scenario.toml"
        path: str = self._header.get("scenario_prefix", "") + file
        if self._folder:
            with writing_to(self._folder):
                (self._folder / path).parent.mkdir(exist_ok=True)
                write_atomically(self._folder / path, scenario_text(scenario))
        return path

    def run(self, jobs: Sequence[Job]) -> list[Result]:
        jobs_folder = self._folder / "jobs" if self._folder else None
        return run_jobs(jobs, self._workers, jobs_folder, self._code_at_start)

    def finish(self, sections: list[dict[str, Any]], runs: list[Row], **tables: list[Row]) -> dict[str, Any]:
        """Writes a CSV file for the runs and each further table, and the report. Returns study.json."""
        if errors := grouped((row for row in runs if row["error"]), "error"):
            lines = [f"{len(rows)} run(s): {error}" for (error,), rows in errors.items()]
            sections = [*sections, section("Failed runs", lines)]
        study = self._header | {"sections": sections, "runs": runs, **tables}
        if self._folder:
            from gdcnc.orchestrator.report.pages import write_report  # It loads matplotlib.

            with writing_to(self._folder):
                for name, rows in {"runs": runs, **tables}.items():
                    write_csv(self._folder / f"{name}.csv", rows)
                write_json(self._folder / "study.json", study)
                write_report(self._folder)
        return study
