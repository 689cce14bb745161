"""Source routing's arrays, as the driver sees them."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.ledger import Pairs, Stretch
from gdcnc.nodes.snapshot import NodeSnapshot
from gdcnc.orchestrator.engines.array.compiling import interpreted
from gdcnc.orchestrator.engines.array.family import Holdings, QueuesAndLinks, SlotInputs
from gdcnc.orchestrator.engines.array.network import Ints, Network, Sums, arcs_of, count_stay
from gdcnc.orchestrator.engines.array.pools import NONE, listed, relinked, room_in, with_room
from gdcnc.orchestrator.engines.array.routing import snapshots
from gdcnc.orchestrator.engines.array.routing.arrays import ABSENT, HAS_OVERFLOWED, LEAVES, WAITING
from gdcnc.orchestrator.engines.array.routing.next_hops import Entries
from gdcnc.orchestrator.engines.array.routing.routes import CellWriter, keep_only_reachable
from gdcnc.orchestrator.engines.array.routing.setup import arrays_for
from gdcnc.orchestrator.engines.array.routing.slot import room_needed, routing_loop
from gdcnc.orchestrator.engines.array.routing.store import (
    DESTINATION,
    END,
    IS_INBOUND,
    NODE,
    START,
    list_owed,
)
from gdcnc.orchestrator.engines.array.tracking import TrackedWindow, joined
from gdcnc.orchestrator.errors import RunFailed
from gdcnc.orchestrator.plan.plan import Plan


class SourceRoutingArrays:
    """A Family."""

    def __init__(self, plan: Plan, network: Network, sums: Sums, tracked: TrackedWindow) -> None:
        self._plan, self._network, self._sums, self._tracked = plan, network, sums, tracked
        self._entries, self._first_cells = Entries(plan, network), CellWriter()
        self._arrays = arrays_for(plan, network, self._entries, self._first_cells, tracked.arrays)
        self._loop = routing_loop(self._arrays.has_virtual_queues)
        self._rebuilt_in_slot = self._next_slot = 0
        self.holdings()  # So that it is compiled before the clock starts.

    def run_slots(self, inputs: SlotInputs) -> None:
        self._next_slot = inputs.first_slot + len(inputs.arrivals)
        while True:
            done = self._loop(self._network, self._sums, self._arrays, inputs)
            if self._arrays.queues.counters[HAS_OVERFLOWED]:
                raise RunFailed(
                    "UCNC's weights have outgrown what the array engine can hold; use --engine sim"
                )
            if done == len(inputs.arrivals):
                return
            self._make_room()
            inputs = inputs.after(done)

    def _make_room(self) -> None:
        arrays = self._arrays
        for_cells, for_names, for_batches, for_notices, for_ends = map(int, interpreted(room_needed)(arrays))
        self._tracked.make_room(for_ends)
        if interpreted(room_in)(arrays.cells) < for_cells:
            batches, names = arrays.batches.records, arrays.names.pool.records
            roots = [batches["route"][batches["is_used"] > 0], names["cell"][names["is_used"] > 0]]
            keep_only_reachable(arrays.cells, np.concatenate([*roots, arrays.graphs.idle_route]))
        self._arrays = arrays._replace(
            cells=with_room(arrays.cells, for_cells),
            names=arrays.names._replace(pool=with_room(arrays.names.pool, for_names)),
            batches=with_room(arrays.batches, for_batches),
            notices=with_room(arrays.notices, for_notices),
            tracking=self._tracked.arrays,
        )

    # Events.

    def node_failed(self, node: int) -> None:
        """It loses its packets, its virtual queues, the loads that it was to send, and all that it heard."""
        arrays, network = self._arrays, self._network
        queues, control, batches = arrays.queues, arrays.control, arrays.batches.records
        for destination, ticks in self.holdings()[node].pending:
            queues.lost[queues.lost_row[node], destination] += ticks
            interpreted(count_stay)(self._sums, destination, ticks)
        if arrays.tracking.is_on:
            owed = self._owed()
            self._tracked.add_dropped(
                joined(owed[(owed[:, NODE] == node) & (owed[:, IS_INBOUND] == 0), DESTINATION:])
            )
        is_lost = (batches["is_used"] > 0) & (batches["node"] == node) & (batches["due"] == WAITING)
        queues.counters[LEAVES] -= batches["leaves"][is_lost].sum()
        batches["is_used"][is_lost] = False
        arcs = network.tail == node
        queues.waiting[arcs] = queues.backlog[arcs] = queues.virtual_queue[arcs] = 0
        queues.unrouted[arrays.graphs.sources["node"] == node] = queues.unrouted_backlog[node] = 0

        entries = slice(*self._entries.node_start[node : node + 2])
        control.report[entries], control.waiting_load[entries] = self._entries.first_reports[entries], ABSENT
        control.waiting_loads[slice(*network.channel_start[node : node + 2])] = ABSENT

        tables, names = np.add.outer(2 * self._channels_of(node), [0, 1]).ravel(), arrays.names.pool.records
        names["is_used"][np.isin(names["table"], tables)] = False
        arrays.names.tables[tables] = 0
        self._arrays = arrays._replace(
            batches=relinked(batches), names=arrays.names._replace(pool=relinked(names))
        )

    def node_returned(self, node: int, slot: int) -> None:
        """STATE from before the failure is dropped, and with it the loads that ride on STATE."""
        channels = self._channels_of(node)
        self._drop_notices(
            self._arrays.channels.loads, channels[self._arrays.channels.arc[channels] == ABSENT]
        )

    def events_applied(self, slot: int) -> None:
        if trees := self._plan.routing_setup.rebuilt.get(slot):
            self._rebuilt_in_slot = slot
            self._drop_notices(self._arrays.channels.reports, self._arrays.channels.state_order)
            control = self._entries.rebuilt(self._arrays.control, self._arrays.queues.counters, trees)
            self._arrays = self._arrays._replace(control=control)

    def _channels_of(self, node: int) -> Ints:
        """From it and to it."""
        outgoing = np.arange(*self._network.channel_start[node : node + 2])
        return np.concatenate([outgoing, np.flatnonzero(self._arrays.channels.receiver == node)])

    def _drop_notices(self, by_channel: Ints, channels: Ints) -> None:
        notices = self._arrays.notices
        for channel in channels.tolist():
            notices.records["is_used"][listed(notices, by_channel[channel])] = False
        by_channel[channels] = NONE
        self._arrays = self._arrays._replace(notices=relinked(notices.records))

    # Reports.

    def delivered(self) -> Sequence[Pairs]:
        queues = self._arrays.queues
        destinations = np.repeat(np.arange(len(queues.member_start) - 1), np.diff(queues.member_start))
        by_node: list[list[tuple[int, int]]] = [[] for _ in self._network.node_is_up]
        for node, destination, ticks in zip(
            queues.member.tolist(), destinations.tolist(), queues.delivered.tolist()
        ):
            if ticks:
                by_node[node].append((destination, ticks))
        return by_node

    def lost(self) -> Sequence[Pairs]:
        queues = self._arrays.queues
        by_node: list[Pairs] = [()] * len(queues.lost_row)
        for node in np.flatnonzero(queues.lost_row != ABSENT).tolist():
            by_node[node] = [
                pair for pair in enumerate(queues.lost[queues.lost_row[node]].tolist()) if pair[1]
            ]
        return by_node

    def _owed(self) -> Ints:
        """The rows of `list_owed`."""
        queues = self._arrays.queues
        rows = np.zeros((queues.counters[LEAVES] + self._arrays.most_new_leaves, END + 1), np.int64)
        return rows[: list_owed(self._network, self._arrays, self._next_slot, rows)]

    def held(self) -> Sequence[Stretch]:
        return joined(self._owed()[:, DESTINATION:])

    def holdings(self) -> Sequence[Holdings]:
        rows, nodes = self._owed(), len(self._network.node_is_up)
        # An overloaded network has very many batches, so numpy adds them up first.
        shape = nodes, 2, len(self._arrays.queues.member_start)
        keys, key_of_row = np.unique(np.ravel_multi_index(tuple(rows.T[:3]), shape), return_inverse=True)
        totals = np.zeros(len(keys), np.int64)
        np.add.at(totals, key_of_row, rows[:, END] - rows[:, START])
        held: list[list[Counter[int]]] = [[Counter(), Counter()] for _ in range(nodes)]
        places = (each.tolist() for each in np.unravel_index(keys, shape))
        for node, is_inbound, destination, ticks in zip(*places, totals.tolist()):
            held[node][is_inbound][destination] = ticks
        return [
            Holdings(list(pending.items()), list(inbound.items()), waiting)
            for (pending, inbound), waiting in zip(held, self._waiting_ticks())
        ]

    def _waiting_ticks(self) -> list[int]:
        """By node."""
        batches, waiting = self._arrays.batches.records, np.zeros(len(self._network.node_is_up), np.int64)
        is_waiting = (batches["is_used"] > 0) & (batches["due"] == WAITING)
        np.add.at(waiting, batches["node"][is_waiting], batches["ticks"][is_waiting])
        np.add.at(waiting, self._arrays.graphs.sources["node"], self._arrays.queues.unrouted)
        return list(waiting.tolist())

    def longest_queues(self, node: int) -> list[dict[str, Any]]:
        queues, arcs = self._arrays.queues, arcs_of(self._network, node)
        resources = zip(
            self._plan.fabric.owned[node], queues.backlog[arcs].tolist(), queues.virtual_queue[arcs].tolist()
        )
        lines = []
        for arc, backlog, virtual in sorted(resources, key=lambda resource: -resource[1]):
            if backlog or virtual:
                to = None if arc.head == node else self._plan.scenario.nodes[arc.head].name
                lines.append({"to": to, "backlog": round(backlog / TICKS_PER_PACKET, 3), "virtual": virtual})
        return lines

    def unreachable_destinations(self, node: int) -> Collection[int]:
        return ()

    def start_window(self) -> None:
        self._arrays.queues.delivered.fill(0)
        self._arrays.queues.lost.fill(0)

    def dump(self, slot: int) -> Sequence[QueuesAndLinks]:
        return snapshots.Dumper(self._plan, self._network, self._arrays, self._entries, slot).dump()

    def load(self, nodes: Sequence[NodeSnapshot]) -> None:
        loader = snapshots.Loader(
            self._plan, self._network, self._sums, self._arrays, self._entries, self._first_cells
        )
        self._arrays, self._next_slot = loader.load(nodes, self._rebuilt_in_slot), nodes[0].window.end
