"""The `overhead` of a summary: the messages that links carried, as means per metered slot after warm-up.

A link's meter has three counts (messages, entries and bytes) for each class of message. *Control* traffic is
the classes that an algorithm is charged with: state, route and bias.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gdcnc.channel import meter
from gdcnc.orchestrator.results.measures.collector import Collector, slots_metered_for
from gdcnc.orchestrator.results.measures.schema import Overhead, PeakTraffic, Traffic

_COUNTS = len(meter.MEASURES)


def summarize_overhead(collector: Collector, delivered_packets: float) -> Overhead:
    """`delivered_packets` counts the copies that were delivered after warm-up."""
    metered_slots = int(collector.measured["metered_slots"])
    meters = np.concatenate(collector.measured_meters) / max(metered_slots, 1)
    class_totals = meters.sum(axis=0)[: meter.CLASS_COLUMNS].reshape(-1, _COUNTS).tolist()
    by_class = {name: _traffic(*counts) for name, counts in zip(meter.CLASSES, class_totals)}
    agent_slots = slots_metered_for("barrier", collector.measured)
    has_agents = bool(agent_slots or collector.stream_frames)

    def in_agents_slots(name: str) -> Traffic | None:
        if not agent_slots:
            return None
        return _traffic(
            *(count * (metered_slots / agent_slots) for count in class_totals[meter.CLASSES.index(name)])
        )

    # For each link: the three counts of all its control traffic, and then its entries of state alone.
    by_link = np.sum([meters[:, first : first + _COUNTS] for first in meter.CONTROL], axis=0)
    by_link = np.column_stack([by_link, meters[:, meter.STATE + meter.ENTRIES]])
    # A node is charged with what it sends and what it receives.
    links = [(tail, head) for tail, heads in enumerate(collector.plan.fabric.neighbours) for head in heads]
    names = [node.name for node in collector.plan.scenario.nodes]
    tails, heads = np.array(links, dtype=int).reshape(-1, 2).T
    by_node = np.zeros((len(names), _COUNTS + 1))
    np.add.at(by_node, tails, by_link)
    np.add.at(by_node, heads, by_link)

    link_peak, node_peak = _peak(by_link), _peak(by_node)
    busiest_from = busiest_to = busiest_node = None
    if link_peak["bytes"]:
        tail, head = links[by_link[:, meter.BYTES].argmax()]
        busiest_from, busiest_to = names[tail], names[head]
        busiest_node = names[by_node[:, meter.BYTES].argmax()]
    control_bytes = float(by_link[:, meter.BYTES].sum() * collector.measured_slots)
    sent = (
        collector.sent[: meter.CLASS_COLUMNS].reshape(-1, _COUNTS).sum(axis=0)
        + collector.sent[meter.PAYLOAD :]
    )
    link_messages, _, link_bytes = sent.tolist()
    all_slots = max(collector.slot, 1)
    orchestration = _traffic(collector.stream_frames / all_slots, 0.0, collector.stream_bytes / all_slots)
    overhead: Overhead = {
        "state": by_class["state"],
        "bias": by_class["bias"],
        "route": {**by_class["route"], "load_bytes": _load_bytes(collector, metered_slots)},
        "data": by_class["data"],
        "barrier": in_agents_slots("barrier"),
        "retransmit": in_agents_slots("retransmit"),
        "orchestration": orchestration if has_agents else None,
        "busiest_link_bytes": link_peak["bytes"],
        "busiest_node_bytes": node_peak["bytes"],
        "busiest_link_from": busiest_from,
        "busiest_link_to": busiest_to,
        "busiest_node_name": busiest_node,
        "busiest_link": link_peak,
        "busiest_node": node_peak,
        "reach_hops": collector.plan.reach_hops,
        "age_slots": collector.age.oldest_slots,
        "control_bytes_per_packet": control_bytes / delivered_packets if delivered_packets else None,
        "decide_us": collector.measured["decide_s"] / agent_slots * 1e6 if agent_slots else None,
        "metered_slots": metered_slots,
        "whole_run": {
            "link_messages": link_messages - collector.array_messages,
            "link_bytes": link_bytes - collector.array_bytes,
            "orchestration_bytes": collector.stream_bytes,
            "dropped": dict(collector.dropped),
        },
    }
    if collector.datagrams:
        overhead["payload"] = _traffic(*meters.sum(axis=0)[meter.PAYLOAD :].tolist())
    if not metered_slots:
        _clear_means(overhead)
    return overhead


def _load_bytes(collector: Collector, metered_slots: int) -> float | None:
    """None if release 0.2.0 metered some of the slots, since it did not tell loads from routes."""
    totals = np.concatenate(collector.measured_meters).sum(axis=0).tolist()
    if totals[meter.LOAD_BYTES] + totals[meter.DATA_ROUTE_BYTES] != totals[meter.ROUTE + meter.BYTES]:
        return None
    return float(totals[meter.LOAD_BYTES] / max(metered_slots, 1))


def _traffic(messages: float, entries: float, size: float) -> Traffic:
    return {"messages": messages, "entries": entries, "bytes": size}


def _peak(control: NDArray[np.float64]) -> PeakTraffic:
    """The greatest value in each column. They need not all be of the same link or node."""
    messages, entries, size, state_entries = control.max(axis=0, initial=0).tolist()
    return {**_traffic(messages, entries, size), "state_entries": state_entries}


def _clear_means(overhead: Any) -> None:
    """For a run that ended before any slot was metered: its means are unknown, and not 0."""
    for key in overhead.keys() & {*meter.CLASSES, "payload", "busiest_link", "busiest_node"}:
        overhead[key] = dict.fromkeys(overhead[key] or meter.MEASURES)
    for key in ("busiest_link_bytes", "busiest_node_bytes", "control_bytes_per_packet", "decide_us"):
        overhead[key] = None
