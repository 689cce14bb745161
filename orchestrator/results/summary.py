"""The contents of summary.json and network.json, from the totals that a collector holds so far."""

from collections.abc import Iterable
from hashlib import sha256
from typing import Any

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.orchestrator.results.folder.files import FORMAT
from gdcnc.orchestrator.results.measures.collector import Collector
from gdcnc.orchestrator.results.measures.overhead import summarize_overhead
from gdcnc.orchestrator.results.measures.schema import DestinationResult, ServiceResult, Status, Summary
from gdcnc.orchestrator.results.measures.steadiness import Verdict, judge_destinations, judge_network
from gdcnc.orchestrator.results.measures.timeliness import percentiles_ms
from gdcnc.orchestrator.scenario.names import safe_names
from gdcnc.orchestrator.scenario.versions import current_versions


def _ratio(numerator: float, denominator: float) -> float | None:
    return float(numerator / denominator) if denominator else None


def _measured_copies(collector: Collector) -> tuple[int, int]:
    """The copies that arrived after warm-up, and those that were delivered after it, in ticks."""
    arrived = collector.copies_of(collector.arrived) - collector.copies_of(collector.arrived_in_warmup)
    return arrived, sum(collector.delivered) - sum(collector.delivered_in_warmup)


def _on_time_share(collector: Collector, services: Iterable[int]) -> float | None:
    """Over those of these services that have a deadline."""
    arrived = delivered = 0
    for number in services:
        service = collector.plan.scenario.services[number]
        if service.lifetime:
            arrived += (collector.arrived[number] - collector.arrived_in_warmup[number]) * len(
                service.destinations
            )
            delivered += collector.measured_delays.by_service[number].total()
    return _ratio(delivered, arrived)


def _destination_verdicts(collector: Collector) -> list[Verdict]:
    history = collector.destination_history
    # A run that went on from a snapshot of release 0.2.0 has this history only from there.
    covered = history.slots / max(collector.measured_slots, 1)
    arrived = [
        (collector.arrived[service] - collector.arrived_in_warmup[service]) * covered
        for service in collector.service_of
    ]
    burst_slots = collector.plan.scenario.burst_slots
    return judge_destinations(collector.destination_trends, history, arrived, burst_slots)


def _run_verdict(collector: Collector, destinations: list[Verdict]) -> Verdict:
    """With no arrivals after warm-up, a run shows nothing, and so it is not steady."""
    arrived, _ = _measured_copies(collector)
    network = judge_network(collector.trend, collector.history, arrived, collector.plan.scenario.burst_slots)
    verdicts = [network, *destinations]
    return Verdict(
        is_growing=any(verdict.is_growing for verdict in verdicts),
        is_steady=arrived > 0 and all(verdict.is_steady for verdict in verdicts),
    )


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
    return {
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
        "delay_ms": _ratio(measured["backlog"] * slot_ms, arrived),  # Little's law.
        "measured_delay_ms": collector.audit.delay_ms(slot_ms) if collector.audit else None,
        "cost": _ratio(measured["cost"], slots),
        "scheduled_cost": _ratio(measured["scheduled_cost"], slots),
        "arrived_after_warmup": arrived / TICKS_PER_PACKET,
        "delivered_share": _ratio(delivered, arrived),
        "on_time_share": _on_time_share(collector, range(len(plan.scenario.services))),
        "on_time_delay_ms": percentiles_ms(collector.measured_delays.of_all_services(), slot_ms),
        "throughput_mbps": _ratio(delivered * mbps_per_tick, slots),
        "backlog_trend": "growing" if verdict.is_growing else "settled",
        "steady": verdict.is_steady,
        "slots_per_second": _ratio(
            max(collector.slot - collector.timed_from, 0), collector.latest_s - collector.started_s
        ),
        "services": _services(collector, destinations),
        "overhead": summarize_overhead(collector, delivered / TICKS_PER_PACKET),
        "optimum": None,
        "notes": plan.notes,
        "versions": current_versions(),
    }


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
                    "delivered_share": _ratio(measured_deliveries, measured_arrivals),
                    "growing": verdicts[destination].is_growing,
                }
            )
        arrived = collector.arrived[number] / TICKS_PER_PACKET
        services[service.name] = {"arrived": arrived, "destinations": destinations}
        document = collector.plan.scenario.document
        if (deadline_ms := document.services[number].deadline_ms) is not None:
            for result in destinations:
                result["on_time_share"] = result["delivered_share"]
            delays = collector.measured_delays.by_service[number]
            services[service.name] |= {
                "deadline_ms": float(deadline_ms),
                "on_time_share": _on_time_share(collector, [number]),
                "on_time_delay_ms": percentiles_ms(delays, float(document.slot_ms)),
            }
    return services


def describe_network(collector: Collector) -> dict[str, Any]:
    """Means after warm-up for each node and link. A `load` is the share of nominal capacity in use."""
    scenario, fabric, slots = collector.plan.scenario, collector.plan.fabric, collector.measured_slots
    names = [node.name for node in scenario.nodes]
    mbps = float(scenario.mbps_per_packet)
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
            for service in scenario.services
        ],
    }
