"""The commands that look into a run's folder: logs, explain, watch, replay, trace, decode and report."""

import json
import threading
import webbrowser
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from gdcnc.orchestrator.cli.options import AsJson, Folder
from gdcnc.orchestrator.cli.terminal import print_json, print_notes, progress
from gdcnc.orchestrator.errors import InputError, RunFailed
from gdcnc.orchestrator.stages import results_stream

FolderOrNewest = Annotated[
    Path | None, Argument(metavar="FOLDER", help="A live or finished run. [default: the newest in runs/]")
]
Slots = Annotated[
    str | None, Option("--slot", metavar="N[-M]", help="Only this slot, or this span of slots.")
]


def _parse_slots(text: str | None) -> range | None:
    if text is None:
        return None
    first, dash, last = text.replace(":", "-").partition("-")
    if not (first + last).isdecimal():
        raise InputError(f"--slot {text}: write a slot, or a span such as 100-120")
    if not dash:
        last = first
    return range(int(first or 0), int(last or 2**62) + 1)


def logs(
    folder: FolderOrNewest = None,
    node: Annotated[list[str] | None, Option(metavar="NAME", help="Only this node. Repeatable.")] = None,
    slots: Slots = None,
    event: Annotated[list[str] | None, Option(metavar="NAME", help="Only this event. Repeatable.")] = None,
    service: Annotated[
        list[str] | None, Option(metavar="NAME", help="Only this service. Repeatable.")
    ] = None,
    to: Annotated[
        list[str] | None, Option(metavar="NODE", help="Only toward this neighbour. Repeatable.")
    ] = None,
    follow: Annotated[bool, Option("--follow", "-f", help="Keep printing until the run ends.")] = False,
    as_json: AsJson = False,
    as_lines: Annotated[bool, Option("--jsonl", help="Print one JSON object a line.")] = False,
) -> None:
    """Show what the nodes did, from their logs."""
    from gdcnc.nodes.loggers import EVENTS
    from gdcnc.orchestrator.cli.log_table import LogTable
    from gdcnc.orchestrator.results.folder.files import newest_run, node_file_stems, read_json
    from gdcnc.orchestrator.results.folder.log_advice import checked, why_nothing_matches
    from gdcnc.orchestrator.results.folder.log_merge import LogFilter, merged_lines

    if folder is None:
        folder = newest_run()
        print_notes([f"showing the newest run, {folder}"])
    # Built-in events are known in any case of letters. A custom policy's must be spelled as they are.
    events = [name.lower() if name.lower() in EVENTS else name for name in event or ()]
    wanted, hints = checked(
        folder, LogFilter(node or (), events, _parse_slots(slots), service or (), to or ())
    )
    print_notes(hints)
    table = LogTable(node or node_file_stems(folder), read_json(folder / "summary.json")["slots"])
    count = 0
    for count, line in enumerate(merged_lines(folder, wanted, follow), 1):
        if as_json:  # The list is printed piece by piece, since logs can be long and may still grow.
            print(("[" if count == 1 else ",") + json.dumps(line), file=results_stream(), flush=follow)
        else:
            print(json.dumps(line) if as_lines else table.format(line), flush=follow)
    if as_json:
        print("]" if count else "[]", file=results_stream())
    if not count:
        print_notes([why_nothing_matches(folder, wanted)])


def explain(
    folder: Folder,
    node: Annotated[str, Argument(metavar="NODE", help="The node to look into.")],
    slot: Annotated[int, Argument(metavar="SLOT", min=0, help="From 0.")],
    as_json: AsJson = False,
) -> None:
    """Show what one node knew in one slot, and why each link worked or was idle."""
    from gdcnc.orchestrator.runs.explain import explain_slot
    from gdcnc.orchestrator.runs.explanation_text import explanation_lines

    with progress("slots run again", first_after_s=3) as show:
        result = explain_slot(folder, node, slot, show)
    _print_result(result, explanation_lines, as_json)


def watch(
    folder: FolderOrNewest = None,
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="On loopback. [default: any]")] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Show a run in the browser, and steer it if it is live."""
    from gdcnc.orchestrator.results.folder.files import newest_run
    from gdcnc.orchestrator.watch.server import serve

    def announce(address: str) -> None:
        print(address, flush=True)
        print_notes([f"watching {watched}; Ctrl-C ends this, and not the run"])
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    watched = folder or newest_run()
    serve(watched, port, announce)


def replay(
    folder: Folder,
    node: Annotated[str, Argument(metavar="NODE", help="The node to run again.")],
    slots: Slots = None,
    as_json: AsJson = False,
) -> None:
    """Run one node again alone, from a run made with --record."""
    from gdcnc.orchestrator.cli.log_table import LogTable
    from gdcnc.orchestrator.runs.replay import replay_node

    result = replay_node(folder, node, _parse_slots(slots) or range(0))
    if as_json:
        print_json(result)
    else:
        table = LogTable([node], result["slots"])
        for line in result["lines"]:
            print(table.format(line))
    if not result["matches"]:
        raise RunFailed(f"in slot {result['slots'] - 1}, {node} did not send what it sent in the run")
    if not as_json:
        print(f"{node} made the same {result['decisions']:,} decisions in {result['slots_replayed']:,} slots")


def trace(
    folder: Folder,
    packet: Annotated[int, Option(metavar="N", min=0, help="Its number at its source, from 0.")] = 0,
    service: Annotated[str | None, Option(metavar="NAME", help="[default: the first]")] = None,
    source: Annotated[str | None, Option(metavar="NODE", help="[default: the service's first]")] = None,
    as_json: AsJson = False,
) -> None:
    """Show the tree that one packet took."""
    from gdcnc.orchestrator.runs.packet_tree import trace_packet, tree_lines

    result = trace_packet(folder, packet, service, source)
    _print_result(result, tree_lines, as_json)


def decode(
    folder: Folder,
    capture: Annotated[
        Path | None, Argument(metavar="CAPTURE", help="A file that tcpdump made. [default: the run's own]")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show the messages that crossed the wire, and their bytes by class."""
    from gdcnc.nodes.inspection.log_text import captured_words
    from gdcnc.orchestrator.runs.decoding import Decoder

    decoder = Decoder(folder, capture)
    for message in decoder.messages():
        if not as_json:
            print(captured_words(message))
    print_notes(list(decoder.notes()))
    if as_json:
        print_json({"bytes": decoder.bytes_by_class()})
    else:
        print("\nbytes: " + ", ".join(f"{name} {size:,}" for name, size in decoder.bytes_by_class().items()))


def _print_result(
    result: dict[str, Any], to_lines: Callable[[dict[str, Any]], Iterable[str]], as_json: bool
) -> None:
    print_notes(result["notes"])
    if as_json:
        print_json(result)
    else:
        print("\n".join(to_lines(result)))


def report(folder: Folder) -> None:
    """Make report.html and the figures again."""
    from gdcnc.orchestrator.report.pages import write_report

    print(write_report(folder))
