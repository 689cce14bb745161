"""The arrays that the backpressure family's loop reads and writes.

An agent keeps a view of each neighbour, and the STATE that is still on its way. Here there are no views: what
all nodes advertised in each of the last slots is kept in *frames*, a ring with one for each slot up to the
longest lag. A node sees a neighbour in the frame that is one lag old. Two more frames follow the ring: how a
node looks that has not been heard yet, and the nodes' true values.

A learned distance is a pair (price in ticks, steps), along an array's last axis.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gdcnc.orchestrator.engines.array.network import Flags, Floats, Hashes, Ints, Records
from gdcnc.orchestrator.engines.array.pools import Pool

Indices = NDArray[np.uint32]
"""Unsigned, so that indexing with them needs no test for a negative."""

QUEUE, SENT, KEPT = range(3)
"""The columns of a choice."""
PRICE, STEPS = range(2)
"""The parts of a distance."""
INFINITE_STEPS = 2**40
STATUS, TICKS = range(2)
"""The parts of a pair of DATA."""
UNDECIDED = -np.inf
NEVER = -1
"""In place of a slot."""
NO_PART = -1
"""In place of a queue."""
NO_FAILURE = -1
"""In place of the index of a record on which a user's rule has failed."""
FIRST_ROUND, FILL_ROUND, URGENT_ROUND, LAST_RESORT_ROUND = range(1, 5)
"""The last two are for packets that cannot wait, and the very last gives up the copies that are kept."""


class Tables(NamedTuple):
    V: float
    min_weight: float
    advertises_true_pressures: bool
    """There is no tolerance, and no bias to learn."""
    sends_everything: bool
    fills: bool
    follows_traffic: bool
    """The rules of `tempo`."""
    ring: int
    """The number of frames in the ring, and so the index of the frame for a node that is not heard."""

    # By queue.
    hash_weight: Hashes
    layer: Indices
    factor: Floats
    destinations: Ints
    """How many it owes."""
    owed_start: Indices
    owed: Indices
    """Which those are."""
    tolerance: Ints
    processed: Indices
    choice_start: Indices
    choice: Indices

    # By node * queues + status: where a copy goes that enters the node.
    joins_start: Indices
    joins: Indices
    delivers_start: Indices
    delivers: Indices

    # By layer.
    packet_size: Floats
    """As `LearningSetup.packet_sizes` gives it."""
    thin_capacity: Floats

    slots_to_even_out: Floats
    """By arc, for the limit on a move."""
    line_start: Ints
    """By arc, into `Store.line`. An arc has lag + 1 rows."""
    landing_order: Indices
    """The arcs. It matters only to tracked packets, for which it is the order in which agents take DATA."""
    entry: Ints
    """Rows of (source, its node, a status that its arrivals get)."""


class Ages(NamedTuple):
    """The groups of the queues that have a deadline."""

    # By queue.
    lifetime: Ints
    group_start: Ints
    """A queue has lifetime + 1 groups, and packets born in slot b are in number b % that."""

    ticks: Ints
    """[node, group]."""
    oldest: Ints
    youngest: Ints
    """Both [node, queue]: births. While the queue has no packet, the first is above the second."""
    entry: Ints
    """As `Tables.entry`, which leaves out the services with a deadline."""


class Journal(NamedTuple):
    """What the store has done, when packets are tracked: see `journal.py`. Otherwise it has no rows."""

    rows: Ints
    rows_used: Ints
    """One value."""
    most_in_a_slot: int


class Waits(NamedTuple):
    """Since when packets have waited: see `waits.py`. It has no queues unless the rule asks."""

    pool: Pool
    ends: Ints
    """[node, queue, FIRST or LAST]: of the list of its batches."""
    ticks: Ints
    """[node, queue]: in all its batches."""
    most_in_a_slot: int


class Store(NamedTuple):
    """The packets of all nodes, and those on the links. Only `store.py` and `ages.py` change it."""

    lengths: Ints
    """[node, queue]."""
    entering: Ints
    staying: Ints
    """Both [node, status]: this slot's ticks from a link or the processor, and those that join a queue."""
    line: Ints
    """[row, pair]: the DATA on the links. What is sent in slot t has row t % (lag + 1) of its arc.

    A processor's row has the packets with a deadline that stay at its node.
    """
    line_pairs: Ints
    """By row: how many pairs it has."""
    delivered: Ints
    """In this window, parallel to `Tables.delivers`."""
    lost: Ints
    """In this window, [node, status]."""
    packets: Floats
    """By queue, for one node with a buffer at a time."""
    journal: Journal
    ages: Ages
    """None without deadlines. Compiled code reads it only in functions that are marked `only_with`."""
    waits: Waits
    """None without a user's rule, and read likewise."""


class Times(NamedTuple):
    """The quickest times that are learned under deadlines."""

    own: Ints
    """[node, queue], and 0 for the empty status."""
    advertised: Ints
    entering: Ints
    """[frame, node, status], like `Learned.entry_distances`."""
    believed: Ints
    """Like `Listeners.distances`."""
    part_start: Indices
    part: Indices
    """For each queue, those that owe a part of its status, the largest parts first."""
    room_needed: Floats
    """By arc: with less left, it counts as full."""


class SteeringArrays(NamedTuple):
    """For nudges: see `steering.py`. Under a plain rule, `every` is 0 and most of these are empty."""

    every: int
    eta: float
    layer_start: Ints
    row: Ints
    """By arc: its place in its node's observation and action."""

    # [arc, layer].
    margin: Floats
    nudges: Floats
    moved: Ints
    """Since the last observation."""

    observations: NDArray[np.float32]
    """[node, resource, layer, feature]."""
    observed_before: Ints
    """One value: the slot."""
    parts: Floats
    """[node, part], since a learner last cleared them."""
    parts_added: Floats
    """How much of this window's counts is in them already."""


