"""The arrays as the snapshots that agents would write, and back.

An agent holds a view of each neighbour, and the STATE that is still on its way from there. The arrays hold
what each node advertised in each recent slot. The oldest frame that a link's lag reaches is the view, and
the differences between the later ones are the messages.
"""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gdcnc.channel.messages import BiasMessage, Message, decode, encode, with_bias
from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.policies.backpressure.distances import TOO_LONG
from gdcnc.nodes.policies.backpressure.snapshot import QueuesDump, TollsDump, ViewsDump
from gdcnc.nodes.snapshot import NodeSnapshot
from gdcnc.orchestrator.engines.array.backpressure.arrays import (
    INFINITE_STEPS,
    PRICE,
    STEPS,
    Arrays,
    Times,
)
from gdcnc.orchestrator.engines.array.backpressure.packets import Packets
from gdcnc.orchestrator.engines.array.backpressure.setup import (
    infinite_distances,
    longest_on_entering,
    sums_on_entering,
)
from gdcnc.orchestrator.engines.array.family import QueuesAndLinks
from gdcnc.orchestrator.engines.array.network import NOT_RADIO, Floats, Ints, Network, arcs_between, arcs_of
from gdcnc.orchestrator.plan.plan import Plan

_TIME = 2


class _View(NamedTuple):
    """One node's queues. Unless the bias is learned, it has no distances."""

    lengths: Ints
    distances: Ints
    """[queue, PRICE or STEPS or _TIME]."""


class _News(NamedTuple):
    """As STATE has them: flat pairs of queue and length, and triples of queue, price and steps."""

    lengths: Sequence[int] = ()
    distances: Sequence[int] = ()


def _with_times(distances: Ints, times: Ints | None = None) -> Ints:
    """A copy of the distances, with the quickest times as their third part."""
    third = np.full(distances.shape[:-1], TOO_LONG) if times is None else times
    return np.concatenate([distances, third[..., None]], axis=-1)


def _blank_view(arrays: Arrays) -> _View:
    queues, learns = len(arrays.tables.layer), len(arrays.learned.distances) > 0
    return _View(np.zeros(queues, np.int64), _with_times(infinite_distances(queues if learns else 0)))


def _news(old: _View, new: _View, lifetimes: Ints) -> _News:
    moved = np.flatnonzero(old.lengths != new.lengths)
    relearned = np.flatnonzero((old.distances != new.distances).any(axis=1))
    prices, steps, times = new.distances[relearned].T
    is_finite = steps < INFINITE_STEPS
    last_numbers = steps * is_finite * (lifetimes[relearned] + 1) + times % TOO_LONG
    triples = np.column_stack([relearned, prices * is_finite, last_numbers])
    return _News(np.column_stack([moved, new.lengths[moved]]).ravel().tolist(), triples.ravel().tolist())


def _apply(news: _News, view: _View, lifetimes: Ints) -> None:
    view.lengths[list(news.lengths[::2])] = news.lengths[1::2]
    for queue, price, last_number in zip(news.distances[::3], news.distances[1::3], news.distances[2::3]):
        steps, time = divmod(last_number, lifetimes[queue] + 1)
        view.distances[queue] = price, steps or INFINITE_STEPS, time or TOO_LONG


def _links_of(network: Network, node: int) -> range:
    return arcs_of(network, node)[:-1]


def dump(plan: Plan, network: Network, arrays: Arrays, packets: Packets, slot: int) -> list[QueuesAndLinks]:
    times = arrays.state.times
    news = partial(_news, lifetimes=network.lifetime[arrays.tables.layer])
    state, listeners, learned = arrays.state, arrays.listeners, arrays.learned
    blank, peers, nodes = _blank_view(arrays), plan.fabric.neighbours, range(len(state.store.lengths))
    states_in_flight: list[list[tuple[int, int, bytes]]] = [[] for _ in nodes]
    data_in_flight = packets.dump_data_in_flight(slot)
    views: list[list[_News]] = [[] for _ in nodes]
    stale_peers: list[list[tuple[int, _News]]] = [[] for _ in nodes]
    for tail in nodes:
        for arc in _links_of(network, tail):
            head, column = int(network.head[arc]), network.radio_column[arc]
            if column != NOT_RADIO and network.is_connected[arc] and not listeners.is_up_to_date[arc]:
                believed = _with_times(listeners.distances[column], times.believed[column] if times else None)
                last_heard = news(blank, _View(listeners.lengths[column], believed))
                views[tail].append(last_heard)
                stale_peers[head].append((peers[head][tail], last_heard))
                continue
            frames = _frames_in_flight(network, arrays, times, arc, slot)
            views[tail].append(news(blank, frames[0]))
            for due, (old, new) in enumerate(pairwise(frames), slot):
                lengths, distances = news(old, new)
                if lengths or distances:
                    message = with_bias(lengths, distances) if distances else Message(lengths)
                    states_in_flight[tail].append((due, peers[tail][head], encode(0, message)))

    dumps = []
    for node in nodes:
        own_distances = blank.distances
        if plan.learning:
            own_distances = _with_times(learned.distances[node, :-1], times.own[node, :-1] if times else None)
        own = news(blank, _View(state.store.lengths[node], own_distances))
        advertised = news(blank, _advertised_in(arrays, times, node, slot - 1))
        lengths_dump, distances_dump = (
            ViewsDump(
                own[part],
                advertised[part],
                [view[part] for view in views[node]],
                [(peer, heard[part]) for peer, heard in stale_peers[node]],
            )
            for part in range(2)
        )
        ranges, groups = packets.dump_queued(node)
        queues = QueuesDump(lengths_dump, ranges, ages=groups)
        if plan.learning:
            arcs = arcs_of(network, node)
            tolls = (each[arcs].tolist() for each in _toll_arrays(arrays))
            rising = np.flatnonzero(learned.rises[node])
            doubts = np.column_stack([rising, learned.rises[node, rising], learned.last_rise[node, rising]])
            queues = queues._replace(
                distances=distances_dump, tolls=TollsDump(*tolls), doubts=doubts.tolist()
            )
        dumps.append(QueuesAndLinks(states_in_flight[node], data_in_flight[node], queues))
    return dumps


