"""Adds up the nodes' windows, and checks conservation at the end of each."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from time import perf_counter
from typing import Any

import numpy as np

from gdcnc.channel import meter
from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.ledger import Tracked, Window
from gdcnc.nodes.plain_data import pack_plain, unpack_plain
from gdcnc.orchestrator.errors import RunFailed
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.results.measures.age import Age
from gdcnc.orchestrator.results.measures.audit import Audit
from gdcnc.orchestrator.results.measures.backlog_history import BacklogHistory
from gdcnc.orchestrator.results.measures.trend import Trend

_METER_WIDTH = len(meter.CLASSES) * len(meter.MEASURES)
_SERIES_POINTS = 100
_SAVED_PLAIN = (
    "slot", "arrived", "delivered", "pending", "lost", "arrived_in_warmup", "delivered_in_warmup", "digests",
    "series", "stream_frames", "stream_bytes",
)  # fmt: skip
_SAVED_ARRAYS = "measured_use", "measured_backlog", "measured_copies", "measured_meters", "sent"
_SAVED_COUNTS = "measured", "_from_source"
# A snapshot's name for each part that saves itself, and the attribute that holds it.
_SAVED_PARTS = {
    "trend": "trend",
    "steadiness": "history",
    "destination_trends": "destination_trends",
    "destination_history": "destination_history",
    "age": "age",
    "audit": "audit",
}


MetricsRow = dict[str, Any]
"""A line of metrics.csv. Bytes are None in a window that was not metered."""


class StopRun(Exception):
    """Raised by an observer that has seen enough."""


class Observer:
    """Told of a run as it goes."""

    def window(self, collector: "Collector", row: MetricsRow) -> None:
        """Every node has reported a window. `row` is its line of metrics.csv."""

    def files(self, node: int, log: bytes, tape: bytes) -> None:
        """A node has sent more of its log and its tape."""


class Collector:
    """Counts are in ticks, over the whole run. Those named `measured` begin after warm-up."""

    def __init__(self, plan: Plan, observers: Sequence[Observer] = ()) -> None:
        self.plan, self.observers = plan, observers
        fabric = plan.fabric
        self.schedule = plan.scenario.schedule
        self.service_of = [at for at, service in enumerate(fabric.services) for _ in service.destinations]
        self._names = [f"{name} ({each.name})" for each in fabric.services for name in each.destinations]
        self.slot = 0
        self.arrived = [0] * len(fabric.services)
        self.delivered = [0] * len(self.service_of)
        self.pending = [0] * len(self.service_of)
        self.lost = [0] * len(self.service_of)
        self.arrived_in_warmup, self.delivered_in_warmup = self.arrived.copy(), self.delivered.copy()
        self.digests = [0] * len(fabric.owned)
        self.measured: dict[str, float] = defaultdict(float)
        self.measured_use = [np.zeros(len(arcs)) for arcs in fabric.owned]
        self.measured_backlog, self.measured_copies = np.zeros((2, len(fabric.owned)))
        self.measured_meters = [np.zeros((len(each), _METER_WIDTH), np.int64) for each in fabric.neighbours]
        self.sent = np.zeros(_METER_WIDTH, np.int64)
        self.dropped: Counter[str] = Counter()
        self.stream_frames = self.stream_bytes = 0
        self.series: list[tuple[int, list[float]]] = []
        """(slot, each node's mean backlog in packets), for a bounded number of windows."""
        self.windows: Sequence[Window] = ()
        """Each node's last."""
        self.trend, self.history = Trend(1), BacklogHistory()
        """Of the whole network's backlog after warm-up."""
        self.destination_trends, self.destination_history = Trend(len(self.pending)), BacklogHistory()
        """Of what is pending for each destination at the ends of windows."""
        self.age = Age(plan)
        self.audit = Audit(self._names) if plan.options.track else None
        self.start_clock(0)
        self._open: dict[int, dict[int, Window]] = defaultdict(dict)
        self._from_source: Counter[tuple[int, int]] = Counter()
        if not self.schedule.warmup:
            self._add_to_trends()

    def dump(self) -> bytes:
        """All that the closed windows have added up to."""
        arrays = {name: [each.tolist() for each in getattr(self, name)] for name in _SAVED_ARRAYS}
        parts = {name: getattr(self, attribute) for name, attribute in _SAVED_PARTS.items()}
        parts = {name: part.dump() for name, part in parts.items() if part is not None}
        counts = {name: dict(getattr(self, name)) for name in _SAVED_COUNTS}
        return pack_plain({name: getattr(self, name) for name in _SAVED_PLAIN} | arrays | parts | counts)

    def load(self, dumped: bytes) -> None:
        """Into a new collector."""
        for name, value in unpack_plain(dumped).items():
            if name in _SAVED_ARRAYS:
                arrays = getattr(self, name)
                for at, each in enumerate(value):
                    arrays[at] += np.array(each, np.asarray(arrays[at]).dtype).reshape(np.shape(arrays[at]))
            elif name in _SAVED_PARTS:
                getattr(self, _SAVED_PARTS[name]).load(value)
            elif name in _SAVED_COUNTS:
                getattr(self, name).update(value)
            elif name in _SAVED_PLAIN:
                setattr(self, name, value)

    def start_clock(self, slot: int) -> None:
        self.timed_from = slot
        self.started_s = self.latest_s = perf_counter()

    def files(self, node: int, log: bytes, tape: bytes) -> None:
        for observer in self.observers:
            observer.files(node, log, tape)

    def add(self, node: int, window: Window) -> None:
        reported = self._open[window.end]
        reported[node] = window
        if len(reported) == len(self.digests):
            del self._open[window.end]
            self._close([reported[each] for each in range(len(reported))])

    def _close(self, windows: list[Window]) -> None:
        end, is_measured = windows[0].end, self.slot >= self.schedule.warmup
        slots = end - self.slot
        arrived, delivered, lost = self.copies_arrived(self.arrived), sum(self.delivered), sum(self.lost)
        sent = np.zeros(_METER_WIDTH, np.int64)
        self.pending = [0] * len(self.pending)
        for node, window in enumerate(windows):
            self._count(node, window, is_measured)
            if window.meter:
                rows = np.array(window.meter)
                sent += rows.sum(axis=0)
                if is_measured:
                    self.measured_meters[node] += rows
        self.sent += sent
        self.windows = windows
        self.age.add(self.slot, windows, is_measured)
        self.slot, self.latest_s = end, perf_counter()
        self._check()
        keys = ("backlog", "cost", "scheduled_cost", "decide_s")
        sums = {key: sum(getattr(window, key) for window in windows) for key in keys}
        sums["metered_slots"] = metered = windows[0].metered_slots
        sums["backlog"] += sum(window.inbound_backlog for window in windows)
        if is_measured:
            for key, value in sums.items():
                self.measured[key] += value
            self.history.add([sums["backlog"]], slots)
            self.destination_history.add(np.array(self.pending, float) * slots, slots)
        else:
            self.arrived_in_warmup, self.delivered_in_warmup = self.arrived.copy(), self.delivered.copy()
        if end >= self.schedule.warmup:
            self._add_to_trends()
        if end * _SERIES_POINTS >= (len(self.series) + 1) * self.schedule.slots:
            self.series.append((end, [round(w.backlog / slots / TICKS_PER_PACKET, 2) for w in windows]))
        row: MetricsRow = {
            "slot": end,
            "slots": slots,
            "arrived": (self.copies_arrived(self.arrived) - arrived) / TICKS_PER_PACKET,
            "delivered": (sum(self.delivered) - delivered) / TICKS_PER_PACKET,
            "pending": sum(self.pending) / TICKS_PER_PACKET,
            "backlog": sums["backlog"] / slots / TICKS_PER_PACKET,
            "cost": sums["cost"] / slots,
            "scheduled_cost": sums["scheduled_cost"] / slots,
        }
        for name, size in zip(meter.CLASSES, sent[meter.BYTES :: len(meter.MEASURES)].tolist()):
            row[f"{name}_bytes"] = size / metered if metered else None
        row["lost"] = (sum(self.lost) - lost) / TICKS_PER_PACKET
        for observer in self.observers:
            observer.window(self, row)

    def _add_to_trends(self) -> None:
        self.trend.add(self.slot, [sum(self.pending)])
        self.destination_trends.add(self.slot, self.pending)

    def copies_arrived(self, arrived: Sequence[int]) -> int:
        return sum(arrived[service] for service in self.service_of)

    def _count(self, node: int, window: Window, is_measured: bool) -> None:
        for service, ticks in window.arrived:
            self.arrived[service] += ticks
            self._from_source[service, node] += ticks
        for destination, ticks in window.delivered:
            self.delivered[destination] += ticks
        for destination, ticks in (*window.pending, *window.inbound):
            self.pending[destination] += ticks
        for destination, ticks in window.lost:
            self.lost[destination] += ticks
        self.digests[node] = window.digest
        if is_measured:
            self.measured_use[node] += window.used
            self.measured_backlog[node] += window.backlog
            self.measured_copies[node] += window.copied
        if self.audit and window.tracked:
            self.audit.add(Tracked(*window.tracked), is_measured)

    def _check(self) -> None:
        for name, service, delivered, pending, lost in zip(
            self._names, self.service_of, self.delivered, self.pending, self.lost
        ):
            if self.arrived[service] != delivered + pending + lost:
                raise RunFailed(
                    f"conservation broke for {name} by slot {self.slot}: {self.arrived[service]} ticks "
                    f"arrived, {delivered} were delivered, {pending} are pending and {lost} were lost"
                )
        if self.audit and self.slot == self.schedule.slots:
            self.audit.check_whole({
                (destination, source): ticks
                for (service, source), ticks in self._from_source.items()
                for destination, owner in enumerate(self.service_of)
                if owner == service
            })  # fmt: skip
