"""What an overhead report says in words: the runs left out, warnings, and the settings."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.results.summary_text import number
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.scenario.rates import rates_change
from gdcnc.orchestrator.studies.overhead import axes
from gdcnc.orchestrator.studies.rows import Row, grouped, rows_where
from gdcnc.orchestrator.studies.sections import section
from gdcnc.orchestrator.studies.until_steady import GROWTH, Lengths

_MOST_LISTED = 8
_FEWEST_METERED_PACKETS = 100


def left_out_runs(rows: list[Row]) -> Iterator[str]:
    for (name,), runs in grouped(rows_where(rows, arrived_after_warmup=0), "algorithm").items():
        yield (
            f"Left out of every mean, curve and ratio: {len(runs)} run(s) of {name}, with no arrivals after "
            "warm-up."
        )
    unsteady = [row for row in rows if row["steady"] is False and row["arrived_after_warmup"]]
    for (name,), runs in grouped(unsteady, "algorithm").items():
        shares = [row["delivered_share"] for row in runs if row["delivered_share"] is not None]
        least, most = f"{min(shares, default=0):.0%}", f"{max(shares, default=0):.0%}"
        delivered = least if least == most else f"{least} to {most}"
        yield (
            f"Left out of every mean, curve and ratio: {len(runs)} run(s) of {name}, not steady after up to "
            f"{max(row['slots'] for row in runs):,} slots, with {delivered} delivered."
        )


def metering_warnings(scenario: Scenario, rows: list[Row]) -> Iterator[str]:
    """Where the slots in which bytes were metered may not stand for the traffic as a whole."""
    counted = [row for row in rows if row["steady"]]
    if not counted:
        return
    slots = min(row["metered_slots"] for row in counted)
    packets = min(
        row["arrived_after_warmup"] * row["metered_slots"] / (row["slots"] - row["slots"] // 2)
        for row in counted
    )
    if scenario.burst_slots:
        yield (
            f"Warning: arrivals are bursty, and some runs metered bytes over only {slots:,} slots, which is "
            f"about {slots // scenario.burst_slots:,} on-off cycles. The bytes of one run may be far from "
            "the long-run mean; give more --seeds, and read the intervals."
        )
    elif packets < _FEWEST_METERED_PACKETS:
        yield (
            f"Warning: some runs metered bytes over only {slots:,} slots, in which about {number(packets)} "
            "packets arrive. Their bytes may be far from the long-run mean."
        )


def _listed(values: Iterable[Any]) -> str:
    """Each once. A long list is cut short."""
    words = [value if isinstance(value, str) else number(value) for value in dict.fromkeys(values)]
    if len(words) > _MOST_LISTED:
        words = [*words[:3], "…", words[-1]]
    return ", ".join(words)


def settings_section(scenario: Scenario, rows: list[Row], lengths: Mapping[str, Lengths]) -> dict[str, Any]:
    """`scenario` is one of the study's, for what they all share. `lengths` are by algorithm."""
    document, control = scenario.document, scenario.document.control
    stated: Mapping[str, Iterable[Any]] = {
        "Algorithms": (row["algorithm"] for row in rows),
        "Seeds": (str(row["seed"]) for row in rows),
        "Tolerances (packets)": sorted(row["tolerance"] for row in rows),
        "Shares of capacity": sorted(row["utilization"] for row in rows if row["utilization"]),
        "Loads (× the rates as written)": sorted(row["load"] for row in rows),
        "Engines": (row["engine"] for row in rows if row["engine"]),
        "V": [float(control.V)],
        "Eta (packets)": [Fabric(scenario).eta()],
        "Routes": [control.routes or "named"],
        "Scenarios, in this folder": (row["scenario"] for row in rows),
    }
    text = []
    for name, values in stated.items():
        if words := _listed(values):
            text.append(f"{name}: {words}.")
    if rates_change(scenario):
        text.append("Rates change during a run, so a share of capacity refers to their means.")
    if any(row["family"] for row in rows):
        text.append(
            "Generated links carry 10 Mbps. Unless it is what varies, a network has one source, three "
            f"destinations, and {axes.BASE_LATENCY_MS} ms on each link; a real one has the latencies of its "
            "distances. A seed draws the service's nodes, the arrivals and a random graph."
        )
    if document.events:
        text.append("The scenario has events, so each run is as it is written.")
    else:
        ranges = [f"{name} {min(first, cap):,} to {cap:,}" for name, (first, cap, _) in lengths.items()]
        text.append(
            f"A run's second half is measured, and it is made {GROWTH} times longer until that is steady, "
            "unless its load is beyond what gdcnc bound gives. Its length in slots goes as follows, and "
            f"--slots sets the caps: {'; '.join(ranges)}."
        )
    text.append(
        f"Byte counts depend on the size of a packet, {number(float(document.packet_bits))} bits, and of a "
        f"tick, 1/{TICKS_PER_PACKET} of one: they set how long each number is. Entries do not. A ratio is "
        "the geometric mean over the seeds at which both runs are steady. The barrier and orchestration "
        "belong to the emulation, and are not control traffic; only --engine sim measures them."
    )
    if scenario.radio_pairs and document.wireless.power == "optimal":
        text.append(
            "Source routing always uses uniform power, so it may not carry a load that the others do."
        )
    return section("Settings", text)
