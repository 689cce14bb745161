"""The contents of summary.json and network.json, from the totals that a collector holds so far."""

from collections import Counter
from collections.abc import Iterable, Sequence
from hashlib import sha256
from math import isclose
from typing import Any

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.orchestrator.results.folder.files import FORMAT
from gdcnc.orchestrator.results.measures.collector import Collector
from gdcnc.orchestrator.results.measures.overhead import summarize_overhead
from gdcnc.orchestrator.results.measures.schema import DestinationResult, ServiceResult, Status, Summary
from gdcnc.orchestrator.results.measures.steadiness import Verdict, judge_destinations, judge_network
from gdcnc.orchestrator.results.measures.timeliness import delay_tail, percentiles_ms
from gdcnc.orchestrator.scenario.names import safe_names
from gdcnc.orchestrator.scenario.network import peak
from gdcnc.orchestrator.scenario.rates import rates_change
from gdcnc.orchestrator.scenario.versions import current_versions

_MOST_DRAINED = 0.25
"""A share of the arrivals after warm-up."""
_ROOM_FOR_DETOURS = 2


def _ratio(numerator: float, denominator: float) -> float | None:
    return float(numerator / denominator) if denominator else None


def _measured_copies(collector: Collector) -> tuple[int, int]:
    """The copies that arrived after warm-up, and those that were delivered after it, in ticks."""
    arrived = collector.copies_of(collector.arrived) - collector.copies_of(collector.arrived_in_warmup)
    return arrived, sum(collector.delivered) - sum(collector.delivered_in_warmup)


def _on_time_share(collector: Collector, destinations: Iterable[int]) -> float | None:
    """Of the copies that arrived after warm-up, and whose deadline is within the run."""
    on_time = judged = 0
    for destination in destinations:
        service = collector.service_of[destination]
        if not (lifetime := collector.plan.scenario.services[service].lifetime):
            continue
        from_warmup = collector.on_time_from_warmup[destination]
        arrived = collector.arrived[service] - collector.arrived_in_warmup[service]
        delivered = (
            collector.delivered[destination] - collector.delivered_in_warmup[destination] - from_warmup
        )
        if collector.slot == collector.schedule.slots and arrived > collector.arrived_near_end[service]:
            arrived -= collector.arrived_near_end[service]
            delivered -= collector.on_time_near_end[destination]
        else:  # The run was cut short, or is too short for that. Then all count that are not on their way.
            pending = collector.pending[destination]
            if collector.measured_slots <= lifetime + collector.plan.fabric.longest_lag:
                # Some of what is pending may be from the warm-up. In doubt, the share errs on the low side.
                pending -= min(pending, collector.pending_after_warmup[destination] - from_warmup)
            arrived -= pending
        # A snapshot of release 0.3.0 does not say what was from the warm-up.
        on_time, judged = on_time + delivered, judged + max(arrived, delivered)
    return _ratio(on_time, judged)


def _drained(collector: Collector) -> int:
    """By how many ticks the backlog has fallen since the warm-up."""
    return sum(collector.pending_after_warmup) - sum(collector.pending)


def _overflowed(collector: Collector, destinations: Iterable[int]) -> int:
    return sum(collector.overflowed[each] - collector.overflowed_in_warmup[each] for each in destinations)


def _delay_ms(collector: Collector, backlog: float, destinations: Sequence[int]) -> float | None:
    """By Little's law. That is no delay of deliveries if most were dropped, or were from the warm-up.

    Most of what overflows has hardly waited. So it does not count as arrived, or a small buffer would seem to
    make deliveries quick.
    """
    arrived, delivered, drained = -_overflowed(collector, destinations), 0, 0
    for destination in destinations:
        service = collector.service_of[destination]
        arrived += collector.arrived[service] - collector.arrived_in_warmup[service]
        delivered += collector.delivered[destination] - collector.delivered_in_warmup[destination]
        drained += collector.pending_after_warmup[destination] - collector.pending[destination]
    is_held_back = not delivered and _overflowed(collector, destinations)
    if 2 * max(arrived - delivered + drained, drained) > arrived or is_held_back:
        return None
    return _ratio(backlog * float(collector.plan.scenario.document.slot_ms), arrived)


def _service_delay_ms(collector: Collector, service: int) -> float | None:
    backlogs, total = collector.measured_backlog_by_service, collector.measured["backlog"]
    # They do not add up after a snapshot of release 0.3.0, or if a custom policy books packets by hand.
    if len(backlogs) > 1 and not isclose(sum(backlogs), total, rel_tol=1e-6):
        return None
    destinations = collector.plan.fabric.services[service].destination_numbers
    return _delay_ms(collector, backlogs[service] if len(backlogs) > 1 else total, destinations)


