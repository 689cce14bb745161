"""summary.json and network.json, from what a collector holds so far."""

from hashlib import sha256
from itertools import starmap
from typing import Any

import numpy as np

from gdcnc.channel import meter
from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.orchestrator.results.folder.files import FORMAT
from gdcnc.orchestrator.results.measures.collector import Collector
from gdcnc.orchestrator.results.measures.schema import (
    Overhead,
    PeakTraffic,
    ServiceResult,
    Status,
    Summary,
    Traffic,
)
from gdcnc.orchestrator.results.measures.steadiness import Verdict, judge_destinations, judge_network
from gdcnc.orchestrator.scenario.names import safe_names
from gdcnc.orchestrator.scenario.versions import current_versions


def _ratio(amount: float, whole: float) -> float | None:
    return float(amount / whole) if whole else None


def _measured_slots(collector: Collector) -> int:
    return max(collector.slot - collector.schedule.warmup, 0)


def _measured_copies(collector: Collector) -> tuple[int, int]:
    """Those that arrived after warm-up, and those that were delivered."""
    copies = collector.copies_arrived
    arrived = copies(collector.arrived) - copies(collector.arrived_in_warmup)
    return arrived, sum(collector.delivered) - sum(collector.delivered_in_warmup)


def _destination_verdicts(collector: Collector) -> list[Verdict]:
    history = collector.destination_history
    # A run that went on from a snapshot of release 0.2.0 has this history only from there.
    covered = history.slots / max(_measured_slots(collector), 1)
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
        is_growing=any(each.is_growing for each in verdicts),
        is_steady=arrived > 0 and all(each.is_steady for each in verdicts),
    )


def is_steady(collector: Collector) -> bool:
    return _run_verdict(collector, _destination_verdicts(collector)).is_steady


def digest_of(collector: Collector) -> str:
    return sha256(b"".join(each.to_bytes(8) for each in collector.digests)).hexdigest()[:32]


def summarize(collector: Collector, engine: str, status: Status, error: str | None = None) -> Summary:
    plan, measured, slots = collector.plan, collector.measured, _measured_slots(collector)
    document = plan.scenario.document
    arrived, delivered = _measured_copies(collector)
    slot_ms, mbps_per_tick = float(document.slot_ms), float(plan.scenario.mbps_per_packet) / TICKS_PER_PACKET
    has_agents = engine != "array" or measured["metered_slots"]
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
        "digest": digest_of(collector),
        "delay_ms": _ratio(measured["backlog"] * slot_ms, arrived),
        "measured_delay_ms": collector.audit.delay_ms(slot_ms) if collector.audit else None,
        "cost": _ratio(measured["cost"], slots),
        "scheduled_cost": _ratio(measured["scheduled_cost"], slots),
        "arrived_after_warmup": arrived / TICKS_PER_PACKET,
        "delivered_share": _ratio(delivered, arrived),
        "throughput_mbps": _ratio(delivered * mbps_per_tick, slots),
        "backlog_trend": "growing" if verdict.is_growing else "settled",
        "steady": verdict.is_steady,
        "slots_per_second": _ratio(
            max(collector.slot - collector.timed_from, 0), collector.latest_s - collector.started_s
        ),
        "services": _services(collector, destinations),
        "overhead": _overhead(collector, delivered / TICKS_PER_PACKET) if has_agents else None,
        "optimum": None,
        "notes": plan.notes,
        "versions": current_versions(),
    }


def _services(collector: Collector, verdicts: list[Verdict]) -> dict[str, ServiceResult]:
    services: dict[str, ServiceResult] = {}
    for at, service in enumerate(collector.plan.fabric.services):
        arrived = collector.arrived[at] - collector.arrived_in_warmup[at]
        services[service.name] = {
            "arrived": collector.arrived[at] / TICKS_PER_PACKET,
            "destinations": [
                {
                    "name": name,
                    "delivered": collector.delivered[d] / TICKS_PER_PACKET,
                    "pending": collector.pending[d] / TICKS_PER_PACKET,
                    "lost": collector.lost[d] / TICKS_PER_PACKET,
                    "delivered_share": _ratio(
                        collector.delivered[d] - collector.delivered_in_warmup[d], arrived
                    ),
                    "growing": verdicts[d].is_growing,
                }
                for d, name in enumerate(service.destinations, service.first_destination)
            ],
        }
    return services


def _traffic(messages: float, entries: float, size: float) -> Traffic:
    return {"messages": messages, "entries": entries, "bytes": size}


