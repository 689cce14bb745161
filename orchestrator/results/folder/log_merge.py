"""Reading the nodes' logs of a run folder as one."""

import heapq
import json
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

from gdcnc.nodes.inspection.log_text import details, printable
from gdcnc.orchestrator.errors import InputError, cause
from gdcnc.orchestrator.results.folder.files import file_of, node_files
from gdcnc.orchestrator.results.folder.lock import is_live

Line = dict[str, Any]

_CHUNK_BYTES = 2**16
_POLL_S = 0.2


class Filter(NamedTuple):
    nodes: Sequence[str] = ()
    events: Sequence[str] = ()
    slots: range | None = None

    def admits(self, line: Line) -> bool:
        in_slots = self.slots is None or line.get("slot", -1) in self.slots
        return in_slots and (not self.events or line["event"] in self.events)


class _Log:
    """Remembers how far it has read, and keeps no file open."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._offset = 0
        self._last = b""
        self._shown_slot = -2  # After a cut, the lines up to this slot have been shown already.

    def new_lines(self) -> Iterator[Line]:
        while True:
            try:
                with open(self._path, "rb") as file:
                    self._seek(file)
                    lines = [line for line in file.readlines(_CHUNK_BYTES) if line.endswith(b"\n")]
                parsed = [json.loads(line) for line in lines if line.strip()]
            except (OSError, ValueError) as error:
                raise InputError(f"{self._path}: cannot be read as a log ({cause(error)})") from None
            if not lines:
                return
            self._offset += sum(map(len, lines))
            self._last = lines[-1]
            yield from (line for line in parsed if line.get("slot", -1) > self._shown_slot)

    def _seek(self, file: IO[bytes]) -> None:
        """A live run cuts its logs when it takes slots back."""
        file.seek(self._offset - len(self._last))
        if file.read(len(self._last)) != self._last:
            self._shown_slot = max(self._shown_slot, json.loads(self._last.strip() or b"{}").get("slot", -1))
            self._offset, self._last = file.seek(0), b""


def merged_lines(folder: Path, wanted: Filter, follow: bool = False) -> Iterator[Line]:
    """By slot, then by node. When following, that order holds within each look at the files."""
    files = node_files(folder)
    logs = [_Log(folder / "logs" / f"{file_of(files, node)}.jsonl") for node in wanted.nodes or files]
    while True:
        more_may_come = follow and is_live(folder)
        lines = heapq.merge(*(log.new_lines() for log in logs), key=lambda line: line.get("slot", -1))
        yield from filter(wanted.admits, lines)
        if not more_may_come:
            return
        time.sleep(_POLL_S)


def readable(line: Mapping[str, Any]) -> str:
    return printable(f"{line.get('slot', '-'):>7} {line['node']:<14} {line['event']:<9} {details(line)}")
