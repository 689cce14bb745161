"""The backpressure family's arrays, as the driver sees them."""

from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from gdcnc.nodes.ledger import Pairs, Stretch
from gdcnc.nodes.policies.backpressure.distances import TOO_LONG
from gdcnc.nodes.policies.backpressure.log_fields import LogFields
from gdcnc.nodes.policies.backpressure.snapshot import QueuesDump
from gdcnc.nodes.snapshot import NodeSnapshot
from gdcnc.nodes.store.table import pending_of
from gdcnc.orchestrator.engines.array.backpressure import snapshots
from gdcnc.orchestrator.engines.array.backpressure.arrays import INFINITE_STEPS, NEVER
from gdcnc.orchestrator.engines.array.backpressure.setup import arrays_for
from gdcnc.orchestrator.engines.array.backpressure.slot import backpressure_loop, stationary_loop
from gdcnc.orchestrator.engines.array.backpressure.store import lose_all_at
from gdcnc.orchestrator.engines.array.backpressure.tracked import TrackedRanges
from gdcnc.orchestrator.engines.array.family import NO_SLOTS, Holdings, QueuesAndLinks, SlotInputs
from gdcnc.orchestrator.engines.array.network import Ints, Network, Sums
from gdcnc.orchestrator.engines.array.tracking import TrackedWindow
from gdcnc.orchestrator.plan.plan import Plan


class BackpressureArrays:
    """A Family."""

    def __init__(self, plan: Plan, network: Network, sums: Sums, tracked: TrackedWindow) -> None:
        self._plan, self._network, self._sums = plan, network, sums
        self._arrays = arrays_for(plan, network)
        self._rule = self.nudges = None
        if plan.algorithm.rule:
            from gdcnc.orchestrator.engines.array.backpressure.rule_setup import RuleOnArrays

            self._rule = RuleOnArrays(plan, network, plan.algorithm.rule)
            self._arrays, self.nudges = self._rule.added_to(self._arrays), self._rule.nudges
        self._ranges = (
            TrackedRanges(plan, network, sums, self._arrays, tracked) if plan.options.track else None
        )
        self._learns = plan.learning is not None
        self._loop = stationary_loop if plan.algorithm.is_stationary else backpressure_loop(self._learns)
        self._log_fields = LogFields(plan.briefing(0), plan.queues.table)

    def run_slots(self, inputs: SlotInputs) -> None:
        while True:
            done = self._loop(self._network, self._sums, self._arrays, inputs)
            if self._rule:
                self._arrays = self._rule.after_loop(self._arrays)
            if self._ranges:
                self._ranges.follow_journal(inputs)
            if done == len(inputs.arrivals):
                return
            inputs = inputs.after(done)

    def node_failed(self, node: int) -> None:
        state, learned, times = self._arrays.state, self._arrays.learned, self._arrays.state.times
        lose_all_at(self._sums, self._arrays.tables, state.store, node)
        if self._ranges:
            self._ranges.follow_journal(NO_SLOTS)
        if self._rule:
            self._arrays = self._rule.node_failed(self._arrays, node)
        state.advertised[:, node] = 0
        if times:
            times.own[node, :-1] = TOO_LONG
        if self._learns:
            arcs = self._network.tail == node
            state.bias[node], learned.distances[node, :-1] = np.inf, (0, INFINITE_STEPS)
            state.toll[arcs], learned.surplus[arcs], learned.fall_factor[arcs] = 0, 0.0, 1.0
            learned.use_sum[arcs], learned.busy_slots[arcs], learned.last_excess[arcs] = 0.0, 0, 0.0
            learned.rise_factor[arcs] = 1.0
            learned.has_changed[node], learned.rises[node], state.held_until[node] = True, 0, NEVER

    def node_returned(self, node: int, slot: int) -> None:
        """Both ends of each of its links start with empty views."""
        network, listeners = self._network, self._arrays.listeners
        arcs = (network.tail == node) | (network.head == node)
        self._arrays.state.heard_from[arcs] = slot
        listeners.is_up_to_date[arcs] = False
        listeners.lengths[network.radio_column[arcs]] = 0
        listeners.distances[network.radio_column[arcs]] = 0, INFINITE_STEPS
        if times := self._arrays.state.times:
            times.believed[network.radio_column[arcs]] = TOO_LONG

    def events_applied(self, slot: int) -> None:
        self._arrays.learned.is_stale[:] = True

    def delivered(self) -> Sequence[Pairs]:
        tables, state = self._arrays.tables, self._arrays.state
        pairs = list(zip(tables.delivers.tolist(), state.store.delivered.tolist()))
        node_start = tables.delivers_start[:: len(tables.layer)].tolist()
        return [pairs[start:end] for start, end in pairwise(node_start)]

    def lost(self) -> Sequence[Pairs]:
        return self._by_destination(self._arrays.state.store.lost)

    def holdings(self) -> Sequence[Holdings]:
        network, state = self._network, self._arrays.state
        inbound = np.zeros_like(state.store.lengths)
        rows, pairs = np.nonzero(np.arange(state.store.line_pairs.max()) < state.store.line_pairs[:, None])
        statuses, ticks = state.store.line[rows, pairs].T
        np.add.at(
            inbound, (np.repeat(network.head, network.lag + 1)[rows], statuses % inbound.shape[1]), ticks
        )
        pending, waiting = self._by_destination(state.store.lengths), state.store.lengths.sum(axis=1).tolist()
        return list(map(Holdings, pending, self._by_destination(inbound), waiting))

    def held(self) -> Sequence[Stretch]:
        return self._ranges.held() if self._ranges else ()

    def _by_destination(self, ticks: Ints) -> list[Pairs]:
        """From [node, status]."""
        by_node: list[Pairs] = [()] * len(ticks)
        for node in np.flatnonzero(ticks.any(axis=1)).tolist():
            by_node[node] = list(pending_of(self._plan.queues.table, ticks[node].tolist()).items())
        return by_node

    def longest_queues(self, node: int) -> list[dict[str, Any]]:
        return self._log_fields.longest(self._arrays.state.store.lengths[node].tolist())

    def unreachable_destinations(self, node: int) -> Collection[int]:
        if not self._learns:
            return ()
        is_cut_off = np.isinf(self._arrays.state.bias[node]) & self._arrays.learned.has_distance[node]
        return self._log_fields.final_destinations(is_cut_off.nonzero()[0].tolist())

    def start_window(self) -> None:
        self._arrays.state.store.delivered.fill(0)
        self._arrays.state.store.lost.fill(0)
        if self.nudges:
            self.nudges.arrays.parts_added.fill(0.0)

    def dump(self, slot: int) -> Sequence[QueuesAndLinks]:
        dumps = snapshots.dump(self._plan, self._network, self._arrays, self._ranges, slot)
        if not self._rule:
            return dumps
        return [
            dump._replace(queues=self._rule.with_own_part(self._arrays, node, dump.queues))
            for node, dump in enumerate(dumps)
        ]

    def load(self, nodes: Sequence[NodeSnapshot]) -> None:
        snapshots.load(self._plan, self._network, self._sums, self._arrays, self._ranges, nodes)
        if self._rule:
            dumps = [QueuesDump(*saved.queues) for saved in nodes]
            self._arrays = self._rule.load(self._arrays, dumps, nodes[0].window.end)