def _peak(messages: float, entries: float, size: float, state_entries: float) -> PeakTraffic:
    return {**_traffic(messages, entries, size), "state_entries": state_entries}


def _overhead(collector: Collector, delivered_packets: float) -> Overhead:
    slots, width = max(collector.measured["metered_slots"], 1), len(meter.MEASURES)
    links = np.concatenate(collector.measured_meters) / slots
    # Per link: the messages, entries and bytes of all control together, then state entries alone.
    control = np.sum([links[:, first : first + width] for first in meter.CONTROL], axis=0)
    control = np.column_stack([control, links[:, meter.STATE + meter.ENTRIES]])
    ends = [(node, other) for node, each in enumerate(collector.plan.fabric.neighbours) for other in each]
    nodes = np.zeros((len(collector.digests), width + 1))
    for end in np.array(ends, dtype=int).reshape(-1, 2).T:
        np.add.at(nodes, end, control)
    link, node = (_peak(*each.max(axis=0, initial=0).tolist()) for each in (control, nodes))
    by_class = dict(zip(meter.CLASSES, starmap(_traffic, links.sum(axis=0).reshape(-1, width).tolist())))
    sent, whole_run = collector.sent.reshape(-1, width).sum(axis=0).tolist(), max(collector.slot, 1)
    names = [each.name for each in collector.plan.scenario.nodes]
    tail, head = (
        (names[end] for end in ends[control[:, meter.BYTES].argmax()]) if link["bytes"] else (None, None)
    )
    overhead: Overhead = {
        "state": by_class["state"],
        "bias": by_class["bias"],
        "route": by_class["route"],
        "data": by_class["data"],
        "barrier": by_class["barrier"],
        "retransmit": by_class["retransmit"],
        "orchestration": _traffic(
            collector.stream_frames / whole_run, 0.0, collector.stream_bytes / whole_run
        ),
        "busiest_link_bytes": link["bytes"],
        "busiest_node_bytes": node["bytes"],
        "busiest_link_from": tail,
        "busiest_link_to": head,
        "busiest_node_name": names[nodes[:, meter.BYTES].argmax()] if node["bytes"] else None,
        "busiest_link": link,
        "busiest_node": node,
        "reach_hops": collector.plan.reach_hops,
        "age_slots": collector.age.oldest_slots,
        "control_bytes_per_packet": _ratio(
            control[:, meter.BYTES].sum() * _measured_slots(collector), delivered_packets
        ),
        "decide_us": collector.measured["decide_s"] / slots * 1e6,
        "metered_slots": int(collector.measured["metered_slots"]),
        "whole_run": {
            "link_messages": sent[0],
            "link_bytes": sent[meter.BYTES],
            "orchestration_bytes": collector.stream_bytes,
            "dropped": dict(collector.dropped),
        },
    }
    return overhead if overhead["metered_slots"] else _without_means(overhead)


def _without_means(overhead: Any) -> Any:
    """For a run that ended before any slot was metered: its means are unknown, and not 0."""
    for key in (*meter.CLASSES, "busiest_link", "busiest_node"):
        overhead[key] = dict.fromkeys(overhead[key])
    for key in ("busiest_link_bytes", "busiest_node_bytes", "control_bytes_per_packet", "decide_us"):
        overhead[key] = None
    return overhead


def describe_network(collector: Collector) -> dict[str, Any]:
    """Means after warm-up for each node and link. A `load` is the share of nominal capacity in use."""
    scenario, fabric, slots = collector.plan.scenario, collector.plan.fabric, _measured_slots(collector)
    names = [node.name for node in scenario.nodes]
    mbps = float(scenario.mbps_per_packet)
    use = [each / max(slots, 1) for each in collector.measured_use]
    return {
        "format": FORMAT,
        "series_slots": [slot for slot, _ in collector.series],
        "nodes": [
            {
                "name": node.name,
                "file": file,
                "position": node.position,
                "radio": node.radio,
                "backlog": _ratio(collector.measured_backlog[at] / TICKS_PER_PACKET, slots),
                "copied": _ratio(collector.measured_copies[at] / TICKS_PER_PACKET, slots),
                "processor_load": _ratio(use[at][-1], fabric.owned[at][-1].nominal),
                "series": [backlogs[at] for _, backlogs in collector.series],
            }
            for at, (node, file) in enumerate(zip(scenario.nodes, safe_names(names)))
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
                "destinations": [[names[node] for node in each.members] for each in service.destinations],
            }
            for service in scenario.services
        ],
    }
