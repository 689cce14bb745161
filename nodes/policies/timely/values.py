"""One node's values: how it works them out from its neighbours', and how it advertises them.

A queue's *row* has a value for each number of slots left, from 0 to the lifetime. A value depends only on
values for fewer slots, so nothing counts to infinity.

A row is advertised as a staircase. STATE has a triple of (queue, slots left, rise) for each of its stairs, or
(queue, 0, 0) if it has none. A queue's triples replace all that was heard of it before.
"""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from gdcnc.channel.peer_error import PeerError
from gdcnc.nodes.briefing import TICKS_PER_PACKET, Briefing, Resource
from gdcnc.nodes.policies.timely import setup
from gdcnc.nodes.policies.timely.setup import LEVELS, TimelyBriefing
from gdcnc.nodes.store.table import Choice, QueueTable

Row = Sequence[float]


class Way(NamedTuple):
    """A choice, as one resource would carry it out."""

    choice: Choice
    delivered: int
    """The destinations that the copy reaches where it enters."""
    landing: int
    """The queue that it joins there, or the empty status."""


class Outlet(NamedTuple):
    """A resource, as the packets of one queue see it."""

    resource: int
    time: int
    """In slots."""
    use: float
    """What one source packet takes of it."""
    expense: float
    """What its cost and its time take from a packet's value."""
    ways: Sequence[Way]


