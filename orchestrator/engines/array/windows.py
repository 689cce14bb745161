"""The windows and log lines that agents would write, from the arrays."""

from collections import deque
from collections.abc import Sequence
from functools import partial

import numpy as np

from gdcnc.nodes.briefing import CapacityChange, Outage
from gdcnc.nodes.inspection.log import NodeLog
from gdcnc.nodes.ledger import Pairs, Window
from gdcnc.nodes.policies.backpressure.log_fields import LogFields
from gdcnc.nodes.policies.backpressure.queues import pending_of
from gdcnc.orchestrator.engines.array.records import Arrays, Ints
from gdcnc.orchestrator.results.measures.collector import Collector


class Reporter:
    def __init__(self, collector: Collector, arrays: Arrays, first_slot: int) -> None:
        self._collector, self._arrays = collector, arrays
        plan = collector.plan
        self.arrived = np.zeros(len(plan.sources), np.int64)
        briefings = [plan.briefing(node) for node in range(len(plan.scenario.nodes))]
        self._log_fields = LogFields(briefings[0], plan.queues.table)
        self._logs = [NodeLog(briefing) for briefing in briefings]
        self._events: list[deque[CapacityChange | Outage]] = [
            deque(event for event in each.events() if event.slot >= first_slot) for each in briefings
        ]
        self._line_head = np.repeat(arrays.tables.head, arrays.tables.lag)
        self._begun: Sequence[Window] = ()
        for log in () if first_slot else self._logs:
            log.started()

    def restore(self, begun: Sequence[Window]) -> None:
        """Goes on with the window that a snapshot cut."""
        self._begun, (_, state, sums, _) = begun, self._arrays
        for name in ("backlog", "inbound_backlog", "cost", "scheduled_cost", "copied"):
            getattr(sums, name)[:] = [getattr(window, name) for window in begun]
        sums.used[:] = [use for window in begun for use in window.used]
        state.digest[:] = np.array([window.digest for window in begun], np.uint64)

    def so_far(self, end: int) -> list[Window]:
        """Also hands over the log lines of the events so far."""
        collector, (tables, state, sums, _) = self._collector, self._arrays
        arrived: list[list[tuple[int, int]]] = [[] for _ in self._logs]
        for (service, source), ticks in zip(collector.plan.sources, self.arrived.tolist()):
            arrived[source.node].append((service, ticks))
        delivered = list(zip(tables.delivers.tolist(), sums.delivered.tolist()))
        cuts = tables.delivers_start[:: state.lengths.shape[1]].tolist()
        windows = []
        for node, log in enumerate(self._logs):
            begun = self._begun[node] if self._begun else _NOTHING
            windows.append(
                Window(
                    end,
                    [*begun.arrived, *arrived[node]],
                    [*begun.delivered, *delivered[cuts[node] : cuts[node + 1]]],
                    (),
                    float(sums.backlog[node]),
                    float(sums.cost[node]),
                    float(sums.scheduled_cost[node]),
                    sums.used[tables.arc_start[node] : tables.arc_start[node + 1]].tolist(),
                    int(sums.copied[node]),
                    int(state.digest[node]),
                    [*begun.lost, *self._by_destination(sums.lost[node])],
                    inbound_backlog=float(sums.inbound_backlog[node]),
                    meter=begun.meter,
                    metered_slots=begun.metered_slots,
                    decide_s=begun.decide_s,
                )
            )
            while self._events[node] and self._events[node][0].slot < end:
                log.changed(self._events[node].popleft())
            if lines := log.take():
                collector.files(node, lines, b"")
        return windows

    def report(self, end: int) -> None:
        _, state, sums, _ = self._arrays
        inbound = np.zeros_like(state.lengths)
        np.add.at(inbound, (self._line_head, state.line[:, 0]), state.line[:, 1])
        for node, (log, window) in enumerate(zip(self._logs, self.so_far(end))):
            pending = self._by_destination(state.lengths[node])
            window = window._replace(pending=pending, inbound=self._by_destination(inbound[node]))
            log.window(window, partial(self._log_fields.longest, state.lengths[node].tolist()))
            self._collector.files(node, log.take(), b"")
            self._collector.add(node, window)
        self._begun = ()
        for each in (self.arrived, *sums):
            each.fill(0)

    def _by_destination(self, ticks: Ints) -> Pairs:
        table = self._collector.plan.queues.table
        return list(pending_of(table, ticks.tolist()).items()) if ticks.any() else ()


_NOTHING = Window(0, (), (), (), 0.0, 0.0, 0.0, (), 0, 0)
