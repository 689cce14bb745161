"""The steps of a slot that a user's rule adds or replaces. A run without one compiles none of them.

For each arc, the candidates that the base would weigh are listed as records, the compiled rule is called on
the list, and the heaviest by the rule is taken. A processor's are compared by weight for one GHz, which here
is their *rank*. Among equals the base chooses, exactly as `decide.py` would.

After a call that failed, the slot runs to its end with no further call. The loop then returns, and
`rule_setup.py` says what went wrong.
"""

from math import inf

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.policies.rules.policy import IDLE
from gdcnc.orchestrator.engines.array.backpressure import waits
from gdcnc.orchestrator.engines.array.backpressure.ages import has_deadline, ticks_born
from gdcnc.orchestrator.engines.array.backpressure.arrays import (
    FIRST_ROUND,
    KEPT,
    NO_FAILURE,
    QUEUE,
    SENT,
    URGENT_ROUND,
    RuleArrays,
    Scratch,
    State,
    Tables,
)
from gdcnc.orchestrator.engines.array.backpressure.decide import frame_seen, is_sendable, price_term
from gdcnc.orchestrator.engines.array.backpressure.quickest import eligible_births
from gdcnc.orchestrator.engines.array.backpressure.rule_records import fill_moves
from gdcnc.orchestrator.engines.array.compiling import call_at, compiled, only_with
from gdcnc.orchestrator.engines.array.network import Floats, Network, is_usable

NO_CANDIDATE = -1


@only_with("state.rule", otherwise=False)
def has_rule(state: State) -> bool:
    return True


@only_with("state.rule", otherwise=False)
def must_return(state: State) -> bool:
    return bool(state.rule.failure[0].index != NO_FAILURE or waits.is_full(state.store))


@only_with("state.rule")
def choose(
    network: Network,
    tables: Tables,
    state: State,
    scratch: Scratch,
    slot: int,
    own_frame: int,
    fading: Floats,
) -> None:
    """The first round. It replaces the decisions that the base has made for its tolls."""
    rule, queues = state.rule, len(tables.layer)
    for column in range(len(fading)):
        rule.fading[column] = fading[column]
    for node in range(len(rule.lengths)):
        for queue in range(queues):
            rule.lengths[node, queue] = state.store.lengths[node, queue]
        options = _list_options(tables, state, scratch, node, 0, queues, slot)
        for arc in range(network.arc_start[node], network.arc_start[node + 1]):
            scratch.priority[arc] = 0.0
            if not (options and is_usable(network, arc, fading)):
                continue
            for queue in range(queues):
                rule.moved[arc, queue] = 0
            best = _heaviest(network, tables, state, scratch, arc, options, slot, own_frame, FIRST_ROUND)
            if best != NO_CANDIDATE:
                choice = scratch.chosen[arc] = rule.choice[best]
                scratch.priority[arc], rule.amount[arc] = (
                    rule.moves[best].rule_weight,
                    rule.moves[best].amount,
                )
                scratch.amount[arc] = network.capacity_ticks[arc, tables.layer[tables.choice[choice, QUEUE]]]


@only_with("state.rule")
def limit_amounts(state: State, scratch: Scratch) -> None:
    """After radio links have got their rates."""
    for arc in range(len(scratch.amount)):
        if scratch.priority[arc]:
            scratch.amount[arc] = _within(scratch.amount[arc], state.rule.amount[arc], 0)


@only_with("state.rule", otherwise=0)
def add_candidate(
    network: Network,
    tables: Tables,
    state: State,
    scratch: Scratch,
    arc: int,
    queue: int,
    slot: int,
    own_frame: int,
    round_number: int,
    place: int,
) -> int:
    """In a later round: puts the queue's best choice at this place of the list. Returns 0 if it has none."""
    rule, node = state.rule, network.tail[arc]
    options = _list_options(tables, state, scratch, node, queue, queue + 1, slot)
    best = _heaviest(network, tables, state, scratch, arc, options, slot, own_frame, round_number)
    if best == NO_CANDIDATE:
        return 0
    move, length = rule.moves[best], state.store.lengths[node, queue]
    scratch.candidate_priority[place], scratch.candidate_arc[place] = move.rule_weight, arc
    scratch.candidate_choice[place] = rule.choice[best]
    scratch.candidate_amount[place] = _within(length, move.amount, rule.moved[arc, queue])
    return 1


@compiled
def _within(ticks: int, amount: float, moved_before: int) -> int:
    most_ticks = amount * TICKS_PER_PACKET
    return ticks if most_ticks >= ticks + moved_before else int(max(most_ticks, moved_before)) - moved_before


@compiled
def _list_options(
    tables: Tables, state: State, scratch: Scratch, node: int, first_queue: int, end_queue: int, slot: int
) -> int:
    """The choices from these queues, with their reliefs, which are the same at all of a node's arcs."""
    rule, pressure, options = state.rule, scratch.pressure[node], 0
    for queue in range(first_queue, end_queue):
        if is_sendable(state, scratch, node, queue, slot):
            for choice in range(tables.choice_start[queue], tables.choice_start[queue + 1]):
                rule.option[options] = choice
                rule.relief[choice] = pressure[queue] - pressure[tables.choice[choice, KEPT]]
                options += 1
    return options


