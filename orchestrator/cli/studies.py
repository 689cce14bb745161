"""The commands that make many runs: sweep, search, overhead and reproduce."""

import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from gdcnc.orchestrator.cli.options import AsJson, Out, Overrides, ScenarioOptions, WorkerOptions
from gdcnc.orchestrator.cli.terminal import print_json, print_notes, print_table, print_wrapped, progress
from gdcnc.orchestrator.errors import InputError, RunFailed

if TYPE_CHECKING:
    from gdcnc.orchestrator.studies.workers import Workers

Section = Mapping[str, Any]
Engine = Annotated[str | None, Option(metavar="NAME", help="[default: array, and sim for a policy class]")]


def sweep(
    overrides: Overrides,
    workers: WorkerOptions,
    scenarios: Annotated[
        list[str], Argument(metavar="SCENARIO...", help="TOML files, or the names of examples.")
    ],
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=A,B,...",
            help="A key and its values, as in V=0,1e3 or utilization=0.5,0.9. Repeatable.",
        ),
    ] = None,
    seeds: Annotated[int, Option(metavar="N", min=1, help="Runs per point, with seeds from --seed up.")] = 3,
    engine: Engine = None,
    track: Annotated[
        bool, Option("--track", help="Follow each packet, for the percentiles of delay.")
    ] = False,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Run scenario keys against each other. With the same --out and code, it goes on where it stopped."""
    from gdcnc.orchestrator.scenario.loading import load
    from gdcnc.orchestrator.scenario.overrides import parse_values
    from gdcnc.orchestrator.studies import sweeps

    axes: dict[str, list[Any]] = {}
    for axis in vary or ():
        key, _, values = axis.partition("=")
        axes.setdefault(key.strip(), []).extend(parse_values(values, f"--vary {key}"))
    if overrides.load and "utilization" in axes:
        raise InputError("--load: a utilization sets the load, so give only one of the two")
    loaded = [load(each, overrides.by_key()) for each in dict.fromkeys(scenarios)]
    _run_study(
        partial(sweeps.sweep, loaded, axes, seeds, engine, track=track),
        f"sweep-{loaded[0].name}",
        out,
        workers,
        as_json,
    )


def search(scenario_options: ScenarioOptions, engine: Engine = None, as_json: AsJson = False) -> None:
    """Find the largest load that an algorithm carries. --slots is the shortest probe."""
    from gdcnc.orchestrator.studies.jobs import checked_engine
    from gdcnc.orchestrator.studies.search import largest_load

    scenario = scenario_options.loaded()
    with progress("probes") as show:
        shortest_probe = scenario.schedule.slots if scenario_options.slots else None
        result = largest_load(scenario, shortest_probe, show, checked_engine(engine))
    print_notes(result["notes"])
    if as_json:
        print_json(result)
    elif result["outcome"] == "unlimited":
        print("nothing limits the load: all traffic starts at its destinations")
    else:
        print_table(("load", "slots", "least delivered", ""), map(_probe_row, result["probes"]))
        amount = f"{result['at_least']:.4g}"
        if result["outcome"] == "unknown":
            amount = f"at least {amount}"
        print(f"\n{result['algorithm']} carries {amount} times the rates as written")
    if result["reason"]:
        raise RunFailed(f"the search cannot tell the largest load: {result['reason']}")


def _probe_row(probe: dict[str, Any]) -> tuple[Any, ...]:
    if probe["carried"]:
        verdict = "carried"
    elif probe["overloaded"]:
        verdict = "overloaded"
    else:
        verdict = "undecided"
    return probe["load"], probe["slots"], f"{1 - probe['shortfall']:.1%}", verdict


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
            help="traffic, tolerance, latency, load or all; with no SCENARIO also size, sources,"
            " destinations and networks. Repeatable.",
        ),
    ] = None,
    values: Annotated[str, Option(metavar="A,B,...", help="Other points for one --against.")] = "",
    algorithms: Annotated[
        str, Option(metavar="A,B,...", help="Which to compare, custom policies too. [default: eight or nine]")
    ] = "",
    utilization: Annotated[
        str,
        Option(metavar="A,B,...", help="The load, as shares of capacity. [default without SCENARIO: 0.8]"),
    ] = "",
    seeds: Annotated[int, Option(metavar="N", min=1, help="Runs per point, with seeds from --seed up.")] = 10,
    one_network: Annotated[
        bool, Option("--one-network", help="Generate each network once, so that seeds draw only arrivals.")
    ] = False,
    header_bytes: Annotated[
        int, Option(metavar="N", min=0, max=65_535, help="What a control message's header adds on the wire.")
    ] = 28,
    engine: Engine = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Compare communication overhead in steady runs on the same arrivals. --slots caps each run."""
    from gdcnc.orchestrator.scenario.loading import load
    from gdcnc.orchestrator.scenario.overrides import parse_values
    from gdcnc.orchestrator.studies.jobs import checked_engine
    from gdcnc.orchestrator.studies.overhead.comparison import compare
    from gdcnc.orchestrator.studies.overhead.design import Design

    if overrides.algorithm:
        raise InputError("--algorithm: overhead compares several; give --algorithms A,B")
    if not (scenario or against):
        raise InputError("give a SCENARIO, or --against, which can make its own networks")
    design = Design(
        overrides.by_key(),
        [name.strip().lower() for listed in against or () for name in listed.split(",")],
        parse_values(values, "--values"),
        [name.strip() for name in algorithms.split(",") if name.strip()],
        parse_values(utilization, "--utilization"),
        seeds,
        checked_engine(engine),
        header_bytes,
        one_network,
    )
    loaded = load(scenario, design.settings) if scenario else None
    name = f"overhead-{loaded.name}" if loaded else "overhead"
    _run_study(partial(compare, loaded, design), name, out, workers, as_json, _print_overhead)


