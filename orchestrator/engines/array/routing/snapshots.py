"""Source routing's arrays as the snapshots that agents would write, and back.

An agent saves its queues, its control plane and its tables of names, as a `RoutingDump`, and the messages
that are on its way with their routes spelled out.
"""

from collections import defaultdict, namedtuple
from collections.abc import Sequence
from itertools import repeat, starmap
from operator import attrgetter
from typing import Any

import numpy as np

from gdcnc.channel.messages import Message, decode, encode
from gdcnc.nodes.policies.routing.snapshot import (
    BatchDump,
    ControlPlaneDump,
    KnownDump,
    PeersDump,
    RoutingDump,
)
from gdcnc.nodes.snapshot import InFlightDump, NodeSnapshot
from gdcnc.nodes.tracking import Ranges
from gdcnc.orchestrator.engines.array.compiling import interpreted
from gdcnc.orchestrator.engines.array.family import QueuesAndLinks
from gdcnc.orchestrator.engines.array.network import Ints, Network, Records, Sums, arcs_of, channel_numbers
from gdcnc.orchestrator.engines.array.pools import FIRST, LAST, NONE, hash_of, listed, pool_of
from gdcnc.orchestrator.engines.array.routing.arrays import (
    ABSENT,
    BATCH,
    BEFORE_ALL_STEPS,
    LEAVES,
    NOTICE,
    ORDER,
    WAITING,
    Arrays,
    Queues,
)
from gdcnc.orchestrator.engines.array.routing.control_plane import add_load
from gdcnc.orchestrator.engines.array.routing.names import NAME, OLDEST, RESOURCE_SETS, ROUTES
from gdcnc.orchestrator.engines.array.routing.next_hops import Entries, list_relays, waiting_on
from gdcnc.orchestrator.engines.array.routing.routes import CellReader, CellWriter
from gdcnc.orchestrator.engines.array.routing.store import destination_of
from gdcnc.orchestrator.plan.plan import Plan

_TABLE_WORDS = {ROUTES: "routes", RESOURCE_SETS: "loads"}
_BATCH_FIELDS = (BATCH.names or ())[:-1]
"""Those of a row for `pool_of`."""


