"""The commands that work on a scenario without running it: check, examples, init and bound."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from gdcnc.orchestrator.cli.options import AsJson, ScenarioOptions
from gdcnc.orchestrator.cli.terminal import print_json, print_notes, print_table
from gdcnc.orchestrator.errors import InputError, did_you_mean
from gdcnc.orchestrator.results.summary_text import number

if TYPE_CHECKING:
    from gdcnc.orchestrator.formats.first_scenario import TopologyKeys
    from gdcnc.orchestrator.scenario.network import Scenario

_READING_KEYS = (
    "read",
    "units",
    "directed",
    "sheet",
    "demands_sheet",
    "ends_by",
    "step_slots",
    "group_demands",
)


def check(scenario_options: ScenarioOptions, as_json: AsJson = False) -> None:
    """Validate a scenario, and show the network as understood."""
    from gdcnc.orchestrator.plan.plan import Plan

    scenario = scenario_options.loaded()
    description = _describe(scenario) | {"notes": Plan(scenario).notes}
    if as_json:
        print_json(description)
    else:
        _print_description(description)


def _describe(scenario: "Scenario") -> dict[str, Any]:
    from gdcnc.orchestrator.scenario.long_traces import slots_of_changes

    names = [node.name for node in scenario.nodes]
    return {
        "name": scenario.name,
        "algorithm": scenario.document.control.algorithm,
        "nodes": names,
        "links": [
            {
                "from": names[link.tail],
                "to": names[link.head],
                "capacity": float(link.capacity[0][1]),
                "cost": float(link.cost),
                "latency_ms": float(link.latency_ms),
                "lag_slots": link.lag,
            }
            for link in scenario.links
        ],
        "processors": [
            {"node": node.name, "cpu": float(node.cpu), "cost": float(node.cpu_cost)}
            for node in scenario.nodes
            if node.cpu
        ],
        "services": [
            {
                "name": service.name,
                "sources": {names[source.node]: float(source.rate) for source in service.sources},
                "destinations": [destination.name for destination in service.destinations],
                "functions": len(service.functions),
                "deadline_slots": service.lifetime or None,
            }
            for service in scenario.services
        ],
        "radio_pairs": len(scenario.radio_pairs),
        "events": len(slots_of_changes(scenario.document.events)),
    }


def _print_description(description: dict[str, Any]) -> None:
    from gdcnc.orchestrator.formats.values.messages import counted

    links = description["links"]
    counts = {
        "node": len(description["nodes"]),
        "one-way link": len(links),
        "radio pair": description["radio_pairs"],
        "event": description["events"],
    }
    print(
        f"{description['name']}: "
        + ", ".join(counted(count, what) for what, count in counts.items() if count)
    )
    print(f"algorithm: {description['algorithm']}")
    print(f"nodes: {', '.join(description['nodes'])}")
    link_header = ["from", "to", "Mbps", "price"]
    if any(link["latency_ms"] for link in links):
        link_header += ["ms", "lag in slots"]
    for header, rows in ((link_header, links), (["processor", "GHz", "price"], description["processors"])):
        if rows:
            print()
            print_table(header, (list(row.values())[: len(header)] for row in rows))
    print()
    for service in description["services"]:
        sources = ", ".join(f"{node} ({number(rate)} Mbps)" for node, rate in service["sources"].items())
        destinations = ", ".join(service["destinations"])
        functions = counted(service["functions"], "function")
        lifetime = service["deadline_slots"]
        within = f", within {counted(lifetime, 'slot')}" if lifetime else ""
        print(f"{service['name']}: from {sources} through {functions} to {destinations}{within}")
    for note in description["notes"]:
        print(f"note: {note}")


def examples(name: Annotated[str | None, Argument(help="The example to print.")] = None) -> None:
    """List the examples, or print one to start from."""
    from gdcnc.orchestrator.scenario.loading import example_paths

    texts = {example: path.read_text("utf-8") for example, path in example_paths().items()}
    if name is None:
        print_table(
            ("", ""), ((example, text.splitlines()[0].removeprefix("# ")) for example, text in texts.items())
        )
    elif name in texts:
        print(texts[name], end="")
    else:
        raise InputError(f"no example {name!r}; {did_you_mean(name, texts)}")


def init(
    topology: Annotated[str, Argument(metavar="TOPOLOGY", help="A topology file, or a topohub name.")],
    matrices: Annotated[
        list[Path] | None,
        Argument(
            metavar="DEMANDS...",
            help="A file of demands: SNDlib's, REPETITA's or a table. Several, or a folder, are a series.",
        ),
    ] = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the scenario to this new file.")] = None,
    demands: Annotated[
        str | None, Option(metavar="N|all|FILE", help="How many of the largest demands, or their file.")
    ] = None,
    step_slots: Annotated[
        int | None, Option(metavar="N", min=1, help="Play a series in time, each matrix for this many slots.")
    ] = None,
    tail: Annotated[
        str | None, Option("--from", metavar="COLUMN", help="The column of the nodes where links start.")
    ] = None,
    head: Annotated[
        str | None, Option("--to", metavar="COLUMN", help="The column of the nodes where links end.")
    ] = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The workbook's sheet with the links.")] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="How to read the files, such as units.capacity=Gbps."),
    ] = None,
) -> None:
    """Print a scenario that runs, for a topology."""
    from gdcnc.orchestrator.formats.first_scenario import starter_scenario
    from gdcnc.orchestrator.results.folder.files import writing_to

    if demands and not matrices and demands != "all" and not demands.isdecimal() and os.path.exists(demands):
        matrices, demands = [Path(demands)], None
    notes: list[str] = []
    flags = {"read.from": tail, "read.to": head, "sheet": sheet, "step_slots": step_slots}
    reading_keys = _reading_keys(settings or [], flags)
    folder = out.absolute().parent if out else None
    text = starter_scenario(topology, folder, demands, matrices or (), notes, reading_keys)
    if out is None:
        print(text, end="")
    else:
        with writing_to(out), open(out, "x", encoding="utf-8") as file:
            file.write(text)
    print_notes(notes)


def _reading_keys(settings: list[str], flags: Mapping[str, object]) -> "TopologyKeys":
    from gdcnc.orchestrator.formats.first_scenario import TopologyKeys
    from gdcnc.orchestrator.scenario.document import TopologyTable
    from gdcnc.orchestrator.scenario.overrides import apply_setting, parse_settings
    from gdcnc.orchestrator.scenario.parsing import to_document

    keys: dict[str, Any] = {}
    from_flags = {key: flag for key, flag in flags.items() if flag}
    for key, value in (parse_settings(settings) | from_flags).items():
        apply_setting(keys, key.removeprefix("topology."), value)
    if others := [key for key in keys if key not in _READING_KEYS]:
        raise InputError(
            f"--set {others[0]}: init takes only {', '.join(_READING_KEYS)}; "
            "change any other key in the scenario that it writes"
        )
    table = to_document({"topology": keys}).topology or TopologyTable()
    return TopologyKeys(keys, table.reading(), table.step_slots)


def bound(scenario_options: ScenarioOptions, as_json: AsJson = False) -> None:
    """Solve for the largest load and the least cost."""
    from gdcnc.orchestrator.optimum import bound as optimum
    from gdcnc.orchestrator.scenario.long_traces import slots_of_changes

    scenario = scenario_options.loaded()
    print_notes(scenario.notes)
    later_events = [event for event in scenario.document.events if max(slots_of_changes([event])) > 0]
    if any(event.rate is None for event in later_events):
        print_notes(["later events are left out: this is the network of slot 0"])
    elif later_events:
        print_notes(["later events are left out of the first max_load and of min_cost, which are of slot 0"])
    result = optimum.bound(scenario)
    if as_json:
        print_json(result)
        return
    at_most, at_least = ("", "") if result["exact"] else ("at most ", "at least ")
    has_rate_events = any(event.rate is not None for event in scenario.document.events)
    factors = {"the rates at slot 0" if has_rate_events else "the rates as written": result["max_load"]}
    if "max_load_of_mean_rates" in result:
        factors[f"the mean rates over {scenario.schedule.slots:,} slots"] = result["max_load_of_mean_rates"]
        if result["worst_slot"] is None:
            print_notes(["the worst rates were not found: too many moments come close to being the worst"])
        else:
            factors[_worst_rates_in_words(result)] = result["max_load_of_worst_rates"]
    print(f"{scenario.name}, with the choices of {result['algorithm']}")
    for rates, factor in factors.items():
        if factor is None:
            print(f"max_load  unlimited for {rates}")
        else:
            print(f"max_load  {at_most}{factor:.6g} times {rates}")
    cost = "beyond capacity" if result["min_cost"] is None else f"{at_least}{result['min_cost']:.6g}"
    print(f"min_cost  {cost} at load {result['load']:g}")
    if "max_on_time_share" in result:
        share, factor = result["max_on_time_share"], result["max_on_time_load"]
        print("Those ignore deadlines. For the services that have one, taken alone:")
        print(
            f"max_on_time_share  {'no traffic' if share is None else f'{at_most}{share:.6g} of copies'} at "
            f"load {result['load']:g}"
        )
        print(
            f"max_on_time_load   {'unlimited' if factor is None else f'{at_most}{factor:.6g}'}, with every "
            "copy on time"
        )
    if scenario.has_buffers:
        print("These figures ignore the buffers, which can only lower what is delivered.")
    if not result["exact"]:
        print("These are bounds: radio links count as free and unlimited.")


def _worst_rates_in_words(optimum: Mapping[str, Any]) -> str:
    from gdcnc.nodes.inspection.log_text import printable

    since = f"from slot {optimum['worst_slot']:,}"
    if "worst_matrix" not in optimum:
        return f"the worst rates, {since}"
    name = printable(optimum["worst_matrix_name"])
    return f"the worst matrix: number {optimum['worst_matrix']}, counted from 0 ({name}), {since}"
