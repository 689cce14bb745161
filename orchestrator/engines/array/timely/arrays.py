"""The arrays that only `timely` needs, as they are at slot 0.

A node's values are one long line of *cells*: the row of each queue, laid out as its groups are in `Ages`, and
then a row of zeros for the empty status. What all nodes advertised in each of the last periods is kept in a
ring of *frames*. A node sees a neighbour in the newest frame that has had time to cross the link. Two more
frames follow the ring: a blank one, for a neighbour that has not been heard, and the nodes' true values.
"""

from typing import NamedTuple

import numpy as np

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.policies.timely.setup import IDLE_SLOTS
from gdcnc.orchestrator.engines.array.backpressure.arrays import Ages
from gdcnc.orchestrator.engines.array.network import Floats, Ints, Network, ints
from gdcnc.orchestrator.engines.array.refusals import frames_of_values
from gdcnc.orchestrator.plan.plan import Plan


class Learned(NamedTuple):
    cost_weight: float
    ring: int
    learning_order: Ints
    """The queues, from the last stage to the first."""
    landing: Ints
    """[node, status]: the queue that a copy joins on entering the node, or the empty status."""

    # By node.
    grain: Ints
    periods: Ints
    last_held: Ints
    """[node, queue]."""
    values: Floats
    patient: Floats
    """Both [node, cell]."""
    frames: Floats
    """[frame, node, cell]. The last frame is the very memory of `values`."""
    news: Ints
    """[node, 4]: the triples of its changed rows and their bytes, and the same for all that have a value."""

    # By arc.
    use: Floats
    """[arc, layer]: what one source packet takes of it."""
    price: Floats
    regret: Floats
    heard_from: Ints
    """The first slot whose STATE from the far end counts. A failure at either end moves it on."""


class Claims(NamedTuple):
    """For one node at a time. An option has the number claim * the node's arcs + its arc's place."""

    # By claim.
    queue: Ints
    slots_left: Ints
    ticks: Ints
    hold: Floats
    stay: Floats

    # By option.
    value: Floats
    """0 where the claim has no option."""
    choice: Ints
    offered: Ints
    taken: Ints
    rank: Floats
    line: Ints
    """The options that wait to be served."""

    # By the place of an arc.
    room: Floats
    share: Floats
    regret: Floats


def learned_for(plan: Plan, network: Network, ages: Ages) -> Learned:
    assert plan.timely
    nodes, queues, arcs = len(network.node_is_up), len(ages.lifetime), len(network.head)
    cells, ring = ages.group_start[-1] + ages.lifetime.max() + 1, frames_of_values(plan)
    landing = np.tile(np.arange(queues), (nodes, 1))
    for node, landings in enumerate(plan.queues.landings):
        for status, joined in landings.items():
            landing[node, status] = joined[0] if joined else queues
    work = np.where((network.head == network.tail)[:, None], network.workload, 1.0)
    frames = np.zeros((ring + 2, nodes, cells))
    return Learned(
        cost_weight=plan.timely.cost_weight,
        ring=ring,
        learning_order=np.argsort(-ints(plan.queues.table.layer), kind="stable"),
        landing=landing,
        grain=ints(plan.timely.grains),
        periods=np.zeros(nodes, np.int64),
        last_held=np.full((nodes, queues), -IDLE_SLOTS, np.int64),
        values=frames[-1],
        patient=np.zeros((nodes, cells)),
        frames=frames,
        news=np.zeros((nodes, 4), np.int64),
        use=network.packets_per_tick * work * TICKS_PER_PACKET,
        price=np.zeros(arcs),
        regret=np.zeros(arcs),
        heard_from=np.zeros(arcs, np.int64),
    )


def claims_for(network: Network, ages: Ages) -> Claims:
    claims, places = int(ages.lifetime.sum()), int(np.diff(network.arc_start).max())
    options = claims * places
    return Claims(
        queue=np.zeros(claims, np.int64),
        slots_left=np.zeros(claims, np.int64),
        ticks=np.zeros(claims, np.int64),
        hold=np.zeros(claims),
        stay=np.zeros(claims),
        value=np.zeros(options),
        choice=np.zeros(options, np.int64),
        offered=np.zeros(options, np.int64),
        taken=np.zeros(options, np.int64),
        rank=np.zeros(options),
        line=np.zeros(options, np.int64),
        room=np.zeros(places),
        share=np.zeros(places),
        regret=np.zeros(places),
    )
