"""The named numbers that a rule's functions are given. docs/policies.md says what each means.

The array engine works them out by itself, with the same operations in the same order.
"""

from collections.abc import Sequence
from math import inf

from gdcnc.nodes.briefing import TICKS_PER_PACKET, Layer
from gdcnc.nodes.policies import power
from gdcnc.nodes.policies.backpressure.policy import Backpressure
from gdcnc.nodes.policies.backpressure.queues import QueueView
from gdcnc.nodes.store.ages import AgedStore
from gdcnc.nodes.store.table import Choice

_OF_BOTH = {"slot": int, "node": int, "to": int, "is_processor": bool, "lag": int, "service": int}
MOVE_FIELDS: dict[str, type] = {
    **dict.fromkeys(("weight", "backlog", "kept_backlog", "ahead_backlog", "bias_fall"), float),
    **dict.fromkeys(("price", "toll", "capacity", "size", "slots_left", "random"), float),
    **dict.fromkeys(("stage", "sent", "kept", "delivered", "waited"), int),
    "is_urgent": bool,
    **_OF_BOTH,
}
RESOURCE_FIELDS: dict[str, type] = dict.fromkeys(("packets", "used", "capacity", "cost"), float) | _OF_BOTH

RANDOM_STEPS = 0x9E3779B97F4A7C15, 0xD1B54A32D192ED03, 0xAEF17502108EF2D9, 0xDB4F0B9175AE2165
"""For the slot, the resource, the queue and the status that is sent."""
RANDOM_MIXERS = 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
_WORD = 2**64


def random_key(seed: int, node: int) -> int:
    return _mixed(_mixed(seed + RANDOM_STEPS[0]) + node)


def _mixed(number: int) -> int:
    """The output function of SplitMix64."""
    number %= _WORD
    number = (number ^ number >> 30) * RANDOM_MIXERS[0] % _WORD
    number = (number ^ number >> 27) * RANDOM_MIXERS[1] % _WORD
    return number ^ number >> 31


class MoveFields:
    """A method for each field of a move but its weight. Each takes the resource and the choice."""

    def __init__(self, policy: Backpressure, seed: int) -> None:
        self._policy, self._table, self._briefing = policy, policy.table, policy.briefing
        self._random_key = random_key(seed, policy.briefing.node)
        self.round_is_urgent = False

    def _layer(self, choice: Choice) -> Layer:
        return self._briefing.layers[self._table.layer[choice.queue]]

    def _joined(self, resource: int, choice: Choice) -> tuple[QueueView, Sequence[int]]:
        """The queues that the copy which is sent would join."""
        if resource == self._policy.processor:
            return self._policy.own, self._policy.own.queues_joined_by(self._table.processed[choice.sent])
        view = self._policy.ahead[resource]
        return view, view.queues_joined_by(choice.sent)

    def _use(self, resource: int, choice: Choice) -> float:
        return self._layer(choice).workload if resource == self._policy.processor else 1.0

    # The queues.

    def backlog(self, _: int, choice: Choice) -> float:
        return self._policy.own.lengths[choice.queue] / TICKS_PER_PACKET

    def kept_backlog(self, _: int, choice: Choice) -> float:
        return self._policy.own.lengths[choice.kept] / TICKS_PER_PACKET if self.kept(_, choice) else 0.0

    def ahead_backlog(self, resource: int, choice: Choice) -> float:
        view, joined = self._joined(resource, choice)
        return sum(view.lengths[queue] for queue in joined) / TICKS_PER_PACKET

    def bias_fall(self, resource: int, choice: Choice) -> float:
        (view, joined), own, ahead = self._joined(resource, choice), self._policy.own.bias, 0.0
        for queue in joined:  # Not sum(), which compensates rounding from Python 3.12 on.
            ahead += view.bias[queue]
        scaling = self._layer(choice).scaling if resource == self._policy.processor else 1.0
        kept = own[choice.kept] if self.kept(resource, choice) else 0.0
        return own[choice.queue] - kept - scaling * ahead

    # The resource.

    def node(self, *_: object) -> int:
        return self._briefing.node

    def to(self, resource: int, _: object) -> int:
        if resource == self._policy.processor:
            return self._briefing.node
        return self._briefing.neighbours[self._briefing.resources[resource].peer].node

    def is_processor(self, resource: int, _: object) -> bool:
        return resource == self._policy.processor

    def lag(self, resource: int, _: object) -> int:
        return self._briefing.lag(resource)

    def price(self, resource: int, choice: Choice) -> float:
        return self._policy.resources[resource].price * self._use(resource, choice)

    def toll(self, resource: int, choice: Choice) -> float:
        return self._policy.toll_of(resource) * self._use(resource, choice)

    def capacity(self, resource: int, choice: Choice) -> float:
        policy, radio = self._policy, self._briefing.radio
        if radio and policy.resources[resource].is_radio:
            watts = power.uniform_watts(radio, policy.fading)
            packets = power.rate(radio, policy.fading[resource - policy.first_radio], watts)
            return packets / self.size(resource, choice)
        return policy.resources[resource].capacity_ticks[self._table.layer[choice.queue]] / TICKS_PER_PACKET

    # The packets.

    def service(self, _: int, choice: Choice) -> int:
        return self._layer(choice).service

    def stage(self, _: int, choice: Choice) -> int:
        return self._layer(choice).stage

    def size(self, _: int, choice: Choice) -> float:
        return self._layer(choice).packets_per_tick * TICKS_PER_PACKET

    def sent(self, _: int, choice: Choice) -> int:
        return len(self._table.owed[choice.sent])

    def kept(self, _: int, choice: Choice) -> int:
        return len(self._table.owed[choice.queue]) - len(self._table.owed[choice.sent])

    def delivered(self, resource: int, choice: Choice) -> int:
        _, joined = self._joined(resource, choice)
        return self.sent(resource, choice) - sum(len(self._table.owed[queue]) for queue in joined)

    # Time and chance.

    def slot(self, *_: object) -> int:
        return self._policy.ledger.slot

    def waited(self, _: int, choice: Choice) -> int:
        assert self._policy.packet_store.waits is not None
        return self.slot() - self._policy.packet_store.waits.first_slot(choice.queue)

    def slots_left(self, _: int, choice: Choice) -> float:
        store = self._policy.packet_store
        if not (isinstance(store, AgedStore) and store.lifetimes[choice.queue]):
            return inf
        return float(min(store.groups[choice.queue]) - store.birth_with(choice.queue, 0))

    def is_urgent(self, *_: object) -> bool:
        return self.round_is_urgent

    def random(self, resource: int, choice: Choice) -> float:
        parts = self.slot(), resource, choice.queue, choice.sent
        key = self._random_key + sum(part * step for part, step in zip(parts, RANDOM_STEPS))
        return (_mixed(key) >> 11) / 2**53
