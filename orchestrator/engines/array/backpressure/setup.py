"""A plan, laid out as the backpressure family's arrays of slot 0."""

from collections.abc import Iterable, Sequence
from itertools import accumulate, chain
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from gdcnc.nodes.ledger import hash_weights
from gdcnc.nodes.policies.backpressure import distances, doubtful_destinations, tolls
from gdcnc.nodes.policies.backpressure.deadline_rules import room_needed
from gdcnc.nodes.policies.backpressure.move_limit import slots_to_even_out
from gdcnc.nodes.policies.backpressure.queues import LearningSetup
from gdcnc.nodes.policies.backpressure.rule import MIN_WEIGHT
from gdcnc.nodes.store.table import deliveries
from gdcnc.orchestrator.engines.array.backpressure.arrays import (
    INFINITE_STEPS,
    LAST_RESORT_ROUND,
    NEVER,
    STEPS,
    Ages,
    Arrays,
    Chances,
    Indices,
    Journal,
    Learned,
    Listeners,
    RuleArrays,
    Scratch,
    State,
    Store,
    Tables,
    Times,
    Waits,
)
from gdcnc.orchestrator.engines.array.backpressure.journal import COLUMNS
from gdcnc.orchestrator.engines.array.network import Floats, Ints, Network, ints, landing_order, starts_of
from gdcnc.orchestrator.engines.array.refusals import most_pairs_in_data
from gdcnc.orchestrator.plan.plan import Plan

_SPARE_JOURNAL_ROWS = 2**15


def arrays_for(plan: Plan, network: Network) -> Arrays:
    tables = tables_for(plan, network)
    state = _state(plan, network, tables)
    listeners = _listeners(plan, network, state)
    learned = _learned(plan, network, tables, state)
    return Arrays(
        tables, state, listeners, learned, _chances(plan, network, tables), _scratch(plan, network, state)
    )


def longest_on_entering(tables: Tables, times: Ints) -> Ints:
    return sums_on_entering(tables, times, np.maximum)


