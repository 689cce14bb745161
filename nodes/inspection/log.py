"""A node's log: one JSON object a line, kept until whoever drives the node takes it away.

Lines at the info level are made here and in `lasting_changes.py`, for agents and for the array engine alike.
Lines at the debug level come from the policy, which adds a LogEvent to the node's ledger: see
`policies/backpressure/log_fields.py` and `policies/routing/forwarding.py`. `state` lines come from
`inspector.py`.

A new field needs a key where its line is made, and a word in docs/logs.md. A new kind of line also goes into
EVENTS in `loggers.py`. `log_text.py` puts the info lines into words, and shows any other as its keys and
values.
"""

import logging
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

from gdcnc.nodes.briefing import ITSELF, TICKS_PER_PACKET, Briefing, CapacityChange, Outage
from gdcnc.nodes.inspection.lasting_changes import LastingChanges
from gdcnc.nodes.ledger import EXPIRY_REASONS, Pairs, Triples, Window
from gdcnc.nodes.loggers import LEVELS, json_logger
from gdcnc.nodes.snapshot import NodeSnapshot

_DROPS_LOGGED = 8


class Situation(NamedTuple):
    """What the log needs at the end of a window, beyond the node's report."""

    waiting_ticks: int | None
    longest_queues: list[dict[str, Any]]
    unreachable: Collection[int]
    """The destinations to which the node knows no way."""
    fading: Sequence[float]
    """For each radio link, in the window's last slot."""


class NodeLog:
    def __init__(self, briefing: Briefing, echo: Callable[[str], None] | None = None) -> None:
        self._briefing, self._echo = briefing, echo
        self._lines: list[str] = []
        self._level = LEVELS[briefing.options.log_level]
        self._logger = json_logger(self._keep, briefing.options.log_level).bind(node=briefing.name)
        self._lasting_changes = LastingChanges(briefing)
        self._flows_counted_from = 0
        """The first slot whose packets were counted by neighbour."""

    def write(self, level: str, event: str, /, **fields: Any) -> None:
        self._logger.log(LEVELS[level], event, **fields)

    def _keep(self, line: str) -> None:
        self._lines.append(line + "\n")
        if self._echo:
            self._echo(line)

    def started(self) -> None:
        neighbours = [neighbour.name for neighbour in self._briefing.neighbours]
        self.write("info", "started", algorithm=self._briefing.algorithm, neighbours=neighbours)

    def changed(self, change: CapacityChange | Outage) -> None:
        if isinstance(change, CapacityChange):
            to = self._briefing.resource_name(change.resource)
            self.write("info", "capacity", slot=change.slot, to=to, capacity=change.capacity)
        elif change.peer == ITSELF:
            self._lasting_changes = LastingChanges(self._briefing)
            self.write("info", "up" if change.is_up else "down", slot=change.slot)
        else:
            to = self._briefing.neighbours[change.peer].name
            self.write("info", "neighbour", slot=change.slot, to=to, up=change.is_up)

    def window(
        self, window: Window, look: Callable[[], Situation], datagrams: dict[str, Any] | None = None
    ) -> None:
        if self._level > logging.INFO:
            return
        last_slot, situation = window.end - 1, look()
        slots = range(self._briefing.schedule.window_start(last_slot), window.end)
        down = self._briefing.down_in(last_slot)
        fields = self._totals(window)
        # A window that a snapshot of release 0.2.0 cut has flows for only a part of its slots.
        if slots.start >= self._flows_counted_from:
            fields |= self._flows(window)
        if situation.waiting_ticks is not None:
            fields["waiting"] = situation.waiting_ticks / TICKS_PER_PACKET
        if datagrams:
            fields["datagrams"] = datagrams
        fields |= {"up": ITSELF not in down, "queues": situation.longest_queues}
        self.write("info", "window", slot=last_slot, first_slot=slots.start, **fields)
        if ITSELF not in down:
            for level, event, change in (
                *self._lasting_changes.next_hop(slots, window.moved[:-1]),
                *self._lasting_changes.reach(slots, situation.unreachable),
                *self._lasting_changes.radio_range(slots, situation.fading, down),
            ):
                self.write(level, event, slot=last_slot, **change)
        if window.end == self._briefing.schedule.slots:
            self.write("info", "finished", slot=last_slot, digest=f"{window.digest:016x}")

    def _totals(self, window: Window) -> dict[str, Any]:
        """Arrivals are in packets. The others are in copies: a packet counts once for each destination."""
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
            fields["expiries"] = self._largest_drops(window.expired, EXPIRY_REASONS)
        if self._briefing.buffer is not None or window.overflowed:
            fields["overflowed"] = _total(window.overflowed)
            fields["overflows"] = self._largest_drops([(to, 0, ticks) for to, ticks in window.overflowed], ())
        return fields

    def _flows(self, window: Window) -> dict[str, Any]:
        """In packets as they left their source, however a function has changed their size since."""
        *sent, processed = window.moved
        link_peers = (link.peer for link in self._briefing.resources)
        return {
            "received_from": self._by_neighbour(window.received),
            "sent_to": self._by_neighbour(list(zip(link_peers, sent))),
            "copied": window.copied / TICKS_PER_PACKET,
            "processed": processed / TICKS_PER_PACKET,
        }

    def _by_neighbour(self, counts: Pairs) -> dict[str, float]:
        neighbours = self._briefing.neighbours
        packets: dict[str, float] = {}
        for peer, ticks in sorted(counts):
            if ticks:
                name = neighbours[peer].name
                packets[name] = packets.get(name, 0) + ticks / TICKS_PER_PACKET
        return packets

    def _largest_drops(self, drops: Triples, reasons: Sequence[str]) -> list[dict[str, Any]]:
        totals: Counter[tuple[int, int]] = Counter()
        for destination, reason, ticks in sorted(drops):
            totals[destination, reason] += ticks
        names = [(service.name, name) for service in self._briefing.services for name in service.destinations]
        return [
            dict(zip(("service", "destination"), names[destination]))
            | {"packets": round(ticks / TICKS_PER_PACKET, 3)}
            | ({"reason": reasons[reason]} if reasons else {})
            for (destination, reason), ticks in totals.most_common(_DROPS_LOGGED)
        ]

    def take(self) -> bytes:
        text = "".join(self._lines)
        self._lines.clear()
        return text.encode()

    def dump(self) -> Any:
        """The log's part of a snapshot."""
        return self._flows_counted_from, self._lasting_changes.dump()

    def restore(self, saved: NodeSnapshot) -> None:
        if saved.log_state is None:
            self._flows_counted_from = saved.window.end
        else:
            self._flows_counted_from, lasting_changes = saved.log_state
            self._lasting_changes.load(lasting_changes)


def _total(counts: Pairs) -> float:
    return sum(ticks for _, ticks in counts) / TICKS_PER_PACKET
