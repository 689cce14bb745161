"""The arrays as the snapshots that agents would write, and back.

An agent holds a view of each neighbour, and the STATE that is still on its way. The arrays hold what
each node told in each recent slot. One is the differences of the other.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from gdcnc.channel.messages import BiasMessage, Message, decode, encode, with_bias
from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.ledger import Window
from gdcnc.nodes.policies.backpressure.snapshot import QueuesDump, TollsDump, ViewsDump
from gdcnc.nodes.snapshot import NodeSnapshot
from gdcnc.orchestrator.engines.array.packing import landed_sums
from gdcnc.orchestrator.engines.array.records import ENDLESS, Arrays, Floats, Ints
from gdcnc.orchestrator.plan.plan import Plan


def dump_nodes(plan: Plan, arrays: Arrays, windows: Sequence[Window]) -> list[bytes]:
    tables, state, _, learned = arrays
    slot, peers = windows[0].end, plan.fabric.neighbours
    late_data: list[list[tuple[int, int, bytes]]] = [[] for _ in windows]
    for tail, owned in enumerate(plan.fabric.owned):
        for arc, (_, head, *_) in enumerate(owned, tables.arc_start[tail]):
            line = state.line[tables.line_start[arc] : tables.line_start[arc + 1]]
            for row in np.flatnonzero(line[:, 1]).tolist():
                due = slot + (row - slot) % len(line)
                late_data[head].append((due, peers[head][tail], encode(0, Message(line[row].tolist()))))
    packed = []
    for node, window in enumerate(windows):
        views, late_state = [], []
        for arc, link in enumerate(plan.fabric.owned[node][:-1], tables.arc_start[node]):
            lag, is_heard = int(tables.lag[arc]), state.node_is_up[[node, link.head]].all()
            is_heard &= link.resource.is_radio or link.nominal > 0
            told = [
                _told(arrays, link.head, at if is_heard and at >= state.heard_from[arc] else -1)
                for at in range(slot - 1 - lag, slot)
            ]
            views.append(_news(_told(arrays, link.head, -1), told[0]))
            for due, (old, new) in enumerate(pairwise(told), slot):
                lengths, pairs = _news(old, new)
                if lengths or pairs:
                    message = with_bias(lengths, pairs) if pairs else Message(lengths)
                    late_state.append((due, link.resource.peer, encode(0, message)))
        blank = _told(arrays, node, -1)
        own = _news(blank, (state.lengths[node], learned.pairs[node, :-1] if learned.is_on else blank[1]))
        own_told = _news(blank, _told(arrays, node, slot - 1))
        lengths_known, pairs_known = (
            ViewsDump(own[at], own_told[at], [each[at] for each in views]) for at in (0, 1)
        )
        queues = QueuesDump(lengths_known)
        if learned.is_on:
            arcs = slice(*tables.arc_start[node : node + 2])
            tolls = TollsDump(
                state.toll[arcs].tolist(), learned.surplus[arcs].tolist(), learned.haste[arcs].tolist()
            )
            queues = queues._replace(distances=pairs_known, tolls=tolls)
        packed.append(NodeSnapshot(window, late_state, late_data[node], queues).packed())
    return packed


def _told(arrays: Arrays, node: int, slot: int) -> tuple[Ints, Ints]:
    """The lengths and pairs that a node told in a recent slot. Before slot 0 it has told nothing."""
    tables, state, _, learned = arrays
    pairs = np.zeros((len(tables.layer) * learned.is_on, 2), np.int64)
    pairs[:, 1] = ENDLESS
    if slot < 0:
        return np.zeros_like(state.lengths[node]), pairs
    if learned.is_on:
        has_pair = learned.has_pair[node]
        pairs[has_pair] = learned.landed_pairs[slot % tables.ring, node, has_pair]
    return state.told[slot % tables.ring, node], pairs


def _news(old: tuple[Ints, Ints], new: tuple[Ints, Ints]) -> tuple[list[int], list[int]]:
    """As STATE has them."""
    moved, relearned = np.flatnonzero(old[0] != new[0]), np.flatnonzero((old[1] != new[1]).any(axis=1))
    pairs = new[1][relearned] * (new[1][relearned, 1:] < ENDLESS)
    return np.column_stack([moved, new[0][moved]]).ravel().tolist(), np.column_stack(
        [relearned, pairs]
    ).ravel().tolist()


def load_nodes(plan: Plan, arrays: Arrays, packed: Sequence[bytes]) -> list[Window]:
    """Into new arrays, to which the events before the snapshot have been applied."""
    tables, state, _, learned = arrays
    nodes = [NodeSnapshot.unpacked(each) for each in packed]
    slot, ring = nodes[0].window.end, tables.ring
    told_pairs = np.zeros((ring, *learned.pairs[:, :-1].shape), np.int64)
    told_pairs[..., 1] = ENDLESS
    arc_of = {arc[:2]: tables.arc_start[arc.tail] + arc.place for arc in plan.fabric.arcs}
    for node, saved in enumerate(nodes):
        dump, neighbours = QueuesDump(*saved.queues), list(plan.fabric.neighbours[node])
        lengths, pairs = ViewsDump(*dump.lengths), ViewsDump(*dump.distances or ((), (), ()))
        _set_lengths(state.lengths[node], lengths.own)
        _set_lengths(state.told[(slot - 1) % ring, node], lengths.advertised)
        if dump.tolls:
            _set_pairs(learned.pairs[node], pairs.own)
            _set_pairs(told_pairs[(slot - 1) % ring, node], pairs.advertised)
            arcs = slice(*tables.arc_start[node : node + 2])
            state.toll[arcs], learned.surplus[arcs], learned.haste[arcs] = dump.tolls
        for due, peer, encoded in saved.data_in_flight:
            arc, (status, ticks) = arc_of[neighbours[peer], node], decode(0, encoded).values
            state.line[tables.line_start[arc] + due % tables.lag[arc]] = status, ticks
            state.inbound[node] += ticks * tables.bits[status]
        late: dict[tuple[int, int], Message] = defaultdict(Message)
        late.update({(due, peer): decode(0, encoded) for due, peer, encoded in saved.states_in_flight})
        for arc, link in enumerate(plan.fabric.owned[node][:-1], tables.arc_start[node]):
            if not state.node_is_up[[node, link.head]].all():
                continue
            view, view_pairs = _told(arrays, link.head, -1)
            _set_lengths(view, lengths.ahead[link.place])
            _set_pairs(view_pairs, pairs.ahead[link.place] if dump.tolls else ())
            for due in range(slot, slot + tables.lag[arc]):
                news, told_in = late[due, link.resource.peer], due - tables.lag[arc]
                _set_lengths(view, news.values)
                _set_pairs(view_pairs, news.bias if isinstance(news, BiasMessage) else ())
                if told_in >= state.heard_from[arc]:
                    state.told[told_in % ring, link.head] = view
                    if dump.tolls:
                        told_pairs[told_in % ring, link.head] = view_pairs
    _land_frames(arrays, told_pairs)
    return [saved.window for saved in nodes]


def _land_frames(arrays: Arrays, told_pairs: Ints) -> None:
    tables, state, _, learned = arrays
    if learned.is_on:
        state.bias[:] = _bias(learned.pairs[:, :-1])
        learned.has_news[: tables.ring] = learned.has_relearned[:] = True
    for frame in range(tables.ring):
        bias = _bias(told_pairs[frame]) if learned.is_on else state.bias
        state.landed[frame] = landed_sums(tables, tables.factor * state.told[frame] + bias)
        if learned.is_on:
            ticks, steps = (landed_sums(tables, told_pairs[frame, ..., at]) for at in (0, 1))
            learned.landed_pairs[frame] = np.stack([ticks, np.minimum(steps, ENDLESS)], axis=-1)


def _bias(pairs: Ints) -> Floats:
    return np.where(pairs[..., 1] < ENDLESS, pairs[..., 0] / TICKS_PER_PACKET, np.inf)


def _set_lengths(lengths: Ints, flat: Sequence[int]) -> None:
    lengths[list(flat[::2])] = flat[1::2]


def _set_pairs(pairs: Ints, flat: Sequence[int]) -> None:
    for queue, ticks, steps in zip(flat[::3], flat[1::3], flat[2::3]):
        pairs[queue] = ticks, steps or ENDLESS
