"""Refuses a scenario that is past a limit, or whose traffic could never be delivered or counted."""

from fractions import Fraction

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.orchestrator import limits
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.scenario.long_traces import slots_of_changes
from gdcnc.orchestrator.scenario.network import Scenario, Service, peak

_MOST_SHADOWING_DB = 30


def check_feasible(scenario: Scenario) -> None:
    _check_settings(scenario)
    _note_what_is_not_measured(scenario)
    _check_overflow(scenario)
    scenario = scenario.planned or scenario
    stages = sum(len(service.functions) + 1 for service in scenario.services)
    elements = len(scenario.nodes) + len(scenario.links) + 2 * len(scenario.radio_pairs)
    if stages * elements > limits.QUEUES:
        raise InputError(
            f"{stages:,} service stages on {elements:,} nodes and links are past the limit of "
            f"{limits.QUEUES:,} for their product; use fewer services"
        )
    successors: list[list[int]] = [[] for _ in scenario.nodes]
    for link in scenario.links:
        if peak(link.capacity):
            successors[link.tail].append(link.head)
    for user, server, _ in scenario.radio_pairs:
        successors[user].append(server)
        successors[server].append(user)
    processors = {node for node, cpu in enumerate(scenario.cpus) if peak(cpu)}
    for index, service in enumerate(scenario.services):
        _check_reachable(scenario, service, f"services[{index}] ({service.name})", successors, processors)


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
    if too_short := sum(link.latency_ms > 0 and not link.lag for link in scenario.links):
        scenario.notes.append(
            f"{too_short} one-way link(s) have a latency under half a slot, which counts as none"
        )


def _note_what_is_not_measured(scenario: Scenario) -> None:
    """Changes that come after the run's end, or that fall into a warm-up which the user did not choose."""
    document, (slots, warmup, _) = scenario.document, scenario.schedule
    changes = slots_of_changes(document.events)
    if document.run.warmup is None and (early := [slot for slot in changes if 0 < slot < warmup]):
        scenario.notes.append(
            f"the event in slot {min(early):,} falls into the warm-up, and the means begin only at slot "
            f"{warmup:,}; to measure it, set run.warmup to {min(early)} or less"
        )
    if unplayed := sum(slot >= slots for slot in scenario.matrix_names):
        scenario.notes.append(
            f"the run ends before the last {unplayed:,} of the {len(scenario.matrix_names):,} matrices; "
            "leave out run.slots to play them all"
        )
    elif late := sum(slot >= slots for slot in changes):
        scenario.notes.append(f"{late} event(s) come after the last slot, {slots - 1}, and have no effect")


def _check_reachable(
    scenario: Scenario, service: Service, place: str, successors: list[list[int]], processors: set[int]
) -> None:
    """Every source must reach every destination, through a host of each function in turn."""
    for index, function in enumerate(service.functions):
        if len(function.hosts) < len(scenario.nodes) and (idle := function.hosts - processors):
            name = scenario.nodes[min(idle)].name
            scenario.notes.append(
                f"{place}.functions[{index}]: the host {name!r} has no cpu, so it runs nothing"
            )
    # Where most nodes are sources, a search from each would be quadratic. So search back from the
    # destinations first, and forward only from a source that fails, to say where it is stuck.
    feasible: set[int] = set()
    if len(service.sources) > len(service.destinations):
        feasible = _feasible_sources(service, successors, processors)
    for source in (source for source in service.sources if source.node not in feasible):
        name = scenario.nodes[source.node].name
        reached = _reachable({source.node}, successors)
        for index, function in enumerate(service.functions):
            hosts = function.hosts & processors
            if not hosts:
                raise InputError(
                    f"{place}.functions[{index}]: has no host; give one of its hosts a cpu above 0"
                )
            if not hosts & reached:
                raise InputError(
                    f"{place}.functions[{index}]: no host can be reached from {name!r}; add a link"
                )
            reached = _reachable(reached & hosts, successors)
        for destination in service.destinations:
            if reached.isdisjoint(destination.members):
                raise InputError(
                    f"{place}.destinations: {destination.name!r} cannot be reached from {name!r}"
                    f"{' through the functions' if service.functions else ''}; add a link or remove it"
                )


def _feasible_sources(service: Service, successors: list[list[int]], processors: set[int]) -> set[int]:
    """The nodes from which every destination can be reached, through the functions."""
    predecessors: list[list[int]] = [[] for _ in successors]
    for tail, heads in enumerate(successors):
        for head in heads:
            predecessors[head].append(tail)
    feasible = set(range(len(successors)))
    for destination in service.destinations:
        reaching = _reachable(set(destination.members), predecessors)
        for function in reversed(service.functions):
            reaching = _reachable(reaching & function.hosts & processors, predecessors)
        feasible &= reaching
    return feasible


def _reachable(start: set[int], successors: list[list[int]]) -> set[int]:
    reached, frontier = set(start), list(start)
    for node in frontier:
        fresh = [head for head in successors[node] if head not in reached]
        reached.update(fresh)
        frontier += fresh
    return reached


def _check_overflow(scenario: Scenario) -> None:
    run = scenario.document.run
    ticks = Fraction(0)
    for index, service in enumerate(scenario.services):
        size = Fraction(1)
        for function in service.functions:
            size *= function.scaling
            if not Fraction(1, 10**9) <= size <= 10**9:
                raise InputError(
                    f"services[{index}] ({service.name}): scalings multiply to beyond 1e-9 to 1e9"
                )
        burst = Fraction(service.on_slots + service.off_slots, service.on_slots)
        mbps = sum(peak(source.rates) for source in service.sources) * run.load
        packets = mbps / scenario.mbps_per_packet * (burst if service.arrivals == "onoff" else 1)
        ticks += packets * TICKS_PER_PACKET * run.slots * len(service.destinations)
        ticks += sum(sum(source.recorded or ()) for source in service.sources) * len(service.destinations)
    if ticks > limits.TICKS:
        raise InputError(
            "the run's traffic would overflow 64 bits; raise packet_bits, or lower rates or slots"
        )
