"""One node's decision: it weighs its claims, spreads them, spills the rest, notes its regret, and moves."""

from math import inf

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.policies.timely.setup import HASTE, SLIVER, SPREAD, TINY
from gdcnc.orchestrator.engines.array.backpressure import ages as groups
from gdcnc.orchestrator.engines.array.backpressure import store as packets
from gdcnc.orchestrator.engines.array.backpressure.arrays import KEPT, Ages, Store, Tables
from gdcnc.orchestrator.engines.array.compiling import compiled
from gdcnc.orchestrator.engines.array.network import Floats, Ints, Network, Sums
from gdcnc.orchestrator.engines.array.timely.arrays import Claims, Learned
from gdcnc.orchestrator.engines.array.timely.values import expense_of, frame_onward, outcome_of


@compiled
def decide(
    network: Network,
    sums: Sums,
    tables: Tables,
    store: Store,
    learned: Learned,
    claims: Claims,
    node: int,
    slot: int,
) -> None:
    count = _list_claims(store.ages, learned, claims, node, slot)
    if not count:
        return
    arcs = network.arc_start[node], network.arc_start[node + 1] - network.arc_start[node]
    for place in range(arcs[1]):
        claims.room[place] = network.capacity[arcs[0] + place] * TICKS_PER_PACKET
        _weigh(network, tables, store.ages, learned, claims, count, arcs, place, slot)
    # One call serves for both rounds, so that it is compiled once.
    for is_spilling in (False, True):
        waiting = 0
        for claim in range(count):
            if is_spilling:
                waiting = _spill(claims, claim, arcs, waiting)
            else:
                waiting = _spread(tables, learned, claims, claim, arcs, learned.grain[node], waiting)
        _serve(tables, learned, claims, arcs, waiting)
    _note_regret(tables, learned, claims, count, arcs)
    _move(network, sums, tables, store, learned, claims, count, arcs, slot)


@compiled
def _list_claims(ages: Ages, learned: Learned, claims: Claims, node: int, slot: int) -> int:
    count = 0
    for queue in range(len(ages.lifetime)):
        for birth in range(ages.oldest[node, queue], ages.youngest[node, queue] + 1):
            ticks = ages.ticks[node, groups.group_of(ages, queue, birth)]
            if ticks:
                slots_left, haste = (
                    birth - groups.birth_with(ages, queue, 0, slot),
                    HASTE / ages.lifetime[queue],
                )
                later = ages.group_start[queue] + slots_left - 1
                claims.queue[count], claims.slots_left[count], claims.ticks[count] = queue, slots_left, ticks
                claims.hold[count] = max(0.0, learned.values[node, later] - haste)
                claims.stay[count] = max(0.0, learned.patient[node, later] - haste)
                count += 1
    return count


@compiled
def _weigh(
    network: Network,
    tables: Tables,
    ages: Ages,
    learned: Learned,
    claims: Claims,
    count: int,
    arcs: tuple[int, int],
    place: int,
    slot: int,
) -> None:
    """Each claim's best choice at one arc. `arcs` is the node's first, and how many it has."""
    arc = arcs[0] + place
    own = learned.values[network.tail[arc]]
    onward = learned.frames[frame_onward(network, learned, arc, slot), network.head[arc]]
    for claim in range(count):
        option, queue, slots_left = claim * arcs[1] + place, claims.queue[claim], claims.slots_left[claim]
        best, on_landing = 0.0, slots_left - 1 - network.lag[arc]
        if on_landing >= 0 and network.capacity_ticks[arc, tables.layer[queue]]:
            expense = expense_of(network, learned, arc, tables.layer[queue])
            for choice in range(tables.choice_start[queue], tables.choice_start[queue + 1]):
                delivered, landing = outcome_of(network, tables, learned, arc, choice)
                of_kept = own[ages.group_start[tables.choice[choice, KEPT]] + slots_left - 1]
                value = delivered - expense + of_kept + onward[ages.group_start[landing] + on_landing]
                if value > best + TINY:
                    best, claims.choice[option] = value, choice
        claims.value[option], claims.taken[option] = best, 0