@compiled
def _heaviest(
    network: Network,
    tables: Tables,
    state: State,
    scratch: Scratch,
    arc: int,
    options: int,
    slot: int,
    own_frame: int,
    round_number: int,
) -> int:
    """Its index among the rule's moves."""
    rule, node, head = state.rule, network.tail[arc], network.head[arc]
    frame = frame_seen(network, tables, state, arc, slot) if head != node else own_frame
    ahead, price, count = state.entry_pressure[frame, head], price_term(network, tables, state, arc), 0
    for option in range(options):
        choice = rule.option[option]
        queue, sent, workload = tables.choice[choice, QUEUE], tables.choice[choice, SENT], 1.0
        if has_deadline(state.store, queue):
            births = eligible_births(network, tables, state, scratch, arc, choice, slot, round_number)
            if not ticks_born(state.store, node, queue, births, 1):
                continue
        if head != node:
            fall = rule.relief[choice] - ahead[sent]
        elif network.capacity_ticks[arc, tables.layer[queue]]:
            layer = tables.layer[queue]
            workload = network.workload[layer]
            fall = (rule.relief[choice] - network.scaling[layer] * ahead[tables.processed[sent]]) / workload
        else:
            continue
        if fall > -inf:
            rule.choice[count], rule.fall[count] = choice, fall
            rule.moves[count].weight = (fall - price) * workload
            if rule.steering.every:
                rule.moves[count].memory[0] = rule.steering.nudges[arc, tables.layer[queue]]
            count += 1
    if not count or rule.failure[0].index != NO_FAILURE:
        return NO_CANDIDATE

    is_urgent = round_number >= URGENT_ROUND
    if rule.reads[0].more_than_weight:
        fill_moves(network, tables, state, arc, count, frame, slot, is_urgent)
    failed = call_at(rule.weigh_address, rule.moves.ctypes.data, count, rule.weigh_parameters.ctypes.data)
    if failed != NO_FAILURE:
        _note_failure(rule, failed, node, slot, False)
        return NO_CANDIDATE

    highest, tied = -inf if is_urgent else tables.min_weight, 0
    for index in range(count):
        rank = rule.moves[index].rule_weight
        if head == node:
            workload = network.workload[tables.layer[tables.choice[rule.choice[index], QUEUE]]]
            rank = rule.fall[index] - price if rank == rule.moves[index].weight else rank / workload
        if rank > highest:
            highest, rule.tied[0], tied = rank, index, 1
        elif rank == highest and tied:
            rule.tied[tied], tied = index, tied + 1
    return _preferred_by_base(tables, rule, scratch, tied)


@compiled
def _preferred_by_base(tables: Tables, rule: RuleArrays, scratch: Scratch, tied: int) -> int:
    """For each status that is sent, the largest relief counts. Of those, the first with the largest fall."""
    if tied <= 1:
        return int(rule.tied[0]) if tied else NO_CANDIDATE
    for place in range(tied):
        scratch.relief[tables.choice[rule.choice[rule.tied[place]], SENT]] = -inf
    for place in range(tied):
        choice = rule.choice[rule.tied[place]]
        sent = tables.choice[choice, SENT]
        scratch.relief[sent] = max(scratch.relief[sent], rule.relief[choice])
    best, largest = NO_CANDIDATE, -inf
    for place in range(tied):
        index = rule.tied[place]
        choice = rule.choice[index]
        if rule.relief[choice] == scratch.relief[tables.choice[choice, SENT]] and rule.fall[index] > largest:
            best, largest = index, rule.fall[index]
    return best


@compiled
def _note_failure(rule: RuleArrays, index: int, node: int, slot: int, is_in_update: bool) -> None:
    failure = rule.failure[0]
    failure.index, failure.node, failure.slot, failure.is_in_update = index, node, slot, is_in_update


# Memory.


@only_with("state.rule")
def note_move(
    tables: Tables, state: State, arc: int, queue: int, ticks: int, use: float, energy_cost: float
) -> None:
    rule, resource = state.rule, state.rule.resources[arc]
    rule.moved[arc, queue] += ticks
    if rule.steering.every:
        rule.steering.moved[arc, tables.layer[queue]] += ticks
    if rule.update_address:
        if resource.service == IDLE:
            resource.service = rule.service[tables.layer[queue]]
        resource.packets += ticks / TICKS_PER_PACKET
        resource.used += use
        resource.cost += energy_cost


@only_with("state.rule")
def update_memory(network: Network, state: State, slot: int) -> None:
    rule = state.rule
    if not rule.update_address or rule.failure[0].index != NO_FAILURE:
        return
    for arc in range(len(rule.resources)):
        resource = rule.resources[arc]
        resource.slot, resource.is_up = slot, network.node_is_up[network.tail[arc]]
        resource.capacity = network.capacity[arc]
        resource.cost += resource.used * network.price[arc]
    arcs, parameters = len(rule.resources), rule.update_parameters.ctypes.data
    failed = call_at(rule.update_address, rule.resources.ctypes.data, arcs, parameters)
    if failed != NO_FAILURE:
        _note_failure(rule, failed, network.tail[failed], slot, True)
        return
    for arc in range(arcs):
        resource = rule.resources[arc]
        resource.packets, resource.used, resource.cost, resource.service = 0.0, 0.0, 0.0, IDLE