class Values:
    def __init__(self, briefing: Briefing, table: QueueTable) -> None:
        self._briefing, self._table = briefing, table
        told = TimelyBriefing(*briefing.policy_briefing)
        self._lifetimes = [briefing.layers[layer].lifetime for layer in table.layer]
        self.own = self._blank_rows()
        self.patient = self._blank_rows()
        """Means of the own values for as many slots left and for fewer: what a packet expects if it waits."""
        self.advertised = self._blank_rows()
        self.onward = [*(self._blank_rows() for _ in briefing.links), self.own]
        """By resource: the values where its copies land. Across a link, they are as last heard."""
        delivered_here = dict(told.landings[-1])
        holdable = (queue for queue in range(len(table.layer)) if queue not in delivered_here)
        landings = list(map(dict, told.landings))
        self._outlets = {
            queue: [self._outlet(queue, *each, told.cost_weight) for each in enumerate(landings)]
            for queue in holdable
        }

    def _blank_rows(self) -> list[Row]:
        """By queue, and last for the empty status. A row is only ever replaced, so blank ones are shared."""
        longest = max(self._lifetimes)
        zeros = {lifetime: (0.0,) * (lifetime + 1) for lifetime in set(self._lifetimes)}
        return [zeros[lifetime] for lifetime in (*self._lifetimes, longest)]

    def _outlet(
        self, queue: int, resource: int, landings: dict[int, Sequence[int]], cost_weight: float
    ) -> Outlet:
        briefing, table, empty = self._briefing, self._table, len(self._lifetimes)
        layer, is_link = briefing.layers[table.layer[queue]], resource < len(briefing.links)
        use = layer.packets_per_tick * (1.0 if is_link else layer.workload) * TICKS_PER_PACKET
        time, ways = 1 + briefing.lag(resource), []
        for choice in table.choices[queue] if use else ():
            entering = choice.sent if is_link else table.processed[choice.sent]
            (landing,) = landings.get(entering, (entering,)) or (empty,)
            remaining = 0 if landing == empty else len(table.owed[landing])
            ways.append(Way(choice, len(table.owed[entering]) - remaining, landing))
        expense = cost_weight * briefing.resources[resource].price * use + self.haste(queue) * time
        return Outlet(resource, time, use, expense, ways)

    @property
    def holdable(self) -> Iterable[int]:
        """The queues that can hold packets here. The others owe this node, and so are delivered at once."""
        return self._outlets.keys()

    def haste(self, queue: int) -> float:
        """What one slot takes from the value of its packets."""
        return setup.HASTE / self._lifetimes[queue]

    def outlets(self, queue: int, resources: Sequence[Resource]) -> list[Outlet]:
        """Those that can move any of its packets now."""
        layer = self._table.layer[queue]
        return [each for each in self._outlets[queue] if resources[each.resource].capacity_ticks[layer]]

    # Learning.

    def learn(self, resources: Sequence[Resource], prices: Sequence[float]) -> None:
        """A value needs those of the next stage and of smaller statuses, so they go first."""
        for queue in sorted(self.holdable, key=lambda queue: -self._table.layer[queue]):
            row = [0.0] * (self._lifetimes[queue] + 1)
            for resource, time, use, expense, ways in self.outlets(queue, resources):
                onward, net_expense = self.onward[resource], expense + prices[resource] * use
                for choice, delivered, landing in ways:
                    gain, kept = delivered - net_expense, self.own[choice.kept][time - 1 :]
                    row[time:] = [
                        value if (value := gain + of_kept + of_sent) > best else best
                        for best, of_kept, of_sent in zip(row[time:], kept, onward[landing])
                    ]
            for slots_left in range(1, len(row)):
                row[slots_left] = max(row[slots_left], row[slots_left - 1])
            self.set_own(queue, row)

    def set_own(self, queue: int, row: Row) -> None:
        patient = [0.0]
        for value in row[1:]:
            patient.append((1 - setup.PATIENCE) * value + setup.PATIENCE * patient[-1])
        self.own[queue], self.patient[queue] = row, patient

    # Advertising.

    def advertise(self, queue: int, is_idle: bool) -> bool:
        """Returns whether its row has moved far enough to be advertised anew."""
        row, copies, factor = (
            self.own[queue],
            len(self._table.owed[queue]),
            setup.IDLE_FACTOR if is_idle else 1.0,
        )
        tolerances = [
            factor * (setup.TOLERANCE + setup.RELATIVE_TOLERANCE * min(1.0, copies - value)) for value in row
        ]
        if all(abs(new - old) <= most for new, old, most in zip(row, self.advertised[queue], tolerances)):
            return False
        level, staircase = 0.0, []
        for value, tolerance in zip(row, tolerances):
            if value > level + tolerance / 2:
                level = int(value * LEVELS) / LEVELS
            staircase.append(level)
        self.advertised[queue] = staircase
        return True

    def forget_view(self, link: int) -> None:
        self.onward[link] = self._blank_rows()

    def rows_in(self, triples: Sequence[int]) -> dict[int, Row]:
        """By queue. Raises PeerError."""
        rows: dict[int, list[float]] = {}
        for queue, slots_left, rise in zip(triples[::3], triples[1::3], triples[2::3]):
            if queue >= len(self._lifetimes) or slots_left > self._lifetimes[queue]:
                raise PeerError("it advertised a value for a queue or an age that does not exist")
            row = rows.setdefault(queue, [0.0] * (self._lifetimes[queue] + 1))
            row[slots_left:] = [row[-1] + rise / LEVELS] * (len(row) - slots_left)
        return dict(rows)

    def read(self, triples: Sequence[int], into: list[Row]) -> None:
        for queue, row in self.rows_in(triples).items():
            into[queue] = row


def stairs(row: Row) -> list[tuple[int, float]]:
    """Each (slots left, rise)."""
    return [(slots_left, new - old) for slots_left, (old, new) in enumerate(pairwise(row), 1) if new != old]


def triples_of(rows: Sequence[Row], queues: Iterable[int] | None = None) -> list[int]:
    """Of these queues, or of all that have any value."""
    triples: list[int] = []
    for queue in [queue for queue, row in enumerate(rows) if row[-1]] if queues is None else queues:
        for slots_left, rise in stairs(rows[queue]) or [(0, 0.0)]:
            triples += queue, slots_left, int(rise * LEVELS)
    return triples
