"""What nodes must be told beyond their own links and services: at set-up, and again when a link fails.

Control bytes a slot would flatter an algorithm that is given its knowledge in advance, such as the bias of
`guided`. So that knowledge is written down as *facts*, each a few integers, and counted in bytes of msgpack.
A fact counts once for each node that needs it, however far it has to travel.

Set-up is then done again without one busy link, and the facts that differ are the cost of that failure.
A bias that is learned comes from messages instead, so those bytes are metered in a short run.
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
from gdcnc.orchestrator.results.measures.collector import Collector, MetricsRow, RunObserver
from gdcnc.orchestrator.runs.planning import plan_for
from gdcnc.orchestrator.scenario.loading import load
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.studies.jobs import run_quietly
from gdcnc.orchestrator.studies.workers import Job, Result

Fact = tuple[tuple[Any, ...], tuple[int, ...]]
"""Its key, and its numbers. The key is the kind of fact, and then what names it in a correction."""
Facts = dict[tuple[Any, ...], tuple[int, ...]]

LEARNING_SLOTS = 500
COLUMNS = (
    "setup_bytes",
    "setup_node_bytes",
    "learning_bytes",
    "failure_bytes",
    "relearning_bytes",
    "failed_link",
)


def setup_cost_job(document: Mapping[str, Any], slots: int) -> Job:
    """Its result has the COLUMNS. Learning is metered over `slots`."""
    return Job(_told, document, (slots,))


def _told(document: Mapping[str, Any], slots: int) -> Result:
    plan = plan_for(load(document), Options())
    scenario, before = plan.scenario, _facts_by_node(plan)
    sizes = [_size([number for fact in facts.values() for number in fact]) for facts in before]
    costs: Result = dict.fromkeys(COLUMNS) | {"setup_bytes": sum(sizes), "setup_node_bytes": max(sizes)}
    link = None if scenario.document.events else failing_link(scenario)
    if link:
        costs["failed_link"] = " - ".join(link)
        with suppress(InputError):  # Some traffic has no way left, and so there is no new set-up.
            after = _facts_by_node(plan_for(_without_link(plan, link), Options()))
            costs["failure_bytes"] = sum(map(_correction_size, before, after))
    learning, relearning = _bias_bytes(scenario, link, slots) if plan.learning or plan.timely else (0, 0)
    return costs | {"learning_bytes": learning, "relearning_bytes": relearning if link else None}


def _size(numbers: Sequence[int]) -> int:
    return len(pack(numbers)) if numbers else 0


def _correction_size(before: Facts, after: Facts) -> int:
    """A fact that no longer holds is withdrawn by a 0."""
    numbers: list[int] = []
    for key in before | after:
        if before.get(key) != after.get(key):
            numbers += [*key[1:], *after.get(key, (0,))]
    return _size(numbers)


def _ticks(packets: float) -> int:
    """0 stands for infinite."""
    return min(1 + ceil(packets * TICKS_PER_PACKET), 2**63) if isfinite(packets) else 0


def _facts_by_node(plan: Plan) -> list[Facts]:
    gather = _routing_facts if plan.algorithm.is_source_routed else _backpressure_facts
    return [dict(gather(plan, node)) for node in range(len(plan.scenario.nodes))]


def _backpressure_facts(plan: Plan, node: int) -> Iterator[Fact]:
    if plan.algorithm.choices == "trees":
        for service in plan.fabric.services:
            for queue in plan.queues.in_layer(service.first_layer):
                halves = [choice.sent for choice in plan.queues.table.choices[queue] if choice.sent != queue]
                if halves:
                    yield ("tree", queue), (queue, *halves)
    if plan.bias is not None:
        for arc in plan.fabric.owned[node]:  # The processor's head is the node itself.
            if arc.nominal or arc.resource.is_radio or arc.head == node:
                for queue, packets in enumerate(plan.bias[arc.head].tolist()):
                    yield ("bias", arc.place, queue), (_ticks(packets),)
    if plan.learning:
        eta, nodes, toll_ceiling = plan.learning[:3]  # The rest are settings of the algorithm, as V is.
        yield ("learning",), (_ticks(eta), nodes, _ticks(toll_ceiling))
        for index, scale in enumerate(plan.learning.scales):
            yield ("scale", index), (_ticks(scale),)
    if plan.timely:
        yield ("timely",), (_ticks(plan.timely.cost_weight * TICKS_PER_PACKET), plan.timely.grains[node])
    if plan.chances:
        for resource, choices, chances in plan.chances[node]:
            for (queue, sent, _), chance in zip(choices, chances):
                yield ("chance", resource, queue, sent), (resource, queue, sent, int(chance * 0xFFFF))


def _routing_facts(plan: Plan, node: int) -> Iterator[Fact]:
    """A source's map is counted as a list of links and processors, and not as the layered graph."""
    if any(source.node == node for _, source in plan.sources):
        for arc in plan.fabric.arcs:
            if arc.nominal:
                extra: tuple[int, ...] = ()
                extra += (_ticks(arc.nominal), arc.lag) if plan.algorithm.policy == "ucnc" else ()
                if plan.algorithm.prices_routes:
                    extra += (_ticks(float(plan.scenario.document.control.V) * arc.resource.price),)
                yield ("arc", arc.tail, arc.head), (arc.tail, arc.head, *extra)
    for owner, (to_owner, to_sources) in plan.routing_setup.first_trees.hops[node].items():
        peer_mask = sum(1 << min(peer, 62) for peer in to_sources)
        yield ("hops", owner), (owner, to_owner + 1, peer_mask)


