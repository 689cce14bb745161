"""What nodes must be told beyond their own links and the services: at set-up, and again when a link fails.

Both are counted as msgpack integers, once for each node that needs them, however far they have to travel.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from math import ceil, isfinite
from typing import Any

import networkx as nx

from gdcnc.channel.messages import pack
from gdcnc.nodes.briefing import TICKS_PER_PACKET, Options
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.plan.plan import Plan
from gdcnc.orchestrator.results.measures.collector import Collector, MetricsRow, Observer
from gdcnc.orchestrator.runs.measure import measure
from gdcnc.orchestrator.runs.planning import plan_for
from gdcnc.orchestrator.runs.settings import Settings
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.workers import Job, Result

Facts = dict[tuple[Any, ...], tuple[int, ...]]
"""By the kind of fact and its subject. A subject's numbers are sent only with a correction."""

LEARNING_SLOTS = 500
COLUMNS = (
    "setup_bytes",
    "setup_node_bytes",
    "learning_bytes",
    "failure_bytes",
    "relearning_bytes",
    "failed_link",
)


def told_job(scenario: Scenario, slots: int) -> Job:
    return Job(_told, scenario.document.as_written(), (slots,))


def _told(document: Mapping[str, Any], slots: int) -> Result:
    plan = plan_for(load(document), Options())
    scenario, before = plan.scenario, facts_of(plan)
    sizes = [_size([number for fact in each.values() for number in fact]) for each in before]
    found: Result = dict.fromkeys(COLUMNS) | {"setup_bytes": sum(sizes), "setup_node_bytes": max(sizes)}
    link = None if scenario.document.events else failing_link(scenario)
    if link:
        found["failed_link"] = " - ".join(link)
        with suppress(InputError):  # Some traffic has no way left, and so there is no new set-up.
            after = facts_of(plan_for(_without(plan, link), Options()))
            found["failure_bytes"] = sum(map(_correction_size, before, after))
    learned = _bias_bytes(scenario, link, slots) if plan.learning else (0, 0)
    return found | {"learning_bytes": learned[0], "relearning_bytes": learned[1] if link else None}


def _size(numbers: Sequence[int]) -> int:
    return len(pack(numbers)) if numbers else 0


def _correction_size(before: Facts, after: Facts) -> int:
    changed = [key for key in before | after if before.get(key) != after.get(key)]
    return _size([number for key in changed for number in (*key[1:], *after.get(key, (0,)))])


def _ticks(packets: float) -> int:
    """0 stands for infinite."""
    return min(1 + ceil(packets * TICKS_PER_PACKET), 2**63) if isfinite(packets) else 0


def facts_of(plan: Plan) -> list[Facts]:
    """By node."""
    gather = _routing_facts if plan.algorithm.is_source_routed else _backpressure_facts
    return [dict(gather(plan, node)) for node in range(len(plan.scenario.nodes))]


def _backpressure_facts(plan: Plan, node: int) -> Iterator[tuple[tuple[Any, ...], tuple[int, ...]]]:
    if plan.algorithm.choices == "trees":
        table, first = plan.queues.table, plan.queues.first
        for service in plan.fabric.services:
            for queue in range(first[service.first_layer], first[service.first_layer + 1]):
                halves = [each.sent for each in table.choices[queue] if each.sent != queue]
                if halves:
                    yield ("tree", queue), (queue, *halves)
    if plan.bias is not None:
        for arc in plan.fabric.owned[node]:  # The processor's head is the node itself.
            if arc.nominal or arc.resource.is_radio or arc.head == node:
                for queue, packets in enumerate(plan.bias[arc.head].tolist()):
                    yield ("bias", arc.place, queue), (_ticks(packets),)
    if plan.learning:
        yield (
            ("learning",),
            (_ticks(plan.learning.eta), plan.learning.nodes, _ticks(plan.learning.toll_ceiling)),
        )
    for each in plan.chances[node] if plan.chances else ():
        for choice, chance in zip(each.choices, each.chances):
            yield ("chance", each.resource, *choice[:2]), (each.resource, *choice[:2], int(chance * 0xFFFF))


def _routing_facts(plan: Plan, node: int) -> Iterator[tuple[tuple[Any, ...], tuple[int, ...]]]:
    """A source's map is counted as a list of links and processors, and not as the layered graph."""
    if any(source.node == node for _, source in plan.sources):
        for arc in plan.fabric.arcs:
            if arc.nominal:
                extra = (_ticks(arc.nominal), arc.lag) if plan.algorithm.policy == "ucnc" else ()
                yield ("arc", arc.tail, arc.head), (arc.tail, arc.head, *extra)
    for owner, (to_owner, to_sources) in plan.routing_setup.first_trees.hops[node].items():
        yield ("hops", owner), (owner, to_owner + 1, sum(1 << min(peer, 62) for peer in to_sources))


def failing_link(scenario: Scenario) -> tuple[str, str] | None:
    """The wired link on most shortest paths from sources to destinations; a bridge only if all are."""
    graph = nx.DiGraph([(link.tail, link.head) for link in scenario.links if link.capacity[0][1]])
    wires = set(graph.edges)
    graph.add_edges_from(each for a, b, _ in scenario.radio_pairs for each in ((a, b), (b, a)))
    uses: Counter[tuple[int, int]] = Counter()
    for service in scenario.services:
        for source in service.sources:
            paths = nx.single_source_shortest_path(graph, source.node) if source.node in graph else {}
            for destination in service.destinations:
                uses.update(
                    pairwise(min((paths[m] for m in destination.members if m in paths), key=len, default=[]))
                )
    bridges = {frozenset(each) for each in nx.bridges(graph.to_undirected())}
    best = max(sorted(wires), key=lambda each: (frozenset(each) not in bridges, uses[each]), default=None)
    return best and (scenario.nodes[best[0]].name, scenario.nodes[best[1]].name)


def _without(plan: Plan, link: tuple[str, str]) -> Scenario:
    raw = plan.scenario.document.as_written()
    raw["links"] = [each | {"capacity": 0} if _joins(each, link) else each for each in raw["links"]]
    return load(raw, {"eta": plan.fabric.eta})


def _joins(written: Mapping[str, Any], link: tuple[str, str]) -> bool:
    return {written["from"], written["to"]} == set(link)


class _BiasBytes(Observer):
    def __init__(self) -> None:
        self.by_window: list[int] = []

    def window(self, collector: Collector, row: MetricsRow) -> None:
        self.by_window.append(round(row["bias_bytes"] * row["slots"]))


def _bias_bytes(scenario: Scenario, link: tuple[str, str] | None, slots: int) -> tuple[int, int]:
    """Sent under load in the first `slots`, and in as many after the link has failed."""
    raw, seen = scenario.document.as_written(), _BiasBytes()
    cut = [each for each in raw["links"] if link and _joins(each, link)]
    raw["events"] += [{"slot": slots, "link": [each["from"], each["to"]], "capacity": 0} for each in cut]
    lengths = {"slots": slots * (2 if link else 1), "run.warmup": 0, "run.window": slots}
    measure(load(raw, lengths), Settings(log_level="error"), [seen])
    return seen.by_window[0], seen.by_window[-1]
