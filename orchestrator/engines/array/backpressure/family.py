"""The backpressure family's arrays, as the driver sees them."""

from collections.abc import Collection, Sequence

import numpy as np

from gdcnc.nodes.policies.backpressure.distances import TOO_LONG
from gdcnc.nodes.policies.backpressure.snapshot import QueuesDump
from gdcnc.nodes.snapshot import NodeSnapshot
from gdcnc.orchestrator.engines.array.backpressure import snapshots
from gdcnc.orchestrator.engines.array.backpressure.arrays import INFINITE_STEPS, NEVER
from gdcnc.orchestrator.engines.array.backpressure.packets import Packets
from gdcnc.orchestrator.engines.array.backpressure.setup import arrays_for
from gdcnc.orchestrator.engines.array.backpressure.slot import backpressure_loop, stationary_loop
from gdcnc.orchestrator.engines.array.family import QueuesAndLinks, SlotInputs
from gdcnc.orchestrator.engines.array.network import Network, Sums
from gdcnc.orchestrator.engines.array.tracking import TrackedWindow
from gdcnc.orchestrator.plan.plan import Plan


class BackpressureArrays(Packets):
    """A Family."""

    def __init__(self, plan: Plan, network: Network, sums: Sums, tracked: TrackedWindow) -> None:
        self._arrays = arrays_for(plan, network)
        self._rule = self.nudges = None
        if plan.algorithm.rule:
            from gdcnc.orchestrator.engines.array.backpressure.rule_setup import RuleOnArrays

            self._rule = RuleOnArrays(plan, network, plan.algorithm.rule)
            self._arrays, self.nudges = self._rule.added_to(self._arrays), self._rule.nudges
        super().__init__(plan, network, sums, tracked, self._arrays.tables, self._arrays.state.store)
        self._learns = plan.learning is not None
        self._loop = stationary_loop if plan.algorithm.is_stationary else backpressure_loop(self._learns)

    def run_slots(self, inputs: SlotInputs) -> None:
        self._run_loop(self._run_some, inputs)

    def _run_some(self, inputs: SlotInputs) -> int:
        done = self._loop(self._network, self._sums, self._arrays, inputs)
        if self._rule:
            self._arrays = self._rule.after_loop(self._arrays)
        return done

    def node_failed(self, node: int) -> None:
        state, learned, times = self._arrays.state, self._arrays.learned, self._arrays.state.times
        super().node_failed(node)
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

    def unreachable_destinations(self, node: int) -> Collection[int]:
        if not self._learns:
            return ()
        is_cut_off = np.isinf(self._arrays.state.bias[node]) & self._arrays.learned.has_distance[node]
        return self._log_fields.final_destinations(is_cut_off.nonzero()[0].tolist())

    def start_window(self) -> None:
        super().start_window()
        if self.nudges:
            self.nudges.arrays.parts_added.fill(0.0)

    def dump(self, slot: int) -> Sequence[QueuesAndLinks]:
        dumps = snapshots.dump(self._plan, self._network, self._arrays, self, slot)
        if not self._rule:
            return dumps
        return [
            dump._replace(queues=self._rule.with_own_part(self._arrays, node, dump.queues))
            for node, dump in enumerate(dumps)
        ]

    def load(self, nodes: Sequence[NodeSnapshot]) -> None:
        snapshots.load(self._plan, self._network, self._arrays, self, nodes)
        if self._rule:
            dumps = [QueuesDump(*saved.queues) for saved in nodes]
            self._arrays = self._rule.load(self._arrays, dumps, nodes[0].window.end)
