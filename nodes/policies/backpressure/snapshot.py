"""The backpressure family's part of a snapshot. The array engine reads and writes it too.

As in STATE, lengths are flat pairs of (queue, ticks), and distances flat triples of (queue, price, steps). A
queue that is empty, or whose distance is infinite, is left out.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gdcnc.nodes.store.queues import Group
from gdcnc.nodes.store.waits import WaitsDump

Numbers = Sequence[int]


class ViewsDump(NamedTuple):
    """What a node and its neighbours know of each other's lengths, or of each other's distances."""

    own: Numbers
    advertised: Numbers
    ahead: Sequence[Numbers]
    """The view across each outgoing link."""
    stale_peers: Sequence[tuple[int, Numbers]] = ()
    """(peer, what it believes) for each that has missed some changes."""


class TollsDump(NamedTuple):
    ticks: Numbers
    surpluses: Sequence[float]
    fall_factors: Sequence[float]
    # Only under `tempo`.
    use_sums: Sequence[float] = ()
    busy_slots: Numbers = ()
    rise_factors: Sequence[float] = ()
    last_excesses: Sequence[float] = ()


class QueuesDump(NamedTuple):
    lengths: ViewsDump
    ranges: Sequence[tuple[int, Numbers]] = ()
    """When packets are tracked: (queue, the ranges that it holds)."""
    distances: ViewsDump | None = None
    tolls: TollsDump | None = None
    doubts: Sequence[tuple[int, int, int]] = ()
    """Under `lean` and `tempo`: (unicast queue, rises of its steps in a row, slot of the last)."""
    ages: Sequence[Group] = ()
    """With deadlines."""
    waits: WaitsDump = ()
    memory: Sequence[Sequence[float]] = ()
    """Both for a rule. Its memory is by resource."""
    nudges: Sequence[Sequence[float]] = ()
    moved: Sequence[Numbers] = ()
    """Both for a controller, by resource and layer. The ticks are those since its last observation."""


def sparse_lengths(lengths: Iterable[int]) -> list[int]:
    pairs: list[int] = []
    for queue, ticks in enumerate(lengths):
        if ticks:
            pairs += queue, ticks
    return pairs


def dense_lengths(pairs: Numbers, queues: int) -> list[int]:
    lengths = [0] * queues
    for queue, ticks in zip(pairs[::2], pairs[1::2]):
        lengths[queue] = ticks
    return lengths
