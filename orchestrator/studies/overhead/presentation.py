"""The tables, figures and words of an overhead study."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from gdcnc.channel.meter import MEASURES
from gdcnc.nodes.briefing import TICKS_PER_PACKET
from gdcnc.orchestrator.plan.fabric import Fabric
from gdcnc.orchestrator.results.wording import number
from gdcnc.orchestrator.scenario.network import Scenario
from gdcnc.orchestrator.scenario.rates import rates_change
from gdcnc.orchestrator.studies.estimates import in_words
from gdcnc.orchestrator.studies.overhead import axes
from gdcnc.orchestrator.studies.overhead.curves import figures_of
from gdcnc.orchestrator.studies.overhead.means import PLACES, estimate
from gdcnc.orchestrator.studies.overhead.setup_cost import LEARNING_SLOTS
from gdcnc.orchestrator.studies.rows import Row, grouped, picked
from gdcnc.orchestrator.studies.sections import section, table
from gdcnc.orchestrator.studies.until_steady import GROWTH, Lengths

_WHO = {"algorithm": "algorithm", "tolerance": "tolerance"}
_HEADLINE = {
    "steady": "steady",
    "delay_ms": "delay (ms)",
    "delay_ms_half": "±",
    "control_entries": "entries",
    "control_bytes": "bytes",
    "control_bytes_half": "±",
    "control_bytes_words": "× ucnc",
    "busiest_link_bytes": "busiest link",
    "busiest_link_bytes_half": "±",
    "busiest_link_bytes_words": "× ucnc",
}
_FURTHER = {
    "state": "sends",
    "state_entries": "state entries",
    "state_bytes": "state bytes",
    "bias_bytes": "bias bytes",
    "route_bytes": "route bytes",
    "busiest_link_entries": "entries, busiest link",
    "busiest_node_bytes": "bytes, busiest node",
    "control_bytes_per_packet": "bytes a packet",
    "reach_hops": "reach (hops)",
    "age_slots": "age (slots)",
    "decide_us": "decide (µs)",
    "cost": "cost",
}
_TOLD = {
    "setup_bytes": "set-up",
    "setup_node_bytes": "most to one node",
    "learning_bytes": "learning",
    "failure_bytes": "after a link fails",
    "relearning_bytes": "relearning",
}
_READING = "Control traffic (state, bias and routes) a slot. ± and brackets are 95% intervals over the seeds."
_TOLD_TEXT = [
    "Bytes, once: what nodes must be told of the network, and what would correct that after a link fails.",
    f"Learning is adaptive's bias in its first {LEARNING_SLOTS} slots, and in as many after the failure.",
]
_MOST_LISTED = 8
_FEWEST_METERED_PACKETS = 100


def sections_of(points: list[Row], rows: list[Row], notes: Sequence[str]) -> Iterator[dict[str, Any]]:
    notes = list(dict.fromkeys(notes))
    for (against, family), group in grouped(points, "against", "family").items():
        runs = picked(rows, against=against, family=family)
        shown = [_shown(each) for each in group]
        varied = {"value": axis_label(against, group)} if against not in (None, "tolerance") else {}
        if against != "load" and any(each["utilization"] for each in group):
            varied["utilization"] = "utilization"
        changes = picked(shown, state="changes")
        once = [each[0] for each in grouped(changes, *varied, "algorithm").values()]
        told = table(once, varied | {"algorithm": "algorithm"} | _TOLD)
        tables = [table(changes, varied | _WHO | _HEADLINE), table(shown, varied | _WHO | _FURTHER)]
        text = [_READING, *_left_out(runs), *notes]
        figures = list(figures_of(against, family, group, varied.get("value", ""), _where(against, family)))
        if against:
            title = f"Against {against}" + (f", on {_where(against, family)}" if family else "")
            yield section(title, [*text, *_TOLD_TEXT], [*tables, told], figures)
        else:
            yield section("Overhead", text, tables, figures)
            yield section("Told at set-up", _TOLD_TEXT, [told])
            for measure in MEASURES:
                columns = {f"{place}_{measure}": place.replace("_", " ") for place in PLACES}
                details = table(shown, varied | _WHO | {"state": "sends"} | columns)
                yield section(f"{measure.capitalize()} a slot", [], [details])
        notes = []


def axis_label(against: str, group: list[Row]) -> str:
    is_factor = against == "load" and not group[0]["utilization"]
    return "load (× the rates as written)" if is_factor else axes.AXES[against].label


def _where(against: str | None, family: str | None) -> str:
    words = {None: "", "grid": "grids", "random": "random graphs", "real": "real networks"}[family]
    return words + f" of {axes.BASE_NODES} nodes" * (family in ("grid", "random") and against != "size")


def _shown(point: Row) -> Row:
    shown = point | {"steady": f"{point['steady_runs']} of {point['runs']}"}
    for key in ("delay_ms", "control_bytes", "busiest_link_bytes"):
        mean, _, high = estimate(point, key)
        shown[f"{key}_half"] = None if mean is None or high is None else float(f"{high - mean:.2g}")
        shown[f"{key}_words"] = in_words(estimate(point, f"{key}_over_ucnc"))
    return shown


def _left_out(runs: list[Row]) -> Iterator[str]:
    for (name,), each in grouped(picked(runs, arrived_after_warmup=0), "algorithm").items():
        yield (
            f"Left out of every mean, curve and ratio: {len(each)} run(s) of {name}, with no arrivals after "
            "warm-up."
        )
    unsteady = [row for row in runs if row["steady"] is False and row["arrived_after_warmup"]]
    for (name,), each in grouped(unsteady, "algorithm").items():
        shares = [row["delivered_share"] for row in each if row["delivered_share"] is not None]
        delivered = _listed(
            dict.fromkeys(f"{x:.0%}" for x in (min(shares, default=0), max(shares, default=0))), " to "
        )
        yield (
            f"Left out of every mean, curve and ratio: {len(each)} run(s) of {name}, not steady after up to "
            f"{max(row['slots'] for row in each):,} slots, with {delivered} delivered."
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


def _listed(values: Iterable[Any], between: str = ", ") -> str:
    words = [each if isinstance(each, str) else number(each) for each in dict.fromkeys(values)]
    return between.join(words if len(words) <= _MOST_LISTED else [*words[:3], "…", words[-1]])


def settings_section(
    scenario: Scenario, rows: list[Row], compiled: Lengths, agents: Lengths
) -> dict[str, Any]:
    """`scenario` is one of the study's, for what they all share."""
    document, control = scenario.document, scenario.document.control
    stated: Mapping[str, Iterable[Any]] = {
        "algorithms": (row["algorithm"] for row in rows),
        "seeds": (str(row["seed"]) for row in rows),
        "tolerances (packets)": sorted(row["tolerance"] for row in rows),
        "shares of capacity": sorted(row["utilization"] for row in rows if row["utilization"]),
        "loads (× the rates as written)": sorted(row["load"] for row in rows),
        "V": [float(control.V)],
        "eta (packets)": [Fabric(scenario).eta],
        "routes": [control.routes or "named"],
        "scenarios, in this folder": (row["scenario"] for row in rows),
    }
    text = [
        f"{name[0].upper() + name[1:]}: {words}." for name, each in stated.items() if (words := _listed(each))
    ]
    if rates_change(scenario):
        text.append("Rates change during a run, so a share of capacity refers to their means.")
    if any(row["family"] for row in rows):
        text.append(
            "Generated links carry 10 Mbps. Unless it is what varies, a network has one source, three "
            f"destinations, and {axes.BASE_LATENCY_MS} ms on each link; a real one has the latencies of its "
            "distances. A seed draws the service's nodes, the arrivals and a random graph."
        )
    text.append(
        "The scenario has events, so each run is as it is written, all by agents."
        if document.events
        else f"A run's second half is measured, and it is made {GROWTH} times longer until that is steady, "
        "unless its load is beyond what gdcnc bound gives. The backpressure family goes from "
        f"{min(compiled[:2]):,} up to {compiled.cap:,} slots, fast-forwarded to at most its last "
        f"{compiled.metered}, in which bytes are metered. Source routing and own policies go from "
        f"{min(agents[:2]):,} up to {agents.cap:,}, all by agents. --slots sets both caps."
    )
    text.append(
        f"Byte counts depend on the size of a packet, {number(float(document.packet_bits))} bits, and of a "
        f"tick, 1/{TICKS_PER_PACKET} of one: they set how long each number is. Entries do not. A ratio is "
        "the geometric mean over the seeds at which both runs are steady. The barrier and orchestration "
        "belong to the emulation, and are not control traffic."
    )
    if scenario.radio_pairs and document.wireless.power == "optimal":
        text.append(
            "Source routing always uses uniform power, so it may not carry a load that the others do."
        )
    return section("Settings", text)
