"""The arrays as the snapshots that agents would write, and back.

An agent holds a view of each neighbour, and the STATE that is still on its way from there. The arrays hold
what each node advertised in each recent slot. The oldest frame that a link's lag reaches is the view, and
the differences between the later ones are the messages.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gdcnc.channel.messages import BiasMessage, Message, decode, encode, with_bias
from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.policies.backpressure.snapshot import QueuesDump, TollsDump, ViewsDump
from gdcnc.nodes.snapshot import NodeSnapshot
from gdcnc.orchestrator.engines.array.backpressure.arrays import (
    INFINITE_STEPS,
    PRICE,
    STATUS,
    STEPS,
    TICKS,
    Arrays,
)
from gdcnc.orchestrator.engines.array.backpressure.setup import infinite_distances, sums_on_entering
from gdcnc.orchestrator.engines.array.family import QueuesAndLinks
from gdcnc.orchestrator.engines.array.network import NOT_RADIO, Floats, Ints, Network, Sums, arcs_of
from gdcnc.orchestrator.plan.plan import Plan


class _View(NamedTuple):
    """One node's queues. Unless the bias is learned, it has no distances."""

    lengths: Ints
    distances: Ints


class _News(NamedTuple):
    """As STATE has them: flat pairs of queue and length, and triples of queue, price and steps."""

    lengths: Sequence[int] = ()
    distances: Sequence[int] = ()


def _blank_view(arrays: Arrays) -> _View:
    queues, learns = len(arrays.tables.layer), len(arrays.learned.distances) > 0
    return _View(np.zeros(queues, np.int64), infinite_distances(queues if learns else 0))


def _news(old: _View, new: _View) -> _News:
    moved = np.flatnonzero(old.lengths != new.lengths)
    relearned = np.flatnonzero((old.distances != new.distances).any(axis=1))
    distances = new.distances[relearned]
    distances[distances[:, STEPS] >= INFINITE_STEPS] = 0
    pairs, triples = np.column_stack([moved, new.lengths[moved]]), np.column_stack([relearned, distances])
    return _News(pairs.ravel().tolist(), triples.ravel().tolist())


def _apply(news: _News, view: _View) -> None:
    view.lengths[list(news.lengths[::2])] = news.lengths[1::2]
    for queue, price, steps in zip(news.distances[::3], news.distances[1::3], news.distances[2::3]):
        view.distances[queue] = price, steps or INFINITE_STEPS


def _links_of(network: Network, node: int) -> range:
    return arcs_of(network, node)[:-1]


def dump(plan: Plan, network: Network, arrays: Arrays, slot: int) -> list[QueuesAndLinks]:
    state, listeners, learned = arrays.state, arrays.listeners, arrays.learned
    blank, peers, nodes = _blank_view(arrays), plan.fabric.neighbours, range(len(state.lengths))
    states_in_flight: list[list[tuple[int, int, bytes]]] = [[] for _ in nodes]
    data_in_flight: list[list[tuple[int, int, bytes]]] = [[] for _ in nodes]
    views: list[list[_News]] = [[] for _ in nodes]
    stale_peers: list[list[tuple[int, _News]]] = [[] for _ in nodes]
    for tail in nodes:
        for arc in _links_of(network, tail):
            head, column = int(network.head[arc]), network.radio_column[arc]
            for due, message in _data_on_link(arrays, arc, slot):
                data_in_flight[head].append((due, peers[head][tail], encode(0, message)))
            if column != NOT_RADIO and network.is_connected[arc] and not listeners.is_up_to_date[arc]:
                last_heard = _news(blank, _View(listeners.lengths[column], listeners.distances[column]))
                views[tail].append(last_heard)
                stale_peers[head].append((peers[head][tail], last_heard))
                continue
            frames = _frames_in_flight(network, arrays, arc, slot)
            views[tail].append(_news(blank, frames[0]))
            for due, (old, new) in enumerate(pairwise(frames), slot):
                lengths, distances = _news(old, new)
                if lengths or distances:
                    message = with_bias(lengths, distances) if distances else Message(lengths)
                    states_in_flight[tail].append((due, peers[tail][head], encode(0, message)))

    dumps = []
    for node in nodes:
        own_distances = learned.distances[node, :-1] if plan.learning else blank.distances
        own = _news(blank, _View(state.lengths[node], own_distances))
        advertised = _news(blank, _advertised_in(arrays, node, slot - 1))
        lengths_dump, distances_dump = (
            ViewsDump(
                own[part],
                advertised[part],
                [view[part] for view in views[node]],
                [(peer, believed[part]) for peer, believed in stale_peers[node]],
            )
            for part in range(2)
        )
        queues = QueuesDump(lengths_dump)
        if plan.learning:
            arcs = arcs_of(network, node)
            tolls = (each[arcs].tolist() for each in (state.toll, learned.surplus, learned.fall_factor))
            rising = np.flatnonzero(learned.rises[node])
            doubts = np.column_stack([rising, learned.rises[node, rising], learned.last_rise[node, rising]])
            queues = queues._replace(
                distances=distances_dump, tolls=TollsDump(*tolls), doubts=doubts.tolist()
            )
        dumps.append(QueuesAndLinks(states_in_flight[node], data_in_flight[node], queues))
    return dumps


def _data_on_link(arrays: Arrays, arc: int, slot: int) -> list[tuple[int, Message]]:
    """Each with the slot in which it is due."""
    first, end = arrays.tables.line_start[arc : arc + 2].tolist()
    lag, on_link = end - first - 1, []
    for row in np.flatnonzero(arrays.state.line_pairs[first:end]).tolist():
        pairs = arrays.state.line[first + row, : arrays.state.line_pairs[first + row]]
        on_link.append((slot + (row + lag - slot) % (lag + 1), Message(pairs.ravel().tolist())))
    return on_link