class RuleArrays(NamedTuple):
    """A user's rule. Every rule gives the same types here, so that one compiled loop serves them all."""

    steering: SteeringArrays
    weigh_address: int
    weigh_parameters: NDArray[np.uint8]
    update_address: int
    """0 if it has no memory to update."""
    update_parameters: NDArray[np.uint8]
    memory_size: int
    reads: Records
    """One record: for each group of a move's fields, whether the rule reads any."""
    failure: Records
    """One record."""
    service: Ints
    stage: Ints
    """Both by layer."""
    random_key: Hashes
    """By node."""
    entry_distances: Ints
    """The very array of `Learned`."""
    lengths: Ints
    fading: Floats
    """Both as they were before this slot's first move."""

    # By arc.
    resources: Records
    """Its memory, and what it has done in this slot."""
    amount: Floats
    """The rule's, for the decision of the first round."""
    moved: Ints
    """[arc, queue], in this slot."""

    # For one node at a time.
    option: Indices
    """The choices from the queues that are weighed."""
    relief: Floats
    """By choice."""

    # For one arc at a time, by candidate.
    moves: Records
    choice: Indices
    fall: Floats
    """The base's weight, before the price."""
    tied: Indices
    """Those of the highest rank."""


class State(NamedTuple):
    store: Store
    rule: RuleArrays
    """None without one, and read like `Store.ages`."""
    times: Times
    """None without deadlines or without a learned bias, and read like `Store.ages`."""
    bias: Floats
    advertised_bias: Floats
    """Both [node, queue]."""
    advertised: Ints
    """[frame, node, queue]: lengths."""
    entry_pressure: Floats
    """[frame, node, status]: the pressure that a copy meets on entering the node."""
    heard_from: Ints
    """By arc, the first slot whose STATE from the far end counts. A failure at either end moves it on."""
    toll: Ints
    held_until: Ints
    """[node, queue]: the last slot in which one of its destinations is doubtful; or NEVER."""


class Listeners(NamedTuple):
    """What the tail of each link has been sent by its head. It matters only for the length of STATE."""

    is_up_to_date: Flags
    """By arc: the tail was sent the head's STATE in the last slot."""
    lengths: Ints
    distances: Ints
    """[radio link, queue]: what a tail that is not up to date believes.

    A wired link falls silent only through a failure, after which the tail believes nothing. The last row
    stands for that, so that NOT_RADIO selects it.
    """
    news: Ints
    """[node, 4]: this slot's changed lengths and their bytes, and its changed distances and their bytes."""


class Learned(NamedTuple):
    """All that only a learned bias needs. For another algorithm, the arrays by node are empty."""

    eta: float
    rounding: float
    period: int
    toll_ceiling: float
    sets_doubtful_aside: bool
    bias_tolerance: Ints
    """By layer."""
    layer_start: Ints
    most_steps: Ints
    unicast_start: Indices
    unicast: Indices
    """For each queue, the queues of its destinations taken one by one."""

    # By arc.
    margin: Floats
    usual_use: Floats
    surplus: Floats
    fall_factor: Floats
    use_sum: Floats
    busy_slots: Ints
    rise_factor: Floats
    last_excess: Floats
    was_usable: Flags

    has_distance: Flags
    """[node, queue]. A queue that is always empty at a node has none there."""
    distances: Ints
    advertised_distances: Ints
    """Both [node, queue]."""
    entry_distances: Ints
    """[frame, node, status]: the distance of what remains of a copy that enters the node."""
    has_news: Flags
    """[frame, node]: it advertised a new distance."""
    has_changed: Flags
    """By node: a distance has changed since it was last advertised."""
    is_stale: Flags
    """By node: its distances must be recomputed."""
    doubt_slots: Ints
    """By node: how long after its last rise a destination stays doubtful."""
    rises: Ints
    last_rise: Ints
    """Both [node, unicast queue]: how often in a row its steps have risen, and the slot of the last."""


class Chances(NamedTuple):
    """All that only `stationary` needs, for each resource that it uses."""

    arc: Ints
    start: Ints
    choice: Ints
    """As a row of `Tables.choice`."""
    cumulative: Floats


class Scratch(NamedTuple):
    """What is passed from step to step within a slot."""

    pressure: Floats
    """[node, queue], and 0 for the empty status."""
    length_before: Ints
    """[node, queue], under `tempo`: before the slot's first move."""

    # By status, for one node at a time.
    relief: Floats
    offer: Ints
    weights: Floats

    # By arc: the decision.
    priority: Floats
    """0 if the arc rests."""
    chosen: Ints
    amount: Ints
    """The most ticks to move. It is at most what the arc can carry."""
    toll_weight: Floats
    toll_use: Floats
    """Both of the candidate that the arc's toll follows."""
    watts: Floats
    rate: Floats
    spare: Floats
    """What is left of its capacity, in packets or GHz. UNDECIDED if it has no decision."""
    unpaid_energy: Floats
    """The cost of a radio link's power, until it moves its first tick of the slot."""
    step: Ints
    frame: Ints
    """For a learned bias: the price of a step over the arc, and the frame in which its far end is seen."""

    # The candidates of `fill`, for one node at a time.
    candidate_priority: Floats
    candidate_arc: Ints
    candidate_choice: Ints
    candidate_amount: Ints
    candidate_heap: Ints


class Arrays(NamedTuple):
    tables: Tables
    state: State
    listeners: Listeners
    learned: Learned
    chances: Chances
    scratch: Scratch
