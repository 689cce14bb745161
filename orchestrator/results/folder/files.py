"""Folders of runs and studies: naming them, and writing and reading their files."""

import errno
import json
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any

from gdcnc.orchestrator.errors import InputError, cause, did_you_mean
from gdcnc.orchestrator.formats.values.text import canonical
from gdcnc.orchestrator.scenario.names import safe_names

FORMAT = 1
"""The version of the folder's layout, which each JSON file states."""


def fresh_folder(name: str, parent: Path = Path("runs")) -> Path:
    """A new, empty folder, named for the scenario and the time."""
    stem = f"{safe_names([name])[0]}-{time.strftime('%Y%m%d-%H%M%S')}"
    with writing_to(parent):
        parent.mkdir(parents=True, exist_ok=True)
        for attempt in count(1):
            with suppress(FileExistsError):
                path = parent / (stem if attempt == 1 else f"{stem}-{attempt}")
                path.mkdir()
                break
    return path


def newest_run(parent: Path = Path("runs")) -> Path:
    """The run that last wrote its summary. That puts a live run before any that has ended."""
    if summaries := list(parent.glob("*/summary.json")):
        return max(summaries, key=lambda path: path.stat().st_mtime).parent
    raise InputError(f"there is no run in {parent}/; start one with gdcnc run, or name its folder")


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turns a failure to write into an InputError that says what to do."""
    try:
        yield
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        cure = "free some space" if is_full else "choose another --out"
        raise InputError(f"{path}: cannot write there ({cause(error)}); {cure}") from None


def write_atomically(path: Path, data: bytes, is_durable: bool = False) -> None:
    """Replaces the file completely or not at all, even if the process is killed or the disk is full.

    With `is_durable`, the data is on the disk before it replaces anything, in case the power fails.
    """
    partial = path.with_name(f".{path.name}.partial")
    try:
        with open(partial, "wb") as file:
            file.write(data)
            if is_durable:
                file.flush()
                os.fsync(file.fileno())
        os.replace(partial, path)
    except OSError:
        with suppress(OSError):
            partial.unlink()
        raise


def append_atomically(path: Path | str, data: bytes) -> None:
    """Appends all or nothing, so that a full disk leaves no half line for a later one to be joined to."""
    with open(path, "ab", buffering=0) as file:
        size = file.tell()
        try:
            while data:
                data = data[file.write(data) :]
        except OSError:
            with suppress(OSError):
                file.truncate(size)
            raise


def write_json(path: Path, value: Any) -> None:
    write_atomically(path, (json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False) + "\n").encode())


def read_json(path: Path) -> Any:
    """Reads a JSON file that gdcnc wrote. Raises InputError for any other, or for a newer format."""
    try:
        value = json.loads(path.read_text("utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({cause(error)}); name a folder that gdcnc wrote") from None
    if not isinstance(value, dict) or not isinstance(value.get("format"), int):
        raise InputError(f"{path}: was not written by gdcnc; name a folder that was")
    if value["format"] > FORMAT:
        raise InputError(f"{path}: format {value['format']} is newer than this gdcnc reads; upgrade gdcnc")
    return value


def node_file_stems(path: Path) -> dict[str, str]:
    """Each node's name, and the stem of its log and tape."""
    read_json(path / "summary.json")  # So that a folder without a run is refused for lack of this file.
    return {node["name"]: Path(node["file"]).name for node in read_json(path / "network.json")["nodes"]}


def file_stem_of(stems: Mapping[str, str], node: str) -> str:
    node = canonical(node)
    if node not in stems:
        raise InputError(f"this run has no node {node!r}; {did_you_mean(node, stems)}")
    return stems[node]
