"""Adds up the nodes' reports into the totals of a run.

Every node sends a report, a `Window`, after each window of slots. Nodes run at their own speed, so reports of
different windows arrive mixed. The collector holds them until every node has reported a window, and then
*closes* that window: it adds the reports to the totals, checks them, and gives the observers a row of
metrics. Reports are added in the order of the nodes, so no sum depends on which came first.

Multicast traffic is counted in *copies*: a packet for three destinations is three copies from the moment it
arrives, wherever the network really duplicates it. That gives the law of conservation which is checked after
every window. For each destination, what has arrived equals what is delivered, pending, lost, expired or
overflowed. *Pending* traffic is in a queue or on a link. A run that breaks the law has a bug, and fails.

Means leave out the first slots, the *warm-up*. The totals named `measured` cover only the slots after it.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gdcnc.channel import meter
from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.ledger import ArrayPart, Tracked, Window
from gdcnc.nodes.plain_data import pack_plain, unpack_plain
from gdcnc.orchestrator.errors import RunFailed
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.results.measures.age_of_information import AgeOfInformation
from gdcnc.orchestrator.results.measures.audit import Audit
from gdcnc.orchestrator.results.measures.backlog_history import BacklogHistory
from gdcnc.orchestrator.results.measures.datagrams import DatagramTotals
from gdcnc.orchestrator.results.measures.timeliness import Delays, window_columns
from gdcnc.orchestrator.results.measures.trend import Trend

EMULATION_TRAFFIC = ("barrier", "retransmit", "orchestration")
"""What the emulation sends for its own sake. Only agents have it."""

_SERIES_POINTS = 100

# The attributes that go into a snapshot, by how they are saved. Their names are keys of the saved format.
_SAVED_PLAIN = (
    "slot", "arrived", "delivered", "pending", "lost", "arrived_in_warmup", "delivered_in_warmup", "digests",
    "series", "stream_frames", "stream_bytes", "array_messages", "array_bytes", "expired",
    "pending_after_warmup", "on_time_from_warmup", "arrived_near_end", "on_time_near_end",
    "overflowed", "overflowed_in_warmup", "measured_backlog_by_service",
)  # fmt: skip
_SAVED_ARRAYS = "measured_use", "measured_backlog", "measured_copies", "measured_meters", "sent"
_SAVED_COUNTS = "measured", "_from_source", "dropped"
# The parts that have a `dump` and a `load` of their own: the saved key, and the attribute.
_SAVED_PARTS = {
    "trend": "trend",
    "steadiness": "history",
    "destination_trends": "destination_trends",
    "destination_history": "destination_history",
    "age": "age",
    "audit": "audit",
    "delays": "measured_delays",
    "datagrams": "datagrams",
}


MetricsRow = dict[str, Any]
"""A line of metrics.csv. Bytes are None in a window that was not metered."""


class StopRun(Exception):
    """Raised by an observer that has seen enough."""


class RunObserver:
    """Follows a run as it goes. Override what you need."""

    def window(self, collector: "Collector", row: MetricsRow) -> None:
        """Every node has reported a window. `row` is its line of metrics.csv."""

    def files(self, node: int, log: bytes, tape: bytes) -> None:
        """A node has sent more of its log and its tape."""


class Collector:
    """Traffic is in ticks. Services, destinations and nodes are indexed by their numbers."""

    def __init__(self, plan: Plan, observers: Sequence[RunObserver] = ()) -> None:
        self.plan, self.observers = plan, observers
        self.schedule = plan.scenario.schedule
        fabric, nodes = plan.fabric, len(plan.scenario.nodes)
        self.service_of: list[int] = []
        """The service of each destination."""
        self._destination_names: list[str] = []
        for number, service in enumerate(fabric.services):
            for name in service.destinations:
                self.service_of.append(number)
                self._destination_names.append(f"{name} ({service.name})")
        destinations = len(self.service_of)

        self._timed_services = [number for number, each in enumerate(plan.scenario.services) if each.lifetime]

        self.slot = 0
        """The end of the last closed window."""
        self.windows: Sequence[Window] = ()
        """Each node's report of that window."""
        self._open_windows: dict[int, dict[int, Window]] = defaultdict(dict)
        """The reports that wait for those of other nodes, by the window's end and the node."""
        self.digests = [0] * nodes

        # Traffic since slot 0. Arrivals are by service, and the rest by destination.
        self.arrived = [0] * len(fabric.services)
        self.delivered = [0] * destinations
        self.pending = [0] * destinations
        self.lost = [0] * destinations
        self.expired = [0] * destinations
        self.overflowed, self.overflowed_in_warmup = [0] * destinations, [0] * destinations
        self.arrived_in_warmup, self.delivered_in_warmup = self.arrived.copy(), self.delivered.copy()
        self.pending_after_warmup = [0] * destinations
        """What the warm-up left in the network."""
        self.on_time_from_warmup = [0] * destinations
        """What of that was then delivered, for a service with a deadline."""
        self.arrived_near_end, self.on_time_near_end = self.arrived.copy(), self.delivered.copy()
        """Of the packets whose deadline lies beyond the end of the run."""
        self._from_source: Counter[tuple[int, int]] = Counter()
        """Arrivals by (service, source node)."""

        # Sums over the slots after warm-up. `measured` is of the whole network, and the rest by node.
        self.measured: dict[str, float] = defaultdict(float)
        self.measured_use = [np.zeros(len(resources)) for resources in fabric.owned]
        self.measured_backlog, self.measured_copies = np.zeros((2, nodes))
        """The second counts real duplications, as `Window.copied` does, and not copies in the sense above."""
        self.measured_backlog_by_service = [0.0] * len(fabric.services)
        self.measured_delays = Delays()
        self.measured_meters = [
            np.zeros((len(peers), meter.COLUMNS), np.int64) for peers in fabric.neighbours
        ]

        # Messages since slot 0: on all links, and on the streams between the orchestrator and the nodes.
        self.sent = np.zeros(meter.COLUMNS, np.int64)
        self.array_messages = self.array_bytes = 0
        """The part of `sent` that the array engine worked out, and that never crossed a channel."""
        self.dropped: Counter[str] = Counter()
        self.stream_frames = self.stream_bytes = 0

        self.series: list[tuple[int, list[float]]] = []
        """(slot, each node's mean backlog in packets), for a bounded number of windows."""
        self.trend, self.history = Trend(1), BacklogHistory()
        """How the whole network's backlog develops after warm-up."""
        self.destination_trends, self.destination_history = Trend(destinations), BacklogHistory()
        """The same for what is pending for each destination at the ends of windows."""
        self.age = AgeOfInformation(plan)
        self.audit = Audit(self._destination_names) if plan.options.track else None
        self.datagrams = DatagramTotals(plan) if plan.options.traffic else None
        self.start_clock(0)
        if not self.schedule.warmup:
            self._add_to_trends()

    @property
    def measured_slots(self) -> int:
        return max(self.slot - self.schedule.warmup, 0)

    def copies_of(self, by_service: Sequence[int]) -> int:
        """Counts each service's traffic once for each of its destinations."""
        return sum(by_service[service] for service in self.service_of)

    def start_clock(self, slot: int) -> None:
        """The run's speed is timed from here, so that it leaves out the engine's start-up."""
        self.timed_from = slot
        self.started_s = self.latest_s = perf_counter()

    def files(self, node: int, log: bytes, tape: bytes) -> None:
        """Passes more of a node's log and tape on to the observers."""
        for observer in self.observers:
            observer.files(node, log, tape)

    def add(self, node: int, window: Window) -> None:
        """Takes one node's report. Raises RunFailed if it completes a window that fails a check."""
        reports, nodes = self._open_windows[window.end], len(self.digests)
        reports[node] = window
        if len(reports) == nodes:
            del self._open_windows[window.end]
            self._close_window([reports[reporter] for reporter in range(nodes)])

    def _close_window(self, windows: list[Window]) -> None:
        start, end = self.slot, windows[0].end
        slots, is_measured = end - start, start >= self.schedule.warmup
        copies_before = self._copies_so_far()
        self.pending = [0] * len(self.pending)
        for node, window in enumerate(windows):
            self._count_traffic(node, window, is_measured)
        sent = self._count_messages(windows, is_measured)
        self.age.add(start, windows, is_measured)
        self.slot, self.windows, self.latest_s = end, windows, perf_counter()
        self._check_conservation()

        sums = _network_sums(windows)
        if is_measured:
            for key, value in sums.items():
                self.measured[key] += value
            for service, pending in zip(self.service_of, self.pending):
                self.measured_backlog_by_service[service] += pending * slots
            self.history.add([sums["backlog"]], slots)
            self.destination_history.add(np.array(self.pending, float) * slots, slots)
        else:
            self.arrived_in_warmup, self.delivered_in_warmup = self.arrived.copy(), self.delivered.copy()
            self.pending_after_warmup, self.overflowed_in_warmup = self.pending.copy(), self.overflowed.copy()
        if end >= self.schedule.warmup:
            self._add_to_trends()
        if end * _SERIES_POINTS >= (len(self.series) + 1) * self.schedule.slots:
            backlogs = [round(window.backlog / slots / TICKS_PER_PACKET, 2) for window in windows]
            self.series.append((end, backlogs))

        row = self._metrics_row(slots, copies_before, sums, sent)
        if self.plan.scenario.has_buffers or self.plan.algorithm.needs_agents:
            row["overflowed"] = (
                sum(ticks for each in windows for _, ticks in each.overflowed) / TICKS_PER_PACKET
            )
        if self._timed_services:
            row |= self._deadline_columns(windows)
        if self.datagrams:
            row |= self.datagrams.add(windows) | {
                "payload_bytes": sent[meter.PAYLOAD + meter.BYTES].item() / slots
            }
        for observer in self.observers:
            observer.window(self, row)

    def _copies_so_far(self) -> tuple[int, int, int]:
        """Those that have arrived, been delivered, and been lost."""
        return self.copies_of(self.arrived), sum(self.delivered), sum(self.lost)

    def _metrics_row(
        self, slots: int, copies_before: Sequence[int], sums: dict[str, float], sent: NDArray[np.int64]
    ) -> MetricsRow:
        arrived, delivered, lost = (now - before for now, before in zip(self._copies_so_far(), copies_before))
        row: MetricsRow = {
            "slot": self.slot,
            "slots": slots,
            "arrived": arrived / TICKS_PER_PACKET,
            "delivered": delivered / TICKS_PER_PACKET,
            "pending": sum(self.pending) / TICKS_PER_PACKET,
            "backlog": sums["backlog"] / slots / TICKS_PER_PACKET,
            "cost": sums["cost"] / slots,
            "scheduled_cost": sums["scheduled_cost"] / slots,
        }
        for name, size in zip(meter.CLASSES, sent[meter.BYTES :: len(meter.MEASURES)].tolist()):
            metered_slots = slots_metered_for(name, sums)
            row[f"{name}_bytes"] = size / metered_slots if metered_slots else None
        row["lost"] = lost / TICKS_PER_PACKET
        return row

    def _deadline_columns(self, windows: Sequence[Window]) -> MetricsRow:
        ended: Counter[int] = Counter()
        for window in windows:
            for destination, *_, ticks in (
                *window.delivered,
                *window.lost,
                *window.expired,
                *window.overflowed,
            ):
                ended[self.service_of[destination]] += ticks
        ended_copies = {service: ended[service] for service in self._timed_services}
        expired = sum(ticks for window in windows for _, _, ticks in window.expired) / TICKS_PER_PACKET
        slot_ms = float(self.plan.scenario.document.slot_ms)
        return {"expired": expired} | window_columns(Delays.of_windows(windows), ended_copies, slot_ms)

    def _add_to_trends(self) -> None:
        self.trend.add(self.slot, [sum(self.pending)])
        self.destination_trends.add(self.slot, self.pending)

    def _count_traffic(self, node: int, window: Window, is_measured: bool) -> None:
        for service, ticks in window.arrived:
            self.arrived[service] += ticks
            self._from_source[service, node] += ticks
        for destination, ticks in window.delivered:
            self.delivered[destination] += ticks
        for destination, ticks in (*window.pending, *window.inbound):
            self.pending[destination] += ticks
        for destination, ticks in window.lost:
            self.lost[destination] += ticks
        for destination, _, ticks in window.expired:
            self.expired[destination] += ticks
        for destination, ticks in window.overflowed:
            self.overflowed[destination] += ticks
        self.digests[node] = window.digest
        if is_measured:
            for destination, stay in window.stays:
                self.measured_backlog_by_service[self.service_of[destination]] += stay
            self.measured_delays.add(window.delays)
            for destination, age, ticks in window.from_warmup:
                self.measured_delays.by_service[self.service_of[destination]][age] -= ticks
                self.on_time_from_warmup[destination] += ticks
            for service, ticks in window.arrived_near_end:
                self.arrived_near_end[service] += ticks
            for destination, ticks in window.on_time_near_end:
                self.on_time_near_end[destination] += ticks
            self.measured_use[node] += window.used
            self.measured_backlog[node] += window.backlog
            self.measured_copies[node] += window.copied
        if self.audit and window.tracked:
            self.audit.add(Tracked(*window.tracked), is_measured)

    def _count_messages(self, windows: list[Window], is_measured: bool) -> NDArray[np.int64]:
        """Returns the sum of all links' meters in this window."""
        sent = np.zeros(meter.COLUMNS, np.int64)
        for node, window in enumerate(windows):
            array_part = ArrayPart(*window.array_part)
            self.array_messages += array_part.messages
            self.array_bytes += array_part.size
            if window.meter:
                by_peer = np.array(window.meter)
                sent += by_peer.sum(axis=0)
                if is_measured:
                    self.measured_meters[node] += by_peer
        self.sent += sent
        return sent

    def _check_conservation(self) -> None:
        counts = self.delivered, self.pending, self.lost, self.expired, self.overflowed
        for name, service, *terms in zip(self._destination_names, self.service_of, *counts):
            if self.arrived[service] != sum(terms):
                delivered, pending, lost, expired, overflowed = terms
                raise RunFailed(
                    f"conservation broke for {name} by slot {self.slot}: {self.arrived[service]} ticks "
                    f"arrived, {delivered} were delivered, {pending} are pending, {lost} were lost, "
                    f"{expired} expired and {overflowed} overflowed"
                )
        if self.audit and self.slot == self.schedule.slots:
            arrived = {}
            for (service, source), ticks in self._from_source.items():
                for destination in self.plan.fabric.services[service].destination_numbers:
                    arrived[destination, source] = ticks
            self.audit.check_nothing_vanished(arrived)

    def dump(self) -> bytes:
        """All that the closed windows have added up to, for a snapshot."""
        saved = {name: getattr(self, name) for name in _SAVED_PLAIN}
        for name in _SAVED_ARRAYS:
            saved[name] = [entry.tolist() for entry in getattr(self, name)]
        for name, attribute in _SAVED_PARTS.items():
            if (part := getattr(self, attribute)) is not None:
                saved[name] = part.dump()
        for name in _SAVED_COUNTS:
            saved[name] = dict(getattr(self, name))
        return pack_plain(saved)

    def load(self, dumped: bytes) -> None:
        """Fills a new collector. What the snapshot of an earlier release lacks stays empty."""
        saved = unpack_plain(dumped)
        saved["measured_meters"] = list(map(meter.widened, saved["measured_meters"]))
        for name, value in saved.items():
            if name in _SAVED_ARRAYS:
                entries = getattr(self, name)
                for index, saved_entry in enumerate(value):
                    zeros = np.asarray(entries[index])  # A list keeps neither the type nor an empty shape.
                    entries[index] += np.array(saved_entry, zeros.dtype).reshape(zeros.shape)
            elif name in _SAVED_PARTS:
                # `explain` runs without the datagrams.
                if (part := getattr(self, _SAVED_PARTS[name])) is not None:
                    part.load(value)
            elif name in _SAVED_COUNTS:
                getattr(self, name).update(value)
            elif name in _SAVED_PLAIN:
                setattr(self, name, value)


def slots_metered_for(traffic_class: str, sums: Mapping[str, float]) -> float:
    """The array engine has no barrier and no datagrams, so those classes count only the agents' slots."""
    return sums["metered_slots"] - (sums["array_slots"] if traffic_class in EMULATION_TRAFFIC else 0)


def _network_sums(windows: Sequence[Window]) -> dict[str, float]:
    """One window's sums over all nodes. The backlog includes the traffic on links."""
    keys = ("backlog", "cost", "scheduled_cost", "decide_s")
    sums = {key: sum(getattr(window, key) for window in windows) for key in keys}
    sums["metered_slots"] = windows[0].metered_slots
    sums["array_slots"] = ArrayPart(*windows[0].array_part).slots
    sums["backlog"] += sum(window.inbound_backlog for window in windows)
    return sums