def _measured_delay_ms(collector: Collector, destinations: Iterable[int] | None) -> dict[str, float] | None:
    slot_ms = float(collector.plan.scenario.document.slot_ms)
    return collector.audit.delay_ms(slot_ms, destinations) if collector.audit else None


def _destination_verdicts(collector: Collector) -> list[Verdict]:
    history = collector.destination_history
    # A run that went on from a snapshot of release 0.2.0 has this history only from there.
    covered = history.slots / max(collector.measured_slots, 1)
    arrived = [
        (collector.arrived[service] - collector.arrived_in_warmup[service]) * covered
        for service in collector.service_of
    ]
    burst_slots = collector.plan.scenario.burst_slots
    verdicts = judge_destinations(collector.destination_trends, history, arrived, burst_slots)
    return [_unless_in_flight(each, collector, [destination]) for destination, each in enumerate(verdicts)]


def _run_verdict(collector: Collector, destinations: list[Verdict]) -> Verdict:
    """With few arrivals beside what the warm-up left behind, a run shows nothing, and is not steady."""
    arrived, _ = _measured_copies(collector)
    network = judge_network(collector.trend, collector.history, arrived, collector.plan.scenario.burst_slots)
    verdicts = [_unless_in_flight(network, collector, range(len(destinations))), *destinations]
    has_enough_arrivals = _MOST_DRAINED * arrived > max(_drained(collector), 0)
    return Verdict(
        is_growing=any(verdict.is_growing for verdict in verdicts),
        is_steady=has_enough_arrivals and all(verdict.is_steady for verdict in verdicts),
    )


def _unless_in_flight(verdict: Verdict, collector: Collector, destinations: Sequence[int]) -> Verdict:
    """A rate that rises puts more packets on their way. That is no growing queue."""
    scenario = collector.plan.scenario
    if not (verdict.is_growing and rates_change(scenario, collector.schedule.warmup)):
        return verdict
    from gdcnc.orchestrator.plan.deadline_notes import quickest_ways  # It loads networkx.

    in_flight = 0.0
    for service, copies in Counter(collector.service_of[each] for each in destinations).items():
        peak_mbps = sum(peak(source.rates) for source in scenario.services[service].sources)
        ticks = float(peak_mbps * scenario.document.run.load / scenario.mbps_per_packet) * TICKS_PER_PACKET
        in_flight += copies * ticks * max(quickest_ways(collector.plan.fabric, service))[0]
    pending = sum(collector.pending[each] for each in destinations)
    return verdict._replace(is_growing=pending > _ROOM_FOR_DETOURS * in_flight)


def is_steady(collector: Collector) -> bool:
    return _run_verdict(collector, _destination_verdicts(collector)).is_steady


def run_digest(collector: Collector) -> str:
    return sha256(b"".join(digest.to_bytes(8) for digest in collector.digests)).hexdigest()[:32]


def summarize(collector: Collector, engine: str, status: Status, error: str | None = None) -> Summary:
    plan, measured, slots = collector.plan, collector.measured, collector.measured_slots
    document = plan.scenario.document
    arrived, delivered = _measured_copies(collector)
    slot_ms, mbps_per_tick = float(document.slot_ms), float(plan.scenario.mbps_per_packet) / TICKS_PER_PACKET
    destinations = _destination_verdicts(collector)
    verdict = _run_verdict(collector, destinations)
    summary: Summary = {
        "format": FORMAT,
        "status": status,
        "error": error,
        "name": plan.scenario.name,
        "algorithm": document.control.algorithm,
        "engine": engine,
        "seed": document.run.seed,
        "load": float(document.run.load),
        "V": float(document.control.V),
        "tolerance": float(plan.tolerance),
        "slots": collector.schedule.slots,
        "slots_done": collector.slot,
        "warmup": collector.schedule.warmup,
        "digest": run_digest(collector),
        "delay_ms": _delay_ms(collector, measured["backlog"], range(len(destinations))),
        "measured_delay_ms": _measured_delay_ms(collector, None),
        "cost": _ratio(measured["cost"], slots),
        "scheduled_cost": _ratio(measured["scheduled_cost"], slots),
        "arrived_after_warmup": arrived / TICKS_PER_PACKET,
        "delivered_share": _ratio(delivered, arrived),
        "overflowed_share": _ratio(_overflowed(collector, range(len(destinations))), arrived),
        "on_time_share": _on_time_share(collector, range(len(destinations))),
        "on_time_delay_ms": percentiles_ms(collector.measured_delays.of_all_services(), slot_ms),
        "throughput_mbps": _ratio(delivered * mbps_per_tick, slots),
        "backlog_trend": "growing" if verdict.is_growing else "settled",
        "steady": verdict.is_steady,
        "rates_change": rates_change(plan.scenario, collector.schedule.warmup),
        "slots_per_second": _ratio(
            max(collector.slot - collector.timed_from, 0), collector.latest_s - collector.started_s
        ),
        "services": _services(collector, destinations),
        "overhead": summarize_overhead(collector, delivered / TICKS_PER_PACKET),
        "optimum": None,
        "notes": plan.notes,
        "versions": current_versions(),
    }
    if collector.datagrams:
        summary["notes"] += collector.datagrams.notes()
        if real_time := collector.datagrams.real_time():
            summary["real_time"] = real_time
    return summary


