"""A scenario's events, applied to the arrays between two stretches of slots."""

from collections import deque

import numpy as np

from gdcnc.nodes.briefing import CapacityChange
from gdcnc.orchestrator.engines.array.records import ENDLESS, Arrays, Floats
from gdcnc.orchestrator.plan.plan import Plan


class Events:
    def __init__(self, plan: Plan, arrays: Arrays) -> None:
        self._tables, self._state, self._sums, self._learned = tables, state, _, _ = arrays
        self._changes: deque[tuple[CapacityChange, int]] = deque(
            sorted((change, arc.tail) for arc in plan.fabric.arcs for change in arc.changes)
        )
        self._outages = deque(plan.scenario.outages)
        self._tail = np.repeat(np.arange(len(state.lengths)), np.diff(tables.arc_start))
        self._has_capacity = state.is_up.copy()
        self._radio_works = np.ones(int(tables.radio_column.max()) + 1, bool)
        self._end = plan.scenario.schedule.slots

    @property
    def next_slot(self) -> int:
        change = self._changes[0][0].slot if self._changes else self._end
        return min(change, self._outages[0][0] if self._outages else self._end)

    def apply_next(self) -> None:
        tables, state, slot = self._tables, self._state, self.next_slot
        while self._changes and self._changes[0][0].slot == slot:
            change, node = self._changes.popleft()
            arc = tables.arc_start[node] + change.resource
            self._has_capacity[arc], state.capacity_ticks[arc] = change.capacity > 0, change.capacity_ticks
            self._learned.is_stale[node : node + 1] = True
        while self._outages and self._outages[0][0] == slot:
            _, node, state.node_is_up[node] = self._outages.popleft()
            if state.node_is_up[node]:
                state.heard_from[(self._tail == node) | (tables.head == node)] = slot
            else:
                self._empty(node)
        has_both_ends = state.node_is_up[self._tail] & state.node_is_up[tables.head]
        state.is_up[:] = self._has_capacity & has_both_ends
        self._radio_works = has_both_ends[tables.radio_column >= 0]

    def _empty(self, node: int) -> None:
        state, learned = self._state, self._learned
        self._sums.lost[node] += state.lengths[node]
        state.lengths[node] = state.told[:, node] = 0
        if learned.is_on:
            arcs = self._tail == node
            state.bias[node], learned.pairs[node, :-1] = np.inf, (0, ENDLESS)
            state.toll[arcs], learned.surplus[arcs], learned.haste[arcs] = 0, 0.0, 1.0
            learned.has_relearned[node] = True

    def fading(self, drawn: Floats) -> Floats:
        """0 where an end of the link is down."""
        return drawn if self._radio_works.all() else drawn * self._radio_works
