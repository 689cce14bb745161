"""Why a query of the logs finds nothing."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gdcnc.nodes.inspection.log import EVENTS, LEVELS
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.plan.algorithms import ALGORITHMS
from gdcnc.orchestrator.results.folder.files import read_json
from gdcnc.orchestrator.results.folder.log_merge import Filter, merged_lines

_ONLY_UNDER = {"bias": "adaptive", "toll": "adaptive", "split": "adaptive", "route": "ucnc and edspa"}


def check_events(folder: Path, wanted: Filter) -> None:
    """An own policy may log events of its own."""
    if unknown := [each for each in wanted.events if each not in EVENTS]:
        is_own = read_json(folder / "summary.json")["algorithm"] not in ALGORITHMS
        known = {*EVENTS, *(line["event"] for line in (merged_lines(folder, Filter()) if is_own else ()))}
        if missing := [each for each in unknown if each not in known]:
            raise InputError(
                f"--event: unknown event {missing[0]!r}; the events are {', '.join(sorted(known))}"
            )


def why_nothing(folder: Path, wanted: Filter) -> str:
    summary = read_json(folder / "summary.json")
    if wanted.slots and wanted.slots.start >= summary["slots_done"]:
        return f"nothing was found: the run has done {summary['slots_done']:,} slots, numbered from 0"
    level, events = _level(folder, summary), wanted.events or EVENTS
    if any(LEVELS[EVENTS.get(each, "error")] < LEVELS[level] for each in events):
        node, slot = (
            wanted.nodes[0] if wanted.nodes else "NODE",
            wanted.slots.start if wanted.slots else "SLOT",
        )
        explain = shlex.join(["gdcnc", "explain", str(folder), node, str(slot)])
        return f"nothing was found: this run was logged at {level}; try `{explain}`"
    skipped = summary.get("options", {}).get("fast_forward", 0)
    if wanted.slots and wanted.slots.start < skipped:
        return f"nothing was found: the first {skipped:,} slots were fast-forwarded; try `gdcnc explain`"
    if only := [each for each in wanted.events if each in _ONLY_UNDER]:
        return f"nothing was found: {only[0]} is logged under {_ONLY_UNDER[only[0]]}, when it happens"
    return "nothing was found: no such thing happened there. An idle link has no line; try `gdcnc explain`"


def _level(folder: Path, summary: Mapping[str, Any]) -> str:
    """The first release did not save it, so there it is the lowest of any line."""
    if level := summary.get("options", {}).get("log_level"):
        return str(level)
    return str(
        min(
            (line["level"] for line in merged_lines(folder, Filter())),
            key=LEVELS.__getitem__,
            default="warning",
        )
    )
