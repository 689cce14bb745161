"""A backpressure policy that a controller nudges, and the observation that the controller gets.

An observation is taken at the end of a slot. It has the node's own queues as that slot left them, and its
neighbours' as it had heard of them when it decided. The array engine works out the same by itself.
"""

from collections.abc import Sequence
from math import inf
from typing import Any

from gdcnc.channel.messages import Message
from gdcnc.nodes.briefing import TICKS_PER_PACKET, Briefing
from gdcnc.nodes.ledger import Ledger
from gdcnc.nodes.policies.backpressure.queues import BackpressureBriefing, NudgeSetup, QueueView
from gdcnc.nodes.policies.backpressure.rule import best_offers
from gdcnc.nodes.policies.backpressure.snapshot import QueuesDump
from gdcnc.nodes.policies.backpressure.tolls import margin
from gdcnc.nodes.policies.rules.controller import FEATURES, NUDGED, TYPICAL_LAG, Controller, squashed
from gdcnc.nodes.policies.rules.policy import Ruled, RuledAdaptive
from gdcnc.nodes.store.ages import AgedStore
from gdcnc.nodes.store.table import Choice
from gdcnc.nodes.tracking import Tracker


def steered_policy_for(
    controller: Controller, briefing: Briefing, ledger: Ledger, tracker: Tracker | None
) -> "Steered":
    learns = BackpressureBriefing(*briefing.policy_briefing).learning is not None
    return (SteeredAdaptive if learns else Steered)(briefing, ledger, tracker, controller)


