"""The reports and log lines that agents would write, from the arrays."""

from collections import deque
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from gdcnc.channel import meter
from gdcnc.nodes.briefing import CapacityChange, Outage
from gdcnc.nodes.inspection.log import NodeLog, Situation
from gdcnc.nodes.ledger import ArrayPart, Pairs, Tracked, Window
from gdcnc.nodes.snapshot import NodeSnapshot
from gdcnc.orchestrator.engines.array.family import Family, SlotInputs
from gdcnc.orchestrator.engines.array.network import NOT_RADIO, Network, Sums, arcs_of, delay_starts
from gdcnc.orchestrator.engines.array.silences import Silences
from gdcnc.orchestrator.engines.array.tracking import TrackedWindow
from gdcnc.orchestrator.results.measures.collector import Collector

_NOTHING_COUNTED = Window(0, (), (), (), 0.0, 0.0, 0.0, (), 0, 0)
_NOTHING_TRACKED = Tracked((), (), (), ())


class Reporter:
    def __init__(
        self,
        collector: Collector,
        network: Network,
        sums: Sums,
        family: Family,
        tracked: TrackedWindow,
        slot: int,
    ) -> None:
        self._collector, self._network, self._sums, self._family = collector, network, sums, family
        plan, self._tracked = collector.plan, tracked
        briefings = [plan.briefing(node) for node in range(len(plan.scenario.nodes))]
        self.logs = [NodeLog(briefing) for briefing in briefings]
        self._events_to_log: list[deque[CapacityChange | Outage]] = [
            deque(event for event in briefing.events() if event.slot >= slot) for briefing in briefings
        ]
        neighbours = plan.fabric.neighbours
        self._channel_ends = [
            (receiver, neighbours[receiver][sender])
            for sender, receivers in enumerate(neighbours)
            for receiver in receivers
        ]
        """For each channel: the node at its far end, and which of that node's peers the sender is."""
        self._silences = Silences(plan.fabric, network) if plan.algorithm.policy == "ucnc" else None
        self._arrived = np.zeros(len(plan.sources), np.int64)
        self._stays_of_arrivals = np.zeros(len(plan.sources))
        self._arrived_near_end = self._arrived.copy()
        lifetimes = [plan.scenario.services[service].lifetime for service, _ in plan.sources]
        self._near_end_from = plan.scenario.schedule.slots - np.array(lifetimes)
        """By source, the first slot whose packets have their deadline beyond the end of the run."""
        self._last_fading = np.zeros(0)
        self._first_slot = slot
        """Of this window, or of the part of it that this engine runs."""
        self._before: Sequence[Window] = [_NOTHING_COUNTED] * len(briefings)
        """What had been counted in this window when a snapshot cut it."""
        if slot == 0:
            for log in self.logs:
                log.started()

    def restore(self, nodes: Sequence[NodeSnapshot]) -> None:
        """Goes on with the window that a snapshot cut."""
        self._before = windows = [node.window for node in nodes]
        for log, node in zip(self.logs, nodes):
            log.restore(node)
        for name in ("backlog", "inbound_backlog", "cost", "scheduled_cost", "copied"):
            getattr(self._sums, name)[:] = [getattr(window, name) for window in windows]
        self._sums.used[:] = [use for window in windows for use in window.used]
        if moved := [ticks for window in windows for ticks in window.moved]:
            self._sums.moved[:] = moved
        self._sums.elapsed[0] = windows[0].metered_slots
        self._sums.digest[:] = np.array([window.digest for window in windows], np.uint64)

    def add_inputs(self, inputs: SlotInputs) -> None:
        self._arrived += inputs.arrivals.sum(axis=0)
        elapsed = int(self._sums.elapsed[0])
        self._stays_of_arrivals += (
            np.arange(elapsed - len(inputs.arrivals), elapsed, dtype=float) @ inputs.arrivals
        )
        if self._sums.expired.size:
            slots = inputs.first_slot + np.arange(len(inputs.arrivals))
            self._arrived_near_end += (inputs.arrivals * (slots[:, None] >= self._near_end_from)).sum(axis=0)
        self._last_fading = inputs.fading[-1]
        if self._silences:
            self._silences.add(inputs.first_slot, inputs.fading)

    def so_far(self, end: int) -> list[Window]:
        """Each node's open window, less what is pending. Also hands over the log lines of the events."""
        arrived: list[list[tuple[int, int]]] = [[] for _ in self.logs]
        for (service, source), ticks in zip(self._collector.plan.sources, self._arrived.tolist()):
            arrived[source.node].append((service, ticks))
        delivered, lost = self._family.delivered(), self._family.lost()
        moved, received = self._sums.moved.tolist(), self._received()
        arc_start, channel_start = self._network.arc_start.tolist(), self._network.channel_start.tolist()
        sums, used, meter_rows = self._sums, self._sums.used.tolist(), self._sums.meter.tolist()
        overflowed: list[list[tuple[int, int]]] = [[] for _ in self.logs]
        for node, destination in np.argwhere(sums.overflowed).tolist():
            overflowed[node].append((destination, int(sums.overflowed[node, destination])))
        slots = end - self._first_slot
        windows = []
        for node, before in enumerate(self._before):
            rows = meter_rows[channel_start[node] : channel_start[node + 1]]
            window = Window(
                end,
                arrived=[*before.arrived, *arrived[node]],
                delivered=[*before.delivered, *delivered[node]],
                pending=(),
                backlog=float(sums.backlog[node]),
                cost=float(sums.cost[node]),
                scheduled_cost=float(sums.scheduled_cost[node]),
                used=used[arc_start[node] : arc_start[node + 1]],
                copied=int(sums.copied[node]),
                digest=int(sums.digest[node]),
                lost=[*before.lost, *lost[node]],
                inbound_backlog=float(sums.inbound_backlog[node]),
                meter=np.add(rows, before.meter).tolist() if before.meter else rows,
                metered_slots=before.metered_slots + slots,
                decide_s=before.decide_s,
                unheard=[*before.unheard, *(self._silences.by_node[node] if self._silences else ())],
                array_part=_with_more(ArrayPart(*before.array_part), slots, rows),
                moved=moved[arc_start[node] : arc_start[node + 1]],
                received=[*before.received, *received[node]],
                overflowed=[*before.overflowed, *overflowed[node]],
                stays=before.stays,
                tracked=before.tracked or (_NOTHING_TRACKED if self._tracked.arrays.is_on else None),
            )
            windows.append(window)
            self._log_events_before(end, node)
        windows[0] = windows[0]._replace(stays=[*windows[0].stays, *self._stays()])
        if self._tracked.arrays.is_on:
            earlier = Tracked(*self._before[0].tracked or _NOTHING_TRACKED)
            windows[0] = windows[0]._replace(tracked=self._tracked.so_far(earlier))
        return self._with_deadlines(windows) if sums.expired.size else windows

    def _stays(self) -> list[tuple[int, float]]:
        """Only their sum over the nodes is ever used, so the first node reports them all."""
        plan, stays = self._collector.plan, self._sums.stays.tolist()
        for (service, _), stay in zip(plan.sources, self._stays_of_arrivals.tolist()):
            for destination in plan.fabric.services[service].destination_numbers:
                stays[destination] -= stay
        return list(enumerate(stays))

    def _received(self) -> Sequence[Pairs]:
        """For each node, by peer."""
        by_node: list[list[tuple[int, int]]] = [[] for _ in self.logs]
        for (receiver, peer), ticks in zip(self._channel_ends, self._sums.received.tolist()):
            if ticks:
                by_node[receiver].append((peer, ticks))
        return by_node

    def _with_deadlines(self, windows: list[Window]) -> list[Window]:
        """Only the sum of the nodes' delays is ever used, so the first node reports them all."""
        expired, delays = self._sums.expired, self._sums.delays
        by_node = [list(before.expired) for before in self._before]
        for node, destination, reason in np.argwhere(expired).tolist():
            by_node[node].append((destination, reason, int(expired[node, destination, reason])))
        starts, cells = delay_starts(self._collector.plan.fabric), np.flatnonzero(delays)
        services = np.searchsorted(starts, cells, "right") - 1
        new_delays = list(zip(services.tolist(), (cells - starts[services]).tolist(), delays[cells].tolist()))
        early = self._sums.from_warmup
        from_warmup = [(to, age, int(early[to, age])) for to, age in np.argwhere(early).tolist()]
        of_sources = zip(self._collector.plan.sources, self._arrived_near_end.tolist())
        of_network: dict[str, list[Any]] = {
            "delays": new_delays,
            "from_warmup": from_warmup,
            "arrived_near_end": [(service, ticks) for (service, _), ticks in of_sources if ticks],
            "on_time_near_end": [pair for pair in enumerate(self._sums.on_time_near_end.tolist()) if pair[1]],
        }
        for node, before in enumerate(self._before):
            counts: dict[str, Any] = {
                name: [*getattr(before, name), *(() if node else new)] for name, new in of_network.items()
            }
            windows[node] = windows[node]._replace(expired=by_node[node], **counts)
        return windows

    def _log_events_before(self, end: int, node: int) -> None:
        events, log = self._events_to_log[node], self.logs[node]
        while events and events[0].slot < end:
            log.changed(events.popleft())
        if lines := log.take():
            self._collector.files(node, lines, b"")

    def close_window(self, end: int) -> None:
        windows, holdings = self.so_far(end), self._family.holdings()
        if windows[0].tracked and end == self._collector.schedule.slots:
            windows[0] = windows[0]._replace(tracked=windows[0].tracked._replace(held=self._family.held()))
        for node, log in enumerate(self.logs):
            window = windows[node]._replace(pending=holdings[node].pending, inbound=holdings[node].inbound)
            log.window(window, partial(self._situation, node, holdings[node].waiting))
            self._collector.files(node, log.take(), b"")
            self._collector.add(node, window)
        self._first_slot, self._before = end, [_NOTHING_COUNTED] * len(windows)
        _, _, *counts_of_a_window = self._sums
        for counts in (self._arrived, self._stays_of_arrivals, self._arrived_near_end, *counts_of_a_window):
            counts.fill(0)
        self._family.start_window()
        self._tracked.start_window()
        if self._silences:
            self._silences.start_window()

    def _situation(self, node: int, waiting_ticks: int) -> Situation:
        fading: list[float] = []
        if self._last_fading.size:
            columns = self._network.radio_column[arcs_of(self._network, node)]
            fading = self._last_fading[columns[columns != NOT_RADIO]].tolist()
        queues, unreachable = self._family.longest_queues(node), self._family.unreachable_destinations(node)
        return Situation(waiting_ticks, queues, unreachable, fading)


def _with_more(part: ArrayPart, slots: int, rows: Sequence[Sequence[int]]) -> ArrayPart:
    step = len(meter.MEASURES)
    messages = sum(sum(row[: meter.CLASS_COLUMNS : step]) for row in rows)
    size = sum(sum(row[meter.BYTES : meter.CLASS_COLUMNS : step]) for row in rows)
    return ArrayPart(part.slots + slots, part.messages + messages, part.size + size)
