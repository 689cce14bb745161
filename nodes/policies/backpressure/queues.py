"""What a backpressure policy is told at set-up, and one node's queue lengths as pressures.

A queue's pressure is factor * length + bias. `store/table.py` says how queues are numbered.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from gdcnc.nodes.briefing import TICKS_PER_PACKET, Layer
from gdcnc.nodes.store.table import Choice, QueueTable


class QueueSetup(NamedTuple):
    """What is fixed about one node's queues."""

    bias: Sequence[float]
    """Per queue; empty if all are 0."""
    landings: Sequence[tuple[int, Sequence[int]]]
    """(status that enters, queues that it joins), where something is delivered."""


class LearningSetup(NamedTuple):
    """All that `adaptive`, `lean` and `tempo` are told beyond what GDCNC is."""

    eta: float
    """The margin of one step, in packets: see `tolls.margin`."""
    nodes: int
    toll_ceiling: float
    toll_slots: int = 50
    bias_tolerance_ticks: int = 0
    sets_doubtful_aside: bool = False
    """The rule of `doubtful_destinations.py`."""
    scales: Sequence[float] = ()
    """Only under `tempo`: about what each service sends in a busy slot, in packets at its sources."""

    def packet_sizes(self, layers: Sequence[Layer]) -> list[float]:
        """What each layer's margins are divided by. Only `tempo` minds how functions have scaled a packet."""
        return [layer.packets_per_tick * TICKS_PER_PACKET if self.scales else 1.0 for layer in layers]

    def bias_tolerances(self, layers: Sequence[Layer]) -> list[int]:
        """By layer, in ticks."""
        if not self.scales:
            return [self.bias_tolerance_ticks] * len(layers)
        return [int(self.bias_tolerance_ticks / size) for size in self.packet_sizes(layers)]

    def thin_capacities(self, layers: Sequence[Layer]) -> list[float]:
        """By layer, under `tempo`: the capacity up to which a link is no faster than the layer's traffic."""
        return [self.scales[layer.service] * size for layer, size in zip(layers, self.packet_sizes(layers))]


class Chances(NamedTuple):
    """What `stationary` is told of one link or processor."""

    resource: int
    choices: Sequence[Choice]
    chances: Sequence[float]


class NudgeSetup(NamedTuple):
    """What a node is told if a controller nudges its weights."""

    eta: float
    packet_sizes: Sequence[float]
    """As `LearningSetup.packet_sizes` gives them."""
    shape: tuple[int, int]
    """Of an action: (resources, layers)."""


class BackpressureBriefing(NamedTuple):
    table: bytes
    """A packed QueueTable."""
    own: QueueSetup
    ahead: Sequence[QueueSetup]
    """At the far end of each outgoing link."""
    tolerance_ticks: Sequence[int] = ()
    """Per layer; empty if all are 0."""
    learning: LearningSetup | None = None
    chances: Sequence[Chances] = ()
    """For each resource that carries anything."""
    fills: bool = False
    """Whether a slot has the second round of `rounds.py`."""
    seed: int = 0
    """For a rule's random numbers."""
    nudging: NudgeSetup | None = None


class QueueView:
    """One node's queues: the node's own as the last slot left them, or a neighbour's as last heard.

    `pressure[s]` is what a copy with status s meets on entering that node. Where part of it is
    delivered there, that is the pressure of what remains; the queue s itself is then always empty.
    """

    def __init__(self, table: QueueTable, setup: QueueSetup) -> None:
        self._factor = table.factor
        self.bias = list(setup.bias) or [0.0] * len(table.layer)
        self.lengths = [0] * len(table.layer)
        self.pressure = [*self.bias, 0.0]
        self.joins: Mapping[int, Sequence[int]] = dict(setup.landings)
        """For each status that is delivered at that node, the queues that what remains of it joins."""
        self._fed_by: dict[int, list[int]] = {}
        """The reverse: for each queue, those statuses."""
        for status, queues in setup.landings:
            for queue in queues:
                self._fed_by.setdefault(queue, []).append(status)
        self._sum_remainders(self.joins)

    def queues_joined_by(self, status: int) -> Sequence[int]:
        return self.joins.get(status, (status,))

    def update(self, pairs: Sequence[int]) -> None:
        """Takes flat pairs of a queue and its new length."""
        lengths, pressure, factor, bias = self.lengths, self.pressure, self._factor, self.bias
        joins, fed_by, numbers = self.joins, self._fed_by, iter(pairs)
        for queue in numbers:
            lengths[queue] = length = next(numbers)
            if queue not in joins:
                pressure[queue] = factor[queue] * length + bias[queue]
                if queue in fed_by:
                    self._sum_remainders(fed_by[queue])

    def set_bias(self, queue: int, bias: float) -> None:
        self.bias[queue] = bias
        self.update((queue, self.lengths[queue]))

    def _sum_remainders(self, statuses: Iterable[int]) -> None:
        pressure = self.pressure
        for status in statuses:
            total = 0.0  # Not sum(): it compensates rounding from Python 3.12 on, and numba does not.
            for queue in self.joins[status]:
                total += pressure[queue]
            pressure[status] = total
