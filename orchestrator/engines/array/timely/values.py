"""Once a period: prices, values, what is advertised, and how many bytes that takes on each link."""

from gdcnc.channel.meter import BIAS
from gdcnc.nodes.policies.timely.setup import (
    FIRST_MEAN,
    HASTE,
    IDLE_FACTOR,
    IDLE_SLOTS,
    LEVELS,
    LONGEST_MEAN,
    PATIENCE,
    PERIOD,
    RELATIVE_TOLERANCE,
    TOLERANCE,
)
from gdcnc.orchestrator.engines.array.backpressure.arrays import KEPT, SENT, Ages, Tables
from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.engines.array.metering import (
    NIL_BYTES,
    count,
    list_bytes,
    number_bytes,
    opening_bytes,
)
from gdcnc.orchestrator.engines.array.network import Floats, Network, Sums
from gdcnc.orchestrator.engines.array.timely.arrays import Learned

_CHANGED, _ALL = 0, 2
"""Columns of `Learned.news`. The bytes follow each."""


@compiled
def frame_onward(network: Network, learned: Learned, arc: int, slot: int) -> int:
    """In which the arc's tail sees its head, once the STATE of this slot has been taken in."""
    if network.head[arc] == network.tail[arc]:
        return learned.ring + 1
    period = (slot - network.lag[arc]) // PERIOD
    return int(period % learned.ring if period * PERIOD >= learned.heard_from[arc] else learned.ring)


@compiled
def expense_of(network: Network, learned: Learned, arc: int, layer: int) -> float:
    """What the arc's cost and time take from a packet's value."""
    cost = learned.cost_weight * network.price[arc] * learned.use[arc, layer]
    return float(cost + HASTE / network.lifetime[layer] * (1 + network.lag[arc]))


@compiled
def outcome_of(network: Network, tables: Tables, learned: Learned, arc: int, choice: int) -> tuple[int, int]:
    """The destinations that the copy reaches where it enters, and the queue that it joins there."""
    head, entering = network.head[arc], tables.choice[choice, SENT]
    if head == network.tail[arc]:
        entering = tables.processed[entering]
    landing = learned.landing[head, entering]
    remaining = tables.destinations[landing] if landing < len(tables.layer) else 0
    return tables.destinations[entering] - remaining, landing


@compiled
def update_prices(network: Network, learned: Learned, node: int) -> None:
    step = 1 / min(FIRST_MEAN + learned.periods[node], LONGEST_MEAN)
    learned.periods[node] += 1
    for arc in range(network.arc_start[node], network.arc_start[node + 1]):
        learned.price[arc] += step * (learned.regret[arc] / PERIOD - learned.price[arc])
        learned.regret[arc] = 0.0


@compiled
def learn(network: Network, tables: Tables, ages: Ages, learned: Learned, node: int, slot: int) -> None:
    own = learned.values[node]
    for queue in learned.learning_order:
        if learned.landing[node, queue] != queue:
            continue
        layer, lifetime, row = tables.layer[queue], ages.lifetime[queue], own[ages.group_start[queue] :]
        for slots_left in range(lifetime + 1):
            row[slots_left] = 0.0
        for arc in range(network.arc_start[node], network.arc_start[node + 1]):
            if not network.capacity_ticks[arc, layer]:
                continue
            onward = learned.frames[frame_onward(network, learned, arc, slot - 1), network.head[arc]]
            time = 1 + network.lag[arc]
            expense = expense_of(network, learned, arc, layer) + learned.price[arc] * learned.use[arc, layer]
            for choice in range(tables.choice_start[queue], tables.choice_start[queue + 1]):
                delivered, landing = outcome_of(network, tables, learned, arc, choice)
                gain, of_sent = delivered - expense, onward[ages.group_start[landing] :]
                of_kept, raised = own[ages.group_start[tables.choice[choice, KEPT]] + time - 1 :], row[time:]
                for on_landing in range(lifetime + 1 - time):
                    raised[on_landing] = max(
                        raised[on_landing], gain + of_kept[on_landing] + of_sent[on_landing]
                    )
        for slots_left in range(1, lifetime + 1):
            row[slots_left] = max(row[slots_left], row[slots_left - 1])
        smooth(row, learned.patient[node, ages.group_start[queue] :], lifetime)


@compiled
def smooth(row: Floats, patient: Floats, lifetime: int) -> None:
    for slots_left in range(1, lifetime + 1):
        patient[slots_left] = (1 - PATIENCE) * row[slots_left] + PATIENCE * patient[slots_left - 1]


@compiled
def advertise(tables: Tables, ages: Ages, learned: Learned, node: int, slot: int) -> None:
    """Fills the node's part of this period's frame, and of `news`."""
    period, news = slot // PERIOD, learned.news[node]
    before, now = (
        learned.frames[(period - 1) % learned.ring, node],
        learned.frames[period % learned.ring, node],
    )
    for column in range(len(news)):
        news[column] = 0
    for queue in range(len(tables.layer)):
        if learned.landing[node, queue] != queue:
            continue
        factor = IDLE_FACTOR if slot - learned.last_held[node, queue] >= IDLE_SLOTS else 1.0
        first, end, level, has_moved = ages.group_start[queue], ages.group_start[queue + 1], 0.0, False
        for cell in range(first, end):
            value = learned.values[node, cell]
            tolerance = factor * (
                TOLERANCE + RELATIVE_TOLERANCE * min(1.0, tables.destinations[queue] - value)
            )
            has_moved |= abs(value - before[cell]) > tolerance
            if value > level + tolerance / 2:
                level = int(value * LEVELS) / LEVELS
            now[cell] = level
        triples = size = 0
        for cell in range(first + 1, end):
            if not has_moved:
                now[cell] = before[cell]
            if now[cell] != now[cell - 1]:
                rise = int((now[cell] - now[cell - 1]) * LEVELS)
                triples, size = (
                    triples + 1,
                    size + number_bytes(queue) + number_bytes(cell - first) + number_bytes(rise),
                )
        news[_ALL] += triples
        news[_ALL + 1] += size
        if has_moved or tables.sends_everything:
            news[_CHANGED] += max(triples, 1)
            news[_CHANGED + 1] += size if triples else number_bytes(queue) + 2 * number_bytes(0)


@compiled
def meter_states(network: Network, sums: Sums, tables: Tables, learned: Learned, slot: int) -> None:
    """STATE goes against each link, as `[turn, [], nil, triples]`."""
    for arc in range(len(network.head)):
        knows_nothing = learned.heard_from[arc] > slot - PERIOD and not tables.sends_everything
        column = _ALL if knows_nothing else _CHANGED
        triples, size = learned.news[network.head[arc], column], learned.news[network.head[arc], column + 1]
        if network.is_connected[arc] and triples:
            size += opening_bytes(2 * slot) + list_bytes(0) + NIL_BYTES + list_bytes(3 * triples)
            count(sums.meter, network.reverse_channel[arc], BIAS, 1, triples, size)
