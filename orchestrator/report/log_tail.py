"""The end of a node's log, or of its part up to a slot, without reading the rest."""

import json
import os
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from math import inf
from pathlib import Path
from typing import IO, Any, NamedTuple

from gdcnc.orchestrator.results.folder.log_merge import LogLine, format_line

_LINES = 4
_LINE_LETTERS = 300
# At the debug level, a window's decisions can lie between the last window line and the end.
_TAIL_BYTES = (2**13, 2**16, 2**20)


class LogTail(NamedTuple):
    lines: list[LogLine]
    window: LogLine | None
    """The last window line."""


def read_tail(path: Path, before_slot: int | None = None, count: int = _LINES) -> LogTail:
    """A log that is gone reads as empty, and a line that is cut or damaged is passed over."""
    tail = LogTail([], None)
    with suppress(OSError), open(path, "rb") as file:
        size = file.seek(0, os.SEEK_END)
        if before_slot is not None:
            size = _line_after(
                file, bisect_left(range(size), float(before_slot), key=partial(_slot_after, file))
            )
        for length in _TAIL_BYTES:
            file.seek(max(size - length, 0))
            tail = _parse(file.read(min(length, size)).splitlines(), count)
            if (tail.window and len(tail.lines) == count) or size <= length:
                break
    return tail


def _line_after(file: IO[bytes], offset: int) -> int:
    """Goes to the first line that starts at or after it."""
    file.seek(max(offset - 1, 0))
    if offset:
        file.readline()
    return file.tell()


def _slot_after(file: IO[bytes], offset: int) -> float:
    """Lines come by rising slot. Only the first has none, and some at the very end."""
    start = _line_after(file, offset)
    with suppress(ValueError, KeyError, TypeError):
        return float(json.loads(file.readline())["slot"])
    return inf if start else -1


def _parse(texts: list[bytes], count: int) -> LogTail:
    lines: list[LogLine] = []
    window = None
    for text in reversed(texts):
        if len(lines) == count and (window or b'"window"' not in text):
            continue
        with suppress(ValueError):
            line = json.loads(text)
            if isinstance(line, dict) and {"node", "event"} <= line.keys():
                lines = [line, *lines][-count:]
                window = window or (line if line["event"] == "window" else None)
    return LogTail(lines, window)


def brief(line: LogLine) -> str:
    """Without the node's name and its queues, which the page shows already."""
    fields = {key: value for key, value in line.items() if key != "queues"}
    text = " ".join(format_line(fields | {"node": ""}).split(maxsplit=2))
    return text if len(text) <= _LINE_LETTERS else text[:_LINE_LETTERS] + "…"


def queue_table(queues: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Each policy describes its queues with keys of its own."""

    def cell(value: Any) -> Any:
        return ", ".join(value) if isinstance(value, list) else "processor" if value is None else value

    header = list(dict.fromkeys(key for queue in queues for key in queue))
    return {"header": header, "rows": [[cell(queue.get(key, "")) for key in header] for queue in queues]}
