"""Refuses a scenario whose traffic could never be delivered, or never be counted."""

from fractions import Fraction

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.scenario.long_traces import slots_of_changes
from gdcnc.orchestrator.scenario.network import Scenario, Service, peak

_MOST_SHADOWING_DB = 30


def check_feasible(scenario: Scenario) -> None:
    _check_settings(scenario)
    _check_totals(scenario)
    scenario = scenario.planned or scenario
    stages = sum(len(service.functions) + 1 for service in scenario.services)
    places = len(scenario.nodes) + len(scenario.links) + 2 * len(scenario.radio_pairs)
    if stages * places > limits.QUEUES:
        raise InputError(
            f"{stages:,} service stages on {places:,} nodes and links are past the limit of "
            f"{limits.QUEUES:,} for their product; use fewer services"
        )
    ahead: list[list[int]] = [[] for _ in scenario.nodes]
    for link in scenario.links:
        if peak(link.capacity):
            ahead[link.tail].append(link.head)
    for user, server, _ in scenario.radio_pairs:
        ahead[user].append(server)
        ahead[server].append(user)
    processors = {node for node, cpu in enumerate(scenario.cpus) if peak(cpu)}
    for at, service in enumerate(scenario.services):
        _check_reach(scenario, service, f"services[{at}] ({service.name})", ahead, processors)


def _check_settings(scenario: Scenario) -> None:
    document, (slots, warmup, _) = scenario.document, scenario.schedule
    if slots > limits.SLOTS:
        raise InputError(f"run.slots: the limit is {limits.SLOTS:,}")
    if warmup >= slots:
        raise InputError(f"run.warmup: {warmup} leaves nothing to measure in {slots} slots; lower it")
    if document.control.trees > limits.TREES:
        raise InputError(f"control.trees: the limit is {limits.TREES}")
    if (document.control.tolerance or 0) > limits.TOLERANCE:
        raise InputError(f"control.tolerance: the limit is {limits.TOLERANCE:,} packets")
    if sum(link.lag for link in scenario.links) > limits.LAG_SLOTS_IN_ALL:
        raise InputError(
            f"latency_ms: all links' add up to over {limits.LAG_SLOTS_IN_ALL:,} slots; raise slot_ms"
        )
    if document.wireless.shadowing_db > _MOST_SHADOWING_DB:
        raise InputError(f"wireless.shadowing_db: the limit is {_MOST_SHADOWING_DB}")
    if document.control.cluster_by == "position" and any(node.position is None for node in scenario.nodes):
        raise InputError('control.cluster_by: "position" needs one for every node; use "capacity"')
    if unfelt := sum(link.latency_ms > 0 and not link.lag for link in scenario.links):
        scenario.notes.append(
            f"{unfelt} one-way link(s) have a latency under half a slot, which counts as none"
        )
    if late := sum(slot >= slots for slot in slots_of_changes(document.events)):
        scenario.notes.append(f"{late} event(s) come after the last slot, {slots - 1}, and have no effect")


def _check_reach(
    scenario: Scenario, service: Service, place: str, ahead: list[list[int]], processors: set[int]
) -> None:
    for at, function in enumerate(service.functions):
        if len(function.hosts) < len(scenario.nodes) and (idle := function.hosts - processors):
            name = scenario.nodes[min(idle)].name
            scenario.notes.append(
                f"{place}.functions[{at}]: the host {name!r} has no cpu, so it runs nothing"
            )
    # A search from each source would be quadratic where most nodes are sources.
    served = _served(service, ahead, processors) if len(service.sources) > len(service.destinations) else ()
    for source in (each for each in service.sources if each.node not in served):
        name = scenario.nodes[source.node].name
        reached = _spread({source.node}, ahead)
        for at, function in enumerate(service.functions):
            hosts = function.hosts & processors
            if not hosts:
                raise InputError(f"{place}.functions[{at}]: has no host; give one of its hosts a cpu above 0")
            if not hosts & reached:
                raise InputError(f"{place}.functions[{at}]: no host can be reached from {name!r}; add a link")
            reached = _spread(reached & hosts, ahead)
        for destination in service.destinations:
            if reached.isdisjoint(destination.members):
                raise InputError(
                    f"{place}.destinations: {destination.name!r} cannot be reached from {name!r}"
                    f"{' through the functions' if service.functions else ''}; add a link or remove it"
                )


def _served(service: Service, ahead: list[list[int]], processors: set[int]) -> set[int]:
    """The nodes from which every destination can be reached, through the functions."""
    behind: list[list[int]] = [[] for _ in ahead]
    for tail, heads in enumerate(ahead):
        for head in heads:
            behind[head].append(tail)
    served = set(range(len(ahead)))
    for destination in service.destinations:
        reaching = _spread(set(destination.members), behind)
        for function in reversed(service.functions):
            reaching = _spread(reaching & function.hosts & processors, behind)
        served &= reaching
    return served


def _spread(start: set[int], ahead: list[list[int]]) -> set[int]:
    reached, frontier = set(start), list(start)
    for node in frontier:
        fresh = [head for head in ahead[node] if head not in reached]
        reached.update(fresh)
        frontier += fresh
    return reached


def _check_totals(scenario: Scenario) -> None:
    run = scenario.document.run
    ticks = Fraction(0)
    for at, service in enumerate(scenario.services):
        size = Fraction(1)
        for function in service.functions:
            size *= function.scaling
            if not Fraction(1, 10**9) <= size <= 10**9:
                raise InputError(f"services[{at}] ({service.name}): scalings multiply to beyond 1e-9 to 1e9")
        burst = Fraction(service.on_slots + service.off_slots, service.on_slots)
        mbps = sum(peak(source.rates) for source in service.sources) * run.load
        packets = mbps / scenario.mbps_per_packet * (burst if service.arrivals == "onoff" else 1)
        ticks += packets * TICKS_PER_PACKET * run.slots * len(service.destinations)
    if ticks > limits.TICKS:
        raise InputError(
            "the run's traffic would overflow 64 bits; raise packet_bits, or lower rates or slots"
        )