def _times_within(
    network: Network, queues: Queues, layer: int, tokens: Sequence[int], waited: int
) -> dict[int, int]:
    """The destinations that a batch still owes after waiting so long, each with the time of its route."""
    lifetime, first = int(network.lifetime[layer]), int(queues.first_destination[layer])
    leaves = (divmod(token // 2, int(queues.destinations[layer])) for token in tokens if token % 2)
    return {first + each: time for time, each in leaves if not lifetime or time <= lifetime - waited}


def _headers_have_ages(arrays: Arrays) -> bool:
    return arrays.has_virtual_queues or arrays.has_deadlines


def _rows_in_use(records: Records) -> dict[int, Any]:
    """By index, as named tuples. Those are far quicker to read in Python than numpy's records."""
    used = np.flatnonzero(records["is_used"])
    row = namedtuple("row", records.dtype.names or ())  # type: ignore[misc]
    return dict(zip(used.tolist(), starmap(row, records[used].tolist())))


class Dumper:
    def __init__(self, plan: Plan, network: Network, arrays: Arrays, entries: Entries, slot: int) -> None:
        self._plan, self._network, self._arrays, self._entries = plan, network, arrays, entries
        self._slot, self._cells = slot, CellReader(arrays.cells)
        self._channel_between = channel_numbers(plan.fabric)
        self._resource = entries.resource.tolist()
        self._batches, self._notices = (
            _rows_in_use(arrays.batches.records),
            _rows_in_use(arrays.notices.records),
        )
        self._names = _rows_in_use(arrays.names.pool.records)
        self._named: dict[int, list[tuple[tuple[int, ...], int]]] = {}

    def dump(self) -> list[QueuesAndLinks]:
        graphs, queues = self._arrays.graphs, self._arrays.queues
        unrouted: dict[int, list[BatchDump]] = defaultdict(list)
        for source in np.flatnonzero(queues.unrouted).tolist():
            node, layer, terminals = graphs.sources[["node", "layer", "terminals"]][source].tolist()
            owed = [interpreted(destination_of)(self._arrays, source, each) for each in range(terminals)]
            ticks, born = int(queues.unrouted[source]), self._slot - 1
            ranges = self._range(node, born, int(queues.unrouted_start[source]), ticks)
            unrouted[node].append(BatchDump(layer, ticks, (), owed, 0, born, ranges))
        dumps = []
        for node in range(len(self._network.node_is_up)):
            arcs = arcs_of(self._network, node)
            saved = RoutingDump(
                last_slot=self._slot - 1,
                virtual_queues=queues.virtual_queue[arcs].tolist(),
                waiting=list(map(self._waiting_for, arcs)),
                unrouted=unrouted[node],
                control_plane=self._control_plane(node),
                names=self._name_tables(node),
            )
            dumps.append(QueuesAndLinks(*self._in_flight(node), saved))
        return dumps

    def _range(self, source: int, born: int, start: int, ticks: int) -> Ranges:
        return (source, born, start, start + ticks) if self._arrays.tracking.is_on else ()

    def _waiting_for(self, arc: int) -> list[BatchDump]:
        waiting, stack = [], [int(self._arrays.queues.waiting[arc])]
        while stack:
            if (index := stack.pop()) != NONE:
                waiting.append(batch := self._batches[index])
                stack += batch.left, batch.right
        dumps = []
        for batch in sorted(waiting, key=attrgetter("rank", "turn", "order")):
            tokens, born = self._cells.tokens(batch.route), batch.arrival_slot
            waited = self._slot - 1 - born - batch.steps
            owed = sorted(_times_within(self._network, self._arrays.queues, batch.layer, tokens, waited))
            ranges = self._range(batch.source, born, batch.start, batch.ticks)
            dumps.append(BatchDump(batch.layer, batch.ticks, tokens, owed, batch.steps, born, ranges))
        return dumps

    def _control_plane(self, node: int) -> ControlPlaneDump:
        control, (start, end) = self._arrays.control, self._entries.node_start[node : node + 2]
        first_channel, end_channel = self._network.channel_start[node : node + 2].tolist()

        def by_resource(values: Ints) -> list[tuple[int, int]]:
            pairs = zip(self._resource[start:end], values[start:end].tolist())
            return [(resource, value) for resource, value in pairs if value != ABSENT]

        advertised, to_send = defaultdict(list), defaultdict(list)
        relays = slice(control.relay_start[start], control.relay_start[end])
        columns = control.relay_entry, control.relay_channel, control.advertised, control.is_listed
        for entry, channel, report, is_listed in zip(*(column[relays].tolist() for column in columns)):
            if report != ABSENT:
                advertised[channel - first_channel].append((self._resource[entry], report))
            if is_listed:
                to_send[channel - first_channel].append(self._resource[entry])
        loads = []
        for channel in sorted(
            range(first_channel, end_channel), key=lambda each: control.waiting_since[each]
        ):
            if waiting := waiting_on(control, channel):
                loads.append(
                    (channel - first_channel, [(self._resource[entry], load) for entry, load in waiting])
                )
        known = KnownDump(by_resource(control.report), by_resource(control.passed_on), own_loads=())
        return ControlPlaneDump(known, PeersDump(list(advertised.items()), loads), list(to_send.items()))

    def _name_tables(self, node: int) -> list[Any]:
        tables = []
        for neighbour, peer in self._plan.fabric.neighbours[node].items():
            for way, ends in (("out", (node, neighbour)), ("in", (neighbour, node))):
                channel = self._channel_between[ends]
                for kind, word in _TABLE_WORDS.items():
                    if named := self._named_in(2 * channel + kind):
                        tables.append((peer, f"{word} {way}", named))
        return tables

    def _named_in(self, table: int) -> list[tuple[tuple[int, ...], int]]:
        """From the least recently used on."""
        if table not in self._named:
            self._named[table], index = [], int(self._arrays.names.tables[table, OLDEST])
            while index != NONE:
                named = self._names[index]
                entry, index = self._cells.tokens(named.cell), named.newer
                if table % 2 == RESOURCE_SETS:
                    entry = tuple(word // 2 for word in entry)
                elif _headers_have_ages(self._arrays):
                    entry = (named.steps, *entry)
                self._named[table].append((entry, named.name))
        return self._named[table]

    def _in_flight(self, node: int) -> tuple[InFlightDump, InFlightDump]:
        channels = self._arrays.channels
        states, data = [], []
        for neighbour, peer in self._plan.fabric.neighbours[node].items():
            channel = self._channel_between[neighbour, node]
            reports, loads = (
                self._pairs_by_due(each[channel]) for each in (channels.reports, channels.loads)
            )
            state_loads, data_loads = (loads, {}) if channels.arc[channel] == ABSENT else ({}, loads)
            for due in sorted({*reports, *state_loads}):
                states.append((due, peer, encode(0, Message(reports.get(due, ()), state_loads.get(due, ())))))
            values: dict[int, list[int]] = defaultdict(list)
            headers, ranges = defaultdict(list), defaultdict(list)
            for index in listed(self._arrays.batches, channels.batches[channel]):
                batch = self._batches[index]
                age = batch.due - int(self._network.lag[channels.arc[channel]]) - batch.arrival_slot
                priority = (batch.steps, age) if _headers_have_ages(self._arrays) else ()
                values[batch.due] += batch.layer, batch.ticks
                headers[batch.due].append(priority + self._cells.tokens(batch.route))
                if tracked := self._range(batch.source, batch.arrival_slot, batch.start, batch.ticks):
                    ranges[batch.due].append(tracked)
            for due in sorted({*values, *data_loads}):
                message = Message(values[due], data_loads.get(due, ()), headers[due], ranges[due])
                data.append((due, peer, encode(0, message)))
        return states, data

    def _pairs_by_due(self, on_channel: Ints) -> dict[int, list[int]]:
        pairs: dict[int, list[int]] = {}
        for index in listed(self._arrays.notices, on_channel):
            notice = self._notices[index]
            pairs.setdefault(notice.due, []).extend((self._resource[notice.entry], notice.value))
        return pairs


class Loader:
    """Writes the pools anew, as rows that are numbered from 1."""

    def __init__(
        self, plan: Plan, network: Network, sums: Sums, arrays: Arrays, entries: Entries, cells: CellWriter
    ) -> None:
        self._plan, self._network, self._sums = plan, network, sums
        self._arrays, self._entries, self._cells = arrays, entries, cells
        self._batches: list[list[int]] = []
        self._notices: list[list[int]] = []
        self._names: list[tuple[int, ...]] = []
        self._relays_to_list: list[int] = []
        self._channel_between = channel_numbers(plan.fabric)
        self._slot = 0

    def load(self, nodes: Sequence[NodeSnapshot], rebuilt_in_slot: int) -> Arrays:
        arrays, queues, self._slot = self._arrays, self._arrays.queues, nodes[0].window.end
        source_of = {
            each: source for source, each in enumerate(arrays.graphs.sources[["node", "layer"]].tolist())
        }
        for node, saved in enumerate(nodes):
            dump, arcs = RoutingDump(*saved.queues), arcs_of(self._network, node)
            queues.virtual_queue[arcs] = dump.virtual_queues
            for arc, batches in zip(arcs, dump.waiting):
                self._load_waiting(node, arc, batches)
            for batch in starmap(BatchDump, dump.unrouted):
                queues.unrouted[source_of[node, batch.layer]] = batch.ticks
                queues.unrouted_start[source_of[node, batch.layer]] = batch.ranges[2] if batch.ranges else 0
                queues.unrouted_backlog[node] += batch.ticks * len(batch.destinations)
            if arrays.has_virtual_queues:
                self._load_control_plane(node, dump.control_plane)
            self._load_names(node, dump.names)
            self._load_in_flight(node, saved, rebuilt_in_slot)
        list_relays(arrays.control, np.array(self._relays_to_list, np.int64))
        return arrays._replace(
            cells=self._cells.pool(),
            names=arrays.names._replace(pool=pool_of(NAME, self._names)),
            batches=pool_of(BATCH, list(map(tuple, self._batches))),
            notices=pool_of(NOTICE, list(map(tuple, self._notices))),
        )

    def _add_batch(self, node: int, due: int, batch: BatchDump) -> int:
        """Returns its backlog."""
        queues, lifetime = self._arrays.queues, int(self._network.lifetime[batch.layer])
        # EDSPA's headers have no age, so only a range knows when its packets arrived.
        source, born, start, _ = batch.ranges or (0, batch.arrival_slot, 0, 0)
        age = (self._slot - 1 if due == WAITING else due) - born
        times = _times_within(self._network, queues, batch.layer, batch.route, age - batch.steps)
        rank, turn = (batch.steps, born) if self._arrays.has_virtual_queues else (0, 0)
        if lifetime:
            rank, turn = BEFORE_ALL_STEPS, born + lifetime + 1 - (max(times.values()) - batch.steps)
        queues.counters[LEAVES] += len(times)
        queues.counters[ORDER] += 1
        fields = dict(
            batch._asdict(), route=self._cells.route(batch.route), order=int(queues.counters[ORDER]),
            arrival_slot=born, node=node, due=due, rank=rank, turn=turn, leaves=len(times), source=source,
            start=start,
        )  # fmt: skip
        self._batches.append([fields.get(name, NONE) for name in _BATCH_FIELDS])
        return batch.ticks * len(times)

    def _load_waiting(self, node: int, arc: int, batches: Sequence[BatchDump]) -> None:
        """They come in the order of their turns, so a chain of left children is a heap."""
        queues = self._arrays.queues
        for turn, batch in enumerate(starmap(BatchDump, batches)):
            queues.backlog[arc] += self._add_batch(node, WAITING, batch)
            if turn:
                self._batches[-2][_BATCH_FIELDS.index("left")] = len(self._batches)
            else:
                queues.waiting[arc] = len(self._batches)

    def _load_control_plane(self, node: int, dumped: ControlPlaneDump) -> None:
        (reports, passed_on, _), (advertised, loads), to_send = dumped
        control, (start, end) = self._arrays.control, self._entries.node_start[node : node + 2]
        for values, pairs in ((control.report, reports), (control.passed_on, passed_on)):
            resources, known = np.array(pairs, np.int64).reshape(-1, 2).T
            values[start:end] = ABSENT
            values[self._entries.of_all(node, resources)] = known
        for _, waiting in loads:
            for resource, load in waiting:
                interpreted(add_load)(
                    control, self._arrays.queues.counters, self._entries.of(node, resource), load
                )
        last_sent = {(peer, resource): report for peer, pairs in advertised for resource, report in pairs}
        due_to_send = {(peer, resource) for peer, resources in to_send for resource in resources}
        for relay in range(control.relay_start[start], control.relay_start[end]):
            peer = int(control.relay_channel[relay] - self._network.channel_start[node])
            key = peer, int(control.resource[control.relay_entry[relay]])
            control.advertised[relay] = last_sent.get(key, ABSENT)
            if key in due_to_send or (control.sends_everything and key in last_sent):
                self._relays_to_list.append(relay)

    def _load_names(self, node: int, tables: Sequence[Any]) -> None:
        """The sender's table stands for both ends. One with a neighbour that is down will be forgotten."""
        neighbours = list(self._plan.fabric.neighbours[node])
        kinds = {f"{word} out": kind for kind, word in _TABLE_WORDS.items()}
        for peer, words, named in tables:
            if words not in kinds or not self._network.node_is_up[neighbours[peer]]:
                continue
            table = 2 * self._channel_between[node, neighbours[peer]] + kinds[words]
            oldest, newest = len(self._names) + 1, len(self._names) + len(named)
            self._arrays.names.tables[table] = oldest, newest, len(named)
            for index, (entry, name) in enumerate(named, oldest):
                if kinds[words] == RESOURCE_SETS:
                    steps, cell = 0, self._cells.resource_set(entry)
                elif _headers_have_ages(self._arrays):
                    steps, cell = entry[0], self._cells.route(entry[1:])
                else:
                    steps, cell = 0, self._cells.route(entry)
                older, newer = index - 1 if index > oldest else NONE, index + 1 if index < newest else NONE
                hashed = interpreted(hash_of)(table, cell, steps)
                self._names.append((table, cell, steps, name, older, newer, hashed, NONE))

    def _load_in_flight(self, node: int, saved: NodeSnapshot, rebuilt_in_slot: int) -> None:
        channels, neighbours = self._arrays.channels, list(self._plan.fabric.neighbours[node])
        for due, peer, encoded in sorted(saved.states_in_flight):
            channel, state = self._channel_between[neighbours[peer], node], decode(0, encoded)
            if due - channels.state_lag[channel] >= rebuilt_in_slot:  # Older reports are dropped.
                self._add_notices(node, channels.reports[channel], state.values, due)
            self._add_notices(node, channels.loads[channel], state.loads, due)
        for due, peer, encoded in sorted(saved.data_in_flight):
            channel, data = self._channel_between[neighbours[peer], node], decode(0, encoded)
            self._add_notices(node, channels.loads[channel], data.loads, due)
            sent_in = due - int(self._network.lag[channels.arc[channel]])
            for layer, ticks, header, ranges in zip(
                data.values[::2], data.values[1::2], data.routes, data.ranges or repeat(())
            ):
                steps, age, *tokens = header if _headers_have_ages(self._arrays) else (0, 0, *header)
                batch = BatchDump(layer, ticks, tuple(tokens), (), steps, sent_in - age, ranges)
                self._sums.inbound[node] += self._add_batch(node, due, batch)
                _link_last_row(self._batches, channels.batches[channel])

    def _add_notices(self, node: int, on_channel: Ints, pairs: Sequence[int], due: int) -> None:
        for resource, value in zip(pairs[::2], pairs[1::2]):
            self._notices.append([self._entries.of(node, resource), value, due, NONE])
            _link_last_row(self._notices, on_channel)


def _link_last_row(rows: list[list[int]], ends: Ints) -> None:
    """To the end of a channel's list. A row's last field is `next`."""
    if ends[FIRST] == NONE:
        ends[FIRST] = len(rows)
    else:
        rows[ends[LAST] - 1][-1] = len(rows)
    ends[LAST] = len(rows)
