"""Reading the nodes' logs of a run folder as one."""

import heapq
import json
import time
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

from gdcnc.orchestrator.errors import InputError, cause
from gdcnc.orchestrator.results.folder.files import file_stem_of, node_file_stems
from gdcnc.orchestrator.results.folder.lock import is_live

LogLine = dict[str, Any]

_CHUNK_BYTES = 2**16
_POLL_S = 0.2


DROP_LISTS = {"expired": "expiries", "overflowed": "overflows"}
"""Each event of dropped packets, and the key under which a window lists them."""


class LogFilter(NamedTuple):
    """The lines that are wanted. A field that is left out allows all."""

    nodes: Sequence[str] = ()
    events: Sequence[str] = ()
    slots: range | None = None
    services: Sequence[str] = ()
    neighbours: Sequence[str] = ()
    unpacks_drops: bool = False
    """Whether each drop that a window lists is also a line of its own, as it is in a debug log."""

    def matches(self, line: LogLine) -> bool:
        return (
            (self.slots is None or line.get("slot", -1) in self.slots)
            and (not self.events or line["event"] in self.events)
            and (not self.services or _mentions(line, "service", self.services))
            and (not self.neighbours or _goes_to(line, self.neighbours))
        )


def _mentions(line: LogLine, key: str, names: Sequence[str]) -> bool:
    """In the line itself, or in an entry of one of its lists."""
    entries = (entry for value in line.values() if isinstance(value, list) for entry in value)
    return any(isinstance(each, dict) and each.get(key) in names for each in (line, *entries))


def _goes_to(line: LogLine, names: Sequence[str]) -> bool:
    sent_to = line.get("sent_to", ()) if line["event"] == "window" else ()
    return line.get("to") in names or any(name in sent_to for name in names)


def _with_drops(lines: Iterable[LogLine]) -> Iterator[LogLine]:
    for line in lines:
        yield line
        for event, list_key in DROP_LISTS.items():
            if line["event"] == "window" and line.get(event):
                shared = {key: line[key] for key in ("node", "slot", "first_slot", "level", "timestamp")}
                listed = line[list_key]
                # A window lists only its largest drops, each rounded to a thousandth.
                rest = round(line[event] - sum(each["packets"] for each in listed), 3)
                for drop in [*listed, {"packets": rest}] if rest > 0.001 * len(listed) else listed:
                    yield shared | drop | {"event": event}


class _LogReader:
    """Reads one node's log as it grows. It remembers how far it has read, and keeps no file open."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._offset = 0
        self._last_line = b""
        self._shown_slot = -2  # After a cut, the lines up to this slot have been shown already.

    def new_lines(self) -> Iterator[LogLine]:
        while True:
            try:
                with open(self._path, "rb") as file:
                    self._seek_to_unread(file)
                    lines = [line for line in file.readlines(_CHUNK_BYTES) if line.endswith(b"\n")]
                parsed = [json.loads(line) for line in lines if line.strip()]
            except (OSError, ValueError) as error:
                raise InputError(f"{self._path}: cannot be read as a log ({cause(error)})") from None
            if not lines:
                return
            self._offset += sum(map(len, lines))
            self._last_line = lines[-1]
            yield from (line for line in parsed if line.get("slot", -1) > self._shown_slot)

    def _seek_to_unread(self, file: IO[bytes]) -> None:
        """If the last line read is no longer in its place, a roll-back has cut the log, so it starts over."""
        file.seek(self._offset - len(self._last_line))
        if file.read(len(self._last_line)) != self._last_line:
            last_slot = json.loads(self._last_line.strip() or b"{}").get("slot", -1)
            self._shown_slot = max(self._shown_slot, last_slot)
            self._offset, self._last_line = file.seek(0), b""


def merged_lines(folder: Path, wanted: LogFilter, follow: bool = False) -> Iterator[LogLine]:
    """The lines in the order of slots, and then of nodes.

    With `follow`, it goes on until the run ends, and that order holds within each poll of the files.
    """
    stems = node_file_stems(folder)
    logs = [
        _LogReader(folder / "logs" / f"{file_stem_of(stems, node)}.jsonl") for node in wanted.nodes or stems
    ]
    while True:
        more_may_come = follow and is_live(folder)
        lines = heapq.merge(*(log.new_lines() for log in logs), key=lambda line: line.get("slot", -1))
        yield from filter(wanted.matches, _with_drops(lines) if wanted.unpacks_drops else lines)
        if not more_may_come:
            return
        time.sleep(_POLL_S)