def sums_on_entering(tables: Tables, values: NDArray[Any], combine: np.ufunc = np.add) -> NDArray[Any]:
    """For each [node, status], the sum of `values` over the queues that it joins, added in their order."""
    nodes, queues = values.shape
    cells = np.repeat(np.arange(nodes * queues), np.diff(tables.joins_start))
    sums = np.zeros(nodes * queues, values.dtype)
    combine.at(sums, cells, values[cells // queues, tables.joins])
    return sums.reshape(nodes, queues)


def infinite_distances(*shape: int) -> Ints:
    infinite = np.zeros((*shape, 2), np.int64)
    infinite[..., STEPS] = INFINITE_STEPS
    return infinite


def _flattened(rows: Iterable[Sequence[int]]) -> tuple[Indices, Indices]:
    """Where each row starts, and all rows one after another."""
    rows = list(rows)
    return starts_of(map(len, rows)).astype(np.uint32), np.fromiter(chain.from_iterable(rows), np.uint32)


def _entries(plan: Plan, have_deadlines: bool) -> Ints:
    rows = []
    for index, (service, source) in enumerate(plan.sources):
        if bool(plan.scenario.services[service].lifetime) == have_deadlines:
            rows += [(index, source.node, status) for status in plan.queues.table.entries[service]]
    return np.array(rows, np.int64).reshape(-1, 3)


def _learning_of(plan: Plan) -> LearningSetup:
    return plan.learning or LearningSetup(eta=0.0, nodes=0, toll_ceiling=0.0)


def _by_kind(network: Network, of_link: float, of_processor: float) -> Floats:
    return np.where(network.head == network.tail, of_processor, of_link)


def tables_for(plan: Plan, network: Network) -> Tables:
    table, landings, _ = plan.queues
    queues = range(len(table.layer))
    itself = [(queue,) for queue in queues]
    joins_start, joins = _flattened(here.get(queue, itself[queue]) for here in landings for queue in queues)
    delivered = (deliveries(table, here) for here in landings)
    delivers_start, delivers = _flattened(here.get(queue, ()) for here in delivered for queue in queues)
    owed_start, owed = _flattened(table.owed)
    arcs_in_order = np.arange(len(network.head))
    if plan.options.track:
        arcs_in_order = np.append(network.arc_start[1:] - 1, landing_order(plan.fabric, network))
    control, layers, learning = plan.scenario.document.control, plan.fabric.layers, _learning_of(plan)
    return Tables(
        V=float(control.V),
        min_weight=MIN_WEIGHT,
        advertises_true_pressures=not (plan.tolerance or plan.learning),
        sends_everything=control.state == "everything",
        fills=plan.fills,
        follows_traffic=plan.algorithm.follows_traffic,
        ring=int(network.lag.max()) + 1,
        hash_weight=np.array(hash_weights(len(queues)), np.uint64),
        layer=np.array(table.layer, np.uint32),
        factor=np.array(table.factor),
        destinations=ints(map(len, table.owed)),
        owed_start=owed_start,
        owed=owed,
        tolerance=ints(plan.tolerance_ticks[layer] for layer in table.layer),
        processed=np.array(table.processed, np.uint32),
        choice_start=starts_of(map(len, table.choices)).astype(np.uint32),
        choice=np.array(list(chain.from_iterable(table.choices)), np.uint32),
        joins_start=joins_start,
        joins=joins,
        delivers_start=delivers_start,
        delivers=delivers,
        packet_size=np.array(learning.packet_sizes(layers)),
        thin_capacity=np.array(learning.thin_capacities(layers) if learning.scales else [], float),
        slots_to_even_out=np.array([slots_to_even_out(lag) for lag in network.lag.tolist()]),
        line_start=starts_of((network.lag + 1).tolist()),
        landing_order=arcs_in_order.astype(np.uint32),
        entry=_entries(plan, have_deadlines=False),
    )


def _state(plan: Plan, network: Network, tables: Tables) -> State:
    shape, arcs = (len(network.node_is_up), len(tables.layer)), len(network.head)
    bias = plan.bias
    if bias is None:
        bias = np.full(shape, np.inf if plan.learning else 0.0)
    entry_pressure = np.zeros((tables.ring + 2, *shape))
    entry_pressure[tables.ring] = sums_on_entering(tables, bias)
    has_times = plan.scenario.has_deadlines and plan.learning
    return State(
        store=store_for(plan, network, tables),
        rule=cast(RuleArrays, None),
        times=_times(plan, network, tables) if has_times else cast(Times, None),
        bias=np.ascontiguousarray(bias),
        advertised_bias=bias.copy(),
        advertised=np.zeros((tables.ring, *shape), np.int64),
        entry_pressure=entry_pressure,
        heard_from=np.zeros(arcs, np.int64),
        toll=np.zeros(arcs, np.int64),
        held_until=np.full(shape, NEVER, np.int64),
    )


def _listener_rows(network: Network) -> int:
    return int(network.radio_column.max()) + 2


def _listeners(plan: Plan, network: Network, state: State) -> Listeners:
    nodes, queues = state.store.lengths.shape
    rows = _listener_rows(network)
    return Listeners(
        is_up_to_date=np.ones(len(network.head), bool),
        lengths=np.zeros((rows, queues), np.int64),
        distances=infinite_distances(rows, queues if plan.learning else 0),
        news=np.zeros((nodes, 4), np.int64),
    )


def _learned(plan: Plan, network: Network, tables: Tables, state: State) -> Learned:
    learning = _learning_of(plan)
    eta, nodes = learning.eta, learning.nodes
    table, landings, layer_start = plan.queues
    arcs, queues = len(network.head), len(tables.layer)
    unicast_start, unicast = _flattened(distances.unicast_queues(table))
    has_distance = np.ones((nodes, queues), bool)
    for node in range(nodes):
        has_distance[node, list(landings[node])] = False
    own_distances = infinite_distances(nodes, queues + 1)
    own_distances[:, -1] = 0  # The empty status.
    entry_distances = np.zeros((tables.ring + 2, nodes, queues, 2), np.int64)
    is_infinite = np.isinf(state.entry_pressure[tables.ring, :nodes])
    entry_distances[..., STEPS] = np.where(is_infinite, INFINITE_STEPS, 0)
    return Learned(
        eta=eta,
        rounding=tolls.ROUNDING,
        period=learning.toll_slots,
        toll_ceiling=learning.toll_ceiling,
        sets_doubtful_aside=learning.sets_doubtful_aside,
        bias_tolerance=ints(learning.bias_tolerances(plan.fabric.layers)),
        layer_start=ints(layer_start),
        most_steps=ints(distances.most_steps(plan.fabric.layers, table, nodes)),
        unicast_start=unicast_start,
        unicast=unicast,
        margin=np.array([tolls.margin(eta, lag) for lag in network.lag.tolist()]),
        usual_use=_by_kind(network, *tolls.usual_uses(plan.fabric.layers, learning)),
        surplus=np.zeros(arcs),
        fall_factor=np.ones(arcs),
        use_sum=np.zeros(arcs),
        busy_slots=np.zeros(arcs, np.int64),
        rise_factor=np.ones(arcs),
        last_excess=np.zeros(arcs),
        was_usable=np.zeros(arcs, bool),
        has_distance=has_distance,
        distances=own_distances,
        advertised_distances=infinite_distances(nodes, queues),
        entry_distances=entry_distances,
        has_news=np.zeros((tables.ring + 2, nodes), bool),
        has_changed=np.zeros(nodes, bool),
        is_stale=np.ones(nodes, bool),
        doubt_slots=ints(
            doubtful_destinations.doubt_slots(plan.fabric.longest_lag_at(node)) for node in range(nodes)
        ),
        rises=np.zeros((nodes, queues), np.int64),
        last_rise=np.zeros((nodes, queues), np.int64),
    )


def store_for(plan: Plan, network: Network, tables: Tables) -> Store:
    nodes, queues, rows = len(network.node_is_up), len(tables.layer), tables.line_start[-1]
    return Store(
        lengths=np.zeros((nodes, queues), np.int64),
        entering=np.zeros((nodes, queues), np.int64),
        staying=np.zeros((nodes, queues + 1), np.int64),
        line=np.zeros((rows, most_pairs_in_data(plan), 2), np.int64),
        line_pairs=np.zeros(rows, np.int64),
        delivered=np.zeros(len(tables.delivers), np.int64),
        lost=np.zeros((nodes, queues), np.int64),
        packets=np.zeros(queues),
        journal=_journal(plan, network, tables),
        ages=_ages(plan, network, tables) if plan.scenario.has_deadlines else cast(Ages, None),
        waits=cast(Waits, None),
    )


def _journal(plan: Plan, network: Network, tables: Tables) -> Journal:
    most_in_a_slot = rows = 0
    if plan.options.track:
        # Each pair can move in every round, and land. Each group can be split, expire and overflow.
        groups = len(network.node_is_up) * int((network.lifetime[tables.layer] + 1).sum())
        most_in_a_slot = (
            (LAST_RESORT_ROUND + 1) * len(network.head) * most_pairs_in_data(plan) + 3 * groups + 2
        )
        rows = most_in_a_slot + _SPARE_JOURNAL_ROWS
    return Journal(np.empty((rows, COLUMNS), np.int64), np.zeros(1, np.int64), most_in_a_slot)


def _ages(plan: Plan, network: Network, tables: Tables) -> Ages:
    shape, lifetime = (len(network.node_is_up), len(tables.layer)), network.lifetime[tables.layer]
    group_start = starts_of((lifetime + 1).tolist())
    return Ages(
        lifetime,
        group_start,
        ticks=np.zeros((shape[0], group_start[-1]), np.int64),
        oldest=np.ones(shape, np.int64),
        youngest=np.zeros(shape, np.int64),
        entry=_entries(plan, have_deadlines=True),
    )


def _times(plan: Plan, network: Network, tables: Tables) -> Times:
    queues = len(tables.layer)
    own = np.full((len(network.node_is_up), queues + 1), distances.TOO_LONG, np.int64)
    own[:, -1] = 0  # The empty status.
    return Times(
        own,
        own[:, :-1].copy(),
        np.repeat(longest_on_entering(tables, own[:, :-1])[None], tables.ring + 2, axis=0),
        np.full((_listener_rows(network), queues), distances.TOO_LONG, np.int64),
        *_flattened(plan.queues.table.parts),
        _by_kind(network, *room_needed(plan.fabric.layers, _learning_of(plan))),
    )


def _chances(plan: Plan, network: Network, tables: Tables) -> Chances:
    choices_of_queue = plan.queues.table.choices
    arcs, counts, choices, cumulative = [], [], [], []
    for node, resources in enumerate(plan.chances):
        for resource, options, chances in resources:
            arcs.append(network.arc_start[node] + resource)
            counts.append(len(options))
            for option in options:
                choices.append(
                    tables.choice_start[option.queue] + choices_of_queue[option.queue].index(option)
                )
            cumulative += list(accumulate(chances))
    return Chances(ints(arcs), starts_of(counts), ints(choices), np.array(cumulative, float))


def _scratch(plan: Plan, network: Network, state: State) -> Scratch:
    (nodes, queues), arcs = state.store.lengths.shape, len(network.head)
    candidates = int(np.diff(network.arc_start).max()) * queues * (plan.fills or plan.scenario.has_deadlines)
    return Scratch(
        pressure=np.zeros((nodes, queues + 1)),
        length_before=np.zeros((nodes * plan.algorithm.follows_traffic, queues), np.int64),
        relief=np.zeros(queues),
        offer=np.zeros(queues, np.int64),
        weights=np.zeros(queues),
        priority=np.zeros(arcs),
        chosen=np.zeros(arcs, np.int64),
        amount=np.zeros(arcs, np.int64),
        toll_weight=np.zeros(arcs),
        toll_use=np.zeros(arcs),
        watts=np.zeros(arcs),
        rate=np.zeros(arcs),
        spare=np.zeros(arcs),
        unpaid_energy=np.zeros(arcs),
        step=np.zeros(arcs, np.int64),
        frame=np.zeros(arcs, np.int64),
        candidate_priority=np.zeros(candidates),
        candidate_arc=np.zeros(candidates, np.int64),
        candidate_choice=np.zeros(candidates, np.int64),
        candidate_amount=np.zeros(candidates, np.int64),
        candidate_heap=np.zeros(candidates, np.int64),
    )
