"""Commands that run a network, or one end of it."""

import math
import shlex
import sys
from argparse import ArgumentParser
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

from typer import Option

from gdcnc.nodes.briefing import JOIN_TIMEOUT_S
from gdcnc.orchestrator.cli.options import (
    AsJson,
    Folder,
    JoinTimeout,
    Out,
    Overwrite,
    RunOptions,
    ScenarioOptions,
    TrustedNetwork,
)
from gdcnc.orchestrator.cli.terminal import print_json, print_notes, print_table, progress
from gdcnc.orchestrator.errors import InputError, RunFailed
from gdcnc.orchestrator.results import wording
from gdcnc.orchestrator.results.measures.schema import Summary

if TYPE_CHECKING:
    from gdcnc.orchestrator.engines.server import Listener
    from gdcnc.orchestrator.runs.saved_run import SavedRun
    from gdcnc.orchestrator.runs.settings import Engine

_DEFAULT_ADDRESS = "127.0.0.1:7400"
_DESTINATIONS_SHOWN = 24


def run(
    given: ScenarioOptions,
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
    plan = settings.plan(given.loaded())
    driver = settings.driver(plan)
    print_notes(plan.notes)
    _run_and_show(new_run(plan, settings, out, overwrite, not options.no_report), driver, as_json)


def orchestrate(
    given: ScenarioOptions,
    options: RunOptions,
    listen: Annotated[str, Option(metavar="HOST:PORT", help="Where nodes join.")] = _DEFAULT_ADDRESS,
    trusted_network: TrustedNetwork = False,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Run a scenario on nodes that join from anywhere."""
    from gdcnc.orchestrator.runs.saved_run import new_run

    settings = options.settings("udp")
    plan = settings.plan(given.loaded())
    listener = _listener(listen, trusted_network, settings.join_timeout)
    with listener.bound:
        saved = new_run(plan, settings, out, overwrite, not options.no_report)
        print_notes(plan.notes)
        _announce(len(plan.scenario.nodes), listen, listener)
        _run_and_show(saved, settings.driver(plan, listener), as_json)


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
        return _show(read_json(folder / "summary.json"), folder, as_json)
    changes: dict[str, Any] = {"engine": engine or "udp"} if engine or listen else {}
    listener = _listener(listen, trusted_network, JOIN_TIMEOUT_S) if listen else None
    with listener.bound if listener else nullcontext():
        saved, settings, notes = reopen(folder, changes | ({} if pace is None else {"pace": pace or None}))
        print_notes(notes)
        if listen and listener:
            listener = listener._replace(join_timeout_s=settings.join_timeout)
            _announce(len(saved.live.plan.scenario.nodes), listen, listener)
        _run_and_show(saved, settings.driver(saved.live.plan, listener), as_json)


def _listener(listen: str, trusted_network: bool, join_timeout_s: float) -> "Listener":
    from gdcnc.channel.handshake import read_token
    from gdcnc.orchestrator.engines import server

    return server.listen(*_address("--listen", listen), read_token(), trusted_network, join_timeout_s)


def _announce(nodes: int, listen: str, listener: "Listener") -> None:
    _print_status(f"waiting for {nodes} nodes on {listen.partition(':')[0]}:{listener.port}")


def _print_status(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def node() -> None:
    """Be one node of a run, or several, and print the log."""
    from gdcnc.channel.handshake import Refused
    from gdcnc.nodes.inspection.log_text import TextEcho
    from gdcnc.nodes.runtime.process import Joining, Output, run_node

    given = _node_parser().parse_intermixed_args(sys.argv[2:])
    if not 0 < given.join_timeout < math.inf:
        raise InputError(f"--join-timeout {given.join_timeout:g}: give a number of seconds above 0")
    host, port = _address("--bind", given.bind, 0) if given.bind else (None, 0)
    address = _address("--orchestrator", given.orchestrator)
    name, *others = given.names
    joining = Joining(
        name, address, given.join_timeout, host, port, given.advertise, given.trusted_network, others
    )
    show = partial(print, flush=True)
    output = Output(TextEcho(show, bool(others)) if given.log_format == "text" else show, _print_status)
    try:
        failure = run_node(joining, Output() if given.quiet else output)
    except Refused as error:
        raise InputError(f"node {name!r}: {error}") from None
    if failure and given.quiet:
        sys.exit(1)
    if failure:
        raise RunFailed(f"node {name!r}: {failure}")


def _node_parser() -> ArgumentParser:
    # Not typer: it loads pydantic to parse, which each of hundreds of nodes would pay for.
    parser = ArgumentParser("gdcnc node", description=node.__doc__, allow_abbrev=False)
    add = parser.add_argument
    add("names", metavar="NAME", nargs="+", help="The nodes of this process, by their names in the scenario.")
    add("--orchestrator", metavar="HOST:PORT", default=_DEFAULT_ADDRESS, help="[default: %(default)s]")
    add("--bind", metavar="HOST:PORT", help="For UDP. [default: facing the orchestrator, any port]")
    add("--advertise", metavar="HOST", help="Where neighbours reach this node.")
    add("--trusted-network", action="store_true", help=_help_of(TrustedNetwork))
    add("--join-timeout", metavar="SECONDS", type=float, default=JOIN_TIMEOUT_S, help=_help_of(JoinTimeout))
    add("--log-format", type=str.lower, choices=("json", "text"), default="json", help="text is short.")
    add("--quiet", action="store_true", help="Print nothing; the orchestrator keeps the log.")
    return parser


def _help_of(option: object) -> str:
    return str(get_args(option)[1].help)


def _address(option: str, text: str, default_port: int = 7400) -> tuple[str, int]:
    host, _, port = text.partition(":")
    if not host or (port and not (port.isdecimal() and len(port) <= 5 and int(port) < 2**16)):
        raise InputError(f"{option} {text}: write HOST:PORT, with an IPv4 address or a host's name")
    return host, int(port or default_port)


def _run_and_show(saved: "SavedRun", engine: "Engine", as_json: bool) -> None:
    try:
        with progress("slots") as saved.on_progress:
            saved.on_news = _print_status
            saved.run(engine)
    finally:
        if saved.summary:  # Ctrl-C can come before the first is made.
            _show(saved.summary, saved.path, as_json)
            if saved.summary["status"] != "complete" and saved.resumable_from:
                folder = shlex.quote(str(saved.path))
                _print_status(f"to go on from slot {saved.resumable_from:,}: gdcnc resume {folder}")


def _show(summary: Summary, folder: Path, as_json: bool) -> None:
    if as_json:
        print_json(summary)
    else:
        _print_summary(summary, folder)


def _print_summary(summary: Summary, folder: Path) -> None:
    header, rows = wording.deliveries(summary)
    print(wording.headline(summary), end="\n\n")
    print_table(header, rows[:_DESTINATIONS_SHOWN])
    if len(rows) > _DESTINATIONS_SHOWN:
        print(f"and {len(rows) - _DESTINATIONS_SHOWN} more in summary.json")
    print()
    print_table(("", ""), [*wording.findings(summary), ("folder", str(folder))])
