"""The queues, choices and landings that an algorithm gives a scenario. A status is a bit mask."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.nodes.policies.backpressure.queues import QueueTable
from gdcnc.nodes.policies.decision import Choice
from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.plan.algorithms import Algorithm
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.scenario.network import DuplicationTree, Service


class Statuses(NamedTuple):
    """One service's statuses, the same at each of its stages."""

    sent: dict[int, list[int]]
    """For each status, rising, the copies that it can send, falling."""
    entries: list[int]
    children: DuplicationTree
    """From the first tree that has the status."""


class Queues(NamedTuple):
    table: QueueTable
    landings: list[dict[int, tuple[int, ...]]]
    """Per node: a status that enters, and the queues that it joins, where something is delivered."""
    first: list[int]
    """Each layer's first queue, and at the end the number of queues."""


def check_destinations(fabric: Fabric, algorithm: Algorithm) -> None:
    for at, service in enumerate(fabric.scenario.services):
        if algorithm.choices == "all" and len(service.destinations) > limits.FULL_DESTINATIONS:
            raise InputError(
                f"services[{at}] ({service.name}): {fabric.scenario.document.control.algorithm} takes up to "
                f"{limits.FULL_DESTINATIONS} destinations a service, and this one has "
                f"{len(service.destinations)}; use gdcnc-r, egdcnc-r, guided-r or adaptive-r"
            )


def count_choices(fabric: Fabric, algorithm: Algorithm) -> tuple[int, int]:
    """At most how many queues and choices a node has, without building any."""
    check_destinations(fabric, algorithm)
    queues = choices = 0
    for service in fabric.scenario.services:
        stages, count = len(service.functions) + 1, len(service.destinations)
        if algorithm.choices == "all":
            queues += stages * (2**count - 1)
            choices += stages * (3**count - 2**count)
        else:
            trees = len(service.trees) or fabric.scenario.document.control.trees
            inner = trees * (count - 1) if algorithm.choices == "trees" else 0
            queues += stages * (count + inner)
            choices += stages * (count + 3 * inner)
    return queues, choices


def build_queues(fabric: Fabric, algorithm: Algorithm) -> Queues:
    scenario = fabric.scenario
    queue_count, choice_count = count_choices(fabric, algorithm)
    copies = queue_count * len(fabric.arcs)  # A node's own, and its view across each link.
    if choice_count > limits.CHOICES or copies > limits.QUEUES:
        raise InputError(
            f"this needs {choice_count:,} choices a node and {copies:,} queues and views, and the limits are "
            f"{limits.CHOICES:,} and {limits.QUEUES:,}; use fewer services or destinations, or an -r form"
        )
    families = [_statuses(fabric, service, algorithm) for service in scenario.services]
    first = [0]
    for layer in fabric.layers:
        first.append(first[-1] + len(families[layer.service].sent))
    empty = first[-1]
    layers, owed, factors, choices, processed, entries = [], [], [], [], [], []
    landings: list[dict[int, tuple[int, ...]]] = [{} for _ in scenario.nodes]
    for index, layer in enumerate(fabric.layers):
        family = families[layer.service]
        queues = {status: queue for queue, status in enumerate(family.sent, first[index])}
        size = layer.packets_per_tick * TICKS_PER_PACKET
        norm = size**2 if scenario.document.control.normalize else 1.0
        for status, queue in queues.items():
            layers.append(index)
            owed.append(
                tuple(fabric.services[layer.service].first_destination + bit for bit in _bits(status))
            )
            factor = status.bit_count() if algorithm.bias == "steps" else 1
            factors.append(factor / norm * layer.packets_per_tick)
            choices.append(
                tuple(
                    Choice(queue, queues[sent], queues.get(status ^ sent, empty))
                    for sent in family.sent[status]
                )
            )
            processed.append(queue + len(queues) if layer.workload else empty)
        if layer.stage == 0:
            entries.append(tuple(queues[status] for status in family.entries))
        if not layer.workload:
            for node, here in _served_at(scenario.services[layer.service]).items():
                landings[node] |= {
                    queue: tuple(queues[part] for part in _land(status, here, family))
                    for status, queue in queues.items()
                    if status & here
                }
    return Queues(QueueTable(layers, owed, factors, choices, processed, entries), landings, first)


def landing_matrix(queues: Queues, start: int, end: int) -> Any:
    """Sums, for each (node, status) in a span of queues, over the (node, queue) that it joins."""
    from scipy import sparse

    width = end - start
    stays = np.ones(len(queues.landings) * width, dtype=bool)
    rows, columns = [], []
    for node, landings in enumerate(queues.landings):
        base = node * width - start
        for status, joined in landings.items():
            if start <= status < end:
                stays[base + status] = False
                rows += [base + status] * len(joined)
                columns += [base + queue for queue in joined]
    same = np.flatnonzero(stays)
    ends = tuple(np.concatenate([same, np.array(each, dtype=int)]) for each in (rows, columns))
    return sparse.csr_matrix((np.ones(len(ends[0])), ends), shape=(len(stays),) * 2)


def _bits(status: int) -> Iterator[int]:
    while status:
        yield (status & -status).bit_length() - 1
        status &= status - 1


def _served_at(service: Service) -> dict[int, int]:
    served: dict[int, int] = {}
    for bit, destination in enumerate(service.destinations):
        for node in destination.members:
            served[node] = served.get(node, 0) | 1 << bit
    return served


def _statuses(fabric: Fabric, service: Service, algorithm: Algorithm) -> Statuses:
    singles = [1 << bit for bit in range(len(service.destinations))]
    whole = sum(singles)
    if algorithm.choices == "unicast":
        return Statuses({status: [status] for status in singles}, singles, {})
    if algorithm.choices == "all":
        return Statuses({status: list(_subsets(status)) for status in range(1, whole + 1)}, [whole], {})
    from gdcnc.orchestrator.plan.clustering import duplication_trees  # It loads scipy.

    sent = {status: {status} for status in singles}
    children: dict[int, tuple[int, int]] = {}
    for tree in duplication_trees(fabric, service):
        for status, halves in tree.items():
            sent.setdefault(status, {status}).update(halves)
            children.setdefault(status, halves)
    return Statuses(
        {status: sorted(sent[status], reverse=True) for status in sorted(sent)}, [whole], children
    )


def _subsets(status: int) -> Iterator[int]:
    subset = status
    while subset:
        yield subset
        subset = (subset - 1) & status


def _land(status: int, here: int, family: Statuses) -> Sequence[int]:
    """What remains lands whole if it has a queue. If not, each child of the status lands alone."""
    parts, todo = [], [status]
    while todo:
        entering = todo.pop()
        if (remains := entering & ~here) in family.sent:
            parts.append(remains)
        elif remains:
            todo += family.children[entering]
    return sorted(parts)