@compiled
def _spread(
    tables: Tables,
    learned: Learned,
    claims: Claims,
    claim: int,
    arcs: tuple[int, int],
    grain: int,
    waiting: int,
) -> int:
    """Adds the claim's offers to the line, and returns how many options wait in it then."""
    (first_arc, places), queue, ticks = arcs, claims.queue[claim], claims.ticks[claim]
    first, layer, share = claim * places, tables.layer[queue], claims.share
    best, top, beats_waiting = -inf, 0, False
    for place in range(places):
        value, arc = claims.value[first + place], first_arc + place
        beats_waiting |= value > claims.hold[claim] + TINY
        share[place] = value - learned.price[arc] * learned.use[arc, layer] if value else -inf
        if share[place] > best:
            best, top = share[place], place
    if not beats_waiting:
        return waiting
    band, total, rest = SPREAD * min(1.0, tables.destinations[queue] - best) + TINY, 0.0, ticks
    for place in range(places):
        share[place] = max(0.0, band - (best - share[place]))
        total += share[place]
    for place in range(places):
        claims.offered[first + place] = 0
        if place != top and share[place]:
            claims.offered[first + place] = min(rest, int(ticks * share[place] / total / grain + 0.5) * grain)
            rest -= claims.offered[first + place]
    claims.offered[first + top] = rest
    for place in range(places):
        if claims.offered[first + place]:
            advantage = (claims.value[first + place] - claims.stay[claim]) / learned.use[
                first_arc + place, layer
            ]
            claims.rank[first + place] = advantage - TINY * claims.slots_left[claim]
            claims.line[waiting], waiting = first + place, waiting + 1
    return waiting


@compiled
def _spill(claims: Claims, claim: int, arcs: tuple[int, int], waiting: int) -> int:
    """As `_spread`."""
    for place in range(arcs[1] if claims.ticks[claim] else 0):
        option = claim * arcs[1] + place
        if claims.room[place] and claims.value[option] > claims.hold[claim] + TINY:
            claims.offered[option] = claims.ticks[claim]
            claims.rank[option] = claims.value[option] - claims.stay[claim] - TINY * claims.slots_left[claim]
            claims.line[waiting], waiting = option, waiting + 1
    return waiting


@compiled
def _serve(tables: Tables, learned: Learned, claims: Claims, arcs: tuple[int, int], waiting: int) -> None:
    _sort(claims.line, claims.rank, waiting)
    for position in range(waiting):
        option = claims.line[position]
        claim, place = option // arcs[1], option % arcs[1]
        use = learned.use[arcs[0] + place, tables.layer[claims.queue[claim]]]
        asked, fitting = min(claims.offered[option], claims.ticks[claim]), claims.room[place] / use + SLIVER
        ticks = asked if float(asked) <= fitting else int(fitting)
        left = claims.room[place] - ticks * use
        claims.room[place] = left if ticks == asked and left > SLIVER * use else 0.0
        claims.ticks[claim] -= ticks
        claims.taken[option] += ticks


@compiled
def _sort(line: Ints, rank: Floats, length: int) -> None:
    """By falling rank, and then by rising number. It is Shell's sort, which needs no memory."""
    gap = 1
    while gap < length // 3:
        gap = 3 * gap + 1
    while gap:
        for start in range(gap, length):
            option, position = line[start], start
            while position >= gap:
                other = line[position - gap]
                if rank[other] > rank[option] or (rank[other] == rank[option] and other < option):
                    break
                line[position], position = other, position - gap
            line[position] = option
        gap //= 3


@compiled
def _note_regret(tables: Tables, learned: Learned, claims: Claims, count: int, arcs: tuple[int, int]) -> None:
    first_arc, places = arcs
    for place in range(places):
        claims.regret[place] = 0.0
    for claim in range(count):
        first, layer, least_served = claim * places, tables.layer[claims.queue[claim]], inf
        for option in range(first, first + places):
            if claims.taken[option]:
                least_served = min(least_served, claims.value[option])
        worst = claims.stay[claim] if claims.ticks[claim] else max(claims.stay[claim], least_served)
        for place in range(places):
            if claims.value[first + place] and not claims.room[place]:
                gain = (claims.value[first + place] - worst) / learned.use[first_arc + place, layer]
                claims.regret[place] = max(claims.regret[place], gain)
    for place in range(places):
        learned.regret[first_arc + place] += claims.regret[place]


@compiled
def _move(
    network: Network,
    sums: Sums,
    tables: Tables,
    store: Store,
    learned: Learned,
    claims: Claims,
    count: int,
    arcs: tuple[int, int],
    slot: int,
) -> None:
    (first_arc, places), has_moved = arcs, claims.share
    node = network.tail[first_arc]
    for place in range(places):
        has_moved[place] = 0.0
    for claim in range(count):
        queue = claims.queue[claim]
        birth = groups.birth_with(store.ages, queue, claims.slots_left[claim], slot)
        for place in range(places):
            option, arc = claim * places + place, first_arc + place
            ticks = claims.taken[option]
            if ticks:
                packets.move(
                    network, sums, tables, store, arc, claims.choice[option], ticks, (birth, birth), slot
                )
                used = ticks * learned.use[arc, tables.layer[queue]] / TICKS_PER_PACKET
                sums.used[arc] += used
                sums.moved[arc] += ticks
                sums.cost[node] += used * network.price[arc]
                has_moved[place] = 1.0
    for place in range(places):
        sums.scheduled_cost[node] += (
            has_moved[place] * network.capacity[first_arc + place] * network.price[first_arc + place]
        )
