"""Commands that make many runs."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from gdcnc.orchestrator.cli.options import AsJson, Out, Overrides, ScenarioOptions, WorkerOptions
from gdcnc.orchestrator.cli.terminal import print_json, print_notes, print_table, progress
from gdcnc.orchestrator.errors import InputError, RunFailed

if TYPE_CHECKING:
    from gdcnc.orchestrator.studies.workers import Workers


def sweep(
    given: ScenarioOptions,
    workers: WorkerOptions,
    vary: Annotated[
        list[str] | None,
        Option(metavar="KEY=A,B,...", help="A key and its values, as in V=0,1e3,1e5. Repeatable."),
    ] = None,
    seeds: Annotated[int, Option(metavar="N", min=1, help="Runs per point, with seeds from --seed up.")] = 3,
    engine: Annotated[
        str | None, Option(metavar="NAME", help="[default: array where it applies, else sim]")
    ] = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Run scenario keys against each other. With the same --out and code, it goes on where it stopped."""
    from gdcnc.orchestrator.scenario.overrides import parse_values
    from gdcnc.orchestrator.studies import sweeps

    axes: dict[str, list[Any]] = {}
    for each in vary or ():
        key, _, values = each.partition("=")
        axes.setdefault(key.strip(), []).extend(parse_values(values, f"--vary {key}"))
    scenario = given.loaded()
    _conduct(
        partial(sweeps.sweep, scenario, axes, seeds, engine), f"sweep-{scenario.name}", out, workers, as_json
    )


def search(given: ScenarioOptions, as_json: AsJson = False) -> None:
    """Find the largest load that an algorithm carries. --slots is the shortest probe."""
    from gdcnc.orchestrator.studies.search import largest_load

    scenario = given.loaded()
    with progress("probes") as show:
        found = largest_load(scenario, scenario.schedule.slots if given.slots else None, show)
    print_notes(found["notes"])
    if as_json:
        print_json(found)
    elif found["outcome"] == "unlimited":
        print("nothing limits the load: all traffic starts at its destinations")
    else:
        rows = [(p["load"], p["slots"], f"{1 - p['shortfall']:.1%}", _verdict(p)) for p in found["probes"]]
        print_table(("load", "slots", "least delivered", ""), rows)
        amount = "at least " * (found["outcome"] == "unknown") + f"{found['at_least']:.4g}"
        print(f"\n{found['algorithm']} carries {amount} times the rates as written")
    if found["reason"]:
        raise RunFailed(f"the search cannot tell the largest load: {found['reason']}")


def _verdict(probe: dict[str, Any]) -> str:
    return "carried" if probe["carried"] else "overloaded" if probe["overloaded"] else "undecided"


def overhead(
    overrides: Overrides,
    workers: WorkerOptions,
    scenario: Annotated[
        str | None, Argument(metavar="SCENARIO", help="A TOML file, or an example's name.")
    ] = None,
    against: Annotated[
        list[str] | None,
        Option(
            metavar="WHAT",
            help="tolerance, latency, load or all; with no SCENARIO also size, sources, destinations and"
            " networks. Repeatable.",
        ),
    ] = None,
    values: Annotated[str, Option(metavar="A,B,...", help="Other points for one --against.")] = "",
    algorithms: Annotated[
        str, Option(metavar="A,B,...", help="Which to compare, own policies too. [default: seven]")
    ] = "",
    utilization: Annotated[
        str,
        Option(metavar="A,B,...", help="The load, as shares of capacity. [default without SCENARIO: 0.8]"),
    ] = "",
    seeds: Annotated[int, Option(metavar="N", min=1, help="Runs per point, with seeds from --seed up.")] = 3,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Compare communication overhead in steady runs on the same arrivals. --slots caps each run."""
    from gdcnc.orchestrator.scenario.loading import load
    from gdcnc.orchestrator.scenario.overrides import parse_values
    from gdcnc.orchestrator.studies.overhead.comparison import Design, compare

    if overrides.algorithm:
        raise InputError("--algorithm: overhead compares several; give --algorithms A,B")
    if not (scenario or against):
        raise InputError("give a SCENARIO, or --against, which can make its own networks")
    design = Design(
        overrides.settings(),
        [each.strip().lower() for listed in against or () for each in listed.split(",")],
        parse_values(values, "--values"),
        [each.strip() for each in algorithms.split(",") if each.strip()],
        parse_values(utilization, "--utilization"),
        seeds,
    )
    given = load(scenario, design.settings) if scenario else None
    name = f"overhead-{given.name}" if given else "overhead"
    _conduct(partial(compare, given, design), name, out, workers, as_json, None if against else 2)


def reproduce(
    workers: WorkerOptions,
    quick: Annotated[bool, Option("--quick", help="One layout.")] = False,
    layouts: Annotated[int, Option(metavar="N", min=1, max=1000, help="Random layouts to run.")] = 5,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Run the paper's experiments, and judge each of its claims."""
    from gdcnc.orchestrator.studies.paper import reproduction

    _conduct(partial(reproduction.reproduce, 1 if quick else layouts), "reproduce", out, workers, as_json, 2)


def _print_note(note: str) -> None:
    print_notes([note])


def _conduct(
    study: Callable[[Path, "Workers"], dict[str, Any]],
    name: str,
    out: Path | None,
    workers: WorkerOptions,
    as_json: bool,
    sections_shown: int | None = 1,
) -> None:
    from gdcnc.orchestrator.results.folder.files import fresh_folder
    from gdcnc.orchestrator.studies.workers import Workers

    folder = out or fresh_folder(name)
    try:
        with progress("runs") as show:
            chosen = Workers(workers.jobs, workers.scheduler, show, _print_note, workers.join_timeout)
            done = study(folder, chosen)
    except KeyboardInterrupt:
        print(f"finished runs are kept: add --out {folder} to go on", file=sys.stderr)
        raise
    finally:
        if out is None and not any(folder.iterdir()):
            folder.rmdir()
    if as_json:
        print_json(done)
    else:
        for section in done["sections"][:sections_shown]:
            for table in section["tables"][:1]:
                print(section["title"], end="\n\n")
                print_table(table["header"], table["rows"])
                print("", *section["text"], "", sep="\n")
        print(f"report: {folder / 'report.html'}")
    if errors := [row["error"] for row in done["runs"] if row["error"]]:
        raise RunFailed(f"{len(errors)} of {len(done['runs'])} runs failed; the first: {errors[0]}")
