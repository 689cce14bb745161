"""A node's log: one JSON object a line, kept until whoever drives the node takes it away.

Lines at the info level are written here, for agents and for the array engine alike. Lines at the debug level
come from the policy, which adds a LogEvent to the node's ledger: see `policies/backpressure/log_fields.py`
and `policies/routing/forwarding.py`. `state` lines come from `inspector.py`.

A new field needs a key where its line is made, and a word in docs/run-folder.md. `gdcnc logs` then shows it;
a node's short output in a container shows only what `log_text.py` picks. A new kind of line goes into EVENTS.
"""

import logging
from collections import Counter
from collections.abc import Callable
from typing import Any

import structlog

from gdcnc.nodes.briefing import ITSELF, TICKS_PER_PACKET, Briefing, CapacityChange, Outage
from gdcnc.nodes.ledger import EXPIRY_REASONS, Pairs, Window

LEVELS = {"debug": logging.DEBUG, "info": logging.INFO, "warning": logging.WARNING, "error": logging.ERROR}
EVENTS = {
    "decision": "debug",
    "state": "debug",
    "bias": "debug",
    "toll": "debug",
    "split": "debug",
    "doubt": "debug",
    "quickest": "debug",
    "route": "debug",
    "expired": "debug",
    "started": "info",
    "finished": "info",
    "window": "info",
    "capacity": "info",
    "down": "info",
    "up": "info",
    "neighbour": "info",
    "dropped": "warning",
    "failed": "error",
    "stopped": "error",
}
"""Each kind of line, and its level."""

_EXPIRIES_LOGGED = 8
_PROCESSORS: list[Any] = [
    structlog.processors.add_log_level,
    structlog.processors.TimeStamper(fmt="iso", utc=True),
    structlog.processors.JSONRenderer(),
]


class _Lines:
    """Where structlog puts the finished lines."""

    def __init__(self, echo: Callable[[str], None] | None) -> None:
        self.kept: list[str] = []
        self._echo = echo

    def msg(self, line: str) -> None:
        self.kept.append(line)
        if self._echo:
            self._echo(line)

    debug = info = warning = error = msg


class NodeLog:
    def __init__(self, briefing: Briefing, echo: Callable[[str], None] | None = None) -> None:
        self._briefing = briefing
        self._lines = _Lines(echo)
        self._level = LEVELS[briefing.options.log_level]
        self._logger = structlog.wrap_logger(
            self._lines, _PROCESSORS, structlog.make_filtering_bound_logger(self._level), dict
        ).bind(node=briefing.name)

    def write(self, level: str, event: str, **fields: Any) -> None:
        self._logger.log(LEVELS[level], event, **fields)

    def started(self) -> None:
        neighbours = [neighbour.name for neighbour in self._briefing.neighbours]
        self.write("info", "started", algorithm=self._briefing.algorithm, neighbours=neighbours)

    def changed(self, change: CapacityChange | Outage) -> None:
        if isinstance(change, CapacityChange):
            to = self._briefing.resource_name(change.resource)
            self.write("info", "capacity", slot=change.slot, to=to, capacity=change.capacity)
        elif change.peer == ITSELF:
            self.write("info", "up" if change.is_up else "down", slot=change.slot)
        else:
            to = self._briefing.neighbours[change.peer].name
            self.write("info", "neighbour", slot=change.slot, to=to, up=change.is_up)

    def window(self, window: Window, longest_queues: Callable[[], list[dict[str, Any]]]) -> None:
        if self._level > logging.INFO:
            return
        # Arrivals are in packets. The others are in copies: a packet counts once for each destination.
        fields: dict[str, Any] = {
            "arrived": _total(window.arrived),
            "delivered": _total(window.delivered),
            "pending": _total(window.pending),
            "lost": _total(window.lost),
        }
        if self._briefing.data_lags:
            fields["inbound"] = _total(window.inbound)
        if self._briefing.has_deadlines:
            fields["expired"] = sum(ticks for _, _, ticks in window.expired) / TICKS_PER_PACKET
            fields["expiries"] = self._largest_expiries(window)
        self.write("info", "window", slot=window.end - 1, **fields, queues=longest_queues())
        if window.end == self._briefing.schedule.slots:
            self.write("info", "finished", slot=window.end - 1, digest=f"{window.digest:016x}")

    def _largest_expiries(self, window: Window) -> list[dict[str, Any]]:
        totals: Counter[tuple[int, int]] = Counter()
        for destination, reason, ticks in sorted(window.expired):
            totals[destination, reason] += ticks
        names = [(service.name, name) for service in self._briefing.services for name in service.destinations]
        return [
            dict(zip(("service", "destination"), names[destination]))
            | {"packets": round(ticks / TICKS_PER_PACKET, 3), "reason": EXPIRY_REASONS[reason]}
            for (destination, reason), ticks in totals.most_common(_EXPIRIES_LOGGED)
        ]

    def take(self) -> bytes:
        text = "".join(line + "\n" for line in self._lines.kept)
        self._lines.kept.clear()
        return text.encode()


def _total(counts: Pairs) -> float:
    return sum(ticks for _, ticks in counts) / TICKS_PER_PACKET
