"""How many ticks each decision gets: the rounds of a slot.

In the first round each link or processor serves one queue, by the rule of `rule.py`. If that queue is short,
the rest of the capacity goes unused while other queues wait. So with `fill` there is a second round, in which
each queue offers its own best choice at each resource. Those of positive weight are served by falling weight,
and each takes what is left of both its queue and the resource. The weights are still those of the slot's
start.

The first round alone gives the throughput guarantee, and the second only adds positive weight to it.

Under deadlines a decision may be allowed only the packets of some births, and `deadline_rules.py` adds two
rounds that are served like the second. `tempo` cuts the moves of the first two rounds by `move_limit.py`.
"""

from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter

from gdcnc.nodes.policies.backpressure.move_limit import MoveLimit
from gdcnc.nodes.policies.decision import Decision
from gdcnc.nodes.store.queues import QueueStore
from gdcnc.nodes.store.table import QueueTable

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


class Rounds:
    def __init__(self, store: QueueStore, table: QueueTable) -> None:
        self._store, self._layer = store, table.layer
        self.limit: MoveLimit | None = None
        self.births_for: Callable[[Decision], range] | None = None
        """The births of the packets that a decision may take. Without it, any may be taken."""

    def serve_first(self, decisions: list[Decision]) -> list[Move]:
        """Where decisions share a queue, the heaviest goes first."""
        if len(decisions) > 1:
            decisions.sort(key=_PRIORITY, reverse=True)  # It is stable, so a tie goes to the earlier link.
        moves, move, limit, births_for = [], self._store.move, self.limit, self.births_for
        for decision in decisions:
            ticks = self._within(limit, decision) if limit else decision.ticks
            births = births_for(decision) if births_for else None
            moves.append((decision, move(decision.choice, decision.resource, ticks, births)))
        return moves

    def serve_later(
        self, candidates: list[Decision], spare: Mapping[int, SpareCapacity], is_limited: bool
    ) -> list[Move]:
        """`spare` is by resource. A candidate that gets nothing is left out."""
        candidates.sort(key=_PRIORITY, reverse=True)
        moves, store, limit = [], self._store, self.limit if is_limited else None
        for candidate in candidates:
            _, resource, choice, wanted, _ = candidate
            wanted = self._within(limit, candidate) if limit else min(store.left(choice.queue), wanted)
            births = self.births_for(candidate) if self.births_for else None
            if births is not None:
                wanted = min(store.available(choice.queue, births), wanted)
            if ticks := spare[resource].take(self._layer[choice.queue], wanted):
                moves.append((candidate, store.move(choice, resource, ticks, births)))
        return moves

    def _within(self, limit: MoveLimit, decision: Decision) -> int:
        queue = decision.choice.queue
        left = self._store.left(queue)
        return limit.cut(decision, min(decision.ticks, left), self._store.lengths[queue] - left)
