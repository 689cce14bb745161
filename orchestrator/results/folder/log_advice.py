"""Advice for `gdcnc logs`, when a filter has an unknown name or matches no line."""

import shlex
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gdcnc.nodes.inspection.log_text import slots_of
from gdcnc.nodes.loggers import EVENTS, LEVELS
from gdcnc.orchestrator.errors import InputError, did_you_mean
from gdcnc.orchestrator.plan.algorithms import ALGORITHMS
from gdcnc.orchestrator.results.folder.files import node_file_stems, read_json
from gdcnc.orchestrator.results.folder.log_merge import DROP_LISTS, LogFilter, merged_lines

_ALGORITHMS_THAT_LOG = {
    "bias": "adaptive, lean and tempo",
    "toll": "adaptive, lean and tempo",
    "split": "adaptive, lean and tempo",
    "price": "timely",
    "doubt": "lean and tempo",
    "reach": "adaptive, lean and tempo, the only algorithms whose nodes learn routes",
    "range": "any algorithm with radio links",
    "quickest": "adaptive, lean and tempo with a deadline",
    "expired": "any algorithm with a deadline",
    "overflowed": "any algorithm with a buffer",
    "route": "ucnc, ucnc-priced and edspa",
}


def checked(folder: Path, wanted: LogFilter) -> tuple[LogFilter, list[str]]:
    """The filter that suits this run's log, and hints on what that cannot answer. Refuses unknown names."""
    summary = read_json(folder / "summary.json")
    _check_events(folder, wanted)
    for name in wanted.services:
        if name not in summary["services"]:
            raise InputError(
                f"--service: this run has no {name!r}; {did_you_mean(name, summary['services'])}"
            )
    nodes = node_file_stems(folder)
    for name in wanted.neighbours:
        if name not in nodes:
            raise InputError(f"--to: this run has no node {name!r}; {did_you_mean(name, nodes)}")
    wants_drops = not DROP_LISTS.keys().isdisjoint(wanted.events)
    if not (wanted.services or wants_drops) or _log_level(folder, summary) != "info":
        return wanted, []
    hints = []
    if wanted.services and not (wants_drops and set(wanted.events) <= set(DROP_LISTS)):
        hints.append(
            "a window counts all services together, and is shown if it lists a queue or a drop of this "
            "one; only a run with --log-level debug says where each service went"
        )
    return wanted._replace(unpacks_drops=wants_drops), hints


def _check_events(folder: Path, wanted: LogFilter) -> None:
    known = set(EVENTS)
    if known.issuperset(wanted.events):
        return
    if read_json(folder / "summary.json")["algorithm"] not in ALGORITHMS:
        # A custom policy may log events of its own.
        known.update(line["event"] for line in merged_lines(folder, LogFilter()))
    for event in wanted.events:
        if event not in known:
            raise InputError(f"--event: unknown event {event!r}; the events are {', '.join(sorted(known))}")


def why_nothing_matches(folder: Path, wanted: LogFilter) -> str:
    summary = read_json(folder / "summary.json")
    if wanted.slots and wanted.slots.start >= summary["slots_done"]:
        return f"nothing was found: the run has done {summary['slots_done']:,} slots, numbered from 0"
    if window := _window_around(folder, wanted):
        advice = f"try `--slot {window}`, or `gdcnc explain`"
        return f"nothing was found: a window counts under its last slot; {advice}"
    level, events = _log_level(folder, summary), wanted.events or EVENTS
    events = [event for event in events if not (event in DROP_LISTS and wanted.unpacks_drops)]
    if any(LEVELS[EVENTS.get(event, "debug")] < LEVELS[level] for event in events):
        node = wanted.nodes[0] if wanted.nodes else "NODE"
        slot = wanted.slots.start if wanted.slots else "SLOT"
        explain = shlex.join(["gdcnc", "explain", str(folder), node, str(slot)])
        return f"nothing was found: this run was logged at {level}; try `{explain}`, or --log-level debug"
    skipped = summary.get("options", {}).get("fast_forward", 0)
    if wanted.slots and wanted.slots.start < skipped:
        return f"nothing was found: the first {skipped:,} slots were fast-forwarded; try `gdcnc explain`"
    for event in wanted.events:
        if algorithms := _ALGORITHMS_THAT_LOG.get(event):
            return f"nothing was found: {event} is logged under {algorithms}, when it happens"
    return "nothing was found: no such thing happened there. An idle link has no line; try `gdcnc explain`"


def _window_around(folder: Path, wanted: LogFilter) -> str | None:
    """The slots of a wanted window that begins by the first wanted slot, and ends after the last."""
    if not wanted.slots or (wanted.events and "window" not in wanted.events):
        return None
    later_windows = LogFilter(wanted.nodes, ["window"], range(wanted.slots.start, sys.maxsize))
    line = next(merged_lines(folder, later_windows), {})
    return slots_of(line) if line.get("first_slot", sys.maxsize) <= wanted.slots.start else None


def _log_level(folder: Path, summary: Mapping[str, Any]) -> str:
    if level := summary.get("options", {}).get("log_level"):
        return str(level)
    # Release 0.1.0 did not save the level, so take the lowest of any line.
    levels: set[str] = {line["level"] for line in merged_lines(folder, LogFilter())}
    return min(levels, key=LEVELS.__getitem__, default="warning")
