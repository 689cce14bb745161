"""The arrays of `timely`, as the driver sees them.

In a snapshot an agent has a view of each neighbour, and the STATE that is still on its way from there. The
view is the frame that the link's tail has last heard, and the differences between the later ones are the
messages.
"""

from collections.abc import Collection, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from gdcnc.channel.messages import BiasMessage, decode, encode, with_bias
from gdcnc.nodes.policies.timely.setup import IDLE_SLOTS, LEVELS, PERIOD, TimelyDump
from gdcnc.nodes.snapshot import NodeSnapshot
from gdcnc.orchestrator.engines.array.backpressure.packets import Packets
from gdcnc.orchestrator.engines.array.backpressure.setup import store_for, tables_for
from gdcnc.orchestrator.engines.array.compiling import interpreted
from gdcnc.orchestrator.engines.array.family import QueuesAndLinks, SlotInputs
from gdcnc.orchestrator.engines.array.network import Floats, Network, Sums, arcs_of
from gdcnc.orchestrator.engines.array.timely.arrays import claims_for, learned_for
from gdcnc.orchestrator.engines.array.timely.slot import timely_loop
from gdcnc.orchestrator.engines.array.timely.values import smooth
from gdcnc.orchestrator.engines.array.tracking import TrackedWindow
from gdcnc.orchestrator.plan.plan import Plan


class TimelyArrays(Packets):
    """A Family."""

    def __init__(self, plan: Plan, network: Network, sums: Sums, tracked: TrackedWindow) -> None:
        tables = tables_for(plan, network)
        store = store_for(plan, network, tables)
        super().__init__(plan, network, sums, tracked, tables, store)
        self._learned = learned_for(plan, network, store.ages)
        self._loop = partial(
            timely_loop, network, sums, tables, store, self._learned, claims_for(network, store.ages)
        )
        self._rows = [slice(*ends) for ends in pairwise(store.ages.group_start.tolist())]
        """By queue: its cells."""
        self._blank = self._learned.frames[self._learned.ring, 0]

    def run_slots(self, inputs: SlotInputs) -> None:
        self._run_loop(self._loop, inputs)

    def node_failed(self, node: int) -> None:
        super().node_failed(node)
        learned, arcs = self._learned, arcs_of(self._network, node)
        learned.patient[node] = learned.frames[:, node] = 0.0
        learned.price[arcs] = learned.regret[arcs] = 0.0
        learned.periods[node], learned.last_held[node] = 0, -IDLE_SLOTS

    def node_returned(self, node: int, slot: int) -> None:
        self._learned.heard_from[(self._network.tail == node) | (self._network.head == node)] = slot

    def events_applied(self, slot: int) -> None:
        pass

    def unreachable_destinations(self, node: int) -> Collection[int]:
        return ()

    # Snapshots.

    def _periods_in_flight(self, arc: int, slot: int) -> range:
        """The one that the link's tail has last heard before this slot, and those that are on their way."""
        return range((slot - 1 - self._network.lag[arc]) // PERIOD, (slot - 1) // PERIOD + 1)

    def _counts(self, arc: int, period: int) -> bool:
        return bool(self._network.is_connected[arc] and period * PERIOD >= self._learned.heard_from[arc])

    def _news(self, old: Floats, new: Floats) -> list[int]:
        """The triples of the rows that differ."""
        triples: list[int] = []
        changed = np.searchsorted(self._store.ages.group_start, np.flatnonzero(old != new), "right") - 1
        for queue in np.unique(changed).tolist():
            rises = np.diff(new[self._rows[queue]], prepend=0) * LEVELS
            for slots_left in np.flatnonzero(rises).tolist() or [0]:
                triples += queue, slots_left, int(rises[slots_left])
        return triples

    def _apply(self, triples: Sequence[int], cells: Floats) -> None:
        for queue in triples[::3]:
            cells[self._rows[queue]] = 0.0
        for queue, slots_left, rise in zip(triples[::3], triples[1::3], triples[2::3]):
            cells[self._rows[queue]][slots_left:] += rise / LEVELS

    def dump(self, slot: int) -> Sequence[QueuesAndLinks]:
        network, learned, peers = self._network, self._learned, self._plan.fabric.neighbours
        last_period, dumps = (slot - 1) // PERIOD, []
        for node, data_in_flight in enumerate(self.dump_data_in_flight(slot)):
            arcs, views, states_in_flight = arcs_of(network, node), [], []
            for arc in arcs[:-1]:
                head, periods = int(network.head[arc]), self._periods_in_flight(arc, slot)
                frames = [
                    learned.frames[period % learned.ring, head] if self._counts(arc, period) else self._blank
                    for period in periods
                ]
                views.append(self._news(self._blank, frames[0]))
                for period, (old, new) in zip(periods[1:], pairwise(frames)):
                    if triples := self._news(old, new):
                        due = period * PERIOD + int(network.lag[arc])
                        states_in_flight.append((due, peers[node][head], encode(0, with_bias((), triples))))
            has_returned = (
                (network.head == node) & network.is_connected & (learned.heard_from > last_period * PERIOD)
            )
            queues = TimelyDump(
                groups=self.dump_queued(node)[1],
                periods=int(learned.periods[node]),
                prices=learned.price[arcs].tolist(),
                regrets=learned.regret[arcs].tolist(),
                values=[learned.values[node, row].tolist() for row in self._rows],
                last_held=learned.last_held[node].tolist(),
                advertised=self._news(self._blank, learned.frames[last_period % learned.ring, node]),
                views=views,
                returned_peers=[peers[node][tail] for tail in network.tail[has_returned].tolist()],
            )
            dumps.append(QueuesAndLinks(states_in_flight, data_in_flight, queues))
        return dumps

    def load(self, nodes: Sequence[NodeSnapshot]) -> None:
        network, learned, slot = self._network, self._learned, nodes[0].window.end
        dumps = [TimelyDump(*saved.queues) for saved in nodes]
        self.load_packets(nodes, [((), dump.groups) for dump in dumps])
        for node, (saved, dump) in enumerate(zip(nodes, dumps)):
            arcs, neighbours = arcs_of(network, node), list(self._plan.fabric.neighbours[node])
            for queue, _, ticks, _ in dump.groups:
                self._store.lengths[node, queue] += ticks
            learned.periods[node], learned.last_held[node] = dump.periods, dump.last_held
            learned.price[arcs], learned.regret[arcs] = dump.prices, dump.regrets
            for row, values in zip(self._rows, dump.values):
                learned.values[node, row] = values
                interpreted(smooth)(learned.values[node, row], learned.patient[node, row], len(values) - 1)
            self._apply(dump.advertised, learned.frames[(slot - 1) // PERIOD % learned.ring, node])
            states_due = {
                (due, neighbours[peer]): decode(0, encoded) for due, peer, encoded in saved.states_in_flight
            }
            for arc, triples in zip(arcs, dump.views):
                head, view = int(network.head[arc]), self._blank.copy()
                self._apply(triples, view)
                for period in self._periods_in_flight(arc, slot):
                    if isinstance(
                        state := states_due.get((period * PERIOD + network.lag[arc], head)), BiasMessage
                    ):
                        self._apply(state.bias, view)
                    if self._counts(arc, period):
                        learned.frames[period % learned.ring, head] = view
