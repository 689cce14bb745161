"""Numbers the queues of a backpressure algorithm, and lists what can be done with each.

A packet's *status* is the set of its service's destinations that it has yet to reach. Here that is a bit
mask, with bit d for destination d. Each node has a queue for every layer and status. A *choice* (q, s) takes
packets of status q, sends on a copy of status s, and keeps a copy of status q - s, unless that is empty.

The algorithms differ in which statuses and choices exist. For D destinations:

    "all"       any status can send any part of itself    2^D - 1 statuses, 3^D - 2^D choices
    "trees"     a status splits as a duplication tree     2D - 1 statuses, 4D - 3 choices, for each tree
    "unicast"   the source makes D separate copies        D statuses, D choices

When a packet at its last stage enters one of its destinations, it is delivered there, and the rest of its
status joins a queue. That is its *landing*. With trees, the rest may have no queue, and then joins several.

All of this is worked out once, so that nodes, the compiled engine and the linear program need only look up
queue numbers, and never handle a set. The table is the same at every node. Only the landings differ.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.store.table import Choice, QueueTable
from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.plan.algorithms import Algorithm
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.plan.scales import scales_for
from gdcnc.orchestrator.scenario.network import DuplicationTree, Service


class Queues(NamedTuple):
    table: QueueTable
    """What is the same at every node."""
    landings: list[dict[int, tuple[int, ...]]]
    """For each node: the statuses of which it delivers a part, and the queues that the rest of each joins.

    A status is given as the number of its queue. One that is not listed simply joins that queue.
    """
    first: list[int]
    """Each layer's first queue, and at the end the number of queues, which stands for the empty status."""

    def in_layer(self, layer: int) -> range:
        return range(self.first[layer], self.first[layer + 1])

    def choices_in(self, layer: int) -> list[Choice]:
        return [choice for queue in self.in_layer(layer) for choice in self.table.choices[queue]]


class TableSize(NamedTuple):
    queues: int
    choices: int


class _Statuses(NamedTuple):
    """One service's statuses, which are the same at each of its stages."""

    sendable: dict[int, list[int]]
    """For each status, in rising order: the statuses of the copies that it can send, in falling order."""
    on_arrival: list[int]
    """The statuses of the copies that a new packet becomes."""
    children: DuplicationTree
    """The two halves of each status, in the first tree that has it."""


def check_destinations(fabric: Fabric, algorithm: Algorithm) -> None:
    for index, service in enumerate(fabric.scenario.services):
        if algorithm.choices == "all" and len(service.destinations) > limits.FULL_DESTINATIONS:
            raise InputError(
                f"services[{index}] ({service.name}): {fabric.scenario.document.control.algorithm} takes up "
                f"to {limits.FULL_DESTINATIONS} destinations a service, and this one has "
                f"{len(service.destinations)}; use a restricted variant, such as tempo-r or gdcnc-r"
            )


def table_size(fabric: Fabric, algorithm: Algorithm, services: Sequence[Service] = ()) -> TableSize:
    """At most how many queues and choices a node has for these services, or for all. It builds none."""
    check_destinations(fabric, algorithm)
    queues = choices = 0
    for service in services or fabric.scenario.services:
        stages, count = len(service.functions) + 1, len(service.destinations)
        if algorithm.choices == "all":
            queues += stages * (2**count - 1)
            choices += stages * (3**count - 2**count)
        else:
            trees = len(service.trees) or fabric.scenario.document.control.trees
            inner_vertices = trees * (count - 1) if algorithm.choices == "trees" else 0
            queues += stages * (count + inner_vertices)
            choices += stages * (count + 3 * inner_vertices)
    return TableSize(queues, choices)


def build_queues(fabric: Fabric, algorithm: Algorithm) -> Queues:
    _check_size(fabric, algorithm)
    scenario = fabric.scenario
    by_service = [_statuses(fabric, service, algorithm) for service in scenario.services]
    first = [0, *accumulate(len(by_service[layer.service].sendable) for layer in fabric.layers)]
    empty, scales = first[-1], scales_for(fabric, algorithm)
    layers, owed, factors, choices, processed, entries = [], [], [], [], [], []
    landings: list[dict[int, tuple[int, ...]]] = [{} for _ in scenario.nodes]
    for index, layer in enumerate(fabric.layers):
        statuses, is_last_stage = by_service[layer.service], not layer.workload
        first_destination = fabric.services[layer.service].first_destination
        queue_of = {status: queue for queue, status in enumerate(statuses.sendable, first[index])}
        packet_size = layer.packets_per_tick * TICKS_PER_PACKET
        divisor = packet_size**2 if scenario.document.control.normalize else 1.0
        if scales:
            divisor = packet_size**2 * scales[layer.service] / max(scales)
        for status, queue in queue_of.items():
            layers.append(index)
            owed.append(tuple(first_destination + bit for bit in _bits(status)))
            weight = status.bit_count() if algorithm.bias == "steps" else 1
            factors.append(weight / divisor * layer.packets_per_tick)
            choices.append(
                tuple(
                    Choice(queue, queue_of[sent], queue_of.get(status ^ sent, empty))
                    for sent in statuses.sendable[status]
                )
            )
            processed.append(empty if is_last_stage else queue + len(queue_of))
        if layer.stage == 0:
            entries.append(tuple(queue_of[status] for status in statuses.on_arrival))
        if is_last_stage:
            for node, delivered in _delivered_by_node(scenario.services[layer.service]).items():
                for status, queue in queue_of.items():
                    if status & delivered:
                        parts = _landing(status, delivered, statuses)
                        landings[node][queue] = tuple(queue_of[part] for part in parts)
    table = QueueTable(layers, owed, factors, choices, processed, entries)
    if scenario.has_deadlines:
        table = table._replace(parts=list(_parts_of_statuses(fabric, by_service, first)))
    return Queues(table, landings, first)


