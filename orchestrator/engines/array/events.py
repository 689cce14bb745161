"""A scenario's events, applied to the arrays between two stretches of slots."""

from collections import deque

import numpy as np

from gdcnc.nodes.briefing import CapacityChange
from gdcnc.orchestrator.engines.array.family import Family
from gdcnc.orchestrator.engines.array.network import NOT_RADIO, Floats, Network
from gdcnc.orchestrator.plan.plan import Plan


class Events:
    def __init__(self, plan: Plan, network: Network, family: Family) -> None:
        self._network, self._family = network, family
        changes = [(change, arc.tail) for arc in plan.fabric.arcs for change in arc.changes]
        self._changes: deque[tuple[CapacityChange, int]] = deque(sorted(changes))
        self._outages = deque(plan.scenario.outages)
        self._end = plan.scenario.schedule.slots
        # These three are as they would be with every node up.
        self._is_connected = network.is_connected.copy()
        self._capacity = network.capacity.copy()
        self._capacity_ticks = network.capacity_ticks.copy()

    @property
    def next_slot(self) -> int:
        next_change = self._changes[0][0].slot if self._changes else self._end
        next_outage = self._outages[0][0] if self._outages else self._end
        return min(next_change, next_outage)

    def apply_next(self) -> None:
        """All the events of `next_slot`."""
        network, slot = self._network, self.next_slot
        while self._changes and self._changes[0][0].slot == slot:
            change, node = self._changes.popleft()
            arc = network.arc_start[node] + change.resource
            self._capacity[arc], self._capacity_ticks[arc] = change.capacity, change.capacity_ticks
        while self._outages and self._outages[0][0] == slot:
            _, node, is_up = self._outages.popleft()
            network.node_is_up[node] = is_up
            if is_up:
                self._family.node_returned(node, slot)
            else:
                self._family.node_failed(node)
        has_both_ends = network.node_is_up[network.tail] & network.node_is_up[network.head]
        network.is_connected[:] = self._is_connected & has_both_ends
        network.capacity[:] = self._capacity * has_both_ends
        network.capacity_ticks[:] = self._capacity_ticks * has_both_ends[:, None]
        self._family.events_applied(slot)

    def fading(self, drawn: Floats) -> Floats:
        """0 where an end of the link is down."""
        if not drawn.size or self._network.node_is_up.all():
            return drawn
        is_connected = self._network.is_connected[self._network.radio_column != NOT_RADIO]
        return np.where(is_connected, drawn, 0.0)