def _toll_arrays(arrays: Arrays) -> list[Any]:
    """In the order of a TollsDump."""
    learned = arrays.learned
    of_all = [arrays.state.toll, learned.surplus, learned.fall_factor]
    of_tempo = [learned.use_sum, learned.busy_slots, learned.rise_factor, learned.last_excess]
    return [*of_all, *of_tempo] if arrays.tables.follows_traffic else of_all


def _frames_in_flight(
    network: Network, arrays: Arrays, times: Times | None, arc: int, slot: int
) -> list[_View]:
    """What the link's tail last heard of its head, and then what it will hear in each slot of the lag."""
    frames = []
    for sent_in in range(slot - 1 - network.lag[arc], slot):
        is_heard = network.is_connected[arc] and sent_in >= arrays.state.heard_from[arc]
        frames.append(
            _advertised_in(arrays, times, network.head[arc], sent_in) if is_heard else _blank_view(arrays)
        )
    return frames


def _advertised_in(arrays: Arrays, times: Times | None, node: int, slot: int) -> _View:
    frame, distances = slot % arrays.tables.ring, _blank_view(arrays).distances
    if len(distances):
        has_distance = arrays.learned.has_distance[node]
        advertised = _with_times(
            arrays.learned.entry_distances[frame, node], times.entering[frame, node] if times else None
        )
        distances[has_distance] = advertised[has_distance]
    return _View(arrays.state.advertised[frame, node], distances)


def load(
    plan: Plan, network: Network, arrays: Arrays, packets: Packets, nodes: Sequence[NodeSnapshot]
) -> None:
    tables, state, listeners, learned, _, _ = arrays
    slot, last_frame = nodes[0].window.end, (nodes[0].window.end - 1) % tables.ring
    apply = partial(_apply, lifetimes=network.lifetime[tables.layer])
    # Distances are gathered with their quickest times, and only then go into the arrays.
    unknown = _blank_view(arrays).distances
    own_distances, believed = (
        np.tile(unknown, (rows, 1, 1)) for rows in (len(nodes), len(listeners.lengths))
    )
    advertised_distances = np.tile(unknown, (tables.ring, len(nodes), 1, 1))
    arc_between = arcs_between(network)
    listeners.is_up_to_date[:] = network.is_connected
    dumps = [QueuesDump(*saved.queues) for saved in nodes]
    packets.load_packets(nodes, [(queues.ranges, queues.ages) for queues in dumps])
    for node, (saved, queues) in enumerate(zip(nodes, dumps)):
        neighbours = list(plan.fabric.neighbours[node])
        lengths = ViewsDump(*queues.lengths)
        distances = (
            ViewsDump(*queues.distances) if queues.distances else ViewsDump((), (), [()] * len(lengths.ahead))
        )
        apply(_News(lengths.own, distances.own), _View(state.store.lengths[node], own_distances[node]))
        last_advertised = _View(state.advertised[last_frame, node], advertised_distances[last_frame, node])
        apply(_News(lengths.advertised, distances.advertised), last_advertised)
        for values, saved_values in zip(_toll_arrays(arrays), queues.tolls or ()):
            values[arcs_of(network, node)] = saved_values
        for queue, rises, last_rise in queues.doubts:
            learned.rises[node, queue], learned.last_rise[node, queue] = rises, last_rise

        for peer, believed_lengths in lengths.stale_peers:
            arc = arc_between.get((neighbours[peer], node))
            if arc is not None and (column := network.radio_column[arc]) != NOT_RADIO:
                listeners.is_up_to_date[arc] = False
                news = _News(believed_lengths, dict(distances.stale_peers).get(peer, ()))
                apply(news, _View(listeners.lengths[column], believed[column]))

        news_due = _states_in_flight(saved, neighbours)
        for index, arc in enumerate(_links_of(network, node)):
            if not network.is_connected[arc]:
                continue
            head, view = int(network.head[arc]), _blank_view(arrays)
            apply(_News(lengths.ahead[index], distances.ahead[index]), view)
            for due in range(slot, slot + network.lag[arc]):
                apply(news_due.get((due, head), _News()), view)
                if (sent_in := due - network.lag[arc]) >= state.heard_from[arc]:
                    frame = sent_in % tables.ring
                    state.advertised[frame, head], advertised_distances[frame, head] = view

    if plan.learning:
        learned.distances[:, :-1], listeners.distances[:] = own_distances[..., :_TIME], believed[..., :_TIME]
        learned.advertised_distances[:] = advertised_distances[last_frame, ..., :_TIME]
        state.bias[:], state.advertised_bias[:] = (
            _bias_of(own_distances),
            _bias_of(learned.advertised_distances),
        )
        learned.has_news[: tables.ring] = learned.has_changed[:] = True
    if times := state.times:
        times.own[:, :-1], times.believed[:] = own_distances[..., _TIME], believed[..., _TIME]
        times.advertised[:] = advertised_distances[last_frame, ..., _TIME]
    for frame in range(tables.ring):
        _derive_frame(arrays, frame, advertised_distances[frame] if plan.learning else None)
        if times:
            times.entering[frame] = longest_on_entering(tables, advertised_distances[frame, ..., _TIME])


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
