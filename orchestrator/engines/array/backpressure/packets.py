"""The store from outside the compiled loop: what it holds, and its part of a snapshot.

This is the part of a Family that backpressure and `timely` share.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise, repeat, starmap
from typing import Any

import numpy as np

from gdcnc.channel.messages import Message, decode, encode
from gdcnc.nodes.ledger import Pairs, Stretch
from gdcnc.nodes.policies.backpressure.log_fields import LogFields
from gdcnc.nodes.snapshot import InFlightDump, NodeSnapshot
from gdcnc.nodes.store.queues import Group
from gdcnc.nodes.store.table import pending_of
from gdcnc.nodes.tracking import Ranges
from gdcnc.orchestrator.engines.array.backpressure.arrays import STATUS, TICKS, Store, Tables
from gdcnc.orchestrator.engines.array.backpressure.store import groups_at, load_group, lose_all_at
from gdcnc.orchestrator.engines.array.backpressure.tracked import SavedList, TrackedRanges
from gdcnc.orchestrator.engines.array.family import NO_SLOTS, Holdings, SlotInputs
from gdcnc.orchestrator.engines.array.network import Ints, Network, Sums, arcs_between
from gdcnc.orchestrator.engines.array.tracking import TrackedWindow
from gdcnc.orchestrator.plan.plan import Plan

QueueRanges = Sequence[tuple[int, Ranges]]
"""Each queue without a deadline, and the ranges that it holds when packets are tracked."""


class Packets:
    def __init__(
        self, plan: Plan, network: Network, sums: Sums, tracked: TrackedWindow, tables: Tables, store: Store
    ) -> None:
        self._plan, self._network, self._sums, self._tables, self._store = plan, network, sums, tables, store
        self._ranges = (
            TrackedRanges(plan, network, sums, tables, store, tracked) if plan.options.track else None
        )
        self._log_fields = LogFields(plan.briefing(0), plan.queues.table)

    def _run_loop(self, loop: Callable[[SlotInputs], int], inputs: SlotInputs) -> None:
        """`loop` returns how many slots it ran, which may be fewer than it was given."""
        while True:
            done = loop(inputs)
            if self._ranges:
                self._ranges.follow_journal(inputs)
            if done == len(inputs.arrivals):
                return
            inputs = inputs.after(done)

    def node_failed(self, node: int) -> None:
        lose_all_at(self._sums, self._tables, self._store, node)
        if self._ranges:
            self._ranges.follow_journal(NO_SLOTS)

    # Reports.

    def delivered(self) -> Sequence[Pairs]:
        pairs = list(zip(self._tables.delivers.tolist(), self._store.delivered.tolist()))
        node_start = self._tables.delivers_start[:: len(self._tables.layer)].tolist()
        return [pairs[start:end] for start, end in pairwise(node_start)]

    def lost(self) -> Sequence[Pairs]:
        return self._by_destination(self._store.lost)

    def holdings(self) -> Sequence[Holdings]:
        network, store = self._network, self._store
        inbound = np.zeros_like(store.lengths)
        rows, pairs = np.nonzero(np.arange(store.line_pairs.max()) < store.line_pairs[:, None])
        statuses, ticks = store.line[rows, pairs].T
        np.add.at(
            inbound, (np.repeat(network.head, network.lag + 1)[rows], statuses % inbound.shape[1]), ticks
        )
        pending, waiting = self._by_destination(store.lengths), store.lengths.sum(axis=1).tolist()
        return list(map(Holdings, pending, self._by_destination(inbound), waiting))

    def held(self) -> Sequence[Stretch]:
        return self._ranges.held() if self._ranges else ()

    def _by_destination(self, ticks: Ints) -> list[Pairs]:
        """From [node, status]."""
        by_node: list[Pairs] = [()] * len(ticks)
        for node in np.flatnonzero(ticks.any(axis=1)).tolist():
            by_node[node] = list(pending_of(self._plan.queues.table, ticks[node].tolist()).items())
        return by_node

    def longest_queues(self, node: int) -> list[dict[str, Any]]:
        return self._log_fields.longest(self._store.lengths[node].tolist())

    def start_window(self) -> None:
        self._store.delivered.fill(0)
        self._store.lost.fill(0)

    # Snapshots.

    def dump_queued(self, node: int) -> tuple[QueueRanges, list[Group]]:
        groups, ranges = groups_at(self._store, node), self._ranges
        if not ranges:
            return (), groups
        plain = sorted(
            set(np.flatnonzero(self._store.lengths[node]).tolist()).difference(each.queue for each in groups)
        )
        return [(queue, ranges.dump(ranges.list_of_queue(node, queue))) for queue in plain], [
            each._replace(ranges=ranges.dump(ranges.list_of_queue(node, each.queue, each.birth)))
            for each in groups
        ]

    def dump_data_in_flight(self, slot: int) -> Sequence[InFlightDump]:
        """By the node that it is on its way to."""
        network, store, ranges, peers = self._network, self._store, self._ranges, self._plan.fabric.neighbours
        arc_of_row = np.repeat(np.arange(len(network.lag)), network.lag + 1)
        by_node: list[list[tuple[int, int, bytes]]] = [[] for _ in peers]
        for row in np.flatnonzero(store.line_pairs).tolist():
            arc, pairs = arc_of_row[row], store.line[row, : store.line_pairs[row]]
            lag, head, tail = int(network.lag[arc]), int(network.head[arc]), int(network.tail[arc])
            tracked = (
                [ranges.dump(ranges.list_of_pair(row, pair)) for pair in range(len(pairs))] if ranges else ()
            )
            due = slot + (row - int(self._tables.line_start[arc]) + lag - slot) % (lag + 1)
            by_node[head].append(
                (due, peers[head][tail], encode(0, Message(pairs.ravel().tolist(), ranges=tracked)))
            )
        return by_node

    def load_packets(
        self, nodes: Sequence[NodeSnapshot], queued: Sequence[tuple[QueueRanges, Sequence[Any]]]
    ) -> None:
        """All but the queues' lengths. `queued` has what `dump_queued` gave, for each node."""
        tables, store, ranges, arcs = self._tables, self._store, self._ranges, arcs_between(self._network)
        lists: list[SavedList] = []
        for node, (saved, (plain, aged)) in enumerate(zip(nodes, queued)):
            groups, neighbours = list(starmap(Group, aged)), list(self._plan.fabric.neighbours[node])
            for group in groups:
                load_group(store, node, group)
            if ranges:
                groups += [Group(queue, 0, 0, tracked) for queue, tracked in plain]
                lists += [
                    (ranges.list_of_queue(node, queue, birth), node, queue, tracked)
                    for queue, birth, _, tracked in groups
                ]
            for due, peer, encoded in saved.data_in_flight:
                arc, data = arcs[neighbours[peer], node], decode(0, encoded)
                pairs, lag = np.reshape(data.values, (-1, 2)), self._network.lag[arc]
                row = tables.line_start[arc] + (due - lag) % (lag + 1)
                store.line[row, : len(pairs)], store.line_pairs[row] = pairs, len(pairs)
                statuses = pairs[:, STATUS] % len(tables.layer)
                self._sums.inbound[node] += pairs[:, TICKS] @ tables.destinations[statuses]
                if ranges:
                    of_pairs = (ranges.list_of_pair(row, pair) for pair in range(len(pairs)))
                    lists += zip(of_pairs, repeat(node), statuses.tolist(), data.ranges)
        if ranges:
            ranges.load(lists)