def _print_overhead(sections: Sequence[Section], report: Path) -> None:
    """It ends with the conclusions."""
    answers = [section for section in sections if "conclusions" in section]
    for section in answers:
        print_wrapped(section["title"])
        for table in section["tables"][:2]:
            print()
            print_table(table["header"], table["rows"], fits=True)
        print()
    for paragraph in dict.fromkeys(paragraph for section in answers for paragraph in section["text"]):
        print_wrapped(paragraph)
    print(f"\nreport: {report}")
    for section in answers:
        if section["conclusions"]:
            conditions, *sentences = section["conclusions"]
            print()
            print_wrapped(conditions)
            for sentence in sentences:
                print_wrapped(sentence, "- ")


def reproduce(
    workers: WorkerOptions,
    quick: Annotated[bool, Option("--quick", help="One layout.")] = False,
    layouts: Annotated[int, Option(metavar="N", min=1, max=1000, help="Random layouts to run.")] = 5,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Run the paper's experiments, and judge each of its claims."""
    from gdcnc.orchestrator.studies.paper import reproduction

    study = partial(reproduction.reproduce, 1 if quick else layouts)
    _run_study(study, "reproduce", out, workers, as_json, partial(_print_first_tables, count=2))


def _print_first_tables(sections: Sequence[Section], report: Path, count: int = 1) -> None:
    """Of the first `count` sections."""
    for section in sections[:count]:
        for table in section["tables"][:1]:
            print(section["title"], end="\n\n")
            print_table(table["header"], table["rows"])
            print("", *section["text"], "", sep="\n")
    print(f"report: {report}")


def _print_note(note: str) -> None:
    print_notes([note])


def _run_study(
    study: Callable[[Path, "Workers"], dict[str, Any]],
    name: str,
    out: Path | None,
    workers: WorkerOptions,
    as_json: bool,
    show_sections: Callable[[Sequence[Section], Path], None] = _print_first_tables,
) -> None:
    """Runs it in a folder, and prints its results."""
    from gdcnc.orchestrator.results.folder.files import fresh_folder
    from gdcnc.orchestrator.studies.workers import Workers

    folder = out or fresh_folder(name)
    try:
        with progress("jobs") as show:  # Besides its runs, a study also solves linear programs.
            pool = Workers(
                workers.jobs, workers.scheduler, show, _print_note, workers.join_timeout, _print_note
            )
            results = study(folder, pool)
    except KeyboardInterrupt:
        print(f"finished runs are kept: add --out {folder} to go on", file=sys.stderr)
        raise
    finally:
        if out is None and not any(folder.iterdir()):
            folder.rmdir()
    if as_json:
        print_json(results)
    else:
        show_sections(results["sections"], folder / "report.html")
    if errors := [row["error"] for row in results["runs"] if row["error"]]:
        raise RunFailed(f"{len(errors)} of {len(results['runs'])} runs failed; the first: {errors[0]}")
