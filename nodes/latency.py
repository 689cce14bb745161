"""What is on its way to a node.

A message that has crossed the channel before its lag is over waits here, out of the policy's sight.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from gdcnc.channel.messages import Message, decode, encode
from gdcnc.nodes.ledger import Cargo, Stretch
from gdcnc.nodes.node_snapshot import Late


class Travelling(NamedTuple):
    peer: int
    message: Message
    cargo: Cargo | None


class InFlight:
    """The messages of one kind, STATE or DATA, by the slot in which they are due."""

    def __init__(self, lags: Sequence[int]) -> None:
        self._lags = lags
        self._due: dict[int, list[Travelling]] = defaultdict(list)
        self.backlog = 0
        """Ticks times the destinations that they owe."""

    def put(self, slot: int, travelling: Travelling) -> None:
        self._due[slot + self._lags[travelling.peer]].append(travelling)
        if travelling.cargo:
            self.backlog += sum(travelling.cargo.owed.values())

    def take(self, slot: int) -> list[Travelling]:
        arriving = self._due.pop(slot, [])
        for _, _, cargo in arriving:
            if cargo:
                self.backlog -= sum(cargo.owed.values())
        return arriving

    def drop_from(self, peer: int) -> None:
        for waiting in self._due.values():
            waiting[:] = [each for each in waiting if each.peer != peer]

    def dump(self) -> Late:
        return [
            (due, peer, encode(0, message)) for due, each in self._due.items() for peer, message, _ in each
        ]

    def load(self, dumped: Late, cargo_of: Callable[[int, Message], Cargo] | None = None) -> None:
        for due, peer, encoded in dumped:
            message = decode(0, encoded)
            self.put(
                due - self._lags[peer],
                Travelling(peer, message, cargo_of(peer, message) if cargo_of else None),
            )

    def cargo(self) -> Cargo:
        owed: Counter[int] = Counter()
        stretches: list[Stretch] = []
        for waiting in self._due.values():
            for _, _, cargo in waiting:
                if cargo:
                    owed.update(cargo.owed)
                    stretches += cargo.stretches
        return Cargo(owed, stretches)
