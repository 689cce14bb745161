"""How many ticks each decision gets: the rounds of a slot.

In the first round each link or processor serves one queue, by the rule of `rule.py`. If that queue is short,
the rest of the capacity goes unused while other queues wait. So with `fill` there is a second round, in which
each queue offers its own best choice at each resource. Those of positive weight are served by falling weight,
and each takes what is left of both its queue and the resource. The weights are still those of the slot's
start.

The first round alone gives the throughput guarantee, and the second only adds positive weight to it.

Both rounds take their ticks out of `changes`, which holds what has left or joined each queue in this slot.
Under deadlines they also take them out of `ages`, which may allow fewer, and `deadline_rules.py` adds
two rounds that are served like the second. `tempo` cuts the moves of the first two rounds by `move_limit.py`.
"""

from collections.abc import Mapping, Sequence
from operator import itemgetter

from gdcnc.nodes.policies.backpressure.ages import AgedQueues
from gdcnc.nodes.policies.backpressure.move_limit import MoveLimit
from gdcnc.nodes.policies.decision import Decision

Move = tuple[Decision, int]
"""A decision, and the ticks that it gets."""

_PRIORITY = itemgetter(0)
CAPACITY_GUARD = 1 + 2**-40
"""Keeps the last whole tick of a capacity from being lost to the rounding of floats."""


class SpareCapacity:
    """What is left of one resource in this slot, in packets or GHz. A tick's share depends on its layer."""

    def __init__(self, capacity: float, use_per_tick: Sequence[float]) -> None:
        """`use_per_tick` is by layer."""
        self.left, self._use_per_tick = capacity * CAPACITY_GUARD, use_per_tick

    def take(self, layer: int, ticks: int) -> int:
        """Returns how many of these ticks fit."""
        use = self._use_per_tick[layer]
        if ticks and self.left / use < ticks:
            ticks = max(int(self.left / use), 0)
        self.left -= ticks * use
        return ticks


def serve_first_round(
    decisions: list[Decision],
    lengths: Sequence[int],
    changes: dict[int, int],
    ages: AgedQueues | None,
    limit: MoveLimit | None,
) -> list[Move]:
    """Where decisions share a queue, the heaviest goes first."""
    decisions.sort(key=_PRIORITY, reverse=True)  # The sort is stable, so a tie goes to the earlier link.
    moves = []
    for decision in decisions:
        _, _, (queue, _, _), ticks, _ = decision
        change = changes.get(queue, 0)
        if ticks > lengths[queue] + change:
            ticks = lengths[queue] + change
        if limit:
            ticks = limit.cut(decision, ticks, -change)
        if ages and (ticks := ages.available(decision, ticks)):
            ages.take(decision, ticks)
        if ticks:
            changes[queue] = change - ticks
        moves.append((decision, ticks))
    return moves


def serve_later_round(
    candidates: list[Decision],
    spare: Mapping[int, SpareCapacity],
    layer_of_queue: Sequence[int],
    lengths: Sequence[int],
    changes: dict[int, int],
    ages: AgedQueues | None,
    limit: MoveLimit | None,
) -> list[Move]:
    """`spare` is by resource. A candidate that gets nothing is left out."""
    candidates.sort(key=_PRIORITY, reverse=True)
    moves = []
    for candidate in candidates:
        queue = candidate.choice.queue
        change = changes.get(queue, 0)
        wanted = min(lengths[queue] + change, candidate.ticks)
        if limit:
            wanted = limit.cut(candidate, wanted, -change)
        if ages:
            wanted = ages.available(candidate, wanted)
        if ticks := spare[candidate.resource].take(layer_of_queue[queue], wanted):
            changes[queue] = change - ticks
            moves.append((candidate, ticks))
            if ages:
                ages.take(candidate, ticks)
    return moves
