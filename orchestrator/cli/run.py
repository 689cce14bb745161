"""The commands that start, resume and change a run: run, orchestrate, resume and change."""

import shlex
from contextlib import nullcontext
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from gdcnc.nodes.briefing import JOIN_TIMEOUT_S
from gdcnc.orchestrator.cli.options import (
    DEFAULT_ADDRESS,
    AsJson,
    Folder,
    Out,
    Overwrite,
    RunOptions,
    ScenarioOptions,
    TrustedNetwork,
    parse_address,
)
from gdcnc.orchestrator.cli.terminal import print_json, print_notes, print_table, print_wrapped, progress
from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.results.measures.schema import Summary
from gdcnc.orchestrator.results.summary_text import datagram_table, deliveries, findings, headline
from gdcnc.orchestrator.stages import print_status

if TYPE_CHECKING:
    from gdcnc.orchestrator.engines.server import Listener
    from gdcnc.orchestrator.runs.saved_run import SavedRun
    from gdcnc.orchestrator.runs.settings import Engine

_DESTINATIONS_SHOWN = 24


def run(
    scenario_options: ScenarioOptions,
    options: RunOptions,
    engine: Annotated[str, Option(metavar="NAME", help="sim, udp (a process per node) or array.")] = "sim",
    workers: Annotated[
        int | None, Option(metavar="N", min=1, help="With udp, this many processes for all nodes.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="With udp, start the workers on this Dask cluster.")
    ] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Run a scenario, and keep a run folder."""
    from gdcnc.orchestrator.runs.saved_run import new_run

    settings = replace(options.settings(engine), workers=workers, scheduler=scheduler)
    plan = settings.plan(scenario_options.loaded())
    run_engine = settings.make_engine(plan)
    print_notes(plan.notes)
    saved = new_run(plan, settings, out, overwrite, not options.no_report)
    _print_running(saved)
    _run_and_show(saved, run_engine, as_json)


def orchestrate(
    scenario_options: ScenarioOptions,
    options: RunOptions,
    listen: Annotated[str, Option(metavar="HOST:PORT", help="Where nodes join.")] = DEFAULT_ADDRESS,
    trusted_network: TrustedNetwork = False,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Run a scenario on nodes that join from anywhere."""
    from gdcnc.orchestrator.runs.saved_run import new_run

    settings = options.settings("udp")
    plan = settings.plan(scenario_options.loaded())
    listener = _listener(listen, trusted_network, settings.join_timeout)
    with listener.bound:
        saved = new_run(plan, settings, out, overwrite, not options.no_report)
        print_notes(plan.notes)
        _print_waiting(saved, listen, listener)
        _run_and_show(saved, settings.make_engine(plan, listener), as_json)


def resume(
    folder: Folder,
    engine: Annotated[
        str | None, Option(metavar="NAME", help="sim, udp or array. [default: the run's]")
    ] = None,
    listen: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Have nodes join here, as orchestrate does.")
    ] = None,
    trusted_network: TrustedNetwork = False,
    pace: Annotated[
        float | None, Option(metavar="N", help="Slots a second; 0 for no limit. [default: the run's]")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Go on with a run that failed or was interrupted."""
    from gdcnc.orchestrator.results.folder.files import read_json
    from gdcnc.orchestrator.runs.resume import is_complete, reopen

    if listen and (engine or "udp").lower() != "udp":
        raise InputError("--listen is for nodes in other processes, so it goes with no other --engine")
    if is_complete(folder):
        print_notes(["this run is already complete"])
        return _print_summary(read_json(folder / "summary.json"), folder, as_json)
    changes: dict[str, Any] = {}
    if engine or listen:
        changes["engine"] = engine or "udp"
    if pace is not None:
        changes["pace"] = pace or None
    listener = _listener(listen, trusted_network, JOIN_TIMEOUT_S) if listen else None
    with listener.bound if listener else nullcontext():
        saved, settings, notes = reopen(folder, changes)
        print_notes(notes)
        if listen and listener:
            listener = listener._replace(join_timeout_s=settings.join_timeout)
            _print_waiting(saved, listen, listener)
        else:
            _print_running(saved)
        _run_and_show(saved, settings.make_engine(saved.live.plan, listener), as_json)


def change(
    folder: Folder,
    link: Annotated[
        tuple[str, str] | None, Option(metavar="A B", help="A wired link, with --capacity.")
    ] = None,
    capacity: Annotated[str | None, Option(metavar="MBPS", help="0 cuts it.")] = None,
    node: Annotated[str | None, Option(metavar="NAME", help="A node, with --down, --up or --cpu.")] = None,
    down: Annotated[bool, Option("--down", help="It fails, and loses its queues.")] = False,
    up: Annotated[bool, Option("--up", help="It comes back as new.")] = False,
    cpu: Annotated[str | None, Option(metavar="GHZ", help="Its processor's capacity.")] = None,
    service: Annotated[
        str | None, Option(metavar="NAME", help="A service, with --source and --rate.")
    ] = None,
    source: Annotated[str | None, Option(metavar="NODE", help="One of its sources.")] = None,
    rate: Annotated[
        str | None, Option(metavar="MBPS", help="As in the scenario: --load multiplies it.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Change a link, a node, a processor or a rate in a live run."""
    from gdcnc.orchestrator.runs.live_changes import request_change
    from gdcnc.orchestrator.scenario.document import EVENT_FORMS
    from gdcnc.orchestrator.scenario.overrides import refuse_list_of_numbers

    for option, text in (("--capacity", capacity), ("--cpu", cpu), ("--rate", rate)):
        refuse_list_of_numbers(text or "", option)
    flags = {"link": link, "capacity": capacity, "node": node, "cpu": cpu, "up": up if up != down else None}
    flags |= {"service": service, "source": source, "rate": rate}
    event: dict[str, Any] = {key: value for key, value in flags.items() if value is not None}
    if set(event) not in EVENT_FORMS or (up and down):
        raise InputError(
            "give --link A B with --capacity; --node with --down, --up or --cpu; "
            "or --service, --source and --rate"
        )

    @cache  # So that it is printed only once.
    def print_waiting() -> None:
        print_status("waiting for the run's next snapshot")

    slot = request_change(folder, event, print_waiting)
    if as_json:
        print_json({"slot": slot, **event})
    else:
        print(f"took effect at slot {slot}")


def _listener(listen: str, trusted_network: bool, join_timeout_s: float) -> "Listener":
    from gdcnc.channel.handshake import read_token
    from gdcnc.orchestrator.engines import server

    return server.listen(*parse_address("--listen", listen), read_token(), trusted_network, join_timeout_s)


def _print_running(saved: "SavedRun") -> None:
    scenario = saved.live.plan.scenario
    print_status(
        f"running {len(scenario.nodes):,} nodes for {scenario.schedule.slots:,} slots, in {saved.path}"
    )


def _print_waiting(saved: "SavedRun", listen: str, listener: "Listener") -> None:
    nodes = len(saved.live.plan.scenario.nodes)
    print_status(f"the run folder is {saved.path}")
    print_status(f"waiting for {nodes} nodes on {listen.partition(':')[0]}:{listener.port}")


def _run_and_show(saved: "SavedRun", engine: "Engine", as_json: bool) -> None:
    try:
        with progress("slots") as show_progress:
            saved.on_progress, saved.on_news = show_progress, print_status
            saved.run(engine)
    finally:
        if saved.summary:  # Ctrl-C can come before the first is made.
            print_notes([note for note in saved.summary["notes"] if note not in saved.live.plan.notes])
            _print_summary(saved.summary, saved.path, as_json)
            if saved.summary["status"] != "complete" and saved.resumable_from:
                folder = shlex.quote(str(saved.path))
                print_status(f"to go on from slot {saved.resumable_from:,}: gdcnc resume {folder}")


def _print_summary(summary: Summary, folder: Path, as_json: bool) -> None:
    if as_json:
        print_json(summary)
        return
    print(headline(summary), end="\n\n")
    for header, rows in (deliveries(summary), datagram_table(summary)):
        if rows:
            print_table(header, rows[:_DESTINATIONS_SHOWN])
            if len(rows) > _DESTINATIONS_SHOWN:
                print(f"and {len(rows) - _DESTINATIONS_SHOWN} more in summary.json")
            print()
    results = findings(summary)
    width = max(len(label) for label, _ in results)
    for label, text in results:
        print_wrapped(text, f"{label:<{width}}   ")
    print(f"{'folder':<{width}}   {folder}")  # Never wrapped, so that it can be copied.
