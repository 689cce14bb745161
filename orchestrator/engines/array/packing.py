"""A plan, laid out as the arrays of slot 0."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.ledger import HASH_MULTIPLIER, hash_weights
from gdcnc.nodes.policies.backpressure import distances, tolls
from gdcnc.nodes.policies.backpressure.queues import LearningSetup, deliveries
from gdcnc.nodes.policies.backpressure.rule import MIN_WEIGHT
from gdcnc.orchestrator.engines.array.records import (
    ENDLESS,
    Arrays,
    Learned,
    Places,
    State,
    Sums,
    Tables,
)
from gdcnc.orchestrator.plan.plan import Plan


def _sliced(rows: Iterable[Sequence[int]]) -> tuple[Places, Places]:
    rows = list(rows)
    return np.cumsum([0, *map(len, rows)], dtype=np.uint32), np.fromiter(chain.from_iterable(rows), np.uint32)


def _tables(plan: Plan) -> Tables:
    fabric, (table, landings, _) = plan.fabric, plan.queues
    arcs = list(chain.from_iterable(fabric.owned))
    queues = range(len(table.layer))
    alone = [(queue,) for queue in queues]
    joins_start, joins = _sliced(each.get(queue, alone[queue]) for each in landings for queue in queues)
    served = (deliveries(table, each) for each in landings)
    delivers_start, delivers = _sliced(each.get(queue, ()) for each in served for queue in queues)
    is_radio = np.array([arc.resource.is_radio for arc in arcs])
    lag = np.array([arc.lag * bool(arc.nominal) for arc in arcs])
    sources = enumerate(plan.sources)
    return Tables(
        V=float(plan.scenario.document.control.V),
        threshold=MIN_WEIGHT,
        is_exact=not (plan.tolerance or plan.learning),
        ring=int(lag.max()) + 1,
        hash_multiplier=np.uint64(HASH_MULTIPLIER),
        hash_weight=np.array(hash_weights(len(queues)), np.uint64),
        layer=np.array(table.layer, np.uint32),
        factor=np.array(table.factor),
        bits=np.array([len(owed) for owed in table.owed]),
        tolerance=np.array(plan.tolerance_ticks)[list(table.layer)],
        processed=np.array(table.processed, np.uint32),
        choice_start=np.cumsum([0, *map(len, table.choices)], dtype=np.uint32),
        choice=np.array(list(chain.from_iterable(table.choices)), np.uint32),
        joins_start=joins_start,
        joins=joins,
        delivers_start=delivers_start,
        delivers=delivers,
        packets_per_tick=np.array([layer.packets_per_tick for layer in fabric.layers]),
        scaling=np.array([layer.scaling for layer in fabric.layers]),
        workload=np.array([layer.workload for layer in fabric.layers]),
        arc_start=np.cumsum([0, *map(len, fabric.owned)]),
        head=np.array([arc.head for arc in arcs]),
        price=np.array([arc.resource.price for arc in arcs]),
        lag=lag,
        line_start=np.cumsum([0, *lag]),
        radio_column=np.where(is_radio, np.cumsum(is_radio) - 1, -1),
        radio=np.array([radio or (0,) * 5 for radio in fabric.radios], float),
        entry=np.array(
            [(at, each.node, s) for at, (service, each) in sources for s in table.entries[service]]
        ),
    )


def landed_sums(tables: Tables, values: NDArray[Any]) -> NDArray[Any]:
    """For each [node, status], the sum of `values` over the queues that it joins, added in their order."""
    nodes, queues = values.shape
    cells = np.repeat(np.arange(nodes * queues), np.diff(tables.joins_start))
    landed = np.zeros(nodes * queues, values.dtype)
    np.add.at(landed, cells, values[cells // queues, tables.joins])
    return landed.reshape(nodes, queues)


def _state(plan: Plan, tables: Tables) -> State:
    fabric = plan.fabric
    resources = [arc.resource for arc in chain.from_iterable(fabric.owned)]
    nodes, _ = shape = len(fabric.owned), len(tables.layer)
    bias = np.full(shape, np.inf if plan.learning else 0.0) if plan.bias is None else plan.bias
    landed = np.zeros((tables.ring + 2, *shape))
    landed[tables.ring] = landed_sums(tables, bias)
    return State(
        lengths=np.zeros(shape, np.int64),
        told=np.zeros((tables.ring, *shape), np.int64),
        bias=bias,
        digest=np.zeros(nodes, np.uint64),
        node_is_up=np.ones(nodes, bool),
        is_up=np.array([each.capacity > 0 for each in resources]),
        capacity_ticks=np.array([each.capacity_ticks or (0,) * len(fabric.layers) for each in resources]),
        toll=np.zeros(len(resources), np.int64),
        heard_from=np.zeros(len(resources), np.int64),
        landed=landed,
        line=np.zeros((tables.line_start[-1], 2), np.int64),
        inbound=np.zeros(nodes, np.int64),
    )


def _sums(tables: Tables, state: State) -> Sums:
    nodes = len(state.lengths)
    return Sums(
        delivered=np.zeros(len(tables.delivers), np.int64),
        lost=np.zeros_like(state.lengths),
        backlog=np.zeros(nodes),
        inbound_backlog=np.zeros(nodes),
        cost=np.zeros(nodes),
        scheduled_cost=np.zeros(nodes),
        copied=np.zeros(nodes, np.int64),
        used=np.zeros(len(tables.head)),
    )


def _learned(plan: Plan, tables: Tables, state: State) -> Learned:
    """With no nodes in it, for an algorithm that learns nothing."""
    eta, nodes, ceiling = plan.learning or LearningSetup(np.inf, 0, 0.0)
    table, landings, first = plan.queues
    arcs, queues = len(tables.head), len(tables.layer)
    toll_per_packet = np.full(arcs, float(TICKS_PER_PACKET))
    toll_per_packet[tables.arc_start[1:] - 1] /= tables.workload.max() or 1.0
    alone_start, alone = _sliced(distances.unicast_queues(table))
    has_pair = np.ones((nodes, queues), bool)
    for node in range(nodes):
        has_pair[node, list(landings[node])] = False
    pairs = np.zeros((nodes, queues + 1, 2), np.int64)
    pairs[:, :-1, 1] = ENDLESS
    landed_pairs = np.zeros((tables.ring + 2, nodes, queues, 2), np.int64)
    landed_pairs[..., 1] = np.where(np.isinf(state.landed[tables.ring, :nodes]), ENDLESS, 0)
    return Learned(
        is_on=plan.learning is not None,
        eta=eta,
        rounding=tolls.ROUNDING,
        period=tolls.PERIOD_SLOTS,
        layer_start=np.array(first),
        most_steps=np.array(distances.most_steps(plan.fabric.layers, table, nodes)),
        alone_start=alone_start,
        alone=alone,
        has_pair=has_pair,
        margin=np.array([tolls.margin(eta, lag) for lag in tables.lag.tolist()]),
        toll_per_packet=toll_per_packet,
        ceiling=np.array([tolls.round_up(ceiling * each) for each in toll_per_packet.tolist()]),
        surplus=np.zeros(arcs),
        haste=np.ones(arcs),
        works=np.zeros(arcs, bool),
        pairs=pairs,
        landed_pairs=landed_pairs,
        has_news=np.zeros((tables.ring + 2, nodes), bool),
        has_relearned=np.zeros(nodes, bool),
        is_stale=np.ones(nodes, bool),
    )


def arrays_for(plan: Plan) -> Arrays:
    tables = _tables(plan)
    state = _state(plan, tables)
    return Arrays(tables, state, _sums(tables, state), _learned(plan, tables, state))