class Steered(Ruled):
    def __init__(
        self, briefing: Briefing, ledger: Ledger, tracker: Tracker | None, controller: Controller
    ) -> None:
        super().__init__(briefing, ledger, tracker, NUDGED)
        assert self._policy_briefing.nudging is not None
        self._controller, self._nudging = controller, NudgeSetup(*self._policy_briefing.nudging)
        layers = range(len(briefing.layers))
        self._queues_of_layer: list[list[int]] = [[] for _ in layers]
        for queue, layer in enumerate(self.table.layer):
            self._queues_of_layer[layer].append(queue)
        self._nudges = [[0.0 for _ in layers] for _ in self.resources]
        self._moved = [[0 for _ in layers] for _ in self.resources]
        """Both by resource and layer. The ticks are those since the last observation."""
        self._readers.append(("nudge", self._nudge_of))
        self._first_observation = self._observation() if ledger.slot == 0 else None

    def _nudge_of(self, resource: int, choice: Choice) -> float:
        return self._nudges[resource][self.table.layer[choice.queue]]

    def _margin(self, resource: int, layer: int) -> float:
        return margin(self._nudging.eta, self.briefing.lag(resource)) / self._nudging.packet_sizes[layer]

    def _row_of(self, resource: int) -> int:
        return 0 if resource == self.processor else resource + 1

    def announce(self, peers: Sequence[int]) -> Sequence[Message]:
        if self.ledger.slot == 0:
            self._steer(self._first_observation)
        return super().announce(peers)

    def close_slot(self) -> tuple[int, int]:
        for decision, ticks in self._moves:
            self._moved[decision.resource][self.table.layer[decision.choice.queue]] += ticks
        backlog_and_hash, next_slot = super().close_slot(), self.ledger.slot + 1
        if next_slot % self._controller.steering.every == 0 and next_slot < self.briefing.schedule.slots:
            self._steer(self._observation())
        return backlog_and_hash

    def _steer(self, observation: Any) -> None:
        action, reach = self._controller.action_for(observation).tolist(), self._controller.steering.reach
        for resource, nudges in enumerate(self._nudges):
            for layer in range(len(nudges)):
                nudges[layer] = action[self._row_of(resource)][layer] * (
                    reach * self._margin(resource, layer)
                )
                self._moved[resource][layer] = 0

    # The observation.

    def _observation(self) -> Any:
        import numpy as np  # A node that runs no controller does without it.

        observation = np.zeros((*self._nudging.shape, len(FEATURES)), np.float32)
        for resource in range(len(self.resources)):
            capacities, use = self._capacities(resource), 0.0
            for layer, capacity in capacities.items():
                use += self._moved_per_slot(resource, layer) / capacity
            for layer, capacity in capacities.items():
                observation[self._row_of(resource), layer] = self._cell(
                    resource, layer, capacity, min(use, 1.0)
                )
        return observation

    def _capacities(self, resource: int) -> dict[int, float]:
        """Of the layers that it can serve now. Before slot 0, no radio link is known to be in range."""
        if self.resources[resource].is_radio and not self.fading:
            return {}
        choices = [self.table.choices[queues[0]][0] for queues in self._queues_of_layer]
        capacities = [self._fields.capacity(resource, choice) for choice in choices]
        return {layer: capacity for layer, capacity in enumerate(capacities) if capacity}

    def _moved_per_slot(self, resource: int, layer: int) -> float:
        return self._moved[resource][layer] / TICKS_PER_PACKET / self._controller.steering.every

    def _cell(self, resource: int, layer: int, capacity: float, use: float) -> tuple[float, ...]:
        """In the order of FEATURES."""
        is_processor, eta = resource == self.processor, self._nudging.eta
        margin_here = self._margin(resource, layer)
        ahead, next_layer = (self.own, layer + 1) if is_processor else (self.ahead[resource], layer)
        workload = self.briefing.layers[layer].workload if is_processor else 1.0
        backlogged = [queue for queue in self._queues_of_layer[layer] if queue in self.backlogged]
        weight, _ = self.weigh_at_resource(resource, best_offers(self.table, self.own.pressure, backlogged))
        return (
            1.0,
            is_processor,
            self._backlog(self.own, layer),
            self._backlog(ahead, next_layer),
            squashed(weight * workload / margin_here),
            squashed(self._largest_bias_fall(resource, layer) / margin_here),
            squashed(capacity / eta),
            squashed(self.briefing.V * self.resources[resource].price * workload / margin_here),
            squashed(self._tolls[resource] * workload / margin_here),
            squashed(self.briefing.lag(resource) / TYPICAL_LAG),
            squashed(self._moved_per_slot(resource, layer) / eta),
            use,
            self._urgency(backlogged),
        )

    def _backlog(self, view: QueueView, layer: int) -> float:
        packets = 0.0
        for queue in self._queues_of_layer[layer]:
            packets += self.table.factor[queue] * view.lengths[queue]
        return squashed(packets * self._nudging.packet_sizes[layer] / self._nudging.eta)

    def _largest_bias_fall(self, resource: int, layer: int) -> float:
        """Toward any one destination."""
        unicast = [queue for queue in self._queues_of_layer[layer] if len(self.table.owed[queue]) == 1]
        falls = [self._fields.bias_fall(resource, self.table.choices[queue][0]) for queue in unicast]
        return max((fall for fall in falls if fall < inf), default=-inf)

    def _urgency(self, backlogged: Sequence[int]) -> float:
        store = self.packet_store
        if not (isinstance(store, AgedStore) and backlogged and store.lifetimes[backlogged[0]]):
            return 0.0
        oldest = min(birth for queue in backlogged for birth in store.groups[queue])
        return (self.ledger.slot + 1 - oldest) / store.lifetimes[backlogged[0]]

    # Snapshots.

    def dump_queues(self) -> QueuesDump:
        return super().dump_queues()._replace(nudges=self._nudges, moved=self._moved)

    def load_queues(self, dumped: Any) -> None:
        super().load_queues(dumped)
        dump = QueuesDump(*dumped)
        self._nudges, self._moved = [list(row) for row in dump.nudges], [list(row) for row in dump.moved]


class SteeredAdaptive(Steered, RuledAdaptive):
    pass