def _services(collector: Collector, verdicts: list[Verdict]) -> dict[str, ServiceResult]:
    services: dict[str, ServiceResult] = {}
    for number, service in enumerate(collector.plan.fabric.services):
        measured_arrivals = collector.arrived[number] - collector.arrived_in_warmup[number]
        destinations: list[DestinationResult] = []
        for destination, name in zip(service.destination_numbers, service.destinations):
            delivered = collector.delivered[destination]
            measured_deliveries = delivered - collector.delivered_in_warmup[destination]
            destinations.append(
                {
                    "name": name,
                    "delivered": delivered / TICKS_PER_PACKET,
                    "pending": collector.pending[destination] / TICKS_PER_PACKET,
                    "lost": collector.lost[destination] / TICKS_PER_PACKET,
                    "expired": collector.expired[destination] / TICKS_PER_PACKET,
                    "overflowed": collector.overflowed[destination] / TICKS_PER_PACKET,
                    "measured_delay_ms": _measured_delay_ms(collector, [destination]),
                    "delivered_share": _ratio(measured_deliveries, measured_arrivals),
                    "growing": verdicts[destination].is_growing,
                }
            )
            if collector.datagrams and destination in collector.datagrams.service_of:
                destinations[-1]["datagrams"] = collector.datagrams.of_destination(destination)
        services[service.name] = {
            "arrived": collector.arrived[number] / TICKS_PER_PACKET,
            "delay_ms": _service_delay_ms(collector, number),
            "measured_delay_ms": _measured_delay_ms(collector, service.destination_numbers),
            "destinations": destinations,
        }
        document = collector.plan.scenario.document
        if (deadline_ms := document.services[number].deadline_ms) is not None:
            for destination, result in zip(service.destination_numbers, destinations):
                result["on_time_share"] = _on_time_share(collector, [destination])
            delays = collector.measured_delays.by_service[number]
            services[service.name] |= {
                "deadline_ms": float(deadline_ms),
                "on_time_share": _on_time_share(collector, service.destination_numbers),
                "on_time_delay_ms": percentiles_ms(delays, float(document.slot_ms)),
            }
    return services


def describe_network(collector: Collector) -> dict[str, Any]:
    """Means after warm-up for each node and link. A `load` is the share of nominal capacity in use."""
    scenario, fabric, slots = collector.plan.scenario, collector.plan.fabric, collector.measured_slots
    names = [node.name for node in scenario.nodes]
    mbps, slot_ms, audit = float(scenario.mbps_per_packet), float(scenario.document.slot_ms), collector.audit
    # By node and resource. A node's last resource is its processor.
    use = [total / max(slots, 1) for total in collector.measured_use]
    return {
        "format": FORMAT,
        "series_slots": [slot for slot, _ in collector.series],
        "nodes": [
            {
                "name": node.name,
                "file": file,
                "position": node.position,
                "radio": node.radio,
                "backlog": _ratio(collector.measured_backlog[index] / TICKS_PER_PACKET, slots),
                "copied": _ratio(collector.measured_copies[index] / TICKS_PER_PACKET, slots),
                "processor_load": _ratio(use[index][-1], fabric.owned[index][-1].nominal),
                "series": [backlogs[index] for _, backlogs in collector.series],
            }
            for index, (node, file) in enumerate(zip(scenario.nodes, safe_names(names)))
        ],
        "links": [
            {
                "from": names[arc.tail],
                "to": names[arc.head],
                "radio": arc.resource.is_radio,
                "capacity": arc.nominal * mbps,
                "mbps": float(use[arc.tail][arc.place]) * mbps,
                "load": _ratio(use[arc.tail][arc.place], arc.nominal),
            }
            for arc in fabric.arcs
            if arc.tail != arc.head
        ],
        "services": [
            {
                "name": service.name,
                "sources": [names[source.node] for source in service.sources],
                "destinations": [[names[node] for node in to.members] for to in service.destinations],
            }
            | (
                {"delay_tail": delay_tail(audit.delays(numbered.destination_numbers), slot_ms)}
                if audit
                else {}
            )
            for service, numbered in zip(scenario.services, fabric.services)
        ],
    }