def _parts_of_statuses(fabric: Fabric, by_service: list[_Statuses], first: list[int]) -> Iterator[list[int]]:
    """For each queue. Among parts of one size, the lowest bit mask comes first."""
    for layer, first_queue in zip(fabric.layers, first):
        statuses = by_service[layer.service].sendable
        largest_first = sorted(enumerate(statuses, first_queue), key=lambda pair: -pair[1].bit_count())
        for status in statuses:
            candidates = largest_first if layer.lifetime else []
            yield [queue for queue, part in candidates if part != status and part & status == part]


def _check_size(fabric: Fabric, algorithm: Algorithm) -> None:
    size = table_size(fabric, algorithm)
    with_views = size.queues * len(fabric.arcs)  # Each node has its own, and a view across each link.
    if size.choices > limits.CHOICES or with_views > limits.QUEUES:
        raise InputError(
            f"this needs {size.choices:,} choices a node and {with_views:,} queues and views, and the limits "
            f"are {limits.CHOICES:,} and {limits.QUEUES:,}; use fewer services or destinations, "
            "or a restricted variant such as gdcnc-r"
        )


def _statuses(fabric: Fabric, service: Service, algorithm: Algorithm) -> _Statuses:
    singles = [1 << bit for bit in range(len(service.destinations))]
    full = sum(singles)
    if algorithm.choices == "unicast":
        return _Statuses({status: [status] for status in singles}, singles, {})
    if algorithm.choices == "all":
        return _Statuses({status: list(_subsets(status)) for status in range(1, full + 1)}, [full], {})
    from gdcnc.orchestrator.plan.clustering import duplication_trees  # It loads scipy.

    sendable = {status: {status} for status in singles}
    children: dict[int, tuple[int, int]] = {}
    for tree in duplication_trees(fabric, service):
        for status, halves in tree.items():
            sendable.setdefault(status, {status}).update(halves)
            children.setdefault(status, halves)
    in_order = {status: sorted(sendable[status], reverse=True) for status in sorted(sendable)}
    return _Statuses(in_order, [full], children)


def _bits(status: int) -> Iterator[int]:
    """The positions of the bits that are set, rising."""
    while status:
        lowest = status & -status
        yield lowest.bit_length() - 1
        status ^= lowest


def _subsets(status: int) -> Iterator[int]:
    """All but the empty one, falling."""
    subset = status
    while subset:
        yield subset
        subset = (subset - 1) & status


def _delivered_by_node(service: Service) -> dict[int, int]:
    """For each node, the destinations that it is or, with anycast, is a member of, as a bit mask."""
    delivered: dict[int, int] = defaultdict(int)
    for bit, destination in enumerate(service.destinations):
        for node in destination.members:
            delivered[node] |= 1 << bit
    return delivered


def _landing(status: int, delivered: int, statuses: _Statuses) -> list[int]:
    """What remains lands whole if it has a queue. If not, each half of the status lands by the same rule."""
    parts, todo = [], [status]
    while todo:
        entering = todo.pop()
        remaining = entering & ~delivered
        if remaining in statuses.sendable:
            parts.append(remaining)
        elif remaining:
            todo += statuses.children[entering]
    return sorted(parts)


def landing_matrix(queues: Queues, start: int, end: int) -> Any:
    """The landings of the queues from `start` up to `end`, as a sparse square matrix.

    A row is a status that enters a node, and has a 1 in the column of each queue that it joins there. Both
    are numbered node * (end - start) + queue - start.
    """
    from scipy import sparse

    size = len(queues.landings) * (end - start)
    joins_own_queue = np.ones(size, dtype=bool)
    rows, columns = [], []
    for node, landings in enumerate(queues.landings):
        offset = node * (end - start) - start
        for status, joined in landings.items():
            if start <= status < end:
                joins_own_queue[offset + status] = False
                for queue in joined:
                    rows.append(offset + status)
                    columns.append(offset + queue)
    diagonal = np.flatnonzero(joins_own_queue)
    all_rows = np.concatenate([diagonal, np.array(rows, dtype=int)])
    all_columns = np.concatenate([diagonal, np.array(columns, dtype=int)])
    return sparse.csr_matrix((np.ones(len(all_rows)), (all_rows, all_columns)), shape=(size, size))
