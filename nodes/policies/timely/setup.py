"""The constants of `timely`, its briefing and its part of a snapshot. The array engine uses them too.

Values and prices count in copies for each source packet.
"""

from collections.abc import Sequence
from typing import NamedTuple

from gdcnc.nodes.store.queues import Group

PERIOD = 8
"""Prices and values are worked out and advertised in every slot whose number is a multiple of this."""
FIRST_MEAN, LONGEST_MEAN = 4, 160
"""How many periods a price is the mean of. It begins with few, so that a new node's prices settle soon."""
HASTE = 0.2
"""What a whole lifetime of travel or waiting takes from a packet's value."""
SPREAD = 0.3
"""The width of the band of nearly best resources, as a share of the value that is already lost."""
PATIENCE = 0.9
"""How far ahead a packet looks when it judges waiting."""
TOLERANCE, RELATIVE_TOLERANCE = 0.005, 0.04
"""How far a value may move before it is advertised. The second is a share of the value already lost."""
IDLE_SLOTS, IDLE_FACTOR = 200, 4.0
"""A queue that has been empty for that long has that many times the tolerance."""
LEVELS = 1024
"""An advertised value is a whole number of these parts of a copy."""
TINY = 1e-9
"""The margin in comparisons of values."""
SLIVER = 1e-6
"""Of a tick: what rounding may add to the capacity that is left, or take from it."""

Landings = Sequence[tuple[int, Sequence[int]]]
"""(status that enters a node, queues that it joins), where something is delivered."""


class TimelyBriefing(NamedTuple):
    table: bytes
    """A packed QueueTable."""
    landings: Sequence[Landings]
    """By resource: at the far end of each link, and last at this node."""
    cost_weight: float
    """The copies that one unit of cost is worth. It follows from V."""
    grain: int
    """In ticks: the unit in which packets are spread over resources."""


class TimelyDump(NamedTuple):
    """Advertised values are flat triples, as in STATE."""

    groups: Sequence[Group]
    periods: int
    """Since the node started."""
    prices: Sequence[float]
    regrets: Sequence[float]
    """Both by resource."""
    values: Sequence[Sequence[float]]
    last_held: Sequence[int]
    """Both by queue."""
    advertised: Sequence[int]
    views: Sequence[Sequence[int]]
    """Across each outgoing link."""
    returned_peers: Sequence[int]
    """Those that are back from a failure, and have been told nothing since."""
