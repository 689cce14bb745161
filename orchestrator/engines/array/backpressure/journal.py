"""The journal in which the store notes what it does, when packets are tracked.

The loop over slots knows only amounts. `ranges.py` reads the journal afterwards, and works out which packets
those were. So tracking needs no loop of its own, and a run without it pays one test for each note.

A row is (kind, slot, where, what, birth, ticks, more). A birth matters only under a deadline.
"""

from gdcnc.orchestrator.engines.array.backpressure.arrays import Journal
from gdcnc.orchestrator.engines.array.compiling import compiled

MOVED = 0
"""At an arc, by a choice. `more` is the pair of `Store.line` that it went into, counted through all rows."""
MOVES_ENDED = 1
"""The copies that were kept and the packets that were processed land."""
LANDED = 2
"""At a node, from the pair in `more`."""
ARRIVED = 3
"""All arrivals of the slot land."""
SPLIT = 4
"""At a node, by a choice."""
ENDED = 5
"""At a node, from the front of a queue, except for the destinations of the queue in `more`."""
OVERFLOWED = 6
"""At a node, from the end of a queue that is served last."""
COLUMNS = 7


@compiled
def note(journal: Journal, entry: tuple[int, int, int, int, int, int, int]) -> None:
    if len(journal.rows):
        row = journal.rows[journal.rows_used[0]]
        row[0], row[1], row[2], row[3], row[4], row[5], row[6] = entry
        journal.rows_used[0] += 1


@compiled
def is_full(journal: Journal) -> bool:
    return bool(journal.rows_used[0] + journal.most_in_a_slot > len(journal.rows))
