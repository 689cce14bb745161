"""Nudges between the slots: their arrays, the calls of a controller, and their part of a snapshot."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gdcnc.nodes.policies.backpressure.snapshot import QueuesDump
from gdcnc.nodes.policies.backpressure.tolls import margin
from gdcnc.nodes.policies.rules.controller import FEATURES, ControllerError
from gdcnc.orchestrator.engines.array.backpressure.arrays import NEVER, SteeringArrays
from gdcnc.orchestrator.engines.array.backpressure.steering import PARTS
from gdcnc.orchestrator.engines.array.network import Network, arcs_of, ints
from gdcnc.orchestrator.errors import RunFailed
from gdcnc.orchestrator.plan.plan import Plan


class Nudges:
    def __init__(self, plan: Plan, network: Network) -> None:
        """Under a plain rule, its arrays have no size."""
        self._plan, self._network = plan, network
        steering, setup = plan.algorithm.steering, plan.nudge_setup
        nodes, arcs = (len(network.node_is_up), len(network.head)) if setup else (0, 0)
        eta, sizes, shape = setup or (0.0, (), (0, 0))
        margin_of_arc = np.array([margin(eta, lag) for lag in network.lag[:arcs].tolist()])
        margins = margin_of_arc[:, None] / np.array(sizes)
        place_at_node = np.arange(len(network.head)) - network.arc_start[network.tail]
        self.arrays = SteeringArrays(
            every=steering.every if steering else 0,
            eta=eta,
            layer_start=ints(plan.queues.first),
            row=np.where(network.head == network.tail, 0, place_at_node + 1),
            margin=margins,
            nudges=np.zeros((arcs, len(sizes))),
            moved=np.zeros((arcs, len(sizes)), np.int64),
            observations=np.zeros((nodes, *shape, len(FEATURES)), np.float32),
            observed_before=np.array([NEVER]),
            parts=np.zeros((nodes, len(PARTS))),
            parts_added=np.zeros((nodes, len(PARTS))),
        )
        self._largest = steering.reach * margins if steering else margins
        first_cells = (network.tail * shape[0] + self.arrays.row) * shape[1]
        self._cells = first_cells[:, None] + np.arange(len(sizes))
        """[arc, layer]: where its number is among all the nodes' actions."""
        self._steered_before = NEVER

    def set_actions(self, actions: NDArray[np.float32]) -> None:
        """[node, resource, layer], checked. A node that is down takes none."""
        np.multiply(actions.take(self._cells), self._largest, out=self.arrays.nudges)
        if not self._network.node_is_up.all():
            self.arrays.nudges[~self._network.node_is_up[self._network.tail]] = 0.0

    def call_controller_if_due(self) -> None:
        """Raises RunFailed. An environment has no controller, and sets the actions itself."""
        controller, slot = self._plan.algorithm.controller, int(self.arrays.observed_before[0])
        if not controller or slot in (self._steered_before, self._network.slots):
            return
        self._steered_before, observations = slot, self.arrays.observations.copy()
        actions = np.zeros(observations.shape[:-1], np.float32)
        for node in np.flatnonzero(self._network.node_is_up).tolist():
            try:
                actions[node] = controller.action_for(observations[node])
            except ControllerError as error:
                words = error.in_words(self._plan.scenario.document.control.algorithm, max(slot - 1, 0))
                raise RunFailed(f"node {self._plan.scenario.nodes[node].name!r} {words}") from error
        self.set_actions(actions)

    def node_failed(self, node: int) -> None:
        arcs = self._arcs_of(node)
        self.arrays.nudges[arcs], self.arrays.moved[arcs] = 0.0, 0

    def _arcs_of(self, node: int) -> slice:
        arcs = arcs_of(self._network, node)
        return slice(arcs.start, arcs.stop)

    def with_own_part(self, node: int, dump: QueuesDump) -> QueuesDump:
        arcs = self._arcs_of(node)
        return dump._replace(nudges=self.arrays.nudges[arcs].tolist(), moved=self.arrays.moved[arcs].tolist())

    def load(self, dumps: Sequence[QueuesDump], slot: int) -> None:
        if self.arrays.every:
            self.arrays.nudges[:] = [row for dump in dumps for row in dump.nudges]
            self.arrays.moved[:] = [row for dump in dumps for row in dump.moved]
            self._steered_before = self.arrays.observed_before[0] = slot
