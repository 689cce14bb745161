"""The array engine: a plan laid out for the compiled loop, and its results as the nodes' windows."""

from collections import deque
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import chain

import numpy as np

from gdcnc.nodes.briefing import BATCH_SLOTS
from gdcnc.nodes.ledger import HASH_MULTIPLIER, Window, hash_weight
from gdcnc.nodes.log import NodeLog
from gdcnc.nodes.policies.decision import THRESHOLD
from gdcnc.nodes.policies.queues import QueueNames, deliveries, pending_of
from gdcnc.orchestrator.engines.kernel import Ints, State, Tables, run_slots
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.results.collector import Collector


def run_array(collector: Collector) -> None:
    plan, schedule = collector.plan, collector.schedule
    tables = _tables(plan)
    state = _state(plan, tables)
    reporter = _Reporter(collector, tables, state)
    changes = deque(sorted((change, arc.tail) for arc in plan.fabric.arcs for change in arc.changes))
    run_slots(tables, state, np.zeros((0, 1), np.int64), np.zeros((0, 1)))  # Compiles, or loads the cache.
    collector.start_clock()
    slot = 0
    for inputs in plan.inputs():
        start = slot
        while slot < min(start + BATCH_SLOTS, schedule.slots):
            while changes and changes[0][0].slot == slot:
                change, node = changes.popleft()
                arc = tables.arc_start[node] + change.resource
                state.is_up[arc], state.capacity_ticks[arc] = change.capacity > 0, change.capacity_ticks
                reporter.logs[node].changed(change)
            window_end = schedule.window_end(slot)
            end = min(window_end, start + BATCH_SLOTS, changes[0][0].slot if changes else window_end)
            arrivals = inputs.arrivals[slot - start : end - start]
            run_slots(tables, state, arrivals, inputs.fading[slot - start : end - start])
            reporter.arrived += arrivals.sum(axis=0)
            slot = end
            if slot == window_end:
                reporter.report(slot)


def _sliced(rows: Iterable[Sequence[int]]) -> tuple[Ints, Ints]:
    rows = list(rows)
    return np.cumsum([0, *map(len, rows)]), np.fromiter(chain.from_iterable(rows), np.int64)


def _tables(plan: Plan) -> Tables:
    fabric, (table, landings, _) = plan.fabric, plan.queues
    arcs = list(chain.from_iterable(fabric.owned))
    queues = range(len(table.layer))
    alone = [(queue,) for queue in queues]
    is_radio = np.array([arc.resource.is_radio for arc in arcs])
    layers = np.array([layer[2:] for layer in fabric.layers]).T.copy()
    return Tables(
        float(plan.scenario.document.control.V),
        THRESHOLD,
        np.uint64(HASH_MULTIPLIER),
        np.array([hash_weight(queue) for queue in queues], np.uint64),
        np.array(table.layer),
        np.array(table.factor),
        np.array([len(owed) for owed in table.owed]),
        np.array(table.processed),
        np.zeros((len(landings), len(queues))) if plan.bias is None else plan.bias,
        np.cumsum([0, *map(len, table.choices)]),
        np.array([(queue, *choice) for queue in queues for choice in table.choices[queue]]),
        *_sliced(each.get(queue, alone[queue]) for each in landings for queue in queues),
        *_sliced(served.get(queue, ()) for each in landings for served in [deliveries(table, each)] for queue in queues),
        layers[0],
        layers[1],
        layers[2],
        np.cumsum([0, *map(len, fabric.owned)]),
        np.array([arc.head for arc in arcs]),
        np.array([arc.resource.price for arc in arcs]),
        np.where(is_radio, np.cumsum(is_radio) - 1, -1),
        np.array([radio or (0,) * 5 for radio in fabric.radios], float),
        np.array([
            (at, source.node, status)
            for at, (service, source) in enumerate(plan.sources)
            for status in table.entries[service]
        ]),
    )  # fmt: skip


def _state(plan: Plan, tables: Tables) -> State:
    fabric = plan.fabric
    resources = [arc.resource for arc in chain.from_iterable(fabric.owned)]
    nodes = len(fabric.owned)
    return State(
        lengths=np.zeros((nodes, plan.queues.first[-1]), np.int64),
        digest=np.zeros(nodes, np.uint64),
        is_up=np.array([each.capacity > 0 for each in resources]),
        capacity_ticks=np.array([each.capacity_ticks or (0,) * len(fabric.layers) for each in resources]),
        delivered=np.zeros_like(tables.delivers),
        backlog=np.zeros(nodes),
        cost=np.zeros(nodes),
        scheduled_cost=np.zeros(nodes),
        copied=np.zeros(nodes, np.int64),
        used=np.zeros(len(resources)),
    )


class _Reporter:
    """Writes the windows and log lines that agents would."""

    def __init__(self, collector: Collector, tables: Tables, state: State) -> None:
        self._collector, self._tables, self._state = collector, tables, state
        plan = collector.plan
        self.arrived = np.zeros(len(plan.sources), np.int64)
        briefings = [plan.briefing(node) for node in range(len(state.lengths))]
        self._names = QueueNames(briefings[0], plan.queues.table)
        self.logs = [NodeLog(briefing) for briefing in briefings]
        for log in self.logs:
            log.started()

    def report(self, end: int) -> None:
        collector, tables, state = self._collector, self._tables, self._state
        arrived: list[list[tuple[int, int]]] = [[] for _ in self.logs]
        for (service, source), ticks in zip(collector.plan.sources, self.arrived.tolist()):
            arrived[source.node].append((service, ticks))
        delivered = list(zip(tables.delivers.tolist(), state.delivered.tolist()))
        cuts = tables.delivers_start[:: state.lengths.shape[1]].tolist()
        for node, log in enumerate(self.logs):
            lengths = state.lengths[node].tolist()
            window = Window(
                end,
                arrived[node],
                delivered[cuts[node] : cuts[node + 1]],
                list(pending_of(collector.plan.queues.table, lengths).items()),
                float(state.backlog[node]),
                float(state.cost[node]),
                float(state.scheduled_cost[node]),
                state.used[tables.arc_start[node] : tables.arc_start[node + 1]].tolist(),
                int(state.copied[node]),
                int(state.digest[node]),
            )
            log.window(window, partial(self._names.longest, lengths))
            collector.files(node, log.take(), b"")
            collector.add(node, window)
        for sums in (self.arrived, *state[State._fields.index("delivered") :]):
            sums.fill(0)
