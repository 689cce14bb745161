"""Source routing's arrays as the snapshots that agents would write, and back.

An agent saves its queues, its control plane and its tables of names, as `SourceRouting.dump_queues` lays
them out, and the messages that are on its way with their routes spelled out.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from gdcnc.channel.messages import Message, decode, encode
from gdcnc.nodes.snapshot import InFlightDump, NodeSnapshot
from gdcnc.orchestrator.engines.array.compiling import interpreted
from gdcnc.orchestrator.engines.array.family import QueuesAndLinks
from gdcnc.orchestrator.engines.array.network import Ints, Network, Records, Sums, arcs_of
from gdcnc.orchestrator.engines.array.routing.arrays import (
    ABSENT,
    BATCH,
    BEFORE_ALL_STEPS,
    LEAVES,
    NOTICE,
    ORDER,
    WAITING,
    Arrays,
    Graphs,
    Queues,
)
from gdcnc.orchestrator.engines.array.routing.control_plane import add_load
from gdcnc.orchestrator.engines.array.routing.names import NAME, OLDEST, RESOURCE_SETS, ROUTES
from gdcnc.orchestrator.engines.array.routing.next_hops import Entries, list_relays, waiting_on
from gdcnc.orchestrator.engines.array.routing.pools import FIRST, LAST, NONE, hash_of, listed, pool_of
from gdcnc.orchestrator.engines.array.routing.routes import CellReader, CellWriter
from gdcnc.orchestrator.plan.plan import Plan

_TABLE_WORDS = {ROUTES: "routes", RESOURCE_SETS: "loads"}


def destinations_of_source(graphs: Graphs, queues: Queues, source: int) -> list[int]:
    """Those that its arrivals have to be routed to."""
    graph = graphs.sources[source]
    terminals = slice(graph["first_terminal"], graph["first_terminal"] + graph["terminals"])
    return list(map(int, queues.first_destination[graph["layer"]] + graphs.terminal_destination[terminals]))


def _times_within(
    network: Network, queues: Queues, layer: int, tokens: Sequence[int], waited: int
) -> dict[int, int]:
    """The destinations that a batch still owes after waiting so long, each with the time of its route."""
    lifetime, first = int(network.lifetime[layer]), int(queues.first_destination[layer])
    leaves = (divmod(token // 2, int(queues.destinations[layer])) for token in tokens if token % 2)
    return {first + each: time for time, each in leaves if not lifetime or time <= lifetime - waited}


def _headers_have_ages(arrays: Arrays) -> bool:
    return arrays.has_virtual_queues or arrays.has_deadlines


def _channel_between(plan: Plan, network: Network, sender: int, receiver: int) -> int:
    return int(network.channel_start[sender]) + plan.fabric.neighbours[sender][receiver]


def _rows_in_use(records: Records) -> dict[int, Any]:
    used = np.flatnonzero(records["is_used"])
    return dict(zip(used.tolist(), records[used].tolist()))


class Dumper:
    def __init__(self, plan: Plan, network: Network, arrays: Arrays, entries: Entries, slot: int) -> None:
        self._plan, self._network, self._arrays, self._entries = plan, network, arrays, entries
        self._slot, self._cells = slot, CellReader(arrays.cells)
        self._resource = entries.resource.tolist()
        self._batches, self._notices = (
            _rows_in_use(arrays.batches.records),
            _rows_in_use(arrays.notices.records),
        )
        self._names = _rows_in_use(arrays.names.pool.records)
        self._named: dict[int, list[tuple[tuple[int, ...], int]]] = {}

    def dump(self) -> list[QueuesAndLinks]:
        graphs, queues = self._arrays.graphs, self._arrays.queues
        unrouted: dict[int, list[Any]] = defaultdict(list)
        for source in np.flatnonzero(queues.unrouted).tolist():
            node, layer = graphs.sources[["node", "layer"]][source].tolist()
            owed = destinations_of_source(graphs, queues, source)
            unrouted[node].append((layer, int(queues.unrouted[source]), (), owed, 0, self._slot - 1, ()))
        dumps = []
        for node in range(len(self._network.node_is_up)):
            arcs = arcs_of(self._network, node)
            virtual_queues, waiting = queues.virtual_queue[arcs].tolist(), list(map(self._waiting_for, arcs))
            control_plane, names = self._control_plane(node), self._name_tables(node)
            saved = self._slot - 1, virtual_queues, waiting, unrouted[node], control_plane, names
            dumps.append(QueuesAndLinks(*self._in_flight(node), saved))
        return dumps

    def _waiting_for(self, arc: int) -> list[Any]:
        in_turn, stack = [], [int(self._arrays.queues.waiting[arc])]
        while stack:
            if (index := stack.pop()) != NONE:
                layer, ticks, route, steps, arrival_slot, order, _, _, left, right, rank, turn, *_ = (
                    self._batches[index]
                )
                in_turn.append((rank, turn, order, layer, ticks, route, steps, arrival_slot))
                stack += left, right
        batches = []
        for *_, layer, ticks, route, steps, arrival_slot in sorted(in_turn):
            tokens, waited = self._cells.tokens(route), self._slot - 1 - arrival_slot - steps
            owed = sorted(_times_within(self._network, self._arrays.queues, layer, tokens, waited))
            batches.append((layer, ticks, tokens, owed, steps, arrival_slot, ()))
        return batches

    def _control_plane(self, node: int) -> Any:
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
        known = [by_resource(control.report), by_resource(control.passed_on), []]
        return known, [list(advertised.items()), loads], list(to_send.items())

    def _name_tables(self, node: int) -> list[Any]:
        tables = []
        for neighbour, peer in self._plan.fabric.neighbours[node].items():
            for way, ends in (("out", (node, neighbour)), ("in", (neighbour, node))):
                channel = _channel_between(self._plan, self._network, *ends)
                for kind, word in _TABLE_WORDS.items():
                    if named := self._named_in(2 * channel + kind):
                        tables.append((peer, f"{word} {way}", named))
        return tables

    def _named_in(self, table: int) -> list[tuple[tuple[int, ...], int]]:
        """From the least recently used on."""
        if table not in self._named:
            self._named[table], index = [], int(self._arrays.names.tables[table, OLDEST])
            while index != NONE:
                _, cell, steps, name, _, index, *_ = self._names[index]
                entry = self._cells.tokens(cell)
                if table % 2 == RESOURCE_SETS:
                    entry = tuple(word // 2 for word in entry)
                elif _headers_have_ages(self._arrays):
                    entry = (steps, *entry)
                self._named[table].append((entry, name))
        return self._named[table]

    def _in_flight(self, node: int) -> tuple[InFlightDump, InFlightDump]:
        channels = self._arrays.channels
        states, data = [], []
        for neighbour, peer in self._plan.fabric.neighbours[node].items():
            channel = _channel_between(self._plan, self._network, neighbour, node)
            reports, loads = (
                self._pairs_by_due(each[channel]) for each in (channels.reports, channels.loads)
            )
            state_loads, data_loads = (loads, {}) if channels.arc[channel] == ABSENT else ({}, loads)
            for due in sorted({*reports, *state_loads}):
                states.append((due, peer, encode(0, Message(reports.get(due, ()), state_loads.get(due, ())))))
            values: dict[int, list[int]] = defaultdict(list)
            headers = defaultdict(list)
            for index in listed(self._arrays.batches, channels.batches[channel]):
                layer, ticks, route, steps, arrival_slot, _, _, due, *_ = self._batches[index]
                age = due - int(self._network.lag[channels.arc[channel]]) - arrival_slot
                priority = (steps, age) if _headers_have_ages(self._arrays) else ()
                values[due] += layer, ticks
                headers[due].append(priority + self._cells.tokens(route))
            for due in sorted({*values, *data_loads}):
                data.append(
                    (due, peer, encode(0, Message(values[due], data_loads.get(due, ()), headers[due])))
                )
        return states, data

    def _pairs_by_due(self, on_channel: Ints) -> dict[int, list[int]]:
        pairs: dict[int, list[int]] = {}
        for index in listed(self._arrays.notices, on_channel):
            entry, value, due, *_ = self._notices[index]
            pairs.setdefault(due, []).extend((self._resource[entry], value))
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
        self._slot = 0

    def load(self, nodes: Sequence[NodeSnapshot], rebuilt_in_slot: int) -> Arrays:
        arrays, queues, self._slot = self._arrays, self._arrays.queues, nodes[0].window.end
        source_of = {
            each: source for source, each in enumerate(arrays.graphs.sources[["node", "layer"]].tolist())
        }
        for node, saved in enumerate(nodes):
            _, virtual_queues, waiting, unrouted, control_plane, name_tables = saved.queues
            arcs = arcs_of(self._network, node)
            queues.virtual_queue[arcs] = virtual_queues
            for arc, batches in zip(arcs, waiting):
                self._load_waiting(node, arc, batches)
            for layer, ticks, _, destinations, *_ in unrouted:
                queues.unrouted[source_of[node, layer]] = ticks
                queues.unrouted_backlog[node] += ticks * len(destinations)
            if arrays.has_virtual_queues:
                self._load_control_plane(node, control_plane)
            self._load_names(node, name_tables)
            self._load_in_flight(node, saved, rebuilt_in_slot)
        list_relays(arrays.control, np.array(self._relays_to_list, np.int64))
        return arrays._replace(
            cells=self._cells.pool(),
            names=arrays.names._replace(pool=pool_of(NAME, self._names)),
            batches=pool_of(BATCH, list(map(tuple, self._batches))),
            notices=pool_of(NOTICE, list(map(tuple, self._notices))),
        )

    def _add_batch(
        self, node: int, due: int, layer: int, ticks: int, tokens: Any, steps: int, arrival_slot: int
    ) -> int:
        """Returns its backlog."""
        queues, lifetime = self._arrays.queues, int(self._network.lifetime[layer])
        age = (self._slot - 1 if due == WAITING else due) - arrival_slot
        times = _times_within(self._network, queues, layer, tokens, age - steps)
        rank, turn = (steps, arrival_slot) if self._arrays.has_virtual_queues else (0, 0)
        if lifetime:
            rank, turn = BEFORE_ALL_STEPS, arrival_slot + lifetime + 1 - (max(times.values()) - steps)
        queues.counters[LEAVES] += len(times)
        queues.counters[ORDER] += 1
        route, order = self._cells.route(tokens), int(queues.counters[ORDER])
        self._batches.append(
            [
                layer,
                ticks,
                route,
                steps,
                arrival_slot,
                order,
                node,
                due,
                NONE,
                NONE,
                rank,
                turn,
                len(times),
                NONE,
            ]
        )
        return ticks * len(times)

    def _load_waiting(self, node: int, arc: int, batches: Sequence[Any]) -> None:
        """They come in the order of their turns, so a chain of left children is a heap."""
        queues, left = self._arrays.queues, BATCH.names.index("left")  # type: ignore[union-attr]
        for turn, (layer, ticks, tokens, _, steps, arrival_slot, _) in enumerate(batches):
            queues.backlog[arc] += self._add_batch(node, WAITING, layer, ticks, tokens, steps, arrival_slot)
            if turn:
                self._batches[-2][left] = len(self._batches)
            else:
                queues.waiting[arc] = len(self._batches)

    def _load_control_plane(self, node: int, dumped: Any) -> None:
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
            table = 2 * (int(self._network.channel_start[node]) + peer) + kinds[words]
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
            channel, state = (
                _channel_between(self._plan, self._network, neighbours[peer], node),
                decode(0, encoded),
            )
            if due - channels.state_lag[channel] >= rebuilt_in_slot:  # Older reports are dropped.
                self._add_notices(node, channels.reports[channel], state.values, due)
            self._add_notices(node, channels.loads[channel], state.loads, due)
        for due, peer, encoded in sorted(saved.data_in_flight):
            channel, data = (
                _channel_between(self._plan, self._network, neighbours[peer], node),
                decode(0, encoded),
            )
            self._add_notices(node, channels.loads[channel], data.loads, due)
            sent_in = due - int(self._network.lag[channels.arc[channel]])
            for layer, ticks, header in zip(data.values[::2], data.values[1::2], data.routes):
                steps, age, *tokens = header if _headers_have_ages(self._arrays) else (0, 0, *header)
                self._sums.inbound[node] += self._add_batch(
                    node, due, layer, ticks, tokens, steps, sent_in - age
                )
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