def _frames_in_flight(network: Network, arrays: Arrays, arc: int, slot: int) -> list[_View]:
    """What the link's tail last heard of its head, and then what it will hear in each slot of the lag."""
    frames = []
    for sent_in in range(slot - 1 - network.lag[arc], slot):
        is_heard = network.is_connected[arc] and sent_in >= arrays.state.heard_from[arc]
        frames.append(_advertised_in(arrays, network.head[arc], sent_in) if is_heard else _blank_view(arrays))
    return frames


def _advertised_in(arrays: Arrays, node: int, slot: int) -> _View:
    frame, distances = slot % arrays.tables.ring, _blank_view(arrays).distances
    if len(distances):
        has_distance = arrays.learned.has_distance[node]
        distances[has_distance] = arrays.learned.entry_distances[frame, node, has_distance]
    return _View(arrays.state.advertised[frame, node], distances)


def load(plan: Plan, network: Network, sums: Sums, arrays: Arrays, nodes: Sequence[NodeSnapshot]) -> None:
    tables, state, listeners, learned, _, _ = arrays
    slot, last_frame = nodes[0].window.end, (nodes[0].window.end - 1) % tables.ring
    advertised_distances = infinite_distances(tables.ring, len(nodes), len(_blank_view(arrays).distances))
    arc_between = {ends: arc for arc, ends in enumerate(zip(network.tail.tolist(), network.head.tolist()))}
    listeners.is_up_to_date[:] = network.is_connected
    for node, saved in enumerate(nodes):
        queues, neighbours = QueuesDump(*saved.queues), list(plan.fabric.neighbours[node])
        lengths = ViewsDump(*queues.lengths)
        distances = (
            ViewsDump(*queues.distances) if queues.distances else ViewsDump((), (), [()] * len(lengths.ahead))
        )
        own_distances = learned.distances[node] if plan.learning else advertised_distances[0, node]
        _apply(_News(lengths.own, distances.own), _View(state.lengths[node], own_distances))
        last_advertised = _View(state.advertised[last_frame, node], advertised_distances[last_frame, node])
        _apply(_News(lengths.advertised, distances.advertised), last_advertised)
        if queues.tolls:
            arcs = arcs_of(network, node)
            state.toll[arcs], learned.surplus[arcs], learned.fall_factor[arcs] = queues.tolls
        for queue, rises, last_rise in queues.doubts:
            learned.rises[node, queue], learned.last_rise[node, queue] = rises, last_rise

        for peer, believed in lengths.stale_peers:
            arc = arc_between.get((neighbours[peer], node))
            if arc is not None and (column := network.radio_column[arc]) != NOT_RADIO:
                listeners.is_up_to_date[arc] = False
                news = _News(believed, dict(distances.stale_peers).get(peer, ()))
                _apply(news, _View(listeners.lengths[column], listeners.distances[column]))

        for due, peer, encoded in saved.data_in_flight:
            arc = arc_between[neighbours[peer], node]
            pairs, lag = np.reshape(decode(0, encoded).values, (-1, 2)), network.lag[arc]
            row = tables.line_start[arc] + (due - lag) % (lag + 1)
            state.line[row, : len(pairs)], state.line_pairs[row] = pairs, len(pairs)
            sums.inbound[node] += pairs[:, TICKS] @ tables.destinations[pairs[:, STATUS]]

        news_due = _states_in_flight(saved, neighbours)
        for index, arc in enumerate(_links_of(network, node)):
            if not network.is_connected[arc]:
                continue
            head, view = int(network.head[arc]), _blank_view(arrays)
            _apply(_News(lengths.ahead[index], distances.ahead[index]), view)
            for due in range(slot, slot + network.lag[arc]):
                _apply(news_due.get((due, head), _News()), view)
                if (sent_in := due - network.lag[arc]) >= state.heard_from[arc]:
                    frame = sent_in % tables.ring
                    state.advertised[frame, head], advertised_distances[frame, head] = view

    if plan.learning:
        state.bias[:] = _bias_of(learned.distances[:, :-1])
        learned.advertised_distances[:] = advertised_distances[last_frame]
        state.advertised_bias[:] = _bias_of(learned.advertised_distances)
        learned.has_news[: tables.ring] = learned.has_changed[:] = True
    for frame in range(tables.ring):
        _derive_frame(arrays, frame, advertised_distances[frame] if plan.learning else None)


def _states_in_flight(saved: NodeSnapshot, neighbours: Sequence[int]) -> dict[tuple[int, int], _News]:
    """By the slot in which they are due, and their sender."""
    news = {}
    for due, peer, encoded in saved.states_in_flight:
        message = decode(0, encoded)
        news[due, neighbours[peer]] = _News(
            message.values, message.bias if isinstance(message, BiasMessage) else ()
        )
    return news


def _derive_frame(arrays: Arrays, frame: int, distances: Ints | None) -> None:
    """The entry pressures and distances that follow from what was advertised."""
    tables, state = arrays.tables, arrays.state
    bias = state.bias if distances is None else _bias_of(distances)
    state.entry_pressure[frame] = sums_on_entering(tables, tables.factor * state.advertised[frame] + bias)
    if distances is not None:
        entry_distances = arrays.learned.entry_distances[frame]
        entry_distances[..., PRICE] = sums_on_entering(tables, distances[..., PRICE])
        entry_distances[..., STEPS] = np.minimum(
            sums_on_entering(tables, distances[..., STEPS]), INFINITE_STEPS
        )


def _bias_of(distances: Ints) -> Floats:
    return np.where(distances[..., STEPS] < INFINITE_STEPS, distances[..., PRICE] / TICKS_PER_PACKET, np.inf)