def failing_link(scenario: Scenario) -> tuple[str, str] | None:
    """The wired link on most shortest paths from sources to destinations; a bridge only if all are."""
    graph = nx.DiGraph([(link.tail, link.head) for link in scenario.links if link.capacity[0][1]])
    wires = set(graph.edges)
    if not wires:
        return None
    for user, server, _ in scenario.radio_pairs:
        graph.add_edges_from([(user, server), (server, user)])
    uses: Counter[tuple[int, int]] = Counter()
    for service in scenario.services:
        for source in service.sources:
            path_to = nx.single_source_shortest_path(graph, source.node) if source.node in graph else {}
            for destination in service.destinations:
                paths = [path_to[member] for member in destination.members if member in path_to]
                uses.update(pairwise(min(paths, key=len, default=[])))
    bridges = {frozenset(ends) for ends in nx.bridges(graph.to_undirected())}
    tail, head = max(sorted(wires), key=lambda ends: (frozenset(ends) not in bridges, uses[ends]))
    return scenario.nodes[tail].name, scenario.nodes[head].name


def _without_link(plan: Plan, link: tuple[str, str]) -> Scenario:
    """It keeps its eta, whose default depends on the links."""
    raw = plan.scenario.document.as_written()
    raw["links"] = [
        written | {"capacity": 0} if _is_between(written, link) else written for written in raw["links"]
    ]
    return load(raw, {"eta": plan.eta})


def _is_between(written: Mapping[str, Any], link: tuple[str, str]) -> bool:
    return {written["from"], written["to"]} == set(link)


class _BiasBytesObserver(RunObserver):
    def __init__(self) -> None:
        self.by_window: list[int] = []

    def window(self, collector: Collector, row: MetricsRow) -> None:
        self.by_window.append(round(row["bias_bytes"] * row["slots"]))


def _bias_bytes(scenario: Scenario, link: tuple[str, str] | None, slots: int) -> tuple[int, int]:
    """Sent under load in the first `slots`, and in as many after the link has failed."""
    raw, observer = scenario.document.as_written(), _BiasBytesObserver()
    for written in raw["links"]:
        if link and _is_between(written, link):
            raw["events"].append({"slot": slots, "link": [written["from"], written["to"]], "capacity": 0})
    lengths = {"slots": slots * (2 if link else 1), "run.warmup": 0, "run.window": slots}
    run_quietly(load(raw, lengths), observers=[observer])
    return observer.by_window[0], observer.by_window[-1]
