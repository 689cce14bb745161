"""A user's rule between the slots: its arrays, its part of a snapshot, and the words for its failure."""

from collections.abc import Mapping, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from gdcnc.nodes.policies.backpressure.snapshot import QueuesDump
from gdcnc.nodes.policies.rules.definition import Rule, with_values
from gdcnc.nodes.policies.rules.policy import IDLE
from gdcnc.nodes.policies.rules.records import MOVE_FIELDS, RESOURCE_FIELDS, random_key
from gdcnc.nodes.policies.rules.results import fault_of, new_memory, weight_and_amount
from gdcnc.orchestrator.engines.array import pools
from gdcnc.orchestrator.engines.array.backpressure import waits
from gdcnc.orchestrator.engines.array.backpressure.arrays import NO_FAILURE, Arrays, RuleArrays, Waits
from gdcnc.orchestrator.engines.array.backpressure.steering_setup import Nudges
from gdcnc.orchestrator.engines.array.network import Network, Records, arcs_of, ints
from gdcnc.orchestrator.engines.array.rule_compiler import MOVE, RESOURCE, compile_rule
from gdcnc.orchestrator.errors import RunFailed
from gdcnc.orchestrator.plan.plan import Plan

_FIELDS_FILLED_TOGETHER = {
    "of_resource": ("slot", "node", "to", "lag", "is_processor", "is_urgent"),
    "prices": ("price", "toll"),
    "of_packets": ("service", "stage", "size", "sent", "kept"),
    "backlogs": ("backlog", "kept_backlog"),
    "ahead": ("ahead_backlog", "delivered", "bias_fall"),
    **{name: (name,) for name in ("capacity", "waited", "slots_left", "random")},
}
_READS = np.dtype([(name, bool) for name in ("more_than_weight", *_FIELDS_FILLED_TOGETHER)])
_FAILURE = np.dtype([(name, np.int64) for name in ("index", "node", "slot", "is_in_update")])


class RuleOnArrays:
    """Methods that may have to make new arrays return all the arrays."""

    def __init__(self, plan: Plan, network: Network, rule: Rule) -> None:
        self._plan, self._network, self._rule = plan, network, rule
        self.nudges = Nudges(plan, network)
        # Nudges are put into the records as the candidates are listed.
        self._reads = set() if plan.algorithm.steering else set(rule.code().reads)

    def added_to(self, arrays: Arrays) -> Arrays:
        network, layers, shape = self._network, self._plan.fabric.layers, arrays.state.store.lengths.shape
        weigh, update = compile_rule(self._rule, self._plan.rule_values)
        choices, arcs = len(arrays.tables.choice), len(network.head)
        groups = [not self._reads.isdisjoint(fields) for fields in _FIELDS_FILLED_TOGETHER.values()]
        seed = self._plan.scenario.document.run.seed
        rule = RuleArrays(
            steering=self.nudges.arrays,
            weigh_address=weigh.address,
            weigh_parameters=weigh.parameters.view(np.uint8),
            update_address=update.address if update else 0,
            update_parameters=(update or weigh).parameters.view(np.uint8),
            memory_size=len(self._rule.memory),
            reads=np.array([(bool(self._reads - {"weight"}), *groups)], _READS),
            failure=np.array([(NO_FAILURE, 0, 0, False)], _FAILURE),
            service=ints(layer.service for layer in layers),
            stage=ints(layer.stage for layer in layers),
            random_key=np.array([random_key(seed, node) for node in range(shape[0])], np.uint64),
            entry_distances=arrays.learned.entry_distances,
            lengths=np.zeros(shape, np.int64),
            fading=np.zeros(arcs),
            resources=self._resources(),
            amount=np.zeros(arcs),
            moved=np.zeros((arcs, shape[1]), np.int64),
            option=np.zeros(choices, np.uint32),
            relief=np.zeros(choices),
            moves=np.zeros(choices, MOVE),
            choice=np.zeros(choices, np.uint32),
            fall=np.zeros(choices),
            tied=np.zeros(choices, np.uint32),
        )
        nodes, queues = shape if "waited" in self._reads else (0, 0)
        ends, ticks = np.zeros((shape[0], queues, 2), np.int64), np.zeros((nodes, queues), np.int64)
        # Each queue can get a batch at the end of a slot, and each split gives one to two queues.
        no_waits = Waits(pools.pool_of(waits.BATCH), ends, ticks, most_in_a_slot=3 * nodes * queues)
        return _with_waits(arrays._replace(state=arrays.state._replace(rule=rule)), waits.with_room(no_waits))

    def _resources(self) -> Records:
        network = self._network
        resources = np.zeros(len(network.head), RESOURCE)
        resources["node"], resources["to"], resources["lag"] = network.tail, network.head, network.lag
        resources["is_processor"], resources["service"] = network.tail == network.head, IDLE
        self._memory_in(resources)[:] = list(self._rule.memory.values())
        return resources

    def _memory_in(self, records: Any) -> Any:
        return records["memory"][..., : len(self._rule.memory)]

    def after_loop(self, arrays: Arrays) -> Arrays:
        """Raises RunFailed if the rule has failed."""
        rule = arrays.state.rule
        index, node, slot, is_in_update = rule.failure[0].item()
        if index == NO_FAILURE:
            self.nudges.call_controller_if_due()
            kept = arrays.state.store.waits
            return _with_waits(arrays, waits.with_room(kept)) if kept.most_in_a_slot else arrays
        values = self._plan.rule_values
        if is_in_update and self._rule.update:
            record = self._named(rule.resources[index], RESOURCE_FIELDS)
            check = partial(new_memory, count=rule.memory_size)
            fault = fault_of(with_values(self._rule.update, values), record, check)
        else:
            record = self._named(rule.moves[index], MOVE_FIELDS)
            fault = fault_of(with_values(self._rule.function, values), record, weight_and_amount)
        name, algorithm = self._plan.scenario.nodes[node].name, self._plan.scenario.document.control.algorithm
        raise RunFailed(f"node {name!r} {fault.in_words(algorithm, slot)}")

    def _named(self, record: Any, fields: Mapping[str, type]) -> SimpleNamespace:
        memory = zip(self._rule.memory, self._memory_in(record).tolist())
        return SimpleNamespace(**{name: record[name].item() for name in fields}, **dict(memory))

    def node_failed(self, arrays: Arrays, node: int) -> Arrays:
        memory = self._memory_in(arrays.state.rule.resources)
        memory[arcs_of(self._network, node)] = list(self._rule.memory.values())
        self.nudges.node_failed(node)
        kept = arrays.state.store.waits
        dumps = [() if other == node else waits.dump(kept, other) for other in range(len(kept.ends))]
        return _with_waits(arrays, waits.load(kept, dumps))

    def with_own_part(self, arrays: Arrays, node: int, dump: QueuesDump) -> QueuesDump:
        memory = self._memory_in(arrays.state.rule.resources)[arcs_of(self._network, node)].tolist()
        dump = dump._replace(waits=waits.dump(arrays.state.store.waits, node), memory=memory)
        return self.nudges.with_own_part(node, dump)

    def load(self, arrays: Arrays, dumps: Sequence[QueuesDump], slot: int) -> Arrays:
        self.nudges.load(dumps, slot)
        self._memory_in(arrays.state.rule.resources)[:] = [row for dump in dumps for row in dump.memory]
        return _with_waits(arrays, waits.load(arrays.state.store.waits, [dump.waits for dump in dumps]))


def _with_waits(arrays: Arrays, new: Waits) -> Arrays:
    return arrays._replace(state=arrays.state._replace(store=arrays.state.store._replace(waits=new)))
