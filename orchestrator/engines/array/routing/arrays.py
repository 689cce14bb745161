"""The arrays that source routing's loop reads and writes.

A resource's number through the whole network is its arc. A node knows only the resources whose loads and
reports pass through it, and has an *entry* for each of those. Entries are numbered node by node, and by
rising resource within a node. A message names the entry at its receiver, so nothing has to be looked up.
"""

from typing import NamedTuple

import numpy as np

from gdcnc.orchestrator.engines.array.network import Flags, Floats, Hashes, Ints, Records
from gdcnc.orchestrator.engines.array.pools import Pool, record_type
from gdcnc.orchestrator.engines.array.routing.names import Names
from gdcnc.orchestrator.engines.array.tracking import Tracking

DOWN, IDLE = 0, 1
"""A report is DOWN, or IDLE plus the virtual queue."""
ABSENT = -1
"""In place of a report, a load, an entry or a listing."""
AT_OWNER, NO_WAY = -1, -2
"""In place of the channel toward a resource's owner."""
WAITING = -1
"""In place of the slot in which a batch is due: it is in a queue, and not on a link."""
ROUNDING = 1e-6
"""Keeps a whole number that floats miss by a hair from being rounded away."""

BATCH = record_type(
    "layer",
    "ticks",
    "route",
    "steps",
    "arrival_slot",
    "order",
    "node",
    "due",
    "left",
    "right",
    "rank",
    "turn",
    "leaves",
    "source",
    "start",
)
"""Packets that share a route. `node` is where they are, or where their link leads.

A queue serves by rising `rank`, `turn` and `order`. `leaves` counts the destinations that the batch still
owes. Under a deadline, `steps` counts the slots that its way so far took without waiting. When packets are
tracked, a batch is one range: the ticks from `start` on of the node `source`.
"""
BEFORE_ALL_STEPS = -1
"""The rank of a batch with a deadline. Its turn is the last slot in which it can leave."""
NOTICE = record_type("entry", "value", "due")
"""A load or a report on its way over a channel."""
SOURCE = np.dtype([
    (name, np.int64)
    for name in (
        "node", "layer", "first_edge", "edges", "first_vertex", "vertices", "first_terminal", "terminals",
        "first_local", "locals", "timed_destinations",
    )
])  # fmt: skip
EDGE = np.dtype([
    *((name, np.int64) for name in ("tail", "head", "arc", "token", "entry", "slope", "tie_break", "lag")),
    ("price_high", np.int64),  # The first two limbs of its price weight: see `weights.py`.
    ("price_low", np.int64),
    ("load_per_tick", np.float64),
])  # fmt: skip


class Graphs(NamedTuple):
    """Each source's layered graph. Vertices are numbered within it, and its root is the source's node."""

    sources: Records
    edges: Records
    outgoing_start: Ints
    outgoing: Ints
    incoming_start: Ints
    incoming: Ints
    """Edges by `first_vertex` + vertex, each vertex's in their own order."""
    terminal_destination: Ints
    terminal_start: Ints
    terminal_vertices: Ints
    local_destinations: Ints
    """Those that a source is itself. They are delivered on arrival."""
    idle_route: Ints
    """By source, its tree while no virtual queue holds anything; NONE until that is first needed."""
    idle_steps: Ints
    idle_step_count: Ints
    """The edges of that tree, from `first_vertex` on."""


class ControlPlane(NamedTuple):
    sends_everything: bool
    load_per_ghz: float

    # By arc.
    own_entry: Ints
    """At its owner. ABSENT if no source can reach that node."""
    tolerance: Ints
    own_load: Ints
    """What has reached the owner in this slot."""

    # By entry.
    resource: Ints
    report: Ints
    passed_on: Ints
    """The report as it goes on to the sources. An owner's lags behind its own by up to the tolerance."""
    channel_to_owner: Ints
    entry_toward_owner: Ints
    waiting_load: Ints
    next_waiting_load: Ints
    relay_start: Ints

    # By relay: an entry, and one channel over which its reports go on toward a source.
    relay_entry: Ints
    relay_channel: Ints
    relay_target: Ints
    advertised: Ints
    is_listed: Flags
    next_listed: Ints

    # By channel.
    first_listed: Ints
    """The relays that may have something to send."""
    waiting_loads: Ints
    """[channel, FIRST or LAST]: the entries with a load to send, in the order in which they got one."""
    waiting_since: Ints
    """Orders a node's channels by when their lists of waiting loads began."""


class Channels(NamedTuple):
    receiver: Ints
    arc: Ints
    """The link along the channel, if one ever has capacity. Loads then ride on DATA, else on STATE."""
    either_arc: Ints
    """That link or, failing it, the one against the channel. ABSENT if there is neither."""
    state_lag: Ints
    state_order: Ints
    data_order: Ints
    """All channels that carry STATE, and DATA, in the order in which their messages are taken in."""
    reports: Ints
    loads: Ints
    batches: Ints
    """[channel, FIRST or LAST]: what is on its way. `batches` has a last row for a processor's output."""


LEAVES, ORDER, HAS_OVERFLOWED = range(3)


class Queues(NamedTuple):
    first_destination: Ints
    destinations: Ints
    """Both by layer: those of its service."""
    member_start: Ints
    member: Ints
    """The nodes of each destination."""
    hash_weight: Hashes
    unrouted: Ints
    unrouted_start: Ints
    """Both by source: last slot's arrivals and, when packets are tracked, the number of their first tick."""
    unrouted_backlog: Ints
    source_start: Ints
    """Both by node."""
    source: Ints

    # By arc.
    waiting: Ints
    """The root of a heap of batches."""
    backlog: Ints
    virtual_queue: Ints
    radio_rate: Floats

    delivered: Ints
    """In this window, parallel to `member`."""
    lost_row: Ints
    lost: Ints
    """In this window, [row, destination], with a row for each node that ever fails."""
    counters: Ints
    """LEAVES, summed over all batches; ORDER, which only rises; and whether a weight HAS_OVERFLOWED."""


class Scratch(NamedTuple):
    weight: Ints
    """[edge, limb]."""
    cost: Ints
    """[subset of terminals, vertex, limb]."""
    heap: Ints
    heap_position: Ints
    tokens: Ints
    steps: Ints
    stack: Ints
    numbers: Ints
    load_per_tick: Floats
    """By arc."""
    packets: Floats
    queue_of_arrivals: Ints
    """For each queue, and each source, of one node with a buffer."""


class Arrays(NamedTuple):
    has_virtual_queues: bool
    has_deadlines: bool
    names_routes: bool
    graphs: Graphs
    control: ControlPlane
    channels: Channels
    queues: Queues
    scratch: Scratch
    cells: Pool
    names: Names
    batches: Pool
    notices: Pool
    tracking: Tracking
    most_new_cells: int
    most_new_leaves: int
    """In one slot."""
