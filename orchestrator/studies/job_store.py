"""A study's `jobs/` folder, which lets a study that is started again go on where it stopped.

Each finished job is a file, named by the job's key. It also holds the *marks* of the code that ran the job:
the versions and digests from `runs/provenance.py`. A result is reused only if those are still the same.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from gdcnc.orchestrator.results.folder.files import write_json, writing_to
from gdcnc.orchestrator.runs.provenance import CodeVersion


class JobStore:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def read(self, key: str, code: CodeVersion) -> dict[str, Any] | None:
        """None unless this very code saved a result."""
        saved = _read(self._folder / f"{key}.json")
        return saved if saved.pop("code", None) == code.marks and code.covers_all_code else None

    def write(self, key: str, code: CodeVersion, result: Mapping[str, Any]) -> None:
        with writing_to(self._folder):
            write_json(self._folder / f"{key}.json", {**result, "code": code.marks})

    def reasons_to_rerun(self, todo: Mapping[str, CodeVersion]) -> Iterator[str]:
        """Tells the user why the jobs with these keys run although the folder holds results."""
        if not todo:
            return
        gdcnc_now = next(iter(todo.values())).marks["gdcnc"]
        reasons: list[str] = []
        for path in self._folder.glob("*.json"):
            if not (saved := _read(path)):
                continue
            marks, code = saved.get("code"), todo.get(path.stem)
            if not isinstance(marks, dict):
                reasons.append("an earlier gdcnc did not record their code")
            elif code and (changed := code.differences(marks)):
                reasons.append(f"{', '.join(changed)} changed")
            elif code:
                reasons.append("the policy runs code that cannot be traced to a file")
            elif marks.get("gdcnc") != gdcnc_now:
                reasons.append("gdcnc changed")  # It may have given the same job another key.
        for reason in sorted(set(reasons)):
            yield f"{reasons.count(reason)} saved result(s) are not reused, since {reason}; running again"


def _read(path: Path) -> dict[str, Any]:
    """Empty if the file is missing or damaged."""
    with suppress(OSError, ValueError):
        if isinstance(saved := json.loads(path.read_text("utf-8")), dict):
            return saved
    return {}
