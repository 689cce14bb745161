"""STATE: what each node advertises in a slot, and how many bytes that takes on each link.

A node sends the same changes to all who heard it in the last slot, so their length is worked out once for the
node. A neighbour that was out of range or down gets what differs from its own last view.
"""

from gdcnc.channel.meter import BIAS, STATE
from gdcnc.orchestrator.engines.array.backpressure import quickest
from gdcnc.orchestrator.engines.array.backpressure.arrays import (
    INFINITE_STEPS,
    PRICE,
    STEPS,
    Learned,
    Listeners,
    State,
    Tables,
)
from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.engines.array.metering import (
    NIL_BYTES,
    count,
    list_bytes,
    number_bytes,
    opening_bytes,
)
from gdcnc.orchestrator.engines.array.network import NOT_RADIO, Floats, Ints, Network, Sums, carries_messages

_PAIRS, _PAIR_BYTES, _TRIPLES, _TRIPLE_BYTES = range(4)


@compiled
def note_lost_listeners(
    network: Network,
    tables: Tables,
    state: State,
    listeners: Listeners,
    learned: Learned,
    slot: int,
    fading: Floats,
) -> None:
    """Keeps the last view of each node that goes out of range, before its neighbour advertises again."""
    if not len(fading):
        return
    for arc in range(len(network.head)):
        column, head = network.radio_column[arc], network.head[arc]
        if column == NOT_RADIO or fading[column] > 0 or not listeners.is_up_to_date[arc]:
            continue
        for queue in range(len(tables.layer)):
            listeners.lengths[column, queue] = state.advertised[(slot - 1) % tables.ring, head, queue]
            if len(learned.distances):
                for part in (PRICE, STEPS):
                    listeners.distances[column, queue, part] = learned.advertised_distances[head, queue, part]
            quickest.keep_as_believed(state, head, queue, column)


@compiled
def advertise_lengths(tables: Tables, state: State, listeners: Listeners, slot: int) -> None:
    before, now = state.advertised[(slot - 1) % tables.ring], state.advertised[slot % tables.ring]
    for node in range(len(now)):
        pairs = size = 0
        for queue in range(len(tables.layer)):
            length, old = state.store.lengths[node, queue], before[node, queue]
            has_moved = abs(length - old) > tables.tolerance[queue]
            advertised = now[node, queue] = length if has_moved else old
            is_sent = has_moved | tables.sends_everything
            pairs += is_sent
            size += is_sent * (number_bytes(queue) + number_bytes(advertised))
        listeners.news[node, _PAIRS], listeners.news[node, _PAIR_BYTES] = pairs, size


@compiled
def advertise_distances(
    network: Network, tables: Tables, state: State, listeners: Listeners, learned: Learned
) -> None:
    """Afterwards, `has_changed` says whether the node has advertised anything new."""
    for node in range(len(learned.distances)):
        triples = size = 0
        if learned.has_changed[node] or tables.sends_everything:
            learned.has_changed[node] = False
            own, advertised = learned.distances[node], learned.advertised_distances[node]
            for queue in range(len(tables.layer)):
                tolerance = learned.bias_tolerance[tables.layer[queue]]
                is_new = _is_worth_advertising(own[queue], advertised[queue], tolerance)
                is_new |= quickest.advertise(state, node, queue)
                if is_new:
                    advertised[queue, PRICE], advertised[queue, STEPS] = own[queue, PRICE], own[queue, STEPS]
                    state.advertised_bias[node, queue] = state.bias[node, queue]
                    learned.has_changed[node] = True
                if learned.has_distance[node, queue] and (is_new or tables.sends_everything):
                    triples += 1
                    size += _triple_bytes(network, tables, state, learned, node, queue)
        listeners.news[node, _TRIPLES], listeners.news[node, _TRIPLE_BYTES] = triples, size


@compiled
def _is_worth_advertising(distance: Ints, advertised: Ints, tolerance: int) -> bool:
    if abs(distance[PRICE] - advertised[PRICE]) > tolerance or distance[STEPS] < advertised[STEPS]:
        return True
    has_more_steps = distance[STEPS] > advertised[STEPS]
    return bool(has_more_steps and (tolerance == 0 or distance[STEPS] == INFINITE_STEPS))


@compiled
def _triple_bytes(
    network: Network, tables: Tables, state: State, learned: Learned, node: int, queue: int
) -> int:
    """Of what the node advertises. The last number holds the quickest time too."""
    distance = learned.advertised_distances[node, queue]
    last_number = 0 if distance[STEPS] == INFINITE_STEPS else distance[STEPS]
    last_number *= network.lifetime[tables.layer[queue]] + 1
    last_number += quickest.as_advertised(state, node, queue)
    return number_bytes(queue) + number_bytes(distance[PRICE]) + number_bytes(last_number)


@compiled
def _distance_news(
    network: Network,
    tables: Tables,
    state: State,
    listeners: Listeners,
    learned: Learned,
    node: int,
    row: int,
) -> tuple[int, int]:
    """The triples that bring the listener of this row up to date, and their bytes."""
    advertised, known, triples, size = learned.advertised_distances[node], listeners.distances[row], 0, 0
    for queue in range(len(advertised)):
        is_new = (
            advertised[queue, PRICE] != known[queue, PRICE] or advertised[queue, STEPS] != known[queue, STEPS]
        )
        if is_new or quickest.differs_from_believed(state, node, queue, row):
            triples += 1
            size += _triple_bytes(network, tables, state, learned, node, queue)
    return triples, size


@compiled
def _length_news(advertised: Ints, known: Ints) -> tuple[int, int]:
    pairs = size = 0
    for queue in range(len(advertised)):
        if advertised[queue] != known[queue]:
            pairs += 1
            size += number_bytes(queue) + number_bytes(advertised[queue])
    return pairs, size


@compiled
def meter_states(
    network: Network,
    sums: Sums,
    tables: Tables,
    state: State,
    listeners: Listeners,
    learned: Learned,
    slot: int,
    fading: Floats,
) -> None:
    """STATE goes against each link, as `[turn, pairs]` or as `[turn, pairs, nil, triples]`."""
    opening, news = opening_bytes(2 * slot), listeners.news
    for arc in range(len(network.head)):
        was_up_to_date = listeners.is_up_to_date[arc]
        is_listening = listeners.is_up_to_date[arc] = carries_messages(network, arc, fading)
        if not is_listening:
            continue
        sender, channel = network.head[arc], network.reverse_channel[arc]
        pairs, pair_bytes = news[sender, _PAIRS], news[sender, _PAIR_BYTES]
        triples, triple_bytes = news[sender, _TRIPLES], news[sender, _TRIPLE_BYTES]
        if not (was_up_to_date or tables.sends_everything):
            row = network.radio_column[arc]
            advertised = state.advertised[slot % tables.ring, sender]
            pairs, pair_bytes = _length_news(advertised, listeners.lengths[row])
            if len(learned.distances):
                triples, triple_bytes = _distance_news(
                    network, tables, state, listeners, learned, sender, row
                )
        up_to_pairs = opening + list_bytes(2 * pairs) + pair_bytes
        if pairs:
            count(sums.meter, channel, STATE, 1, pairs, up_to_pairs)
        if triples:
            count(sums.meter, channel, BIAS, 0, triples, NIL_BYTES + list_bytes(3 * triples) + triple_bytes)
            if not pairs:
                count(sums.meter, channel, BIAS, 1, 0, up_to_pairs)
