"""What an overhead report says in words: the runs that were not steady, warnings, and the settings."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.results.summary_text import WHY_ABOVE_ALL, number
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.scenario.rates import rates_change
from gdcnc.orchestrator.studies.overhead import axes
from gdcnc.orchestrator.studies.overhead.design import Design
from gdcnc.orchestrator.studies.overhead.lengths import METERED_CYCLES
from gdcnc.orchestrator.studies.overhead.tolerances import MOST_EXTRA_DELAY
from gdcnc.orchestrator.studies.rows import Row, grouped, rows_where
from gdcnc.orchestrator.studies.sections import section
from gdcnc.orchestrator.studies.until_steady import GROWTH

_MOST_LISTED = 8
_FEWEST_METERED_PACKETS = 100


def unsteady_runs(rows: list[Row]) -> Iterator[str]:
    for (name,), runs in grouped(rows_where(rows, arrived_after_warmup=0), "algorithm").items():
        yield f"† {len(runs)} run(s) of {name} had no arrivals after warm-up, and are left out."
    unsteady = [row for row in rows if row["steady"] is False and row["arrived_after_warmup"]]
    for (name,), runs in grouped(unsteady, "algorithm").items():
        shares = [row["delivered_share"] for row in runs if row["delivered_share"] is not None]
        least, most = f"{min(shares, default=0):.0%}", f"{max(shares, default=0):.0%}"
        delivered = least if least == most else f"{least} to {most}"
        why = f" ({WHY_ABOVE_ALL})" if round(max(shares, default=0), 2) > 1 else ""
        yield (
            f"† {len(runs)} run(s) of {name}, not steady after up to {max(row['slots'] for row in runs):,} "
            f"slots, with {delivered} delivered{why}, count in the means."
        )


def rival_warnings(rival: str | None, scenario: Scenario) -> Iterator[str]:
    if rival == "ucnc" and scenario.document.control.V:
        yield (
            "Warning: V is above 0, and ucnc ignores prices. The fair rival is ucnc-priced: add it to "
            "--algorithms."
        )


def metering_warnings(scenarios: Mapping[axes.Point, Scenario], rows: list[Row]) -> Iterator[str]:
    """Where the slots in which bytes were metered may not stand for the traffic as a whole."""
    cycles, packets = [], []
    for point, scenario in scenarios.items():
        runs = rows_where(
            rows, against=point.against, **({} if point.value is None else {"value": point.value})
        )
        for row in runs:
            if row.get("metered_slots"):
                packets.append(row["arrived_after_warmup"])
                if scenario.burst_slots:
                    cycles.append(row["metered_slots"] // scenario.burst_slots)
    if cycles and min(cycles) < METERED_CYCLES:
        yield (
            f"Warning: arrivals are bursty, and some runs measured only about {min(cycles):,} on-off cycles. "
            "The bytes of one run may be far from the long-run mean; give more --seeds or --slots, and "
            "read the intervals."
        )
    elif cycles:
        yield (
            f"Under bursts, each run meters at least {min(cycles):,} on-off cycles. One run may still be "
            "far from the long-run mean, so read the intervals."
        )
    elif packets and min(packets) < _FEWEST_METERED_PACKETS:
        yield (
            f"Warning: only about {number(min(packets))} packets arrive while some runs are measured. Their "
            "bytes may be far from the long-run mean."
        )


def _listed(values: Iterable[Any]) -> str:
    """Each once. A long list is cut short."""
    words = [value if isinstance(value, str) else number(value) for value in dict.fromkeys(values)]
    if len(words) > _MOST_LISTED:
        words = [*words[:3], "…", words[-1]]
    return ", ".join(words)


def settings_section(
    scenario: Scenario, rows: list[Row], design: Design, tuned: Sequence[str]
) -> dict[str, Any]:
    """`scenario` is one of the study's, for what they all share."""
    document, control = scenario.document, scenario.document.control
    stated: Mapping[str, Iterable[Any]] = {
        "Algorithms": [", ".join(dict.fromkeys(row["algorithm"] for row in rows))],
        "Seeds": (str(row["seed"]) for row in rows),
        "Tolerances (packets)": sorted(row["tolerance"] for row in rows),
        "Shares of capacity": sorted(row["utilization"] for row in rows if row["utilization"]),
        "Loads (× the rates as written)": sorted(row["load"] for row in rows),
        "Engines": (row["engine"] for row in rows if row["engine"]),
        "Metered slots": sorted(row["metered_slots"] for row in rows if row.get("metered_slots")),
        "Warm-ups (slots)": sorted(row["warmup"] for row in rows if row["warmup"] is not None),
        "V": [float(control.V)],
        "Eta (packets), unless the algorithm has a default of its own": [Fabric(scenario).eta()],
        "Routes": [control.routes or "named"],
        "Header of a control message (bytes)": [design.header_bytes],
        "Scenarios, in this folder": (row["scenario"] for row in rows),
    }
    text = []
    for name, values in stated.items():
        if words := _listed(values):
            text.append(f"{name}: {words}.")
    if tuned:
        text.append(
            f"The headline tolerances of {', '.join(dict.fromkeys(tuned))} were picked on other seeds than "
            f"those reported: each sent the fewest control bytes of those within {MOST_EXTRA_DELAY:.0%} of "
            "its least delay. An algorithm with a default tolerance keeps it."
        )
    if rates_change(scenario):
        text.append("Rates change during a run, so a share of capacity refers to their means.")
    if any(row["family"] for row in rows):
        drawn = "the arrivals only: the first seed drew" if design.has_one_network else "the arrivals,"
        text.append(
            "Generated links carry 10 Mbps. Unless it is what varies, a network has one source, three "
            f"destinations, and {axes.BASE_LATENCY_MS} ms on each link; a real one has the latencies of its "
            f"distances. A seed draws {drawn} the service's nodes and a random graph."
        )
    if document.events:
        text.append("The scenario has events, so each run is as it is written.")
    else:
        text.append(
            "All algorithms on a network are measured for equally many slots, at the end of their runs. A "
            f"run is made {GROWTH} times longer until its backlog and its control bytes are steady, or it "
            "reaches a cap, which --slots sets."
        )
    text.append(
        f"Byte counts depend on the size of a packet, {number(float(document.packet_bits))} bits, and of a "
        f"tick, 1/{TICKS_PER_PACKET} of one: they set how long each number is. Entries do not. A ratio is "
        "of the means over the seeds, with Fieller's interval for paired runs. The barrier and "
        "orchestration belong to the emulation, and are not control traffic; only --engine sim measures "
        "them. Both sides are assumed to have reliable control messages, and no acknowledgement is counted."
    )
    if scenario.radio_pairs and document.wireless.power == "optimal":
        text.append(
            "Source routing always uses uniform power, so it may not carry a load that the others do."
        )
    return section("Settings", text)
